"""Write each family's table in docs/registers: `python -m devtools.registers`."""

import asyncio
from collections.abc import Iterable, Iterator
from pathlib import Path
import re

from custom_components.inverter_modbus.inverter.entities.presentation import PRESENTATIONS
from custom_components.inverter_modbus.library.modbus.detect import Meter
from custom_components.inverter_modbus.library.modbus.device import Inverter
from custom_components.inverter_modbus.library.modbus.registers import Quantity, Register, Role
from custom_components.inverter_modbus.library.modbus.registers.points import Derived
from simulator import (
    CanadianSolar,
    ConextCL,
    ConextCL36,
    ConextTL,
    Device,
    SolarEdge,
    Sun2000,
    Sungrow,
    SunSpec,
    SunSpecMeter,
)

from .tables import describe_with_meters

PAGES = Path(__file__).parents[1] / "docs" / "registers"
BEGIN, END = "<!-- registers -->", "<!-- /registers -->"
_DECIMAL = ("canadian_solar", "sun2000", "sungrow")
_SOLAREDGE = 0xF000
_PROCEDURES = {
    r"serial|firmware|product|model|manufacturer": "device info",
    r"log_clear": "action `clear_event_log`",
    r"(log|event\d)_.*": "action `read_event_log`",
    r"clock_setting": "button `set_clock`",
    r"(power|percent)_command": "number `power_limit`",
    r"limit_ramp_time": "number `power_limit`",
    r"connect_revert_time": "switch `run`",
}
_METER_CHECKS = {
    "header": "notices a map that has moved",
    "product_options": "a meter's role, behind a SolarEdge",
    "line_voltage": "sensor `meter_voltage` (V), in delta",
}


def variants() -> dict[str, list[Device]]:
    """Return simulated devices that between them have every register of each family."""
    with_export_limit = Sungrow(model="SG12KTL-M", meter=True)
    with_export_limit.own_export_limit = 7000
    return {
        "conext_cl36": [ConextCL36(), ConextCL36(output_type=1, country=3)],
        "conext_cl": [ConextCL()],
        "conext_tl": [ConextTL()],
        "canadian_solar": [CanadianSolar(meter=True, ct=True)],
        "sun2000": [Sun2000()],
        "sungrow": [
            with_export_limit,
            Sungrow(model="SG36KTL-M", country=3),
            Sungrow(model="SG350HX", trackers=16),
        ],
        "sunspec": [
            SolarEdge(meters=[SunSpecMeter(make="solaredge")]),
            SunSpec(),
            SunSpec(model=701, models=(702, 704, 714)),
        ],
    }


def _entity(inverter: Inverter | Meter, key: str) -> str | None:
    point = inverter.points[key]
    special = {"run": "switch `run`", "alarms": "binary sensor `problem`, event `alarm`"}
    if key in special or point.role is Role.INTERNAL:
        return special.get(key)
    is_flag = point.quantity is Quantity.FLAG
    if point.role is Role.SETTING:
        return f"{'switch' if is_flag else 'select' if point.codes else 'number'} `{key}`"
    unit = None if is_flag else PRESENTATIONS[point.quantity].unit
    return (
        f"{'binary sensor' if is_flag else 'sensor'} `{key}`"
        + (f" ({unit})" if unit else "")
        + (", action `set_grid_setting`" if point.role is Role.PROTECTED else "")
    )


def _uses(inverter: Inverter | Meter, register: Register) -> Iterator[str | None]:
    key = register.key
    yield _entity(inverter, key)
    for point in inverter.points.values():
        if isinstance(point, Derived) and register in inverter.sources([point.key]):
            yield _entity(inverter, point.key)
    if isinstance(inverter, Meter):
        yield _METER_CHECKS.get(key) or ("device info" if key == "serial" else None)
        return
    if inverter.limit and key in inverter.limit.keys:
        yield "number `power_limit`, sensor `active_limit`"
    if inverter.reactive:
        yield "select `reactive_mode`" if key == inverter.reactive.mode_key else None
        modes = inverter.reactive.modes.values()
        yield from (f"number `{mode.setpoint}`" for mode in modes if mode.register == key)
    for name, command in inverter.commands.items():
        if key in command.write.values:
            yield "switch `run`" if name in ("start", "stop") else f"button `{name}`"
    if inverter.clock_write and key in inverter.clock_write(inverter.context.now()).values:
        yield "button `set_clock`"
    for name, curve in inverter.curves.items():
        if key in curve.keys:
            part = key.removeprefix(name).lstrip("_") or "points"
            what = "which must be curve A" if part == "shape" else f"`{part}`"
            yield f"actions `get_curve`, `set_curve`: `{name}`, {what}"
    yield next((use for keys, use in _PROCEDURES.items() if re.fullmatch(keys, key)), None)


def _place(inverter: Inverter | Meter, register: Register) -> tuple[tuple[int, int], str]:
    """Return what a register is sorted by, and how its address is written."""
    address = register.address
    if inverter.model.startswith("sunspec"):
        traits = inverter.identity.traits
        if address >= _SOLAREDGE:
            return (address, 0), f"0x{address:04X}, SolarEdge"
        chain = traits.get("chain") or [[1, traits["common"], 0], traits["model"]]
        model, at, _ = max((m for m in chain if m[1] <= address), key=lambda m: m[1])
        return (model, address - at), f"model {model} + {address - at}"
    return (0, address), f"{address}" if inverter.model in _DECIMAL else f"0x{address:04X}"


def table(inverters: Iterable[Inverter | Meter]) -> str:
    """Return one row for each register."""
    rows: dict[tuple[str, tuple[int, int], str], str] = {}
    for inverter in inverters:
        for register in inverter.registers.values():
            uses = ", ".join(dict.fromkeys(filter(None, _uses(inverter, register))))
            assert uses, f"nothing uses {register.key}"
            order, address = _place(inverter, register)
            cells = (
                f"{register.space} {address}",
                str(register.codec.count),
                uses,
                str(register.allowed or ""),
                register.evidence.value,
            )
            # The points of a SunSpec inverter mean the same on every variant.
            variant = "" if inverter.model == "sunspec" else uses
            rows[register.space, order, variant] = f"| {' | '.join(cells)} |"
    head = ["| Register | Length | Entity or action | Range | Evidence |", "|---|---|---|---|---|"]
    return "\n".join([*head, *(rows[key] for key in sorted(rows))])


async def page(model: str) -> str:
    """Return a family's page with its table brought up to date."""
    text = await asyncio.to_thread((PAGES / f"{model}.md").read_text)
    inverters: list[Inverter | Meter] = []
    for device in variants()[model]:
        inverter, meters = await describe_with_meters(device)
        inverters += [inverter, *meters]
    return f"{text.partition(BEGIN)[0]}{BEGIN}\n{table(inverters)}\n{END}{text.partition(END)[2]}"


if __name__ == "__main__":
    for name in variants():
        (PAGES / f"{name}.md").write_text(asyncio.run(page(name)))
