"""The interface that every inverter family presents."""

import asyncio
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any, ClassVar

from modbus_connection import ModbusError

from ...errors import InverterError
from ..bus import Space, Unit
from ..registers.points import Derived, Register, derived
from ..registers.quantities import Quantity
from .controls import Command, LimitControl, ReactiveControl, Write
from .curves import Curve
from .identity import Identity
from .probing import is_refusal
from .readable import ReadableInverter

# Some inverters acknowledge at once and show the new value seconds later.
READ_BACK_DELAYS = (0.0, 0.2, 0.3, 0.5, 1.0, 1.0, 1.0, 1.0, 1.0)
_DRIFT_DEADBAND = 2
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Inverter(ReadableInverter):
    """One inverter, with all that it can be told.

    Every family has the points `ac_power`, `status` and `alarms`. One that can be started
    and stopped has the point `run` and the commands `start` and `stop`.
    """

    takes_broadcasts: ClassVar[bool] = False
    #: The points whose reading shows that a limit of 100 % has come to mean other watts.
    maximum_keys: ClassVar[tuple[str, ...]] = ()

    limit: LimitControl | None = None
    reactive: ReactiveControl | None = None
    commands: Mapping[str, Command] = {}
    curves: Mapping[str, Curve] = {}
    #: Returns the write that sets the clock to a time in the site's zone.
    clock_write: Callable[[datetime], Write] | None = None

    @classmethod
    async def find_meters(
        cls, unit: Unit, identity: Identity, known: Sequence[Identity] = ()
    ) -> list[Identity]:
        """Return the meters that an inverter passes on as devices of their own. Never writes."""
        return []

    async def write(self, write: Write) -> None:
        """Make sure of the inverter, then send one step of a family's own procedure."""
        await self.verify()
        await self.put(write)

    async def encode(self, write: Write) -> tuple[Space, int, list[int]]:
        """Return where a write goes and its words, under the scale factors of this moment."""
        registers = [self.registers[key] for key in write.values]
        words: list[int] = []
        for register in registers:
            assert register.address == registers[0].address + len(words), "not adjacent"
            words += await self._encode(register, write.values[register.key])
        return registers[0].space, registers[0].address, words

    async def put(self, write: Write) -> None:
        """Send a write in a conversation that began with a check of the serial number."""
        await self.unit.write(*await self.encode(write), write.function)

    def holds(self, write: Write) -> bool:
        """Return whether the registers had these values when last read."""
        return all(self.values.get(key) == value for key, value in write.values.items())

    async def confirm(self, keys: Iterable[str], is_done: Callable[[], bool]) -> bool:
        """Read until `is_done`, for a few seconds. Only the read is repeated."""
        keys = frozenset(keys)
        for delay in READ_BACK_DELAYS if self.sources(keys) else ():
            await asyncio.sleep(delay)
            await self.read(keys)
            if is_done():
                break
        return is_done()

    async def apply(self, write: Write) -> bool:
        """Write, and return whether the inverter then holds the values."""
        try:
            await self.write(write)
        except ModbusError as err:
            # A write can land although its acknowledgement is lost.
            if not (self.unit.silent or is_refusal(err)):
                with suppress(ModbusError):
                    await self.read(write.values)
                    if self.holds(write):
                        return True
            raise
        return await self.confirm(write.values, lambda: self.holds(write))

    def wall_clock(self, seconds: int | None) -> datetime | None:
        """Return the time that a count of local seconds means, as if they were UTC."""
        time = utc_time(seconds)
        return None if time is None else self.in_zone(time)

    def in_zone(self, time: datetime | None) -> datetime | None:
        """Return a wall-clock reading as a time in the site's zone."""
        return None if time is None else time.replace(tzinfo=self.context.now().tzinfo)

    def drift_point(self, key: str, to_time: Callable[[Any], datetime | None]) -> Derived:
        """Describe the seconds by which the clock in `key` is ahead."""

        def drift(value: Any) -> int | None:
            if (time := to_time(value)) is None:
                return None
            # Two times in one zone subtract as wall-clock readings, which is right for a
            # wall clock even in the hour that daylight saving repeats.
            seconds = round((time - self.context.now()).total_seconds())
            shown: int | None = self.values.get("clock_drift")
            steady = shown is not None and abs(seconds - shown) < _DRIFT_DEADBAND
            return shown if steady else seconds

        return derived("clock_drift", Quantity.SECONDS, [key], drift)

    async def _encode(self, register: Register, value: Any) -> list[int]:
        exponent = await self.reader.read_exponent(register)
        try:
            return register.codec.encode(value, exponent)
        except (ValueError, OverflowError) as err:
            raise InverterError("unreadable") from err


def utc_time(seconds: int | None) -> datetime | None:
    """Return the time that a count of seconds since 1970 means. Zero means never."""
    return _EPOCH + timedelta(seconds=seconds) if seconds else None
