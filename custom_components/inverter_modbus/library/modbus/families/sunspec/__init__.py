"""Any inverter with a SunSpec map."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
import math
from typing import Any

from modbus_connection import ModbusError, ServerDeviceFailureError

from ....errors import (
    AsleepError,
    InverterError,
    MapChangedError,
    NotThisFamilyError,
    WrongInverterError,
)
from ...bus import MAX_READ, Space, Unit
from ...device.base import Inverter
from ...device.controls import Write
from ...device.identity import Context, Identity
from ...device.states import Alarm, States, Status, set_bits
from ...registers.points import Derived, Point, Register, Values, derived, known_sum
from ...registers.quantities import Quantity
from . import glitches, models_700, solaredge
from .controls import build_controls
from .identify import MAXIMUM, UNNAMED, check_ready, identify
from .layout import NO_MODEL, Layout
from .meter_search import find_meters

_MANUAL_SHUTDOWN = 6
_READS_OF_A_GLITCH = 3
# The seconds between searches for a model that is neither where it was nor anywhere else.
_FIRST_SEARCH_PAUSE, _LAST_SEARCH_PAUSE = 15.0, 900.0
# With a battery to charge, the DC side may carry a multiple of the AC rating.
_DC_OVERSIZE = 2


class SunSpec(Inverter):
    """Offers the points that the inverter implements.

    Firmware moves models, so every read includes the header of each model that it touches.
    """

    model = "sunspec"
    title = "SunSpec"
    maximum_keys = (MAXIMUM,)

    def __init__(self, unit: Unit, identity: Identity, context: Context) -> None:
        self._layout = layout = Layout.of(identity)
        self.max_block = layout.max_block
        self._states: States = layout.states
        self._events = layout.events
        super().__init__(unit, identity, context)
        if layout.power_control:
            unit.profile = solaredge.PROFILE
        self.reader.check_ready = partial(check_ready, unit, layout)
        keys = glitches.WITNESSES if self.rating else glitches.WITNESSES + glitches.POWER_WITNESSES
        self._witnesses = frozenset(layout.registers[k] for k in layout.registers.keys() & keys)
        self._missing_models: set[int] = set()
        self._searched_at = -math.inf
        self._search_pause = _FIRST_SEARCH_PAUSE
        self._has_slept = self._has_produced = False

    @classmethod
    async def identify(cls, unit: Unit, known: Identity | None = None) -> Identity:
        return await identify(unit, known)

    @classmethod
    async def find_meters(
        cls, unit: Unit, identity: Identity, known: Sequence[Identity] = ()
    ) -> list[Identity]:
        return await find_meters(unit, identity, known)

    def readable_runs(self) -> list[tuple[Space, range]]:
        return self._layout.runs

    def build(self) -> Iterable[Point]:
        layout = self._layout
        # Many makes obey a control that reads as not implemented.
        traits = self.identity.traits
        wanted = {"serial", *layout.keys_in(layout.limit_model, NO_MODEL), *traits["points"]}
        has = wanted & layout.registers.keys()
        yield from (register for key, register in layout.registers.items() if key in has)
        needs = ["vendor_state", *(("switched_on", "ac_power") if "switched_on" in has else ())]
        yield derived("reported_status", None, needs, self._reported_status)
        # A limit is sent in per cent, so there is none until somebody says of what.
        limit_model = layout.limit_model if self.rating and not traits.get("lacks_limit") else None
        controls = build_controls(self.identity, self.max_power, has, limit_model)
        self.limit, self.commands = controls.limit, controls.commands
        if layout.power_control and self.rating:
            self.limit = solaredge.build_limit(layout.power_control, self.max_power)
        yield from controls.points
        if "heat_sink_temperature" in has and "temperature" not in has:
            needs = ["heat_sink_temperature", "reported_status"]
            yield derived("temperature", Quantity.TEMPERATURE, needs, _heat_sink)
        if "power_factor_reading" in has:
            yield derived("power_factor", Quantity.POWER_FACTOR, ["power_factor_reading"], _ratio)
        yield from self._dc_points(has)
        yield derived("status", Quantity.TEXT, ["reported_status", "run"], _status)
        if "events" in has:
            yield derived("alarms", None, ["events"], self._alarms)
        else:
            yield derived("alarms", None, ["vendor_state"], lambda _state: [])

    def bounds(self, point: Point) -> tuple[float, float]:
        low, high = super().bounds(point)
        if point.quantity not in (Quantity.POWER, Quantity.CURRENT):
            return low, high
        # Nothing in the map tells for sure whether there is a battery, which may charge.
        high *= _DC_OVERSIZE if point.key.startswith(("dc_", "pv")) else 1
        return -high, high

    def shows_sleep(self, values: Values) -> bool:
        return glitches.is_asleep(values, self._states)

    async def read(self, keys: Iterable[str]) -> None:
        try:
            await super().read(keys)
        except AsleepError:
            self._has_slept = True
            raise

    async def fetch(self, registers: frozenset[Register]) -> dict[str, Any]:
        """Read again after an answer that cannot be true, and never pass one on."""
        layout = self._layout
        if all(layout.model_of[register.key] != layout.ac_model for register in registers):
            return await self._read_in_place(registers)
        for _ in range(_READS_OF_A_GLITCH):
            values = await self._read_in_place(registers | self._witnesses)
            zeros = glitches.is_zero_frame(values, self._states)
            impossible = [] if self.rating else glitches.impossible_powers(values, self._states)
            # Where the model takes several reads, the zeros may have filled only one of them.
            is_split = self.unit.longest_read < MAX_READ
            partly = is_split and glitches.fell_to_zero(self.values, values)
            if not (zeros or impossible or partly):
                break
        if zeros:
            raise AsleepError
        if values["ac_power"]:
            if self._has_slept:
                # An inverter that was added at night shows only now which points it has.
                await self._look_again()
            self._has_slept, self._has_produced = False, True
        elif not self._has_produced:
            self._has_slept = True
        keys = {"ac_power", "frequency", "vendor_state", *(register.key for register in registers)}
        return {key: None if key in impossible else values[key] for key in keys}

    async def verify(self) -> None:
        """Make sure of the inverter, and that the model which we write to has not moved."""
        try:
            await super().verify()
        except ServerDeviceFailureError as err:
            self._has_slept = True
            raise AsleepError from err
        except WrongInverterError as err:
            if err.found is None:
                # The whole map may have moved, and the serial number with it.
                with suppress(ModbusError):
                    await self._search()
            raise
        if (model := self._layout.limit_model) is not None:
            header = self._layout.headers[model]
            await self._check_headers([model], await self.reader.read(frozenset([header])))

    def identifying_point(self) -> tuple[Register, str | None]:
        """Go by the product's name where there is no serial number."""
        if self.identity.traits.get("no_serial"):
            product = self.identity.product
            return self._layout.registers["product"], None if product == UNNAMED else product
        return super().identifying_point()

    async def encode(self, write: Write) -> tuple[Space, int, list[int]]:
        if self._layout.limit_model in self._missing_models:
            raise InverterError("unreadable")
        return await super().encode(write)

    async def _read_in_place(self, registers: frozenset[Register]) -> dict[str, Any]:
        """Read registers. Those of a model that is not at its address are unknown."""
        layout = self._layout
        touched = {layout.model_of[register.key] for register in registers} - {NO_MODEL}
        values = await self.reader.read(registers.union(map(layout.headers.__getitem__, touched)))
        await self._check_headers(touched, values)
        found = {
            key: None if layout.model_of[key] in self._missing_models else values[key]
            for key in (register.key for register in registers)
        }
        if found.get(MAXIMUM) not in (None, 0, self.identity.max_power):
            raise MapChangedError
        return found

    async def _check_headers(self, touched: Iterable[int], values: Values) -> None:
        layout, touched = self._layout, set(touched)
        missing = {m for m in touched if not layout.is_in_place(m, values[layout.headers[m].key])}
        self._missing_models = self._missing_models - touched | missing
        if missing:
            await self._search()

    async def _search(self) -> None:
        """Look for what is missing, ever more rarely while that finds nothing."""
        now = self.unit.line.now()
        waited = now - self._searched_at
        if waited >= self._search_pause:
            await self._look_again()
            is_new = waited > 2 * _LAST_SEARCH_PAUSE
            longer = min(2 * self._search_pause, _LAST_SEARCH_PAUSE)
            self._searched_at, self._search_pause = now, _FIRST_SEARCH_PAUSE if is_new else longer

    async def _look_again(self) -> None:
        """Raise if this is still our inverter, but no longer as its identity describes it."""
        with suppress(NotThisFamilyError):
            found = await identify(self.unit, self.identity)
            if found.serial == self.identity.serial and found.traits != self.identity.traits:
                raise MapChangedError

    def _dc_points(self, has: set[str]) -> Iterator[Derived]:
        inputs = sorted(key for key in has if key.startswith("pv") and key.endswith("_power"))
        if inputs and "dc_power" not in has:
            yield derived("dc_power", Quantity.POWER, inputs, known_sum)
        # The sums of model 714 may be a battery's, so only the older models stand in for PV1.
        for name, quantity in (("voltage", Quantity.VOLTAGE), ("current", Quantity.CURRENT)):
            key = f"dc_{name}"
            if (
                key in has
                and self._layout.model_of[key] != models_700.DC
                and not any(other.startswith("pv") for other in has)
            ):
                yield derived(f"pv1_{name}", quantity, [key], lambda value: value)

    def _reported_status(
        self, state: int | None, switched_on: int | None = None, power: float | None = None
    ) -> Status | None:
        """Model 701 need not give the inverter's state, but only whether it is on."""
        if state is not None or switched_on not in (0, 1):
            return self._states.status(state)
        if not switched_on:
            return Status.STOPPED
        return Status.RUNNING if power else Status.STANDBY

    def _alarms(self, events: int | None) -> list[Alarm] | None:
        if events is None:
            return None
        return [
            Alarm(f"event_bit_{bit}", self._events[bit] if bit < len(self._events) else None)
            for bit in set_bits(events)
            if bit != _MANUAL_SHUTDOWN
        ]


def _ratio(reading: float | None) -> float | None:
    """Accept both a percentage, which model 103 asks for, and the ratio that many send."""
    if reading is None:
        return None
    return round(reading / 100, 4) if abs(reading) > 1 else reading


def _heat_sink(celsius: float | None, status: Status | None) -> float | None:
    """Leave out the 0 that a SolarEdge, which measures only its heat sink, gives at night."""
    return None if celsius == 0 and status is Status.STANDBY else celsius


def _status(reported: Status | None, run: bool | None) -> Status | None:
    return Status.STOPPED if run is False and reported is Status.STANDBY else reported
