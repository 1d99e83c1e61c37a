"""Home Assistant aliases voluptuous to probatio, and only the latter passes mypy."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import probatio as vol
else:
    import voluptuous as vol

__all__ = ["vol"]
