"""31 CL36 on one line: intervals, the wait of a write, and the cost of silent ones."""

import asyncio
from collections.abc import AsyncIterator
from itertools import pairwise
import math
import random

from simulator import ConextCL36, Frame, Line

from .bench import Bench, Row, is_read_of, new_bench, watch

INVERTERS, SILENT = 31, 15
WINDOW = 120
CALLS = 310
_POWER = (4, 0x13A6)


def _intervals(name: str, frames: list[Frame]) -> Row:
    longest = 0.0
    for unit in range(1, INVERTERS + 1):
        times = [f.time for f in frames if f.data[0] == unit and is_read_of(f, *_POWER)]
        edges = [frames[0].time, *times, frames[-1].time]
        longest = max(longest, *(b - a for a, b in pairwise(edges)))
    return Row(f"31 CL36, longest power interval, {name} (7 s)", f"{longest:.2f} s", longest <= 7)


async def _waits(bench: Bench, line: Line, numbers: list[str]) -> tuple[list[float], list[float]]:
    """Return the seconds from each call to its first request, and to the write itself."""
    dice, firsts, writes = random.Random(6), [], []
    for call in range(CALLS):
        await asyncio.sleep(dice.uniform(0.2, 0.6))
        line.frames.clear()
        began = asyncio.get_running_loop().time()
        value = 90 - call // INVERTERS
        await bench.hass.api.call(
            "number.set_value", entity_id=numbers[call % INVERTERS], value=value
        )
        unit = call % INVERTERS + 1
        sent = [frame for frame in line.frames if frame.direction == "request"]
        write = next(n for n, f in enumerate(sent) if f.data[0] == unit and f.data[1] == 16)
        # A call keeps the line from its first read to its write.
        first = 1 + max((n for n in range(write) if sent[n].data[0] != unit), default=-1)
        firsts.append(sent[first].time - began)
        writes.append(sent[write].time - began)
    return firsts, writes


def _percentile(values: list[float], share: float) -> float:
    return sorted(values)[math.ceil(share * len(values)) - 1]


async def measure() -> AsyncIterator[Row]:
    """Yield the figures."""
    devices = [ConextCL36(unit) for unit in range(1, INVERTERS + 1)]
    async with new_bench() as bench:
        line = await bench.serve(*devices)
        await bench.start()
        entries = [await bench.add(line, device, volatile_limit=True) for device in devices]
        await asyncio.sleep(20)
        yield _intervals("no limits", await watch(line, WINDOW))

        pairs = zip(entries, devices, strict=True)
        numbers = [await bench.entity(*pair, "power_limit_percent") for pair in pairs]
        firsts, writes = await _waits(bench, line, numbers)
        for name, waits in (
            (f"its first byte, {CALLS} calls", firsts),
            ("the write, limit standing", writes[INVERTERS:]),
            ("the write, baseline still to save", writes[:INVERTERS]),
        ):
            worst = _percentile(waits, 0.99)
            figure = f"99th percentile {worst:.3f} s, median {_percentile(waits, 0.5):.3f} s"
            met = worst <= 0.35 if len(waits) > 100 else None
            yield Row(f"Limit call to {name}" + ("" if met is None else " (0.35 s)"), figure, met)
        await asyncio.sleep(30)
        yield _intervals("all limited", await watch(line, WINDOW))

        # With the others polling flat out, the next request marks the end of each wait.
        for entry in entries[SILENT:]:
            await bench.hass.api.set_options(entry, {"scan_interval": 1})
        for device in devices[:SILENT]:
            device.silent = True
        await asyncio.sleep(WINDOW + 60)
        requests = [f for f in await watch(line, WINDOW) if f.direction == "request"]
        lost = sum(b.time - a.time for a, b in pairwise(requests) if a.data[0] <= SILENT)
        share = lost / (requests[-1].time - requests[0].time)
        yield Row("15 of 31 silent, their share of the line (10 %)", f"{share:.1%}", share <= 0.1)
