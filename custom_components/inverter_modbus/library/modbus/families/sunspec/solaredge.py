"""SolarEdge's own registers for the power limit, from its note on the power control protocol.

Nothing here is saved in the inverter: that would take a commit at 0xF100. The commit, the
factory defaults and the grid code's settings are in no table, so they cannot be written.
"""

from collections.abc import Iterator
from dataclasses import replace

from modbus_connection import ModbusExceptionError, ModbusTimeoutError, ServerDeviceBusyError

from ...bus import Space, Unit, UnitProfile
from ...device.controls import HoldOptions, LimitControl, Write, known, restore_each, steps_in
from ...device.probing import probe
from ...registers.points import Evidence, Register, Table, Values
from ...registers.quantities import Quantity
from .models import Float

SIMPLE, DYNAMIC = "simple", "dynamic"
RUNS = (range(0xF000, 0xF004), range(0xF300, 0xF328))
PROFILE = UnitProfile(deaf_after_write=10.0)

_T = Table(Space.HOLDING, "little", Evidence.VENDOR)


def _float(address: int, key: str, quantity: Quantity | None = None) -> Register:
    return _T.row(key, Float(address, count=2, word_order="little"), quantity)


_SIMPLE_LIMIT = _T.u16(0xF001, "simple_limit")
_RATING = _float(0xF304, "configured_max_power", Quantity.POWER)
_DYNAMIC_BLOCK = (
    _T.u16(0xF300, "dynamic_switch"),
    _float(0xF30C, "dynamic_base"),  # The watts to which the block's percentages refer.
    _T.u32(0xF310, "dynamic_timeout"),
    _float(0xF312, "dynamic_fallback"),
    _float(0xF318, "ramp_up"),
    _float(0xF31A, "ramp_down"),
    _float(0xF322, "dynamic_limit"),
)
LIMIT_KEYS = frozenset(register.key for register in (_SIMPLE_LIMIT, *_DYNAMIC_BLOCK))

# On some inverters the simple limit returns to 100 within two minutes.
_SIMPLE_LIFETIME = 100.0
# The block cannot be without a time-out. This one outlasts a day's production.
_LONG_TIMEOUT = 18 * 3600
# In per cent a minute. The default of 5 would take a quarter of an hour for one cut.
_FASTEST_RAMP, _NO_RAMP = 100, -1
_RAMPS = ("ramp_up", "ramp_down")


def registers(block: str | None) -> Iterator[Register]:
    """Return the registers of an inverter whose limit is written to this block."""
    if block:
        yield _SIMPLE_LIMIT
    if block == DYNAMIC:
        yield from (_RATING, *_DYNAMIC_BLOCK)


async def find_block(unit: Unit, sure: Register, known_block: str | None) -> str | None:
    """Return the best block that the inverter has ever had. `sure` can always be read."""
    if known_block == DYNAMIC or (await _try(unit, _RATING, sure) or 0) > 0:
        return DYNAMIC
    if known_block == SIMPLE or await _try(unit, _SIMPLE_LIMIT, sure) is not None:
        return SIMPLE
    return None


async def _try(unit: Unit, register: Register, sure: Register) -> float | None:
    """Return a register's value. Some firmware ignores a read of a block that it lacks."""
    try:
        value: float | None = await probe(unit, register)
    except ServerDeviceBusyError:
        raise
    except ModbusExceptionError, ModbusTimeoutError:
        await probe(unit, sure)  # This raises if the inverter as a whole is away.
        return None
    return value


def build_limit(block: str, max_power: float) -> LimitControl:
    """Return the limit of an inverter that has this block."""
    return _DynamicLimit(max_power) if block == DYNAMIC else _SimpleLimit(max_power)


def _write(values: Values, lifetime: float | None = None) -> Write:
    # Neighbours share a request, since each write may silence the inverter for some seconds.
    is_pair = len(values) > 1
    return Write(values, stored=False, lifetime=lifetime, function=16, function_unknown=is_pair)


class _SimpleLimit(LimitControl):
    keys = ("simple_limit",)
    memory_is_known = True
    advice = "allow_control_solaredge"

    def __init__(self, max_power: float) -> None:
        super().__init__(max_power)
        self.step = max_power / 100

    def caps(self, values: Values) -> dict[str, float] | None:
        return known(simple_limit=self._of_percent(values.get("simple_limit"))) or None

    def hold(self, watts: float, values: Values, options: HoldOptions) -> list[Write]:
        return [_write({"simple_limit": steps_in(watts, self.step)}, _SIMPLE_LIFETIME)]


