"""A SunSpec meter, wherever it is: behind an inverter, beside one, or standing alone."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ....errors import MapChangedError, NoMeasurementError, WrongInverterError
from ...bus import Space, Unit
from ...device.identity import Context, Identity
from ...device.readable import ReadableInverter
from ...registers.points import Point, Register, Role, Values, derived
from ...registers.quantities import Quantity
from . import glitches, models, models_meter
from .chain import Model
from .meter_search import MeterTraits, Place, identify_alone, runs
from .models_meter import COUNTERS, POWER

_CURRENTS = ("meter_current_a", "meter_current_b", "meter_current_c")
# The first of these that a meter has is shown as its voltage. One in delta has only the last.
_VOLTAGES = ("phase_voltage", "meter_voltage_a", "line_voltage")
_HEADER = "header"
# A SolarEdge closes the gap when one of its meters is disabled, and the next takes its addresses.
# So its name is read again when a counter falls, or rises this far beyond what its power explains.
_SUSPECT_KWH = 1.0
# Readings that repeat to the last digit, so long and so often, may be an inverter's memory of a
# meter that it has lost.
_FROZEN_SECONDS, _FROZEN_READS = 60.0, 10
# Those of a coarse meter can truly rest, but not while its counters should have moved by so much.
_FROZEN_KWH = 0.1
# Power flows both ways at the grid. A meter of production counts far less than this backwards.
_BOTH_WAYS = 0.01


class SunSpecMeter(ReadableInverter):
    """Reads all of its points at once, so that they can be judged together."""

    model = "sunspec_meter"
    title = "SunSpec meter"
    #: The sum of all phases.
    power_key = POWER

    def __init__(self, unit: Unit, identity: Identity, context: Context) -> None:
        self.traits = MeterTraits.of(identity)
        super().__init__(unit, identity, context)
        self.reader.check_ready = self._check_ready
        self._readings = frozenset(
            self.registers[key] for key in (_HEADER, *self.traits.points) if key in self.registers
        )
        # When the readings last changed, to what, and how often they have repeated since.
        self._changed_at = 0.0
        self._last: Values = {}
        self._repeats = 0

    @classmethod
    async def identify(cls, unit: Unit, known: Identity | None = None) -> Identity:
        """Return the meter that stands alone at this address."""
        return await identify_alone(unit, known)

    @property
    def sign_is_known(self) -> bool:
        """Return whether import is known to be positive. Otherwise power is as it comes."""
        return self.traits.export_positive is not None

    @property
    def is_at_grid(self) -> bool:
        """Return whether it is known to measure at the grid connection."""
        if self.traits.place != Place.MAIN:
            return self.traits.place == Place.GRID
        low, high = sorted(self.values.get(key) or 0 for key in COUNTERS)
        return bool(low > _BOTH_WAYS * high)

    def readable_runs(self) -> list[tuple[Space, range]]:
        return runs(self.traits.common, Model(*self.traits.model))

    def build(self) -> Iterable[Point]:
        traits, model = self.traits, Model(*self.traits.model)
        for register in models.common(traits.common):
            if register.key in {"serial", *traits.marks}:
                yield replace(register, role=Role.INTERNAL)
        yield models.header(_HEADER, model.at)
        yield from (r for r in models_meter.readings(model.id, model.at) if r.key in traits.points)
        if voltage := [key for key in _VOLTAGES if key in traits.points][:1]:
            yield derived("meter_voltage", Quantity.VOLTAGE, voltage, lambda v: v, Role.MAIN)

    async def verify(self) -> None:
        """Make sure that these addresses still belong to our meter."""
        marks = self.traits.marks
        registers = [self.registers[key] for key in marks]
        start, stop = min(r.span.start for r in registers), max(r.span.stop for r in registers)
        self._verified = None
        words = await self.unit.read(Space.HOLDING, start, stop - start)
        found = {register.key: register.decode(start, words) for register in registers}
        if found != marks:
            raise WrongInverterError(found.get("serial"))
        self._verified = self.unit.epoch

    async def fetch(self, registers: frozenset[Register]) -> dict[str, Any]:
        values = await self.reader.read(self._readings)
        model = Model(*self.traits.model)
        if values.pop(_HEADER) != model.id << 16 | model.length:
            raise MapChangedError
        if self._has_jumped(values):
            await self.verify()
        self._note(values)
        if self._is_frozen() or not _is_measurement(values):
            raise NoMeasurementError
        if self.traits.export_positive:
            powers = (key for key in values if key.startswith(POWER))
            values |= {key: -values[key] for key in powers if values[key]}
        return values

    async def _check_ready(self) -> None:
        """Raise if the power itself is refused. Then there is no single hole to look for."""
        power = self.registers[POWER]
        await self.unit.read(power.space, power.address, power.codec.count)

    def _has_jumped(self, values: Values) -> bool:
        """Return whether a counter has moved as it would if this were another meter."""
        most = _SUSPECT_KWH + self._kwh_since_last()
        pairs = ((self._last.get(key), values[key]) for key in COUNTERS)
        return any(old and new and not 0 <= new - old < most for old, new in pairs)

    def _note(self, values: Values) -> None:
        if values == self._last:
            self._repeats += 1
        else:
            self._changed_at, self._last, self._repeats = self.unit.line.now(), dict(values), 0

    def _is_frozen(self) -> bool:
        """Go by the grid where it can: a meter on which a limiter regulates freezes near 0 W."""
        if self.unit.line.now() - self._changed_at < _FROZEN_SECONDS:
            return False
        if self._repeats >= _FROZEN_READS and _has_restless_digits(self._last):
            return True
        return self._kwh_since_last() >= _FROZEN_KWH

    def _kwh_since_last(self) -> float:
        """Return what the last power comes to, since the readings last changed."""
        seconds = self.unit.line.now() - self._changed_at
        return float(abs(self._last.get(POWER) or 0)) * seconds / 3_600_000


def _has_restless_digits(values: Values) -> bool:
    """Return whether it gives tenths of a volt or hundredths of a hertz, which no grid holds."""
    tenths = (round(10 * (values.get(key) or 0)) % 10 for key in _VOLTAGES)
    return any(tenths) or bool(round(100 * (values.get("meter_frequency") or 0)) % 10)


def _is_measurement(values: Values) -> bool:
    """Return whether there is a power, and the rest of the answer bears it out."""
    if values[POWER] is None:
        return False
    volts = next(filter(None, map(values.get, _VOLTAGES)), 0)
    if not values[POWER]:
        # An inverter that has lost its meter may answer with zeros in its place.
        return bool(volts or values.get("meter_frequency"))
    carried = volts * sum(abs(values.get(key) or 0) for key in _CURRENTS)
    return not (carried and glitches.exceeds(values[POWER], carried))
