"""The maps whose full refresh is measured, and the least line time that each could take."""

from collections.abc import Callable
from typing import Any

from custom_components.inverter_modbus.library.modbus.detect import Meter
from custom_components.inverter_modbus.library.modbus.device import Inverter
from custom_components.inverter_modbus.library.modbus.registers import Register, Role
from devtools.tables import describe_with_meters
from simulator import FAMILIES, Device, SolarEdge, Sungrow, SunSpec, SunSpecMeter

from .cheapest import cheapest_plan

#: A full refresh may take this multiple of the cheapest legal plan.
TARGET = 1.05
# A SolarEdge's own registers begin here, and have no header.
_MAKERS_REGISTERS = 0xE000
_SERIES_700: dict[str, Any] = {"model": 701, "models": (702, 704, 714)}


def _alone(build: Callable[..., Device], **options: Any) -> Callable[[], list[Device]]:
    return lambda: [build(**options)]


def _solaredge(serial: str, **options: Any) -> Callable[[], list[Device]]:
    def build() -> list[Device]:
        meter = SunSpecMeter(make="solaredge", serial=f"{serial}METER")
        return [SolarEdge(serial=serial, meters=[meter], **options)]

    return build


def _fronius(serial: str, **options: Any) -> Callable[[], list[Device]]:
    def build() -> list[Device]:
        meter = SunSpecMeter(make="fronius", serial=f"{serial}METER")
        return [SunSpec(make="fronius", serial=serial, **options), meter]

    return build


#: The devices on each line: an inverter, and any meter that has an address of its own.
MAPS: dict[str, Callable[[], list[Device]]] = {
    **{model: _alone(build) for model, build in FAMILIES.items()},
    "sungrow_large": _alone(Sungrow, model="SG250HX", serial="A2207130250"),
    "sunspec_700": _alone(SunSpec, serial="SUNSPEC700", **_SERIES_700),
    "sunspec_twelve_inputs": _alone(SunSpec, inputs=12, serial="SUNSPEC12"),
    "solaredge_with_meter": _solaredge("SOLAREDGE"),
    "fronius_with_meter": _fronius("FRONIUS"),
    "sunspec_700_with_meter": _fronius("FRONIUS700", **_SERIES_700),
}


def entity_registers(inverter: Inverter, *, everything: bool) -> frozenset[Register]:
    """Return the registers behind the default entities, or behind all."""
    keys = ["alarms", "run", *(inverter.limit.keys if inverter.limit else ())]
    keys += _shown(inverter, everything=everything)
    if everything and (reactive := inverter.reactive) is not None:
        keys += [reactive.mode_key, *(mode.register for mode in reactive.modes.values())]
    return inverter.sources(keys)


async def least_seconds(name: str, *, everything: bool, headers: bool = True) -> float:
    """Return the line time of the cheapest legal plan for a full refresh of a map and its meters.

    Firmware moves SunSpec models, so a plan must also read the header of each model that it
    takes values from. Without `headers`, it trusts the map blindly.
    """
    devices = MAPS[name]()
    inverter, meters = await describe_with_meters(*devices)
    own = entity_registers(inverter, everything=everything) - inverter.meaningless({})
    needed = {inverter.unit.address: set(own)}
    starts = {inverter.unit.address: [at for _, at, _ in inverter.identity.traits.get("chain", ())]}
    for meter in meters:
        address = meter.unit.address
        needed.setdefault(address, set()).update(
            meter.sources(_shown(meter, everything=everything))
        )
        starts.setdefault(address, []).append(meter.traits.model[1])
    return sum(
        cheapest_plan(
            device,
            needed[device.unit_id],
            _model_headers(starts[device.unit_id], needed[device.unit_id]) if headers else [],
        )
        for device in devices
    )


def _shown(device: Inverter | Meter, *, everything: bool) -> list[str]:
    roles = set(Role) - {Role.INTERNAL} if everything else {Role.MAIN}
    return [point.key for point in device.points.values() if point.role in roles]


def _model_headers(starts: list[int], registers: set[Register]) -> list[range]:
    addresses = [r.address for r in registers if starts and r.address < _MAKERS_REGISTERS]
    touched = {max(start for start in starts if start <= address) for address in addresses}
    return [range(start, start + 2) for start in touched]
