"""Line time: of a full refresh, of a minute beside the YAML hub, and of a search."""

import asyncio
from collections.abc import AsyncIterator, Iterable
import json
import time

from custom_components.inverter_modbus.common.const import DOMAIN
from custom_components.inverter_modbus.library.modbus.registers import Register, Role
from devtools.tables import describe
from simulator import ConextCL36, Line

from .bench import Bench, Row, new_bench
from .maps import MAPS, TARGET, entity_registers, least_seconds

MINUTES = 2
_SELECTIONS = {"default entities": False, "all entities": True}


def _hub(name: str, port: str, registers: Iterable[Register], slow: set[Register]) -> object:
    """Return a YAML hub with one sensor for each of these registers."""
    sensors = []
    for register in registers:
        count = register.codec.count
        kind = {1: {"data_type": "uint16"}, 2: {"data_type": "uint32"}}
        sensors.append(
            {
                "name": f"{name} {register.key}",
                "slave": 1,
                "address": register.address,
                "input_type": register.space.value,
                "scan_interval": 60 if register in slow else 5,
                **kind.get(count, {"data_type": "string", "count": count}),
            }
        )
    line = {"baudrate": 9600, "bytesize": 8, "parity": "N", "stopbits": 1}
    return {
        "name": name,
        "type": "serial",
        "method": "rtu",
        "port": port,
        **line,
        "sensors": sensors,
    }


async def _enable_all(bench: Bench, entry_ids: list[str]) -> None:
    api = bench.hass.api
    for entity in await api.command("config/entity_registry/list"):
        if entity["config_entry_id"] in entry_ids and entity["disabled_by"]:
            await api.command(
                "config/entity_registry/update", entity_id=entity["entity_id"], disabled_by=None
            )
    await asyncio.sleep(45)  # Home Assistant reloads the entries half a minute later.


async def _full_refreshes() -> AsyncIterator[Row]:
    async with new_bench() as bench:
        lines = {model: await bench.serve(*devices()) for model, devices in MAPS.items()}
        await bench.start()
        slowest = await _slowest_search(bench, list(lines.values()))
        yield Row("Search to first result, slowest family (5 s)", f"{slowest:.1f} s", slowest <= 5)
        entries = {
            model: await bench.add(line, line.devices[0], scan_interval=300)
            for model, line in lines.items()
        }
        for selection, everything in _SELECTIONS.items():
            if everything:
                await _enable_all(bench, list(entries.values()))
            await asyncio.sleep(5)
            for model, line in lines.items():
                power = await bench.entity(entries[model], line.devices[0], "ac_power")
                entities = await bench.hass.api.entities(entries[model])
                meters = [entities[key] for key in entities if key.endswith("METER_meter_power")]
                began, requests = line.busy_time, line.requests
                await bench.hass.api.call("homeassistant.update_entity", entity_id=[power, *meters])
                took, requests = line.busy_time - began, line.requests - requests
                least = await least_seconds(model, everything=everything)
                blind = await least_seconds(model, everything=everything, headers=False)
                aside = f" ({took / blind:.2f} × without model headers)" if blind < least else ""
                yield Row(
                    f"Full refresh, {model}, {selection} (at most {TARGET} ×)",
                    f"{requests} requests, {took:.3f} s, {took / least:.2f} × the cheapest{aside}",
                    0.999 <= took / least <= TARGET,
                )


async def _slowest_search(bench: Bench, lines: list[Line]) -> float:
    """Search with each inverter at the last of the likely addresses."""
    api, flows, slowest = bench.hass.api, "config/config_entries/flow", 0.0
    for line in lines:
        line.devices[0].unit_id = 100
        flow = f"{flows}/{(await api.rest('POST', flows, {'handler': DOMAIN}))['flow_id']}"
        await api.rest("POST", flow, {"next_step_id": "serial"})
        began = time.monotonic()
        step = await api.rest("POST", flow, {"device": bench.ports[line]})
        while step["type"] != "form":
            await asyncio.sleep(0.05)
            step = await api.rest("GET", flow)
        slowest = max(slowest, time.monotonic() - began if step["step_id"] == "choose" else 1e9)
        await api.rest("DELETE", flow)
    return slowest


async def _beside_the_yaml_hub() -> AsyncIterator[Row]:
    table = await describe(ConextCL36())
    default = entity_registers(table, everything=False)
    everything = entity_registers(table, everything=True)
    fast = table.sources(k for k, point in table.points.items() if point.role is Role.MAIN)
    cases: list[tuple[str, frozenset[Register], set[Register]]] = [
        ("default entities", default, set()),
        ("all entities", everything, set()),
        ("all entities, hub's long tail at 60 s", everything, set(everything - fast)),
    ]
    async with new_bench() as bench:
        theirs = [await bench.serve(ConextCL36()) for _ in cases]
        ours = [await bench.serve(ConextCL36(serial=f"BENCH{n}")) for n in range(2)]
        hubs = [
            _hub(f"hub{n}", bench.ports[line], registers, slow)
            for n, (line, (_, registers, slow)) in enumerate(zip(theirs, cases, strict=True))
        ]
        await bench.start(f"modbus: {json.dumps(hubs)}\n")
        entries = [await bench.add(line, line.devices[0]) for line in ours]
        await _enable_all(bench, entries[1:])
        before = {line: line.busy_time for line in (*theirs, *ours)}
        await asyncio.sleep(60 * MINUTES)
        used = {line: (line.busy_time - began) / MINUTES for line, began in before.items()}
    for hub, mine, (name, registers, slow) in zip(theirs, [*ours, ours[1]], cases, strict=True):
        ratio = used[hub] / used[mine]
        yield Row(
            f"Per minute beside the YAML hub, CL36, {name}" + ("" if slow else " (8 × less)"),
            f"{used[mine]:.2f} s against {used[hub]:.2f} s ({len(registers)} sensors): "
            f"{ratio:.1f} ×",
            None if slow else ratio >= 8,
        )


async def measure() -> AsyncIterator[Row]:
    """Yield the figures."""
    async for row in _full_refreshes():
        yield row
    async for row in _beside_the_yaml_hub():
        yield row
