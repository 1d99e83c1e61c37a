"""What the export limiter needs of an inverter, whoever reads it.

Powers are in watts, and times are seconds on the event loop's clock.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant


class LimitKind(StrEnum):
    """What an inverter's limit applies to."""

    OUTPUT = "output"
    #: The set point of a regulator in the inverter, which has its own meter.
    EXPORT = "export"


class Memory(StrEnum):
    """What is known of whether an inverter's model stores its limit."""

    USUALLY_VOLATILE = "usually_volatile"
    UNKNOWN = "unknown"
    STORED = "stored"


@dataclass(frozen=True, slots=True, kw_only=True)
class LimitState:
    """An inverter's limit at one moment."""

    #: What the limiter has asked of it, even if that is still on its way.
    share: float | None
    #: What it is limited to, or is about to be. Infinite if nobody knows.
    level: float
    #: The lowest of its baseline and of all limits but the share.
    ceiling: float
    #: Whether that ceiling is a limit, which may end, and not the baseline.
    has_own_limit: bool = False
    step: float
    #: The lowest limit that it takes.
    floor: float = 0.0
    #: Under a limit below this, its make may go to standby.
    standby_below: float = 0.0
    #: Whether a share would act.
    obeys: bool = True
    #: Whether a higher limit, or a release, will be written once the budget allows.
    has_raise_waiting: bool = False
    #: What is left of a stored limit's budget. A volatile limit has none.
    writes_left: float | None = None
    #: Why it counts as stored, if it does.
    memory: Memory = Memory.UNKNOWN
    #: Whether an overnight test can show that it is volatile, and the Unix time at which one ends.
    can_be_tested: bool = False
    test_ends_at: float | None = None
    #: Whether it has a revert timer that goes to a limit of our choice.
    can_fall_back: bool = False

    @property
    def is_stored(self) -> bool:
        """Whether it has to be written sparingly."""
        return self.writes_left is not None


@dataclass(frozen=True, slots=True, kw_only=True)
class LimitableState:
    """An inverter at one moment."""

    rating: float
    kind: LimitKind = LimitKind.OUTPUT
    #: Its last known output, and when that was measured.
    output: float | None = None
    measured_at: float | None = None
    #: Whether that output still holds: the inverter is awake, or known to be asleep.
    is_current: bool = False
    #: Whether it answered the last refresh, so that a share can reach it.
    answers: bool = False
    #: How long a limit usually takes to reach it.
    delay: float = 0.0
    #: Whether all of its output may be on one phase. What is not known counts as that.
    single_phase: bool = True
    #: The entity that shows its output, if another integration reads it.
    power_sensor: str | None = None
    #: Its lifetime total in kWh, if it has one that is confirmed.
    energy: float | None = None
    #: Nothing if it cannot be limited, or if its entry has never been seen loaded.
    limit: LimitState | None = None

    @property
    def production(self) -> float | None:
        """Its output, or nothing if that says nothing about now."""
        return self.output if self.is_current else None


class Limitable(Protocol):
    """An inverter, across reloads of its entry and spells of silence. Nothing here raises."""

    @property
    def entry(self) -> ConfigEntry:
        """Its config entry, which may be disabled. A limiter's options name its unique id."""

    @property
    def state(self) -> LimitableState:
        """What is known of it now."""

    async def async_refresh(self, *, insist: bool = False) -> None:
        """Measure its output now. One that has fallen silent is only tried with `insist`."""

    async def async_set_share(self, watts: float, *, hurry: bool = False) -> None:
        """Give it a share. In a hurry, a cut does not wait for its limit to be read first."""

    async def async_release(self) -> None:
        """Withdraw its share and its revert timer."""

    async def async_leave_at(self, watts: float) -> None:
        """Write and save the share that it is to keep while Home Assistant is not running."""

    async def async_set_test(self, until: float | None) -> bool:
        """Leave it a harmless limit until a Unix time, or end that. Return whether it was done."""

    def set_revert_timer(self, seconds: float | None, watts: float | None) -> None:
        """Have it leave its share by itself after so many seconds without us, if it can."""


#: Returns an entry's inverter, if it has one. The limiter is handed this, and knows no other way.
type AsLimitable = Callable[[HomeAssistant, ConfigEntry], Limitable | None]
