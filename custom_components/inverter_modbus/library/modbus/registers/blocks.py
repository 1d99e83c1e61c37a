"""Read in planned blocks, and learn what the device refuses or leaves unanswered."""

from collections.abc import Awaitable, Callable, Iterable
import logging
from typing import Any
from weakref import WeakKeyDictionary

from modbus_connection import (
    ModbusDesyncError,
    ModbusExceptionError,
    ModbusProtocolError,
    ModbusTimeoutError,
    ServerDeviceBusyError,
)

from ..bus import MAX_READ, SHORT_READ, Space, Unit
from .holes import Hole, Holes
from .plan import Block, Readable, plan_reads, with_distinct_lengths
from .points import Register

_LOGGER = logging.getLogger(__name__)
# The refusals that have been logged. Identification uses a reader of its own, each dawn.
_REPORTED: WeakKeyDictionary[Unit, set[str]] = WeakKeyDictionary()

#: These lengths are tried in turn when a longer read goes unanswered.
SHORTER_READS = (64, 32, SHORT_READ)
#: After so many seconds, refused gaps and long reads are given another chance.
RECHECK_INTERVAL = 6 * 3600.0
_MAX_PLANS = 32
# So many registers are not all -1 by chance.
_FEWEST_BLANK = 3

type Found = dict[Readable, Any]


