"""What a SolarEdge has beside its SunSpec models: the maker's power control, and meters."""

from collections.abc import Iterable, Sequence
from functools import partial
import math
import struct
from typing import Any, NamedTuple

from pymodbus.constants import ExcCodes

from ..protocol import Refused, Request
from ..registers import Setting, between, pack, unpack
from .sunspec import SunSpec
from .sunspec_device import SunSpecDevice
from .sunspec_meter import SunSpecMeter

#: Floats and percentages are kept in hundredths.
FULL, NO_RAMP = 10_000, -100
SIMPLE_BLOCK, DYNAMIC_BLOCK = range(0xF000, 0xF004), range(0xF300, 0xF328)
#: Commit, factory defaults and the grid code's settings; the same for grid protection.
GRID_CODE, GRID_PROTECTION = range(0xF100, 0xF1AA), range(0xF600, 0xF654)
_RATING, _POWER_REDUCE = 0xF304, 0xF140


class _Point(NamedTuple):
    address: int
    #: As `struct` names it. Two words come low word first.
    kind: str
    default: int
    allowed: range
    gain: int = 100


_PERCENT, _RAMP = between(0, FULL), between(NO_RAMP, FULL)
POINTS = {
    "ActivePowerLimit": _Point(0xF001, "H", FULL, _PERCENT),
    "DynamicEnable": _Point(0xF300, "H", 0, range(2), gain=1),
    "DynamicBase": _Point(0xF30C, "f", 0, range(2**32)),
    "CommandTimeout": _Point(0xF310, "I", 60, range(2**32), gain=1),
    "Fallback": _Point(0xF312, "f", FULL, _PERCENT),
    "RampUp": _Point(0xF318, "f", 500, _RAMP),
    "RampDown": _Point(0xF31A, "f", 500, _RAMP),
    "DynamicLimit": _Point(0xF322, "f", FULL, _PERCENT),
}
_AT = {point.address: point for point in POINTS.values()}


def _words(kind: str, value: float) -> list[int]:
    return unpack(struct.pack(f">{kind}", value if kind == "f" else round(value)))[::-1]


