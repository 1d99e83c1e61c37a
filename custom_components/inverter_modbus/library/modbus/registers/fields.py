"""The codecs that modbus_connection lacks."""

from datetime import datetime
import struct
from typing import Any

from modbus_connection.decode import decode_int16
from modbus_connection.encode import encode_int16
from modbus_connection.model.fields import RegisterField


def decode_text(raw: bytes) -> str | None:
    """Return the text up to its terminator, or nothing if it is empty or not text."""
    try:
        text = raw.partition(b"\0")[0].rstrip(b"\xff").decode().strip()
    except UnicodeDecodeError:
        return None
    return text if text and text.isprintable() else None


class TextField(RegisterField[str]):
    """Text that tells garbage apart, which detection relies on."""

    def decode(self, words: list[int], scale_exponent: int | None = None) -> str | None:
        return decode_text(struct.pack(f">{len(words)}H", *words))


class CalendarField(RegisterField[datetime]):
    """Wall-clock time in six registers, from year to second."""

    def __init__(self, address: int) -> None:
        super().__init__(address, count=6)

    def decode(self, words: list[int], scale_exponent: int | None = None) -> datetime | None:
        year, month, day, hour, minute, second = words
        try:
            time = datetime(year, month, day, hour, minute, second)  # noqa: DTZ001
        except ValueError:
            return None
        return time if 2000 <= year < 2100 else None

    def encode(self, value: datetime, scale_exponent: int | None = None) -> list[int]:
        return list(value.timetuple()[:6])


class CoilBankField(RegisterField[bool]):
    """The first coil of a bank that can only be read whole."""

    def decode(self, words: list[int], scale_exponent: int | None = None) -> bool:
        return bool(words[0])

    def encode(self, value: bool, scale_exponent: int | None = None) -> list[int]:
        return [int(value)]


class CurveField(RegisterField[Any]):
    """A count, then ten pairs: a percentage in tenths and a signed ratio in thousandths."""

    POINTS = 10

    def __init__(self, address: int) -> None:
        super().__init__(address, count=1 + 2 * self.POINTS)

    def decode(self, words: list[int], scale_exponent: int | None = None) -> Any:
        if words[0] > self.POINTS:
            return None
        pairs = zip(words[1::2], words[2::2], strict=True)
        return [(x / 10, decode_int16([y]) / 1000) for x, y in pairs][: words[0]]

    def encode(self, value: Any, scale_exponent: int | None = None) -> list[int]:
        words = [len(value)]
        for x, y in value:
            words += [round(x * 10), *encode_int16(round(y * 1000))]
        return words + [0] * (self.count - len(words))
