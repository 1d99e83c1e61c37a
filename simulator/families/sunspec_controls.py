"""The controls of SunSpec models 123 and 704, with the habits of real makes as switches."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
import math

from pymodbus.constants import ExcCodes

from ..device import Device
from ..electrics import reactive_at
from ..protocol import WRITE_REGISTERS, Refused, Request
from ..registers import ANY_WORD, Setting, between, either_sign

#: Percentages are kept in hundredths, so that they outlast a change of their scale factor.
FULL = 10_000
SWITCH = (0, 1)
#: The writable points of model 123, by their offset from its header.
POINTS_123 = {
    2: ("Conn_WinTms", Setting(0, ANY_WORD)),
    3: ("Conn_RvrtTms", Setting(0, ANY_WORD)),
    4: ("Conn", Setting(1, SWITCH)),
    5: ("WMaxLimPct", Setting(FULL, between(0, FULL))),
    6: ("WMaxLimPct_WinTms", Setting(0, ANY_WORD)),
    7: ("WMaxLimPct_RvrtTms", Setting(0, ANY_WORD)),
    8: ("WMaxLimPct_RmpTms", Setting(0, ANY_WORD)),
    9: ("WMaxLim_Ena", Setting(0, SWITCH)),
    10: ("OutPFSet", Setting(1000, either_sign(800, 1000), signed=True)),
    14: ("OutPFSet_Ena", Setting(0, SWITCH)),
    15: ("VArWMaxPct", Setting(0, between(-100, 100), signed=True)),
    22: ("VArPct_Ena", Setting(0, SWITCH)),
}
POINTS_704 = {
    14: ("704.WMaxLimPctEna", Setting(0, SWITCH)),
    15: ("704.WMaxLimPct", Setting(FULL, between(0, FULL))),
    16: ("704.WMaxLimPctRvrt", Setting(FULL, between(0, FULL))),
    17: ("704.WMaxLimPctEnaRvrt", Setting(0, SWITCH)),
    18: ("704.WMaxLimPctRvrtTms", Setting(0, range(2**32 - 1), size=2)),
}
CONTROL_POINTS = {123: POINTS_123, 704: POINTS_704}
PERCENTAGES = ("WMaxLimPct", "704.WMaxLimPct", "704.WMaxLimPctRvrt")


@dataclass(frozen=True, slots=True)
class LimitPoints:
    """The names of the points that make up one model's limit."""

    percent: str
    enable: str
    revert_time: str


LIMITS = {
    123: LimitPoints("WMaxLimPct", "WMaxLim_Ena", "WMaxLimPct_RvrtTms"),
    704: LimitPoints("704.WMaxLimPct", "704.WMaxLimPctEna", "704.WMaxLimPctRvrtTms"),
}