class _DynamicLimit(LimitControl):
    """The dynamic block. A limit that someone has left in the simple one is a cap."""

    keys = (_SIMPLE_LIMIT.key, *(register.key for register in _DYNAMIC_BLOCK))
    memory_is_known = True
    advice = "allow_control_solaredge"
    revert_timer = "fallback"
    side_keys = ("dynamic_timeout", "dynamic_fallback", *_RAMPS)

    def __init__(self, max_power: float) -> None:
        super().__init__(max_power)
        self.step = max_power / 1000

    def caps(self, values: Values) -> dict[str, float] | None:
        caps = known(simple_limit=self._of_percent(values.get("simple_limit")))
        if values.get("dynamic_switch") == 0:
            return caps
        if any(values.get(key) is None for key in ("dynamic_base", "dynamic_limit")):
            return None
        return caps | {"dynamic_limit": values["dynamic_base"] * values["dynamic_limit"] / 100}

    def own_level(self, values: Values) -> float | None:
        """Count the fall-back: a block that is on rests there, whatever command it shows."""
        return self.level({**values, "dynamic_limit": _resting_percent(values)})

    def hold(self, watts: float, values: Values, options: HoldOptions) -> list[Write]:
        if timer := options.timer:
            seconds, fallback = round(timer.seconds), timer.fallback_watts
        else:
            seconds, fallback = _LONG_TIMEOUT, watts if options.lasting else self.max_power
        percent = _percent(fallback, self._base(watts, values))
        timeout = _write({"dynamic_timeout": seconds, "dynamic_fallback": percent})
        command = self._command(watts, values, options, seconds)
        if values.get("dynamic_switch") and values.get("dynamic_timeout") == seconds:
            # A cut must not wait out the silence after a new fall-back.
            return [*_ramps(values), *command, timeout]
        return [*_ramps(values), timeout, *command]

    def cap(self, watts: float, values: Values, options: HoldOptions) -> list[Write]:
        fallback = _write({"dynamic_fallback": _percent(watts, self._base(watts, values))})
        return [fallback, *self._command(watts, values, options, None)]

    def restore(self, found: Values, values: Values) -> list[Write]:
        if found.get("dynamic_switch"):
            rest = {**found, "dynamic_limit": _resting_percent(found)}
            writes = _each(rest, "dynamic_base", "dynamic_limit", "dynamic_fallback")
        else:
            # The limit is lifted first, in case switching the block off leaves it in force.
            lift = [_write({"dynamic_limit": 100})] if values.get("dynamic_switch") else []
            keys = ("dynamic_switch", "dynamic_base", "dynamic_fallback")
            idle = [write for write in _each(found, "dynamic_limit") if write not in lift]
            writes = [*lift, *_each(found, *keys), *(replace(w, optional=True) for w in idle)]
        return [*_each(found, "simple_limit"), *writes, *self.give_back(found)]

    def give_back(self, found: Values) -> list[Write]:
        return _each(found, "dynamic_timeout", *_RAMPS)

    def has_timer(self, values: Values) -> bool:
        return None not in (values.get("dynamic_timeout"), values.get("dynamic_fallback"))

    def reverted(self, values: Values) -> str | None:
        fallback = values.get("dynamic_fallback")
        has_fallen = fallback is not None and values.get("dynamic_limit") == fallback
        return "dynamic_limit" if has_fallen else None

    def _base(self, watts: float, values: Values) -> float:
        """Return the watts that a percentage will refer to. They change only if they must."""
        base: float = values.get("dynamic_base") or 0.0
        return base if base >= max(watts, self.step) else self.max_power

    def _command(
        self, watts: float, values: Values, options: HoldOptions, lifetime: float | None
    ) -> list[Write]:
        """Return the writes that set the limit, once the block's settings are in place."""
        base = self._base(watts, values)
        limit = _write({"dynamic_limit": _percent(watts, base)}, lifetime)
        rebase = [] if base == values.get("dynamic_base") else [_write({"dynamic_base": base})]
        switch = _write({"dynamic_switch": 1})
        if values.get("dynamic_switch"):
            writes = [switch, limit, *rebase]
        else:
            # An old command must not act, but the block may take no new one while it is off.
            is_lower = (values.get("dynamic_limit") or 0) < limit.values["dynamic_limit"]
            early = [replace(limit, optional=True)] if is_lower else []
            writes = [*rebase, *early, switch, replace(limit, always=True)]
        if options.lift and self._is_in_the_way("simple_limit", "dynamic_limit", watts, values):
            writes.append(_write({"simple_limit": 100}))
        return writes


def _ramps(values: Values) -> list[Write]:
    """Return the writes that take the ramps out of the way, unless that is done or has failed.

    The document's range ends at 100, and only reports say that a ramp can be switched off.
    """
    are_slow = any(values.get(key) not in (_FASTEST_RAMP, _NO_RAMP) for key in _RAMPS)
    if are_slow:
        rates = [_FASTEST_RAMP, _NO_RAMP]
    else:
        rates = [] if values.get("dynamic_switch") else [_NO_RAMP]
    return [replace(_write(dict.fromkeys(_RAMPS, rate)), optional=True) for rate in rates]


def _percent(watts: float, base: float) -> float:
    return min(steps_in(watts, base / 10_000) / 100, 100)


def _resting_percent(values: Values) -> float | None:
    limit, fallback = values.get("dynamic_limit"), values.get("dynamic_fallback")
    if limit is None or fallback is None or not values.get("dynamic_timeout"):
        return limit
    return float(min(limit, fallback))


def _each(found: Values, *keys: str) -> list[Write]:
    return [_write(write.values) for write in restore_each(found, *keys)]
