"""Register tables: which words sit at which address, and what may be written there."""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
import struct
from typing import Literal

type Space = Literal["holding", "input", "coil"]
type Value = float | Callable[[], float]
type Words = Callable[[], Sequence[int]]

ANY_WORD = range(-0x8000, 0x10000)


def between(low: float, high: float) -> range:
    """Return the whole numbers from low to high, both included."""
    return range(round(low), round(high) + 1)


def either_sign(low: int, high: int) -> frozenset[int]:
    """Return a range with a hole around zero, as power factors have."""
    return frozenset(between(low, high)) | frozenset(between(-high, -low))


def to_words(value: float, size: int = 1, *, signed: bool = False) -> list[int]:
    """Encode a number, high word first, saturating short of the not-available markers."""
    top = (1 << (16 * size - signed)) - 2
    number = min(max(round(value), -top if signed else 0), top)
    return unpack(number.to_bytes(2 * size, signed=signed))


def unpack(data: bytes) -> list[int]:
    """Split bytes into big-endian words."""
    return list(struct.unpack(f">{len(data) // 2}H", data))


def pack(words: Sequence[int]) -> bytes:
    """Join words into big-endian bytes."""
    return struct.pack(f">{len(words)}H", *words)


def text_words(text: str, size: int, padding: bytes = b"\0") -> list[int]:
    """Encode text with a closing NUL, where there is room for one."""
    return unpack((text.encode() + b"\0").ljust(2 * size, padding)[: 2 * size])


@dataclass(frozen=True, slots=True)
class Setting:
    """A writable value of one or two registers, high word first."""

    default: int
    allowed: Container[int]
    size: int = 1
    signed: bool = False
    # Only where a document says so: unknown storage counts as stored.
    volatile: bool = False
    readable: bool = True
    # What a read shows, where that is not the last value written.
    shows: Callable[[], int] | None = None


class Table:
    """One address space. Values are computed when they are read."""

    def __init__(self, *, low_word_first: bool = False) -> None:
        """Start empty."""
        self._order = -1 if low_word_first else 1
        self._cells: dict[int, tuple[Words, int]] = {}

    def __contains__(self, address: int) -> bool:
        """Tell whether the address is mapped."""
        return address in self._cells

    def read(self, address: int, count: int) -> list[int | None]:
        """Return the words, with None for each unmapped address."""
        result: list[int | None] = []
        current: Words | None = None
        words: Sequence[int] = ()
        for cell in map(self._cells.get, range(address, address + count)):
            if cell is None:
                result.append(None)
                continue
            if cell[0] is not current:
                current = cell[0]
                words = current()
            result.append(words[cell[1]])
        return result

    def words(self, address: int, size: int, source: Words) -> None:
        """Map a run of addresses to a function that gives all their words."""
        self._cells.update({address + offset: (source, offset) for offset in range(size)})

    def clear(self, addresses: range) -> None:
        """Unmap addresses."""
        for address in addresses:
            self._cells.pop(address, None)

    def fixed(self, address: int, words: Sequence[int]) -> None:
        """Map words that never change."""
        self.words(address, len(words), lambda: words)

    def text(
        self, address: int, size: int, text: str | Callable[[], str], padding: bytes = b"\0"
    ) -> None:
        """Map a string of `size` registers."""
        self.words(
            address, size, lambda: text_words(text() if callable(text) else text, size, padding)
        )

    def number(self, address: int, value: Value, gain: float, size: int, signed: bool) -> None:
        """Map a number, which is multiplied by `gain` on its way out."""

        def encode() -> list[int]:
            number = value() if callable(value) else value
            return to_words(number * gain, size, signed=signed)[:: self._order]

        self.words(address, size, encode)

    def u16(self, address: int, value: Value, gain: float = 1) -> None:
        """Map an unsigned register."""
        self.number(address, value, gain, 1, False)

    def s16(self, address: int, value: Value, gain: float = 1) -> None:
        """Map a signed register."""
        self.number(address, value, gain, 1, True)

    def u32(self, address: int, value: Value, gain: float = 1) -> None:
        """Map an unsigned pair."""
        self.number(address, value, gain, 2, False)

    def s32(self, address: int, value: Value, gain: float = 1) -> None:
        """Map a signed pair."""
        self.number(address, value, gain, 2, True)

    def each(
        self,
        addresses: Sequence[int],
        value: Callable[[int], float],
        gain: float = 1,
        size: int = 1,
    ) -> None:
        """Map one quantity that is never negative for each phase, input or day."""

        def bind(index: int) -> Value:
            return lambda: value(index)

        for index, address in enumerate(addresses):
            self.number(address, bind(index), gain, size, False)
