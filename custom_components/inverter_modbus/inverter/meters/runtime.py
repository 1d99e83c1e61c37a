"""The parts of a meter while its entry is loaded."""

from dataclasses import dataclass
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.helpers.device_registry import DeviceInfo

from ...common.const import CONF_UNIT_ID, DOMAIN
from ...library.modbus.bus import Line, Unit
from ...library.modbus.detect import Meter
from ...library.modbus.device import Context, Identity
from ..dump import dump
from ..readings import DeviceRuntime
from .coordinator import MeterCoordinator
from .store import MeterStore


@dataclass(frozen=True, kw_only=True)
class MeterRuntime(DeviceRuntime):
    """One meter, whichever entry it is in."""

    readings: MeterCoordinator
    meter: Meter


async def async_build_meter(
    hass: HomeAssistant,
    entry: ConfigEntry,
    line: Line,
    identity: Identity,
    name: str,
    host_id: str | None = None,
) -> MeterRuntime:
    """Build a meter from saved data alone. `host_id` is the device of its inverter, if any."""
    unit = Unit(line, identity.traits["address"] or entry.data[CONF_UNIT_ID])
    meter, store = Meter(unit, identity, Context()), MeterStore(hass, identity.serial)
    await store.async_load()
    return MeterRuntime(
        entry=entry,
        unique_id=identity.serial,
        device_info=DeviceInfo(
            identifiers={(DOMAIN, identity.serial)},
            manufacturer=identity.manufacturer,
            model=identity.product,
            serial_number=meter.traits.marks.get("serial"),
            sw_version=identity.firmware,
            name=name,
            via_device_id=host_id,  # type: ignore[typeddict-item]  # The registry takes None.
        ),
        max_power=0.0,
        readings=MeterCoordinator(hass, entry, name, meter, store),
        meter=meter,
    )


def meter_diagnostics(runtime: MeterRuntime) -> dict[str, Any]:
    """Return a meter's part of the diagnostics download."""
    meter = runtime.meter
    return {
        "presence": runtime.readings.data.presence.name.lower(),
        "unit_id": meter.unit.address,
        "at_grid": meter.is_at_grid,
        "totals": dict(runtime.readings.data.totals),
        **dump(meter, [], set(meter.points), set()),
    }
