"""The power limit and start/stop of a SunSpec inverter, in model 123 or 704."""

from collections.abc import Mapping, Set as AbstractSet
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ...device.controls import Command, HoldOptions, LimitControl, Write, known, steps_in
from ...device.identity import Identity
from ...device.states import Status
from ...registers.points import Derived, Values, derived
from .makes import Make, make_of

_DER_CONTROLS = 704
_PERCENT, _ENABLE, _REVERT_TIME = "limit_percent", "limit_switch", "limit_revert_time"
_WINDOW, _RAMP_TIME = "limit_window", "limit_ramp_time"
_TIMES = (_WINDOW, _REVERT_TIME, _RAMP_TIME)
_FALLBACK_KEYS = ("limit_revert_percent", "limit_revert_switch")
# An inverter that feeds in more than this share of its rating is not stopped.
_PRODUCING = 0.005


@dataclass(frozen=True, slots=True)
class Controls:
    """What an inverter can be told, and the points that show the result."""

    limit: LimitControl | None
    commands: Mapping[str, Command]
    points: list[Derived]


def build_controls(
    identity: Identity, max_power: float, keys: AbstractSet[str], limit_model: int | None
) -> Controls:
    """Return the controls of an inverter that has the points in `keys`.

    `max_power` is what the inverter takes as 100 %, and `limit_model` is 123, 704 or nothing.
    """
    make, exponent = make_of(identity.manufacturer), identity.traits["limit_scale"] or 0
    limit = _Limit(max_power, exponent, make, limit_model) if limit_model else None
    if "connected" not in keys:
        return Controls(limit, {}, [])
    start, stop = (replace(_write(make, "connected", value), stored=False) for value in (1, 0))
    commands = {"start": Command(start), "stop": Command(stop, lifetime_key="connect_revert_time")}
    needs = ["ac_power", "reported_status", "connected"]
    floor = min(100.0, _PRODUCING * max_power)
    points = [
        derived("stopped_now", None, needs, partial(_is_stopped, make, floor)),
        derived("run", None, ["stopped_now", *needs[1:]], partial(_may_run, make)),
    ]
    return Controls(limit, commands, points)


def _is_stopped(
    make: Make, floor: float, power: float | None, status: Status | None, connected: int | None
) -> bool | None:
    """Return whether the inverter is stopped, or nothing if lack of sun would look the same.

    On some makes `Conn` is the state of the grid relay, which is open at night too.
    """
    # The power reading of a stopped inverter may stray a little.
    if power is not None and power > (10 * floor if status is Status.STOPPED else floor):
        return False
    if status is Status.STOPPED:
        return True
    return False if make.shows_connection and connected == 1 else None


def _may_run(
    make: Make, stopped: bool | None, status: Status | None, connected: int | None
) -> bool | None:
    if stopped is not None:
        return not stopped
    if make.shows_connection and not make.connection_is_state and connected == 0:
        return False
    return None if status is None else True


def _write(make: Make, key: str, value: float, **options: Any) -> Write:
    unknown = make.function is None
    return Write({key: value}, function=make.function, function_unknown=unknown, **options)


