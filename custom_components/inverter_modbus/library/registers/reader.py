"""Read registers in planned blocks, and learn which addresses the device refuses."""

from collections.abc import Iterable
import logging
from typing import Any

from modbus_connection import (
    IllegalDataAddressError,
    IllegalDataValueError,
    ModbusExceptionError,
    ServerDeviceBusyError,
)

from ..bus import Space, Unit
from .plan import Block, plan_reads, with_distinct_lengths
from .points import Register

_LOGGER = logging.getLogger(__name__)

REFUSED = (IllegalDataAddressError, IllegalDataValueError)
# A refusal may have been a passing state of the device, so look again, ever more rarely.
FIRST_RETRY = 600.0
LAST_RETRY = 6 * 3600.0
_MAX_PLANS = 32


class Reader:
    """Reads within a family's rules. `runs`, if given, are the only readable stretches."""

    def __init__(
        self, unit: Unit, max_block: int, runs: Iterable[tuple[Space, range]] | None
    ) -> None:
        self._unit = unit
        self._max_block = max_block
        self._runs = None if runs is None else list(runs)
        #: The registers that the device refuses.
        self.holes: set[Register] = set()
        # No block may hold both such an address and the one before it.
        self._cuts: set[tuple[Space, int]] = set()
        self._learnt_at = 0.0
        self._retry_after = FIRST_RETRY
        self._reported: set[str] = set()
        self._plans: dict[frozenset[Register], list[Block]] = {}

    def plan(self, registers: frozenset[Register]) -> list[Block]:
        """Return the requests that would read these registers."""
        if registers not in self._plans:
            if len(self._plans) >= _MAX_PLANS:
                self._plans.clear()
            blocks = plan_reads(registers - self.holes, self._is_legal)
            # A doubtful reply must come twice alike, which a block of live readings rarely does.
            self._plans[registers] = with_distinct_lengths(blocks, self._is_legal)
        return self._plans[registers]

    def forget_holes(self) -> None:
        """Give refused addresses another chance."""
        if self._cuts:
            self.holes.clear()
            self._cuts.clear()
            self._plans.clear()

    async def read(self, registers: frozenset[Register]) -> dict[str, Any]:
        """Return the value of each register: all of them, or an error."""
        if self._cuts and self._unit.line.now() - self._learnt_at > self._retry_after:
            self._retry_after = min(LAST_RETRY, 4 * self._retry_after)
            self.forget_holes()
        values: dict[str, Any] = dict.fromkeys(register.key for register in registers)
        for block in self.plan(registers):
            if not await self._try(block, values):
                # A device that refuses its own serial number has no holes: it is not ready.
                if self._unit.marker is not None:
                    await self._unit.read(*self._unit.marker)
                await self._isolate(block, values)
        return values

    async def _try(self, block: Block, values: dict[str, Any]) -> bool:
        try:
            words = await self._unit.read(block.space, block.start, block.count)
        except ServerDeviceBusyError:
            raise
        except ModbusExceptionError:
            return False
        for register in block.registers:
            values[register.key] = register.decode(block.start, words)
        return True

    async def _isolate(self, block: Block, values: dict[str, Any]) -> None:
        """Halve a refused block until the refusal is pinned to a register or a gap."""
        registers = block.registers
        if len(registers) == 1:
            if not await self._try(block, values):
                self._note_hole(registers[0])
            return
        middle = len(registers) // 2
        halves = Block.around(registers[:middle]), Block.around(registers[middle:])
        refused = [half for half in halves if not await self._try(half, values)]
        for half in refused:
            await self._isolate(half, values)
        if not refused:
            self._cut(block.space, halves[1].start)

    def _note_hole(self, register: Register) -> None:
        self.holes.add(register)
        self._cut(register.space, register.address)
        self._cut(register.space, register.address + register.codec.count)
        if register.key not in self._reported:
            self._reported.add(register.key)
            _LOGGER.info(
                "Address %d on %s refuses %s register %d; %s stays unknown",
                self._unit.address,
                self._unit.line.settings,
                register.space,
                register.address,
                register.key,
            )

    def _cut(self, space: Space, address: int) -> None:
        self._cuts.add((space, address))
        self._learnt_at = self._unit.line.now()
        self._plans.clear()

    def _is_legal(self, space: Space, start: int, stop: int) -> bool:
        if stop - start > self._max_block:
            return False
        if any(where is space and start < address < stop for where, address in self._cuts):
            return False
        return self._runs is None or any(
            where is space and run.start <= start and stop <= run.stop for where, run in self._runs
        )


def joined(spans: Iterable[tuple[Space, range]]) -> list[tuple[Space, range]]:
    """Return the stretches that these spans cover without a gap."""
    runs: list[tuple[Space, range]] = []
    for space, span in sorted(spans, key=lambda item: (item[0], item[1].start)):
        start, stop = span.start, span.stop
        if runs and runs[-1][0] is space and start <= runs[-1][1].stop:
            last = runs.pop()[1]
            start, stop = last.start, max(last.stop, stop)
        runs.append((space, range(start, stop)))
    return runs