class SolarEdgeRegisters(SunSpecDevice):
    """The maker's part, for a made-up map or a real dump. The lower of its limits holds."""

    out_of_range = ExcCodes.DEVICE_FAILURE
    one_connection = "newest"
    idle_timeout = 120.0
    #: The limit in 0xF001 returns to 100 this many seconds after its last write.
    simple_limit_lasts: float | None = None
    #: After each write that it takes, it ignores all requests for this many seconds.
    silent_after_write = 0.0
    #: A ramp of -1, which the document does not list, is refused.
    refuses_no_ramp = False
    #: A read of a block that it lacks goes unanswered, in place of exception 02.
    ignores_missing_blocks = False

    meters: Sequence[SunSpecMeter] = ()
    _meters_at = _meters_end = 0
    _silent_until = -math.inf
    # The watts that the dynamic block lets through, on their way to what it asks for.
    _ramped = math.inf
    _lapsed = False

    @property
    def answers(self) -> bool:
        """Whether the device is listening."""
        self.advance()
        return super().answers and self._age >= self._silent_until

    def attach(self, *meters: SunSpecMeter) -> None:
        """Serve these meters after the inverter's models, in place of those that it had."""
        table, at = self.tables["holding"], self._meters_at
        table.clear(range(at, self._meters_end))
        self.meters = meters
        for meter in meters:
            # Model 1 is the inverter's own record of the meter, which a broken cable leaves alone.
            start = meter.map.models[meter.model] + 2
            for part in (range(meter.span.start, start), range(start, meter.span.stop)):
                table.words(at, len(part), partial(meter.served, part.start, len(part)))
                at += len(part)
        table.fixed(at, [0xFFFF, 0])
        self._meters_end = at + 2

    def set_twin_cap(self, percent: float) -> None:
        """Leave a limit in 0xF001, as another program would. Unlike a real one, it lasts."""
        self.set_control("ActivePowerLimit", round(percent * 100))

    def handle(self, request: Request) -> bytes | None:
        """Carry out a request, unless it is one that goes unanswered."""
        is_missing = request.address >= SIMPLE_BLOCK.start
        is_missing &= request.address not in self.tables["holding"]
        return None if is_missing and self.ignores_missing_blocks else super().handle(request)

    def _equip(self, meters_at: int, *, simple: bool = True, dynamic: bool = True) -> None:
        """Map the maker's registers, and end the chain of models."""
        table = self.tables["holding"]
        self._meters_at = meters_at
        self.attach(*self.meters)
        if simple:
            table.fixed(SIMPLE_BLOCK.start, [0, 0, *_words("f", 1)])
            table.fixed(GRID_CODE.start, [0] * len(GRID_CODE))
            table.fixed(_POWER_REDUCE, _words("f", 100))
        if dynamic:
            table.fixed(DYNAMIC_BLOCK.start, [0] * len(DYNAMIC_BLOCK))
            table.words(_RATING, 2, lambda: _words("f", self._stated_rating()))
        for name, point in POINTS.items():
            if dynamic if point.address in DYNAMIC_BLOCK else simple:
                default = round(self.max_power * 100) if name == "DynamicBase" else point.default
                size = struct.calcsize(point.kind) // 2
                rule = Setting(default, point.allowed, size, volatile=True, readable=False)
                self._add_setting(point.address, rule)
                table.words(point.address, size, partial(self._show_point, point))
                self.controls[name] = point.address
        limits = ("ActivePowerLimit", "DynamicEnable", "DynamicLimit")
        self.limit_settings += tuple(self._addresses(*limits))

    def _stated_rating(self) -> float:
        return self.max_power

    def _show_point(self, point: _Point) -> list[int]:
        return _words(point.kind, self.settings[point.address] / point.gain)

    def _accept(self, request: Request) -> dict[int, int]:
        if request.address < SIMPLE_BLOCK.start:
            return super()._accept(request)
        if request.address in GRID_CODE or request.address in GRID_PROTECTION:
            self.harmful_writes += 1
            self.stored_writes += 1
            return {}
        values: dict[int, int] = {}
        address, words = request.address, list(request.values)
        while words:
            rule = self._rules.get(address)
            if rule is None or len(words) < rule.size:
                raise Refused(ExcCodes.ILLEGAL_ADDRESS)
            point = _AT[address]
            (number,) = struct.unpack(f">{point.kind}", pack(words[: rule.size][::-1]))
            value = round(number * point.gain) if math.isfinite(number) else -1
            is_no_ramp = value == NO_RAMP and not self.refuses_no_ramp
            if value not in point.allowed or (value < 0 and not is_no_ramp):
                raise Refused(self.out_of_range)
            values[address] = value
            address, words = address + rule.size, words[rule.size :]
        self._silent_until = self._age + self.silent_after_write
        return values

    def _take(self, values: dict[int, int]) -> None:
        super()._take(values)
        if (simple := self.controls.get("ActivePowerLimit")) in values and self.simple_limit_lasts:
            back = partial(self._commit, {simple: FULL}, stored=False)
            self.after(self.simple_limit_lasts, back, "simple limit")

    def _changed(self, address: int, value: int) -> None:
        super()._changed(address, value)
        if address in self._addresses("DynamicEnable", "DynamicLimit"):
            self._restart_timeout()

    def _restart_timeout(self) -> None:
        self._lapsed = False
        self._timers.pop("command", None)
        if self.control("DynamicEnable") and (seconds := self.control("CommandTimeout")):
            self.after(seconds, self._fall_back, "command")

    def _fall_back(self) -> None:
        self._lapsed = True
        if not self.lapses_unseen:
            self.settings[self.controls["DynamicLimit"]] = self.control("Fallback")

    def _forget(self) -> None:
        super()._forget()
        self._restart_timeout()
        self._ramped = self._dynamic_watts()

    def _dynamic_watts(self) -> float:
        """Return what the dynamic block asks for."""
        if not self.control("DynamicEnable"):
            return math.inf
        percent = self.control("Fallback" if self._lapsed else "DynamicLimit")
        return self.control("DynamicBase") / 100 * percent / FULL

    def _elapse(self, wall: float, seconds: float) -> None:
        wanted, base = self._dynamic_watts(), self.control("DynamicBase") / 100
        start = min(self._ramped, base)
        ramp = self.control("RampUp" if wanted > start else "RampDown")
        is_sudden = ramp == NO_RAMP or wanted == math.inf
        reach = math.inf if is_sudden else base * ramp / FULL * seconds / 60
        self._ramped = min(max(wanted, start - reach), start + reach)
        super()._elapse(wall, seconds)

    def _set_limit(self) -> float:
        simple = self.control("ActivePowerLimit") if "ActivePowerLimit" in self.controls else FULL
        return min(super()._set_limit(), self.max_power * simple / FULL, self._ramped)

    def _cap_settings(self, percent: float) -> dict[int, int]:
        """Return a dynamic block that an installer has left at its fall-back, if there is one."""
        level = round(percent * 100)
        if "DynamicEnable" not in self.controls:
            return {self.controls["ActivePowerLimit"]: level}
        cap = {"Fallback": level, "DynamicLimit": level, "RampDown": NO_RAMP, "DynamicEnable": 1}
        return {self.controls[name]: value for name, value in cap.items()}


class SolarEdge(SolarEdgeRegisters, SunSpec):
    """Models 1 and 103, on a Synergy 160, then its meters. Only the heat sink has a temperature."""

    def __init__(
        self,
        unit_id: int | None = None,
        *,
        meters: Iterable[SunSpecMeter] = (),
        dynamic_block: bool = True,
        power_control: bool = True,
        synergy_units: int = 0,
        **options: Any,
    ) -> None:
        """Lay out the map. Without `power_control` it has none of the maker's registers."""
        self.meters = tuple(meters)
        self._blocks = {"simple": power_control, "dynamic": power_control and dynamic_block}
        if synergy_units:
            options |= {"models": (160,), "inputs": synergy_units}
        options = {"max_power": 17_000, "not_implemented": ["TmpCab"], **options}
        super().__init__(unit_id, make="solaredge", common_length=65, end_marker=False, **options)

    def _lay_out(self) -> None:
        self._product = f"SE{self.max_power / 1000:g}K"
        super()._lay_out()
        self._equip(self.map.address, **self._blocks)

    def _stated_rating(self) -> float:
        return self._configured_max_power()
