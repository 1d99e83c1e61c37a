"""Who an inverter is, and what it needs to know about its site."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any


@dataclass(frozen=True, slots=True)
class Identity:
    """All that is needed to present an inverter while it sleeps. Stored as JSON."""

    serial: str
    manufacturer: str
    product: str
    firmware: str | None = None
    #: Watts, if the inverter tells.
    max_power: float | None = None
    #: Whatever else decides which points a family offers.
    traits: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Context:
    """What an inverter needs to know about its surroundings."""

    #: Returns the time, in the site's time zone.
    now: Callable[[], datetime] = lambda: datetime.now(UTC)
    limit_method: str | None = None
    #: The rating in watts that the owner has entered, if any.
    max_power: float | None = None
