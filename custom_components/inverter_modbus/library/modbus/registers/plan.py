"""Choose the requests that read a set of registers in the least line time.

modbus_connection's planner merges greedily. It cannot weigh a gap against a request,
keep a value with its scale factor, or route around an address that turned out refused.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
import itertools
from typing import Any, Protocol, Self

from ..bus import Space

# A request costs as much as this many registers beyond its data: 13 bytes of framing, two gaps
# of 3.5 characters, and 20 ms of turnaround at 9600 baud.
REQUEST_COST = 19.6

type Legal = Callable[[Space, int, int], bool]


class Readable(Protocol):
    """A register, or a part of one, that has to come in a single request."""

    @property
    def key(self) -> str:
        """Return its name."""

    @property
    def space(self) -> Space:
        """Return its address space."""

    @property
    def span(self) -> range:
        """Return its addresses."""

    def decode(self, start: int, words: Sequence[int]) -> Any:
        """Return its value in a block that begins at `start`."""


@dataclass(frozen=True, slots=True)
class Block:
    """One read request and the registers in it."""

    space: Space
    start: int
    count: int
    registers: tuple[Readable, ...]

    @classmethod
    def around(cls, registers: Sequence[Readable]) -> Self:
        """Return the smallest block that holds these registers."""
        start = min(register.span.start for register in registers)
        stop = max(register.span.stop for register in registers)
        return cls(registers[0].space, start, stop - start, tuple(registers))


def plan_reads(registers: Iterable[Readable], legal: Legal) -> list[Block]:
    """Return the cheapest blocks that `legal(space, start, stop)` accepts."""
    ordered = sorted(registers, key=lambda r: (r.space, r.span.start, r.span.stop, r.key))
    blocks: list[Block] = []
    for _, group in itertools.groupby(ordered, key=lambda register: register.space):
        blocks += _cheapest(list(group), legal)
    return _alternate_lengths(blocks)


def _cheapest(registers: list[Readable], legal: Legal) -> list[Block]:
    spans = [register.span for register in registers]
    # best[n]: the cost of reading the first n registers, and where its last block begins.
    best = [(0.0, 0)]
    for end in range(1, len(registers) + 1):
        options: list[tuple[float, int]] = []
        stop = 0
        for first in reversed(range(end)):
            start, stop = spans[first].start, max(stop, spans[first].stop)
            if options and not legal(registers[0].space, start, stop):
                break
            options.append((best[first][0] + REQUEST_COST + stop - start, first))
        best.append(min(options))
    blocks: list[Block] = []
    end = len(registers)
    while end:
        first = best[end][1]
        blocks.insert(0, Block.around(registers[first:end]))
        end = first
    return blocks


def _alternate_lengths(blocks: list[Block]) -> list[Block]:
    """Keep reads of equal length apart where possible: their replies look alike."""
    ordered: list[Block] = []
    while blocks:
        previous = ordered[-1].count if ordered else None
        counts = [block.count for block in blocks]
        block = max(blocks, key=lambda b: (b.count != previous, counts.count(b.count)))
        blocks.remove(block)
        ordered.append(block)
    return ordered


def with_distinct_lengths(blocks: list[Block], legal: Legal) -> list[Block]:
    """Read a register more where that is legal and makes a long reply unmistakable."""
    counts = {block.count for block in blocks}
    seen: set[int] = set()
    result = []
    for block in blocks:
        count = block.count
        if count in seen and len(block.registers) > 1:
            free = next(n for n in itertools.count(count) if n not in counts)
            count = free if legal(block.space, block.start, block.start + free) else count
        counts.add(count)
        seen.add(count)
        result.append(replace(block, count=count))
    return result