class BlockReader:
    """Plans around refused addresses, and keeps to the length that the device answers."""

    def __init__(
        self,
        unit: Unit,
        max_block: int,
        runs: Iterable[tuple[Space, range]] | None,
        check_ready: Callable[[], Awaitable[None]],
    ) -> None:
        self._unit = unit
        self._max_block = max_block
        self._runs = None if runs is None else list(runs)
        self._check_ready = check_ready
        self.holes = Holes()
        #: These were refused together with their scale factor, and may be readable without it.
        self.refused_with_factor: set[Register] = set()
        # No block may hold both such an address and the one before it.
        self._cuts: set[tuple[Space, int]] = set()
        self._answered_at: dict[str, float] = {}
        self._reported = _REPORTED.setdefault(unit, set())
        self._recheck_at = unit.line.now() + RECHECK_INTERVAL
        self._plans: dict[tuple[frozenset[Readable], int], list[Block]] = {}

    @property
    def longest(self) -> int:
        """Return the most registers that one block may hold."""
        return min(self._max_block, self._unit.longest_read)

    def plan(self, items: frozenset[Readable]) -> list[Block]:
        """Return the requests that would read these items."""
        return self._plan(items, self._unit.longest_read)

    def start_over(self) -> None:
        """Treat every refusal as new, and as due for another attempt."""
        self.holes.start_over(self._unit.line.now())
        self._forget_detours()

    async def recheck_if_due(self, items: frozenset[Readable]) -> None:
        """Find out whether the detours are still needed, as after new firmware they may not be."""
        if self._unit.line.now() < self._recheck_at:
            return
        self._recheck_at = self._unit.line.now() + RECHECK_INTERVAL
        self._forget_detours()
        block = max(self._plan(items, MAX_READ), key=lambda b: b.count, default=None)
        if (
            block is not None
            and self._unit.longest_read < block.count <= MAX_READ
            and await self._unit.answers(block.space, block.start, block.count)
        ):
            self._unit.longest_read = MAX_READ

    async def read(self, items: frozenset[Readable]) -> Found:
        """Return the value of each item that the device does not refuse, or raise an error."""
        found: Found = {}
        for item in self.holes.due(items, self._unit.line.now()):
            if await self._try(Block.around([item]), found) is None:
                self.holes.pop(item, None)
                self._forget_detours()
            elif item in self.holes:
                self.holes[item].postpone(self._unit.line.now())
        longest = self._unit.longest_read
        blocks = self._plan(items, longest)
        for block in blocks:
            await self._read_block(block, found)
            if self._unit.longest_read < longest:
                return found | await self.read(items.difference(found))
        return found | dict.fromkeys(self._blank(blocks))

    def _blank(self, blocks: list[Block]) -> list[Readable]:
        """Return the registers whose replies were nothing but ones, as a SUN2000's have been.

        A signed register would take that for -1. Lone scale factors may well all be -1.
        """
        raw = self._unit.raw
        blank: list[Readable] = [
            item
            for block in blocks
            if all(raw[block.space].get(block.start + n) == 0xFFFF for n in range(block.count))
            for item in block.registers
            if isinstance(item, Register)
        ]
        return blank if len(blank) >= _FEWEST_BLANK else []

    async def _read_block(self, block: Block, found: Found) -> None:
        """Read a block, and tell a silent device from one that ignores only long reads."""
        for _ in range(2):
            try:
                code = await self._try(block, found)
            except (ModbusTimeoutError, ModbusProtocolError) as err:
                if (
                    block.count <= SHORT_READ
                    or block.space is Space.COIL
                    or isinstance(err, ModbusDesyncError)
                    or not await self._unit.still_answers(block.space, block.start)
                ):
                    raise
                continue
            if code is not None:
                await self._check_ready()
                await self._isolate(block, found)
            return
        await self._read_shorter(block, found)

    async def _try(self, block: Block, found: Found) -> int | None:
        """Read a block, and return the exception code if the device refuses it."""
        try:
            words = await self._unit.read(block.space, block.start, block.count)
        except ServerDeviceBusyError:
            raise
        except ModbusExceptionError as err:
            return int(err.exception_code or 0)
        now = self._unit.line.now()
        for item in block.registers:
            found[item] = item.decode(block.start, words)
            self._answered_at[item.key] = now
        return None

    async def _read_shorter(self, block: Block, found: Found) -> None:
        """Read a block in parts, and keep to their length from now on if that works."""
        longest = next(count for count in SHORTER_READS if count < block.count)
        fitting = frozenset(item for item in block.registers if len(item.span) <= longest)
        for part in self._plan(fitting, longest):
            await self._read_block(part, found)
        if longest < self._unit.longest_read:
            self._unit.longest_read = longest
            self._recheck_at = self._unit.line.now() + RECHECK_INTERVAL

    async def _isolate(self, block: Block, found: Found) -> None:
        """Halve a refused block until the refusal is pinned to a register or a gap."""
        items = block.registers
        if len(items) == 1:
            if (code := await self._try(Block.around(items), found)) is not None:
                self._note_refusal(items[0], code)
            elif block.count > len(items[0].span):
                self._cut(block.space, items[0].span.stop)
            return
        middle = len(items) // 2
        halves = Block.around(items[:middle]), Block.around(items[middle:])
        refused = [half for half in halves if await self._try(half, found) is not None]
        for half in refused:
            await self._isolate(half, found)
        if not refused:
            self._cut(block.space, halves[1].start)

    def _note_refusal(self, item: Readable, code: int) -> None:
        self._plans.clear()
        if isinstance(item, Register) and item.codec.scale_register is not None:
            self.refused_with_factor.add(item)
            return
        now = self._unit.line.now()
        hole = self.holes[item] = Hole(code, self._answered_at.get(item.key, float("-inf")), now)
        hole.postpone(now)
        if item.key not in self._reported:
            self._reported.add(item.key)
            _LOGGER.info(
                "Address %d on %s refuses %s register %d; %s is unknown meanwhile",
                self._unit.address,
                self._unit.line.settings,
                item.space,
                item.span.start,
                item.key,
            )

    def _cut(self, space: Space, address: int) -> None:
        self._cuts.add((space, address))
        self._plans.clear()

    def _forget_detours(self) -> None:
        """Plan anew around nothing but the standing holes."""
        refused = {item.key for item in self.holes}
        self.refused_with_factor = {r for r in self.refused_with_factor if r.key in refused}
        self._cuts.clear()
        self._plans.clear()

    def _plan(self, items: frozenset[Readable], longest: int) -> list[Block]:
        if (blocks := self._plans.get((items, longest))) is not None:
            return blocks
        edges = {(i.space, edge) for i in self.holes for edge in (i.span.start, i.span.stop)}
        cuts = self._cuts | edges

        def is_legal(space: Space, start: int, stop: int) -> bool:
            if stop - start > (self._max_block if space is Space.COIL else limit):
                return False
            if any(where is space and start < address < stop for where, address in cuts):
                return False
            return self._runs is None or any(
                where is space and run.start <= start and stop <= run.stop
                for where, run in self._runs
            )

        limit = min(longest, self._max_block)
        if len(self._plans) >= _MAX_PLANS:
            self._plans.clear()
        # A doubtful reply must come twice alike, which a block of live readings rarely does.
        blocks = with_distinct_lengths(plan_reads(items.difference(self.holes), is_legal), is_legal)
        self._plans[items, longest] = blocks
        return blocks
