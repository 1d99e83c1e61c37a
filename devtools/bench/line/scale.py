"""Processor time, memory and the event loop, with one full line and with ten."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Any

import psutil

from simulator import ConextCL36, Line

from .bench import Bench, Row, new_bench

PER_LINE, LINES = 31, 10
WINDOW = 60


@dataclass(frozen=True)
class Load:
    """Share of one core, and resident megabytes."""

    cpu: float
    memory: float


async def _load(bench: Bench) -> Load:
    process = psutil.Process(bench.hass.pid)
    await asyncio.sleep(20)
    before = sum(process.cpu_times()[:2])
    await asyncio.sleep(WINDOW)
    return Load((sum(process.cpu_times()[:2]) - before) / WINDOW, process.memory_info().rss / 1e6)


async def _fill(bench: Bench, line: Line) -> None:
    for device in line.devices:
        await bench.add(line, device)


async def _holds(bench: Bench) -> Any:
    """Return the longest holds of the event loop since the last call."""
    answer = await bench.hass.api.rest("POST", "services/loop_probe/report?return_response", {})
    return answer["service_response"]


def _hold_row(name: str, holds: Any) -> Row:
    return Row(
        f"Longest callback of ours, {name} (50 ms)",
        f"{holds['ours'] * 1000:.1f} ms in {holds['where']}; "
        f"Python's longest garbage collection {holds['collection'] * 1000:.0f} ms",
        holds["ours"] < 0.05,
    )


async def measure() -> AsyncIterator[Row]:
    """Yield the figures."""
    async with new_bench() as bench:
        lines = [
            await bench.serve(*(ConextCL36(n + 1, serial=f"L{k}N{n}") for n in range(PER_LINE)))
            for k in range(LINES)
        ]
        for line in lines:
            for device in line.devices:
                # Readings that change with each poll, as real ones do.
                device.sun = lambda now: 0.5 + 0.01 * (now % 37)
        await bench.start("loop_probe:\n")
        idle = await _load(bench)
        await _fill(bench, lines[0])
        one = await _load(bench)
        await _holds(bench)
        await asyncio.gather(*(_fill(bench, line) for line in lines[1:]))
        adding = await _holds(bench)
        ten = await _load(bench)
        polling = await _holds(bench)
    for name, unit, scale in (("cpu", "% of a core", 100), ("memory", " MB", 1)):
        small, large = (scale * (getattr(load, name) - getattr(idle, name)) for load in (one, ten))
        yield Row(
            f"{name.upper() if name == 'cpu' else name.title()} above idle, 31 and 310 inverters"
            f" (at most {LINES} ×)",
            f"{small:.1f}{unit} and {large:.1f}{unit}: {large / small:.1f} ×",
            large <= LINES * small,
        )
    yield _hold_row("adding 279 inverters", adding)
    yield _hold_row("polling 310", polling)
