"""Home Assistant's YAML Modbus hub, with a sensor for each of a CL36's default readings."""

from typing import Any

from homeassistant.components import modbus
from homeassistant.core import HomeAssistant

from custom_components.inverter_modbus.common.const import DEFAULT_SCAN_INTERVAL
from custom_components.inverter_modbus.inverter.entities.presentation import PRESENTATIONS
from custom_components.inverter_modbus.library.modbus.registers import Register, Role
from devtools.tables import describe
from simulator import ConextCL36

_SIGNED = ("temperature", "reactive_power", "power_factor")


def _sensor(register: Register) -> dict[str, Any]:
    shown, words = PRESENTATIONS[register.quantity], register.codec.count
    sensor = {
        "name": register.key,
        "unique_id": register.key,
        "slave": 1,
        "address": register.address,
        "input_type": register.space.value,
        "data_type": f"{'int' if register.key in _SIGNED else 'uint'}{16 * words}",
        "swap": "word" if words > 1 else None,
        "scale": register.step,
        "precision": len(f"{register.step:g}".partition(".")[2]),
        "scan_interval": DEFAULT_SCAN_INTERVAL,
        "unit_of_measurement": shown.unit,
        "device_class": shown.device_class,
        "state_class": shown.state_class,
    }
    return {key: value for key, value in sensor.items() if value is not None}


async def start_hub(hass: HomeAssistant, port: int) -> None:
    """Poll the inverter at a port on loopback, as often as the integration would."""
    table = await describe(ConextCL36())
    sensors = [_sensor(r) for r in table.registers.values() if r.role is Role.MAIN]
    hub = {"name": "hub", "type": "tcp", "host": "127.0.0.1", "port": port, "sensors": sensors}
    # Its dependencies would bring up the web server, so it is set up without them.
    if not await modbus.async_setup(hass, modbus.CONFIG_SCHEMA({"modbus": [hub]})):
        raise RuntimeError("The YAML hub did not start")
