"""Read registers, each with the scale factor that held when it was read."""

from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from modbus_connection import IllegalDataAddressError, IllegalDataValueError
from modbus_connection.decode import decode_int16

from ..bus import Space, Unit
from .blocks import BlockReader, Found
from .plan import Block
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
    something between them is refused, the factor must be the same before and after the value.
    """

    def __init__(
        self, unit: Unit, max_block: int, runs: Iterable[tuple[Space, range]] | None
    ) -> None:
        self._unit = unit
        #: This is called after a refusal, and raises if the device as a whole is not ready.
        self.check_ready: Callable[[], Awaitable[None]] = self._read_serial_number
        self._blocks = BlockReader(unit, max_block, runs, lambda: self.check_ready())  # noqa: PLW0108
        # The word of each lone factor that has never been seen to change, and None for the others.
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

    def plan(self, registers: frozenset[Register]) -> list[Block]:
        """Return the requests that would read these registers."""
        apart = self._apart_among(registers)
        values = frozenset(map(_Words.value_of, apart))
        factors = frozenset(map(_Words.factor_of, apart))
        return self._blocks.plan(values) + self._blocks.plan((registers - apart) | factors)

    async def read(self, registers: frozenset[Register]) -> dict[str, Any]:
        """Return the value of each register, or None where it is refused, or raise an error."""
        await self._blocks.recheck_if_due(registers)
        apart = self._apart_among(registers)
        found = await (
            self._read_apart(registers, apart) if apart else self._blocks.read(registers)
        )
        result = {register.key: found.get(register) for register in registers}
        # This very read may have shown that more values cannot come with their factors.
        if missed := self._apart_among(registers).difference(apart, found):
            result |= await self.read(missed)
        return result

    async def survey(self, registers: frozenset[Register]) -> dict[str, Any]:
        """Read each word only once, to find out which of these registers have a value.

        A scale factor may come in another request than its value, so no number is fit to show.
        """
        scaled = frozenset(r for r in registers if r.codec.scale_register is not None)
        parts = (part(r) for r in scaled for part in (_Words.value_of, _Words.factor_of))
        found = await self._blocks.read(frozenset([*registers - scaled, *parts]))
        found |= _scale(scaled, found, found)
        return {register.key: found.get(register) for register in registers}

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

    async def _read_apart(
        self, registers: frozenset[Register], apart: frozenset[Register]
    ) -> Found:
        """Read the lone values, and then the rest together with those values' factors."""
        factors = frozenset(map(_Words.factor_of, apart))
        # A factor that has never changed was as good as read just now.
        is_steady = all(self._steady_factors.get(factor) for factor in factors)
        readings = [self._steady_factors if is_steady else await self._blocks.read(factors)]
        words = await self._blocks.read(frozenset(map(_Words.value_of, apart)))
        found = await self._blocks.read((registers - apart) | factors)
        readings.append(found)
        if not is_steady:
            # It may change with every request, and so be back where it was by chance.
            readings += [await self._blocks.read(factors) for _ in range(2)]
        settled: Found = {}
        for factor in factors:
            first, *others = (reading.get(factor) for reading in readings)
            if first is None:
                continue
            if all(other == first for other in others):
                settled[factor] = first
            if factor not in settled or self._steady_factors.setdefault(factor, first) != first:
                self._steady_factors[factor] = None
        if is_steady and len(settled) < len(factors):
            return await self._read_apart(registers, apart)
        return found | _scale(apart, words, settled)

    async def _read_serial_number(self) -> None:
        """Raise if the device refuses its own serial number. Then it has no holes to find."""
        if self._unit.serial_block is not None:
            await self._unit.read(*self._unit.serial_block)


def _scale(registers: Iterable[Register], words: Found, factors: Found) -> Found:
    """Return the value of each register whose words and scale factor have both been read."""
    found: Found = {}
    for register in registers:
        own, factor = words.get(_Words.value_of(register)), factors.get(_Words.factor_of(register))
        if own is not None and factor is not None:
            found[register] = register.codec.decode(own, decode_int16(factor))
    return found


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
