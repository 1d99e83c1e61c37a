"""Read registers, each with the scale factor that held when it was read."""

from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from modbus_connection import IllegalDataAddressError, IllegalDataValueError
from modbus_connection.decode import decode_int16

from ..bus import Space, Unit
from .blocks import BlockReader, Found
from .plan import Block, Readable
from .points import Register

REFUSED = (IllegalDataAddressError, IllegalDataValueError)


@dataclass(frozen=True, slots=True)
class _Words:
    """A value without its scale factor, or the factor alone, where one read cannot hold both."""

    key: str
    space: Space
    span: range

    @classmethod
    def value_of(cls, register: Register) -> _Words:
        start = register.address
        return cls(register.key, register.space, range(start, start + register.codec.count))

    @classmethod
    def factor_of(cls, register: Register) -> _Words:
        address = register.codec.scale_register
        assert address is not None
        return cls(f"scale factor {address}", register.space, range(address, address + 1))

    def decode(self, start: int, words: Sequence[int]) -> list[int]:
        return list(words[self.span.start - start : self.span.stop - start])


class Reader:
    """Reads within a family's rules. `runs`, if given, are the only readable stretches.

    A value and its scale factor come in one request. Where they lie too far apart for that, or
    something between them is refused, the factor is read before and after the value.
    """

    def __init__(
        self, unit: Unit, max_block: int, runs: Iterable[tuple[Space, range]] | None
    ) -> None:
        self._unit = unit
        #: This is called after a refusal, and raises if the device as a whole is not ready.
        self.check_ready: Callable[[], Awaitable[None]] = self._read_serial_number
        self._blocks = BlockReader(unit, max_block, runs, lambda: self.check_ready())  # noqa: PLW0108
        self._steady_factors: Found = {}

    @property
    def holes(self) -> dict[Register, int]:
        """Return the registers that the device refuses, each with its exception code."""
        holes = self._blocks.holes
        found = {item: hole.code for item, hole in holes.items() if isinstance(item, Register)}
        for register in self._blocks.refused_with_factor:
            for part in (_Words.value_of(register), _Words.factor_of(register)):
                if part in holes:
                    found[register] = holes[part].code
        return found

    def retry_holes(self) -> None:
        """Ask for refused registers again at once and often, since the device has just woken."""
        self._blocks.start_over()

    forget_holes = retry_holes

    def plan(self, registers: frozenset[Register]) -> list[Block]:
        """Return the requests that would read these registers."""
        passes = self._passes(registers, self._apart_among(registers))
        return [block for items in passes for block in self._blocks.plan(items)]

    async def read(self, registers: frozenset[Register]) -> dict[str, Any]:
        """Return the value of each register, or None where it is refused, or raise an error."""
        await self._blocks.recheck_if_due(registers)
        apart = self._apart_among(registers)
        first, values, factors = self._passes(registers, apart)
        found = await self._blocks.read(first)
        if apart:
            before = {factor: found.get(factor) for factor in factors}
            words = await self._blocks.read(values)
            exponents = await self._confirm_factors(before)
            for register in apart:
                own = words.get(_Words.value_of(register))
                exponent = exponents.get(_Words.factor_of(register))
                if own is not None and exponent is not None:
                    found[register] = register.codec.decode(own, exponent)
        result = {register.key: found.get(register) for register in registers}
        # This very read may have shown that more values cannot come with their factors.
        if missed := self._apart_among(registers).difference(apart, found):
            result |= await self.read(missed)
        return result

    async def read_exponent(self, register: Register) -> int | None:
        """Return a register's scale factor as it is now, or None if it has none or is refused."""
        if register.codec.scale_register is None:
            return None
        factor = _Words.factor_of(register)
        words = (await self._blocks.read(frozenset([factor]))).get(factor)
        return None if words is None else decode_int16(words)

    def _apart_among(self, registers: frozenset[Register]) -> frozenset[Register]:
        """Return the registers that cannot be read in one request with their scale factor."""
        longest, holes = self._blocks.longest, self._blocks.refused_with_factor
        return frozenset(
            register
            for register in registers
            if register.codec.scale_register is not None
            and (register in holes or len(register.span) > longest)
        )

    @staticmethod
    def _passes(
        registers: frozenset[Register], apart: frozenset[Register]
    ) -> tuple[frozenset[Readable], frozenset[Readable], frozenset[Readable]]:
        """Return what to read in turn, so that each lone value comes between two of its factor."""
        if not apart:
            return registers, apart, apart
        factors = frozenset(map(_Words.factor_of, apart))
        return (registers - apart) | factors, frozenset(map(_Words.value_of, apart)), factors

    async def _confirm_factors(self, before: Found) -> dict[Readable, int]:
        """Return the scale factors that are still what they were before the values were read.

        One that has not been steady so far must hold twice, or it may have moved and come back.
        """
        factors = frozenset(before)
        is_known = all(self._steady_factors.get(f) == words for f, words in before.items())
        for _ in range(1 if is_known else 2):
            after = await self._blocks.read(factors)
            before = {f: words if after.get(f) == words else None for f, words in before.items()}
        self._steady_factors |= before
        return {f: decode_int16(words) for f, words in before.items() if words is not None}

    async def _read_serial_number(self) -> None:
        """Raise if the device refuses its own serial number. Then it has no holes to find."""
        if self._unit.serial_block is not None:
            await self._unit.read(*self._unit.serial_block)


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
