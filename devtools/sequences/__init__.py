"""Drive the real controller through random sequences, on inverters with random habits.

Each sequence is decided by its seed, so `python -m devtools.sequences --show SEED` replays one.
"""

import asyncio
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from .loop import VirtualLoop
from .script import Script
from .story import Story
from .world import Broken

_BATCH = 500


def play(scripts: Iterable[Script], log: Callable[[str], None] | None = None) -> list[str]:
    """Return a line for each of these sequences that breaks a promise."""

    async def play_all() -> list[str]:
        failures = []
        for script in scripts:
            try:
                await Story(script, log).tell()
            except Broken as broken:
                failures.append(f"sequence {script.seed}: {broken}")
        return failures

    return asyncio.run(play_all(), debug=False, loop_factory=VirtualLoop)


def check(seeds: range) -> list[str]:
    """Play the sequences of these seeds."""
    return play(map(Script.draw, seeds))


def run(count: int = 100_000, seed: int = 0, processes: int | None = None) -> list[str]:
    """Check so many sequences, by default on all cores. Each `seed` gives other ones."""
    first, stop = seed * 10_000_000, seed * 10_000_000 + count
    batches = [range(at, min(at + _BATCH, stop)) for at in range(first, stop, _BATCH)]
    with ProcessPoolExecutor(processes, get_context("spawn")) as pool:
        return [line for lines in pool.map(check, batches) for line in lines]
