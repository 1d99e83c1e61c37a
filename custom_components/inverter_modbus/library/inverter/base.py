"""The interface that every inverter family presents."""

from abc import ABC, abstractmethod
import asyncio
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
import math
from typing import Any, ClassVar

from modbus_connection import ModbusError, ModbusExceptionError, ModbusTimeoutError

from ..bus import Space, Unit, UnitProfile
from ..errors import InverterError, WrongInverterError
from ..registers.points import Derived, Point, Register, Role, Values, derived
from ..registers.quantities import ASSUMED_MAX_POWER, Quantity
from ..registers.reader import Reader, joined
from .controls import Command, LimitControl, ReactiveControl, Write
from .curves import Curve
from .identity import Context, Identity
from .probing import basic_identification, is_refusal, probe, require

__all__ = [
    "Context",
    "Identity",
    "Inverter",
    "basic_identification",
    "is_refusal",
    "probe",
    "require",
    "utc_time",
]

# Some inverters acknowledge at once and show the new value seconds later.
READ_BACK_DELAYS = (0.0, 0.2, 0.3, 0.5, 1.0, 1.0, 1.0, 1.0, 1.0)
# A lifetime total that moves more than this between two reads may be another inverter's.
_SUSPECT_KWH = 2.0
_DRIFT_DEADBAND = 2
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Inverter(ABC):
    """One inverter: its points, their last values, and what it can be told.

    Every family has the points `ac_power`, `status` and `alarms`. One that can be started
    and stopped has the point `run` and the commands `start` and `stop`.
    """

    model: ClassVar[str]
    title: ClassVar[str]
    profile: ClassVar[UnitProfile] = UnitProfile()
    max_block: ClassVar[int] = 100
    reads_across_gaps: ClassVar[bool] = True
    takes_broadcasts: ClassVar[bool] = False
    private_keys: ClassVar[tuple[str, ...]] = ("serial",)

    limit: LimitControl | None = None
    reactive: ReactiveControl | None = None
    commands: Mapping[str, Command] = {}
    curves: Mapping[str, Curve] = {}
    #: Returns the write that sets the clock to a time in the site's zone.
    clock_write: Callable[[datetime], Write] | None = None

    def __init__(self, unit: Unit, identity: Identity, context: Context) -> None:
        self.unit = unit
        self.identity = identity
        self.context = context
        self.max_power = identity.max_power or context.max_power or ASSUMED_MAX_POWER
        #: The last value of each point. A write-only register has the last one sent.
        self.values: dict[str, Any] = {}
        #: When the read of each value began, on the event loop's clock.
        self.read_at: dict[str, float] = {}
        self.points = {point.key: point for point in self.build()}
        self.registers = {k: p for k, p in self.points.items() if isinstance(p, Register)}
        self._derived = [point for point in self.points.values() if isinstance(point, Derived)]
        self._sources: dict[frozenset[str], frozenset[Register]] = {}
        self._verified: tuple[int, int] | None = None
        self.reader = Reader(unit, self.max_block, self.readable_runs())
        serial = self.registers["serial"]
        unit.profile = self.profile
        unit.marker = serial.space, serial.address, serial.codec.count

    @classmethod
    @abstractmethod
    async def identify(cls, unit: Unit, known: Identity | None = None) -> Identity:
        """Read who this is, or raise `NotThisFamilyError`. Never writes."""

    @abstractmethod
    def build(self) -> Iterable[Point]:
        """Return this inverter's points, each after those it needs, and set its controls."""

    def readable_runs(self) -> list[tuple[Space, range]] | None:
        """Return the stretches that one read must stay inside, if there are any."""
        if self.reads_across_gaps:
            return None
        return joined((r.space, r.span) for r in self.registers.values() if r.readable)

    def meaningless(self, values: Values) -> frozenset[Register]:
        """Return the registers that are not worth reading in the state that `values` show."""
        return frozenset()

    def private_addresses(self) -> set[tuple[Space, int]]:
        """Return every address that may hold a serial number."""
        private = (self.registers[key] for key in self.private_keys)
        return {(register.space, address) for register in private for address in register.span}

    def sources(self, keys: Iterable[str]) -> frozenset[Register]:
        """Return the readable registers behind these points."""
        keys = frozenset(keys)
        if keys not in self._sources:
            found: set[Register] = set()
            for point in map(self.points.get, keys):
                if isinstance(point, Derived):
                    found |= self.sources(point.needs)
                elif isinstance(point, Register) and point.readable:
                    found.add(point)
            self._sources[keys] = frozenset(found)
        return self._sources[keys]

    async def read(self, keys: Iterable[str]) -> None:
        """Refresh these points: all of them and from the right inverter, or none."""
        await self._verify_if_in_doubt()
        began = self.unit.line.now()
        registers = self.sources(keys)
        skipped = registers & self.meaningless(self.values)
        fresh = await self.reader.read(registers - skipped)
        if skipped:
            fresh |= dict.fromkeys(register.key for register in skipped)
            fresh |= await self.reader.read(skipped - self.meaningless(self.values | fresh))
        for key, value in fresh.items():
            fresh[key] = self._possible(self.points[key], value)
        before, after = self.values.get("energy_total"), fresh.get("energy_total")
        if before is not None and after is not None and not 0 <= after - before < _SUSPECT_KWH:
            self._verified = None
        await self._verify_if_in_doubt()
        # A slow poll must not put its older values over those of a read that overtook it.
        fresh = {k: value for k, value in fresh.items() if self.read_at.get(k, began) <= began}
        self.values.update(fresh)
        changed = set(fresh)
        for point in self._derived:
            if not changed.isdisjoint(point.needs):
                value = point.compute(*map(self.values.get, point.needs))
                self.values[point.key] = self._possible(point, value)
                changed.add(point.key)
        self.read_at.update(dict.fromkeys(changed, began))

    def forget(self, keys: Iterable[str]) -> None:
        """Make these points unknown, as far as reading them is how they are known."""
        self.values.update({key: None for key in keys if self.sources([key])})

    async def verify(self) -> None:
        """Make sure that this address still belongs to our inverter."""
        register = self.registers["serial"]
        self._verified = None
        try:
            words = await self.unit.read(register.space, register.address, register.codec.count)
        except ModbusError as err:
            if is_refusal(err):
                raise WrongInverterError(None) from err
            raise
        if (found := register.decode(register.address, words)) != self.identity.serial:
            raise WrongInverterError(found)
        self._verified = self.unit.epoch

    async def write(self, *writes: Write) -> None:
        """Check the serial number, then send each write once."""
        await self.verify()
        for write in writes:
            await self._verify_if_in_doubt()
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
        registers = [self.registers[key] for key in write.values]
        space, address, words = await self.encode(write)
        try:
            await self.unit.write(space, address, words, getattr(write, "function", None))
        except ModbusExceptionError:
            raise  # Refused, so the command before it still stands.
        except ModbusError as err:
            # It may have landed or not, and a write-only register cannot tell.
            for register in registers:
                if not register.readable:
                    self.values.pop(register.key, None)
            if write.answered or not isinstance(err, ModbusTimeoutError):
                raise
        self.values.update({r.key: write.values[r.key] for r in registers if not r.readable})

    def holds(self, write: Write) -> bool:
        """Return whether the registers had these values when last read."""
        return all(_same(self.values.get(key), value) for key, value in write.values.items())

    async def confirm(self, keys: Iterable[str], is_done: Callable[[], bool]) -> bool:
        """Read until `is_done`, for a few seconds. Only the read is repeated."""
        keys = frozenset(keys)
        for delay in READ_BACK_DELAYS if self.sources(keys) else ():
            await asyncio.sleep(delay)
            await self.read(keys)
            if is_done():
                break
        return is_done()

    async def apply(self, *writes: Write, related: Iterable[str] = ()) -> bool:
        """Write, and return whether the inverter then holds the values.

        `related` points are read back too, since the inverter may tie them to these.
        """
        keys = [key for write in writes for key in write.values]
        if self.sources(keys):
            keys += related

        def is_done() -> bool:
            return all(map(self.holds, writes))

        try:
            await self.write(*writes)
        except ModbusError as err:
            # A write can land although its acknowledgement is lost. Either way, show the truth.
            if not self.unit.silent:
                with suppress(ModbusError):
                    await self.read(keys)
                    if is_done() and not is_refusal(err):
                        return True
            raise
        return await self.confirm(keys, is_done)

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

    async def _verify_if_in_doubt(self) -> None:
        if self._verified != self.unit.epoch:
            await self.verify()

    async def _encode(self, register: Register, value: Any) -> list[int]:
        exponent = None
        if register.codec.scale_register is not None:
            span = register.span
            words = await self.unit.read(register.space, span.start, len(span))
            exponent = register.exponent(span.start, words)
        try:
            return register.codec.encode(value, exponent)
        except (ValueError, OverflowError) as err:
            raise InverterError("unreadable") from err

    def _possible(self, point: Point, value: Any) -> Any:
        if isinstance(value, int | float) and point.role is not Role.INTERNAL:
            low, high = point.quantity.bounds(self.max_power)
            if not (math.isfinite(value) and low <= value <= high):
                return None
        return value


def utc_time(seconds: int | None) -> datetime | None:
    """Return the time that a count of seconds since 1970 means. Zero means never."""
    return _EPOCH + timedelta(seconds=seconds) if seconds else None


def _same(found: Any, wanted: Any) -> bool:
    if isinstance(found, int | float) and isinstance(wanted, int | float):
        return math.isclose(found, wanted, abs_tol=1e-6)
    return bool(found == wanted)
