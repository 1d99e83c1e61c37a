"""The reading half of an inverter: its points, their last values, and who is answering."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
import math
from typing import Any, ClassVar

from modbus_connection import ModbusError

from ...errors import AsleepError, WrongInverterError
from ..bus import Space, Unit, UnitProfile
from ..registers.points import Derived, Point, Register, Role, Values, missing_pv_powers
from ..registers.quantities import ASSUMED_MAX_POWER
from ..registers.reader import Reader, joined
from .identity import Context, Identity
from .probing import is_refusal, probe

# A lifetime total that is this far from what the output would give may be another inverter's.
_SUSPECT_KWH = 2.0


class ReadableInverter(ABC):
    """Keeps only values that came from the right inverter and that are physically possible."""

    model: ClassVar[str]
    title: ClassVar[str]
    profile: ClassVar[UnitProfile] = UnitProfile()
    max_block = 100
    reads_across_gaps: ClassVar[bool] = True
    private_keys: ClassVar[tuple[str, ...]] = ("serial",)

    def __init__(self, unit: Unit, identity: Identity, context: Context) -> None:
        self.unit = unit
        self.identity = identity
        self.context = context
        #: The watts that a limit of 100 % means.
        self.max_power = identity.full_power(context.max_power) or ASSUMED_MAX_POWER
        #: The watts that bound the readings, if anyone has stated them.
        self.rating = identity.rating(context.max_power)
        #: The last value of each point. A write-only register has the last one sent.
        self.values: dict[str, Any] = {}
        #: When the read of each value began, on the event loop's clock.
        self.read_at: dict[str, float] = {}
        self.points = {point.key: point for point in self.build()}
        self.points |= {point.key: point for point in missing_pv_powers(self.points)}
        self.registers = {k: p for k, p in self.points.items() if isinstance(p, Register)}
        self._derived = [point for point in self.points.values() if isinstance(point, Derived)]
        self._sources: dict[frozenset[str], frozenset[Register]] = {}
        self._verified: tuple[int, int] | None = None
        self.reader = Reader(unit, self.max_block, self.readable_runs())
        self.reader.check_ready = self._check_ready
        serial = self.registers["serial"]
        unit.profile = self.profile
        unit.serial_block = serial.space, serial.address, serial.codec.count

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

    def shows_sleep(self, values: Values) -> bool:
        """Return whether the values of one read say that the inverter is asleep."""
        return False

    def bounds(self, point: Point) -> tuple[float, float]:
        """Return the range outside which a reading can only be an error."""
        return point.quantity.bounds(self.rating or ASSUMED_MAX_POWER)

    def identifying_point(self) -> tuple[Register, str | None]:
        """Return the register that tells this inverter from others, and what it must hold."""
        return self.registers["serial"], self.identity.serial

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
        given = await self.fetch(self.sources(keys))
        fresh = {key: self._possible(self.points[key], value) for key, value in given.items()}
        before, after = self.values.get("energy_total"), fresh.get("energy_total")
        if before is not None and after is not None:
            hours = (began - self.read_at.get("energy_total", began)) / 3600
            expected = before + max(0, self.values.get("ac_power") or 0) / 1000 * hours
            if after < before or abs(after - expected) >= _SUSPECT_KWH:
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
        if self.shows_sleep(given):
            raise AsleepError

    async def fetch(self, registers: frozenset[Register]) -> dict[str, Any]:
        """Return what these registers hold, without judging or keeping it."""
        skipped = registers & self.meaningless(self.values)
        values = await self.reader.read(registers - skipped)
        if skipped:
            values |= dict.fromkeys(register.key for register in skipped)
            values |= await self.reader.read(skipped - self.meaningless(self.values | values))
        return values

    def forget(self, keys: Iterable[str]) -> None:
        """Make these points unknown, as far as reading them is how they are known."""
        self.values.update({key: None for key in keys if self.sources([key])})

    async def verify(self) -> None:
        """Make sure that this address still belongs to our inverter."""
        register, expected = self.identifying_point()
        self._verified = None
        try:
            words = await self.unit.read(register.space, register.address, register.codec.count)
        except ModbusError as err:
            if is_refusal(err):
                raise WrongInverterError(None) from err
            raise
        if (found := register.decode(register.address, words)) != expected:
            raise WrongInverterError(found)
        self._verified = self.unit.epoch

    async def _check_ready(self) -> None:
        """Raise if the device refuses its serial number, or fails to give its output.

        A dongle may remember the one while its inverter sleeps, but not the other.
        """
        serial, power = self.registers["serial"], self.registers["ac_power"]
        await self.unit.read(serial.space, serial.address, serial.codec.count)
        await probe(self.unit, power)

    async def _verify_if_in_doubt(self) -> None:
        if self._verified != self.unit.epoch:
            await self.verify()

    def _possible(self, point: Point, value: Any) -> Any:
        if isinstance(value, int | float) and point.role is not Role.INTERNAL:
            low, high = self.bounds(point)
            if not (math.isfinite(value) and low <= value <= high):
                return None
        return value
