"""Who an inverter is, and what it needs to know about its site."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

_WORD = 0x10000


@dataclass(frozen=True, slots=True)
class Identity:
    """All that is needed to present an inverter while it sleeps. Stored as JSON."""

    serial: str
    manufacturer: str
    product: str
    firmware: str | None = None
    #: The watts that the inverter takes as 100 %, if it tells.
    max_power: float | None = None
    #: Whatever else decides which points a family offers.
    traits: Mapping[str, Any] = field(default_factory=dict)

    def full_power(self, entered: float | None) -> float | None:
        """Return the watts that a limit of 100 % means, given the rating that the owner entered.

        The inverter's word counts, because it does the sum. The exception is a figure that has
        overflowed its register, which shows in a difference of whole multiples of 65,536 W.
        """
        if self.max_power is None or entered is None:
            return self.max_power or entered
        unwrapped = self.max_power + _WORD * round((entered - self.max_power) / _WORD)
        overflowed = unwrapped > self.max_power and abs(unwrapped - entered) <= 0.01 * entered
        return unwrapped if overflowed else self.max_power

    def rating(self, entered: float | None) -> float | None:
        """Return the watts that the hardware is built for. Here the owner's word counts."""
        return entered or self.traits.get("rating") or self.max_power


@dataclass(frozen=True, slots=True)
class Context:
    """What an inverter needs to know about its surroundings."""

    #: Returns the time, in the site's time zone.
    now: Callable[[], datetime] = lambda: datetime.now(UTC)
    limit_method: str | None = None
    #: The rating in watts that the owner has entered, if any.
    max_power: float | None = None
