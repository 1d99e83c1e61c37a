"""What entities and controllers need of the part that reads an inverter."""

from dataclasses import dataclass
from typing import Any, Protocol

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import CALLBACK_TYPE, HomeAssistant
from homeassistant.helpers.device_registry import DeviceInfo

from ..library.readings.snapshot import Snapshot


@dataclass(frozen=True, slots=True)
class PolledKeys:
    """The points that a listener wants read with every poll, and those once a minute."""

    fast: tuple[str, ...] = ()
    slow: tuple[str, ...] = ()


class Readings(Protocol):
    """Turns what an inverter reports into snapshots, and never writes to it."""

    hass: HomeAssistant
    #: The newest snapshot. Its output is the point `ac_power`.
    data: Snapshot

    def async_add_listener(
        self, update_callback: CALLBACK_TYPE, context: Any = None
    ) -> CALLBACK_TYPE:
        """Call back after each snapshot, in the order of arrival. `context` may be `PolledKeys`."""

    def async_publish(self) -> None:
        """Take a snapshot of what is known now, and call the listeners."""

    async def async_read_now(self) -> None:
        """Read all that is wanted, and publish it."""

    async def async_read_power(self) -> float | None:
        """Return the output now, or `None` if it cannot be had."""

    async def async_shutdown(self) -> None:
        """Stop reading, for good."""


@dataclass(frozen=True, kw_only=True)
class DeviceRuntime:
    """What every device has that is read: an inverter or a meter. A sensor needs no more."""

    entry: ConfigEntry
    #: The ids of its entities begin with this.
    unique_id: str
    device_info: DeviceInfo
    #: The watts that a limit of 100 % means, or 0 if nobody has stated them.
    max_power: float
    readings: Readings
