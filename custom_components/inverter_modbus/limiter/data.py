"""What the limiter's entities show."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from ..library.control.sources import MANUAL
from ..library.export import Kind, LimiterStatus
from .const import CONF_NARROW_RANGE, MAX_SITE_POWER
from .store import SavedLimiter

# The recorder keeps every change of a state, and the two powers change with every step. So they
# are shown when they have moved by more than their noise, and otherwise once a minute.
_SOONEST = 10.0
_LATEST = 60.0
_NOISE = 50.0
_NOISE_OF_VALUE = 0.02


def has_narrow_range(options: Mapping[str, Any]) -> bool:
    """Return the option. A limiter from 0.1.0 lacks it, and automations may rely on its range."""
    return bool(options.get(CONF_NARROW_RANGE, True))


@dataclass(frozen=True, slots=True, kw_only=True)
class LimiterData:
    """An immutable picture of the limiter after one step."""

    saved: SavedLimiter
    status: LimiterStatus
    #: The total power of its inverters.
    installed: float
    per_phase: bool
    #: The source whose limit holds.
    source: str
    #: All limits of each kind, as attributes.
    sources: Mapping[Kind, dict[str, Any]]
    curtailing: bool
    production: int | None
    allowed: int | None
    #: The names of the inverters whose limit is changed sparingly.
    stored_limits: tuple[str, ...]
    #: Whether the export limit's number runs from 0 to the installed power, as in 0.1.0.
    narrow_range: bool

    @property
    def lowest_export_limit(self) -> float:
        """The minimum of the export limit's number."""
        return 0 if self.narrow_range else -MAX_SITE_POWER

    @property
    def highest_export_limit(self) -> float:
        """The maximum of the export limit's number."""
        return (self.narrow_range and self.installed) or MAX_SITE_POWER

    @property
    def highest_production_limit(self) -> float:
        """The maximum of the production limit's number, which means no limit."""
        return self.installed or MAX_SITE_POWER

    @property
    def own_production_limit(self) -> float | None:
        """The value of the production limit's number."""
        watts = self.saved.watts(Kind.PRODUCTION, MANUAL)
        return (self.installed or None) if watts is None else watts

    def is_news(self, shown: Self, seconds: float) -> bool:
        """Return whether its powers should replace those that were shown some seconds ago."""
        if seconds >= _LATEST or self.status is not shown.status:
            return True
        return seconds >= _SOONEST and (
            _has_moved(shown.production, self.production) or _has_moved(shown.allowed, self.allowed)
        )

    def with_powers_of(self, shown: Self) -> Self:
        """Return a copy that goes on showing the earlier powers."""
        return replace(self, production=shown.production, allowed=shown.allowed)


def _has_moved(old: int | None, new: int | None) -> bool:
    if old is None or new is None:
        return old != new
    return abs(new - old) > max(_NOISE, _NOISE_OF_VALUE * abs(old))
