"""The limiter's house, for the actions that both kinds of entry take."""

from tests.limiter.conftest import home

__all__ = ["home"]
