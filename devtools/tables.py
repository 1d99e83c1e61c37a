"""Get at the integration's register table for a simulated device."""

from custom_components.inverter_modbus.library.modbus.bus import (
    LinePool,
    LineSettings,
    Transport,
    Unit,
)
from custom_components.inverter_modbus.library.modbus.bus.own_link import OwnLink
from custom_components.inverter_modbus.library.modbus.detect import detect
from custom_components.inverter_modbus.library.modbus.device import Context, Inverter
from simulator import Device, Line


async def describe(device: Device) -> Inverter:
    """Detect the device over a loopback socket, and return the inverter that results."""
    async with Line([device], paced=False) as line:
        at = LineSettings(Transport.TCP, "127.0.0.1", await line.serve_tcp())
        async with LinePool(OwnLink).use(at) as ours:
            unit = Unit(ours, device.unit_id)
            family, identity = await detect(unit)
    return family(unit, identity, Context())