class _Limit(LimitControl):
    def __init__(self, max_power: float, exponent: int, make: Make, model: int) -> None:
        super().__init__(max_power)
        self._make, self._exponent = make, exponent
        self.step = max_power * 10.0**exponent / 100
        self.reads_back = make.shows_percent is not None
        self.advice, self.standby_below = make.advice, make.standby_below
        self.may_be_dormant = not make.shows_enable
        self.revert_timer = "fallback" if model == _DER_CONTROLS else "full_power"
        self.timer_keys = (*(_FALLBACK_KEYS if model == _DER_CONTROLS else ()), _REVERT_TIME)
        shows = {_ENABLE: make.shows_enable, _PERCENT: make.shows_percent is not False}
        self.keys = (*(key for key in shows if shows[key]), *self.timer_keys, "limit_scale")
        self._writes_block = make.writes_block and model != _DER_CONTROLS
        if model != _DER_CONTROLS:
            self.keys += (_WINDOW, _RAMP_TIME) if self._writes_block else (_WINDOW,)

    def caps(self, values: Values) -> dict[str, float] | None:
        if any(key in self.keys and key not in values for key in (_ENABLE, _PERCENT)):
            return None
        if values.get(_ENABLE) == 0:
            return {}
        if _PERCENT in self.keys and values[_PERCENT] is None and not values.get("ac_power", 1):
            return None  # It may only be half awake, and have a cap to show later.
        return known(limit_percent=self._of_percent(values.get(_PERCENT)))

    def hold(self, watts: float, values: Values, options: HoldOptions) -> list[Write]:
        make, timer = self._make, options.timer
        writes, lifetime = [], values.get(_REVERT_TIME) or None
        if timer is not None and self.has_timer(values):
            lifetime = round(timer.seconds)
            settings = [self._percent(timer.fallback_watts, values), 1, lifetime]
            pairs = zip(self.timer_keys, settings[-len(self.timer_keys) :], strict=True)
            writes = [_write(make, key, value) for key, value in pairs]
        # A setting that reverts by itself is meant to be repeated, so it is not stored.
        shortest = min(filter(None, (lifetime, make.percent_lifetime)), default=None)
        percent = self._percent(watts, values)
        writes.append(_write(make, _PERCENT, percent, stored=not shortest, lifetime=shortest))
        if not make.repeats_enable:
            return [*writes, *([_write(make, _ENABLE, 1)] if values.get(_ENABLE) == 0 else [])]
        enable = _write(make, _ENABLE, 1, stored=not lifetime, lifetime=lifetime, always=True)
        times = {key: values.get(key) for key in _TIMES} | {_REVERT_TIME: lifetime or 0}
        if options.insist and make.may_need_toggle:
            writes.append(replace(enable, values={_ENABLE: 0}, lifetime=None))
        elif self._writes_block and not options.insist and None not in map(values.get, _TIMES):
            # One request wears the memory once.
            block = {_PERCENT: percent, **times, _ENABLE: 1}
            return [replace(enable, values=block, lifetime=shortest)]
        return [*writes, enable]

    def restore(self, found: Values, values: Values) -> list[Write]:
        make, percent = self._make, found.get(_PERCENT)
        back = _write(
            make, _PERCENT, 100 if percent is None else percent, stored=self._wears(values)
        )
        if found.get(_ENABLE) == 0:
            off = _write(make, _ENABLE, 0, stored=not values.get(_REVERT_TIME))
            # A percentage that does not read back is lifted first, in case the enable is ignored.
            return [back, off] if percent is None else [off, back]
        return self.cap(self.level(found) or 0, values, HoldOptions())

    def delay(self, values: Values) -> float:
        # It acts at a random moment within its time window.
        return float(values.get(_WINDOW) or 0)

    def rounds_to(self, key: str, written: float, shown: float) -> bool:
        # Some offer hundredths of a percent, and keep only whole ones.
        return key == _PERCENT and shown in (int(written), int(written + 0.5))

    def has_timer(self, values: Values) -> bool:
        return all(values.get(key) is not None for key in self.timer_keys)

    def reverted(self, values: Values) -> str | None:
        fallback = values.get(_FALLBACK_KEYS[0]) if values.get(_REVERT_TIME) else None
        return _PERCENT if fallback is not None and values.get(_PERCENT) == fallback else None

    def _wears(self, values: Values) -> bool:
        return not (values.get(_REVERT_TIME) or self._make.percent_lifetime)

    def _percent(self, watts: float, values: Values) -> float:
        exponent = self._exponent if values.get("limit_scale") is None else values["limit_scale"]
        step: float = 10.0 ** min(2, max(-4, exponent))
        return round(steps_in(watts, self.max_power * step / 100) * step, 4)