class SunSpecControls(Device):
    """Obeys a limit and a stop. With both models, the lower of the two limits holds."""

    #: A new percentage acts only with a write of the enable, in the same request or a later one.
    needs_enable_write = False
    #: A new percentage acts only when the enable goes from 0 to 1.
    needs_enable_toggle = False
    #: The word that this point reads whatever is set, or None for the truth.
    percent_reads: int | None = None
    enable_reads: int | None = None
    conn_reads: int | None = None
    #: `Conn` tells whether the inverter feeds in, and not what it was last told.
    conn_is_state = False
    #: The enable is always stored, and a write that does not change it is a `harmful_write`.
    enable_wears = False
    #: Until the owner allows control, writes get `locked_exception`. With None they are ignored.
    control_allowed = True
    locked_exception: int | None = ExcCodes.ILLEGAL_FUNCTION
    #: A function 16 that covers the percentage gets exception 02.
    refuses_16_on_percent = False
    #: Any request that touches this offset from the header of model 123 gets exception 02.
    refused_offset: int | None = None
    #: When the revert timer runs out, the registers go on showing the limit.
    lapses_unseen = False

    def __init__(self, unit_id: int, serial: str, max_power: float) -> None:
        """Start without any control."""
        super().__init__(unit_id, serial, max_power)
        #: The exponent of each scale factor. A test may change them at any time.
        self.scale_factors: dict[str, int] = {}
        #: The address of each writable point.
        self.controls: dict[str, int] = {}
        self.enable_writes = 0
        self.harmful_writes = 0
        self._control_models: dict[int, int] = {}
        # For each model, the hundredths of a percent that its limit lets through.
        self._acting: dict[int, int] = {}

    def control(self, name: str) -> int:
        """Return what a point truly holds, with percentages in hundredths, or 0 if it is absent."""
        self.advance()
        return self.settings[self.controls[name]] if name in self.controls else 0

    def set_control(self, name: str, value: int) -> None:
        """Change a point as on the display, with percentages in hundredths."""
        self.configure({self.controls[name]: value})

    def _add_controls(self, model: int, at: int, defaults: Mapping[str, int | None]) -> None:
        """Make the points of model 123 or 704 writable, but for those whose default is None."""
        self._control_models[model] = at
        for offset, (name, rule) in CONTROL_POINTS[model].items():
            if (default := defaults.get(name, rule.default)) is not None:
                self.controls[name] = at + offset
                shown = replace(rule, default=default, readable=False)
                self._add_setting(at + offset, shown)
                self._show(name, rule)
        limit = LIMITS[model]
        self.limit_settings += (self.controls[limit.percent], self.controls[limit.enable])
        self.optionally_stored = self.limit_settings
        self._acting[model] = self._asked(limit)

    def _drop_controls(self) -> None:
        for kept in (self.controls, self._control_models, self._acting):
            kept.clear()
        self.settings, self._saved, self._rules, self._cap = {}, {}, {}, {}
        self.limit_settings = ()

    def _show(self, name: str, rule: Setting) -> None:
        def words() -> list[int]:
            value = self._shown(name)
            return [value >> 16, value & 0xFFFF] if rule.size == 2 else [value & 0xFFFF]

        self.tables["holding"].words(self.controls[name], rule.size, words)

    def _shown(self, name: str) -> int:
        value = self.control(name)
        stuck = None
        if name in PERCENTAGES:
            value = round(value / self._percent_step())
        if name == "Conn":
            value = int(self.power > 0 if self.conn_is_state else self.running)
            stuck = self.conn_reads
        for limit in LIMITS.values():
            if name == limit.percent:
                stuck = self.percent_reads
            elif name == limit.enable:
                stuck = self.enable_reads
        return value if stuck is None else stuck

    def _percent_step(self) -> float:
        return 10.0 ** (self.scale_factors["WMaxLimPct"] + 2)

    def _addresses(self, *names: str) -> set[int]:
        return {self.controls[name] for name in names if name in self.controls}

    def _enables(self) -> set[int]:
        return self._addresses(*(limit.enable for limit in LIMITS.values()))

    def _admit(self, request: Request) -> None:
        super()._admit(request)
        touched = range(request.address, request.address + request.count)
        at = self._control_models.get(123)
        if at and self.refused_offset is not None and at + self.refused_offset in touched:
            raise Refused(ExcCodes.ILLEGAL_ADDRESS)
        if request.is_write and not self.control_allowed and self.locked_exception is not None:
            raise Refused(self.locked_exception)
        if (
            self.refuses_16_on_percent
            and request.function == WRITE_REGISTERS
            and self._addresses(*PERCENTAGES).intersection(touched)
        ):
            raise Refused(ExcCodes.ILLEGAL_ADDRESS)

    def _accept(self, request: Request) -> dict[int, int]:
        percentages = self._addresses(*PERCENTAGES)
        values = tuple(
            min(round(word * self._percent_step()), 0xFFFF) if address in percentages else word
            for address, word in enumerate(request.values, request.address)
        )
        accepted = super()._accept(replace(request, values=values))
        return accepted if self.control_allowed else {}

    def _take(self, values: dict[int, int]) -> None:
        before, acting = dict(self.settings), dict(self._acting)
        for address in self._enables() & values.keys():
            self.enable_writes += 1
            self.harmful_writes += self.enable_wears and before[address] == values[address]
        super()._take(values)
        for model in self._acting:
            limit = LIMITS[model]
            if self._triggers(limit, values, before):
                self._acting[model] = self._asked(limit)
                self._start_revert_timer(model)
            else:
                self._acting[model] = acting[model]
        if self.controls.get("Conn") in values:
            self._timers.pop("reconnect", None)
            if not self.running and (seconds := self.control("Conn_RvrtTms")):
                self.after(seconds, lambda: self._switch(on=True), "reconnect")

    def _triggers(
        self, limit: LimitPoints, values: Mapping[int, int], before: Mapping[int, int]
    ) -> bool:
        """Return whether a write makes the inverter act on what the limit's points hold."""
        enable = self.controls[limit.enable]
        if self.needs_enable_toggle:
            return enable in values and not (values[enable] and before[enable])
        if self.needs_enable_write:
            return enable in values
        return bool(self._addresses(limit.percent, limit.enable, limit.revert_time) & values.keys())

    def _start_revert_timer(self, model: int) -> None:
        self._timers.pop(("revert", model), None)
        seconds = self.control(LIMITS[model].revert_time)
        if seconds and self.control(LIMITS[model].enable):
            self.after(seconds, lambda: self._revert(model), ("revert", model))

    def _revert_remaining(self, model: int) -> int:
        timer = self._timers.get(("revert", model))
        return math.ceil(timer[0] - self._age) if timer else 0

    def _revert(self, model: int) -> None:
        limit = LIMITS[model]
        percent, enable = self.controls[limit.percent], self.controls[limit.enable]
        if model == 704 and "704.WMaxLimPctRvrt" in self.controls:
            values = {
                percent: self.control("704.WMaxLimPctRvrt"),
                enable: self.control("704.WMaxLimPctEnaRvrt"),
            }
        else:
            values = {a: self._cap.get(a, self._rules[a].default) for a in (percent, enable)}
        if self.lapses_unseen:
            self._acting[model] = values[percent] if values[enable] else FULL
        else:
            self._commit(values, stored=False)

    def _asked(self, limit: LimitPoints) -> int:
        return self.control(limit.percent) if self.control(limit.enable) else FULL

    def _commit(self, values: dict[int, int], *, stored: bool) -> None:
        super()._commit(values, stored=stored)
        for model in self._acting:
            limit = LIMITS[model]
            if self._addresses(limit.percent, limit.enable) & values.keys():
                self._acting[model] = self._asked(limit)

    def _changed(self, address: int, value: int) -> None:
        if address == self.controls.get("Conn"):
            self.running = bool(value)

    def _is_stored(self, address: int) -> bool:
        return (self.enable_wears and address in self._enables()) or super()._is_stored(address)

    def _forget(self) -> None:
        super()._forget()
        for model in self._acting:
            self._acting[model] = self._asked(LIMITS[model])
            self._start_revert_timer(model)
        # A stop that would have reverted is volatile.
        if self.control("Conn_RvrtTms"):
            self.running = True

    def _set_limit(self) -> float:
        return self.max_power * (min(self._acting.values(), default=FULL) / FULL)

    def _set_reactive(self) -> float:
        if self.control("OutPFSet_Ena"):
            return reactive_at(self.power, self.control("OutPFSet") / 1000)
        return self.control("VArPct_Ena") * self.max_power * self.control("VArWMaxPct") / 100

    def _cap_settings(self, percent: float) -> dict[int, int]:
        if not self._acting:
            return super()._cap_settings(percent)
        limit = LIMITS[min(self._acting)]
        return {self.controls[limit.percent]: round(percent * 100), self.controls[limit.enable]: 1}
