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
