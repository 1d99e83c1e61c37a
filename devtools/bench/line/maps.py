"""The maps whose full refresh is measured, and the least line time that each could take."""

from collections.abc import Callable
from functools import partial

from custom_components.inverter_modbus.library.modbus.device import Inverter
from custom_components.inverter_modbus.library.modbus.registers import Register, Role
from devtools.tables import describe
from simulator import FAMILIES, Device, Sungrow, SunSpec

from .cheapest import cheapest_plan

#: A full refresh may take this multiple of the cheapest legal plan.
TARGET = 1.05
MAPS: dict[str, Callable[[], Device]] = {
    **FAMILIES,
    "sungrow_large": partial(Sungrow, model="SG250HX", serial="A2207130250"),
    "sunspec_700": partial(SunSpec, model=701, models=(702, 704, 714), serial="SUNSPEC700"),
    "sunspec_twelve_inputs": partial(SunSpec, inputs=12, serial="SUNSPEC12"),
}


def entity_registers(inverter: Inverter, *, everything: bool) -> frozenset[Register]:
    """Return the registers behind the default entities, or behind all."""
    keys = ["alarms", "run", *(inverter.limit.keys if inverter.limit else ())]
    roles = set(Role) - {Role.INTERNAL} if everything else {Role.MAIN}
    keys += [point.key for point in inverter.points.values() if point.role in roles]
    if everything and (reactive := inverter.reactive) is not None:
        keys += [reactive.mode_key, *(mode.register for mode in reactive.modes.values())]
    return inverter.sources(keys)


async def least_seconds(name: str, *, everything: bool, headers: bool = True) -> float:
    """Return the line time of the cheapest legal plan for a full refresh of a map.

    Firmware moves SunSpec models, so a plan must also read the header of each model that it
    takes values from. Without `headers`, it trusts the map blindly.
    """
    device = MAPS[name]()
    inverter = await describe(device)
    needed = entity_registers(inverter, everything=everything) - inverter.meaningless({})
    return cheapest_plan(device, needed, _model_headers(device, needed) if headers else [])


def _model_headers(device: Device, registers: frozenset[Register]) -> list[range]:
    if not isinstance(device, SunSpec):
        return []
    starts = device.map.models.values()
    touched = {max(start for start in starts if start <= r.address) for r in registers}
    return [range(start, start + 2) for start in touched]
