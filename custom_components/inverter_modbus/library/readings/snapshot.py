"""What is known about an inverter at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .presence import Presence


@dataclass(frozen=True, slots=True)
class Snapshot:
    """Never changes, so entities and controllers can keep one for as long as they like."""

    presence: Presence = Presence.UNKNOWN
    #: The last value of each point. `None` means that the inverter did not give one.
    values: Mapping[str, Any] = field(default_factory=dict)
    #: When the read of each value began, on the event loop's clock.
    read_at: Mapping[str, float] = field(default_factory=dict)
    #: The energy totals that may be published. `None` means that one is not confirmed yet.
    totals: Mapping[str, float | None] = field(default_factory=dict)
    #: How many polls have ended. A snapshot that was taken between two polls repeats the number.
    polls: int = 0
    #: How many of the latest polls have failed in a row.
    failed_polls: int = 0

    @property
    def is_awake(self) -> bool:
        """Return whether the inverter answers with readings."""
        return self.presence is Presence.AWAKE

    def get(self, key: str) -> Any:
        """Return the last value of a point, or `None` if there is none."""
        return self.values.get(key)
