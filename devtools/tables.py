"""Get at the integration's register table for a simulated device."""

from custom_components.inverter_modbus.library.modbus.bus import (
    LinePool,
    LineSettings,
    Transport,
    Unit,
)
from custom_components.inverter_modbus.library.modbus.bus.own_link import OwnLink
from custom_components.inverter_modbus.library.modbus.detect import Meter, detect
from custom_components.inverter_modbus.library.modbus.device import Context, Inverter
from simulator import Device, Line


async def describe(device: Device) -> Inverter:
    """Detect the device over a loopback socket, and return the inverter that results."""
    return (await describe_with_meters(device))[0]


async def describe_with_meters(device: Device, *others: Device) -> tuple[Inverter, list[Meter]]:
    """Return an inverter and the meters that it passes on. `others` are on its line."""
    async with Line([device, *others], paced=False) as line:
        at = LineSettings(Transport.TCP, "127.0.0.1", await line.serve_tcp())
        async with LinePool(OwnLink).use(at) as ours:
            unit = Unit(ours, device.unit_id)
            family, identity = await detect(unit)
            meters = [
                Meter(Unit(ours, meter.traits["address"] or unit.address), meter, Context())
                for meter in await family.find_meters(unit, identity)
            ]
    return family(unit, identity, Context()), meters
