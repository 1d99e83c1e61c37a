"""Drive the pure state machine through random sequences, on inverters with random habits.

Each sequence is decided by its seed, so `python -m devtools.sequences --show SEED` replays one.
"""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
import os

from custom_components.inverter_modbus.library.control.limit import LimitMachine

from .story import Story
from .world import Broken

_BATCH = 500


def check(seeds: range, machine: Callable[..., LimitMachine] = LimitMachine) -> list[str]:
    """Return a line for each of these sequences that breaks a promise."""
    failures = []
    for seed in seeds:
        try:
            Story(seed, machine).tell()
        except Broken as broken:
            failures.append(f"sequence {seed}: {broken}")
    return failures


def run(count: int = 100_000, seed: int = 0) -> list[str]:
    """Check so many sequences on all cores. Each `seed` gives other ones."""
    first, stop = seed * 10_000_000, seed * 10_000_000 + count
    batches = [range(at, min(at + _BATCH, stop)) for at in range(first, stop, _BATCH)]
    with ProcessPoolExecutor(os.process_cpu_count(), get_context("spawn")) as pool:
        return [line for lines in pool.map(check, batches) for line in lines]
