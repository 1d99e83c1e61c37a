"""A generic SunSpec inverter, with the flaws that real ones have as options."""

from collections.abc import Iterable
from dataclasses import replace

from ..device import Device
from ..electrics import reactive_at
from ..protocol import Request
from ..registers import ANY_WORD, Setting, Space, between, either_sign
from .sunspec_map import STATES, SunSpecMap, scale_factors

# Offsets into model 123, after its id and length.
CONNECT, PERCENT, REVERT, ENABLE = 2, 3, 5, 7
FACTOR, FACTOR_ENABLE, VAR_PERCENT, VAR_ENABLE = 8, 12, 13, 20
# The factors that `shifting` makes ten times coarser on every other read.
SHIFTING = ("A", "V", "W", "VA", "VAr", "DCA", "DCV", "DCW")
UNKNOWN_MODEL_LENGTH = 7


class SunSpec(Device):
    """Model 1, an inverter model, and any of 120, 121, 123 and 160."""

    states = STATES

    def __init__(
        self,
        unit_id: int = 1,
        *,
        serial: str | None = None,
        max_power: float = 10_000,
        base: int = 40000,
        model: int = 103,
        models: Iterable[int] = (120, 121, 123, 160),
        unknown_models: Iterable[int] = (),
        revert_timeout: int = 0,
        common_length: int = 66,
        wrong_length: bool = False,
        end_marker: bool = True,
        not_implemented: Iterable[str] = (),
        shifting: bool = False,
    ) -> None:
        """Lay out the map. With `wrong_length`, model 1 states 65 and takes 66, or the reverse."""
        if model not in (101, 102, 103, 111, 112, 113):
            raise ValueError(f"{model} is not a SunSpec inverter model")
        super().__init__(unit_id, serial or f"SUNSPEC{unit_id:05}", max_power)
        self.phases = model % 10
        self.shifting = shifting
        self.not_implemented = set(not_implemented)
        watts = 0 if max_power <= 20_000 else 1
        self.scale_factors = scale_factors(
            A=-2, DCA=-2, W=watts, VA=watts, VAr=watts, DCW=watts, PF=-1, WH=0
        ) | {"WRtg": 1, "WMax": 1, "WMaxLimPct": -1}
        self._shift = 1
        self._controls: int | None = None
        self.map = SunSpecMap(self, base, self.scale_factors, self.not_implemented)
        self.map.common(
            ("Simulated", f"SunSpec {model}", "", "1.2.3"),
            stated=131 - common_length if wrong_length else common_length,
            actual=common_length,
        )
        for unknown in unknown_models:
            self.map.header(unknown, UNKNOWN_MODEL_LENGTH)
            self.map.fixed([0x1234] * UNKNOWN_MODEL_LENGTH)
        self.map.inverter(model, lambda: self.vendor_state)
        builders = {
            120: self._add_nameplate,
            121: self._add_basic_settings,
            123: lambda: self._add_controls(revert_timeout),
            160: self.map.trackers,
        }
        for optional in models:
            builders[optional]()
        if end_marker:
            self.map.end()
        self._power_up()

    def _add_nameplate(self) -> None:
        self.map.header(120, 26)
        self.map.fixed([4])
        self.map.point("WRtg", "u16", lambda: self.max_power, "WRtg")
        self.map.factor("WRtg")
        self.map.blank("u16", *["s16"] * 6, "u16", *["s16"] * 6, *["u16", "s16"] * 4, "s16")

    def _add_basic_settings(self) -> None:
        self.map.header(121, 30)
        self.map.point("WMax", "u16", lambda: self.max_power, "WMax")
        self.map.blank("u16", "s16", *["u16"] * 3, *["s16"] * 4, "u16", *["s16"] * 4, *["u16"] * 5)
        self.map.factor("WMax")
        self.map.blank(*["s16"] * 9)

    def _add_controls(self, revert_timeout: int) -> None:
        self.map.header(123, 24)
        start = self._controls = self.map.address
        switch = (0, 1)
        rules = dict.fromkeys(range(21), Setting(0, ANY_WORD)) | {
            CONNECT: Setting(1, switch, shows=lambda: int(self.running)),
            # Kept in hundredths of a percent, so that it outlasts a change of its factor.
            PERCENT: Setting(10_000, between(0, 10_000), shows=self._shown_percent),
            REVERT: Setting(revert_timeout, ANY_WORD),
            ENABLE: Setting(0, switch),
            FACTOR: Setting(1000, either_sign(800, 1000), signed=True),
            FACTOR_ENABLE: Setting(0, switch),
            VAR_PERCENT: Setting(0, between(-100, 100), signed=True),
            VAR_ENABLE: Setting(0, switch),
        }
        self._add_settings({start + offset: rule for offset, rule in rules.items()})
        self.limit_settings = self.optionally_stored = (start + PERCENT, start + ENABLE)
        self.map.points |= {
            "Conn": start + CONNECT,
            "WMaxLimPct": start + PERCENT,
            "WMaxLimPct_RvrtTms": start + REVERT,
            "WMaxLim_Ena": start + ENABLE,
        }
        self.map.address += len(rules)
        self.map.factor("WMaxLimPct")
        self.map.fixed([-3 & 0xFFFF, 0])

    def _control(self, offset: int) -> int:
        return 0 if self._controls is None else self.settings[self._controls + offset]

    def _percent_step(self) -> float:
        return 10.0 ** (self.scale_factors["WMaxLimPct"] + 2)

    def _shown_percent(self) -> int:
        return round(self._control(PERCENT) / self._percent_step())

    def _read(self, space: Space, address: int, count: int) -> list[int]:
        if self.shifting:
            for name in SHIFTING:
                self.scale_factors[name] += self._shift
            self._shift = -self._shift
        return super()._read(space, address, count)

    def _accept(self, request: Request) -> dict[int, int]:
        values = tuple(
            min(round(word * self._percent_step()), 0xFFFF)
            if address == self.map.points.get("WMaxLimPct")
            else word
            for address, word in enumerate(request.values, request.address)
        )
        return super()._accept(replace(request, values=values))

    def _take(self, values: dict[int, int]) -> None:
        super()._take(values)
        if self._controls is None:
            return
        if values.keys() & {*self.limit_settings, self._controls + REVERT}:
            self._timers.pop("revert", None)
            if self._control(ENABLE) and self._control(REVERT):
                self.after(self._control(REVERT), self._undo_limit, "revert")

    def _changed(self, address: int, value: int) -> None:
        if address == self.map.points.get("Conn"):
            self.running = bool(value)

    def _set_limit(self) -> float:
        return self.max_power * (self._control(PERCENT) / 10_000 if self._control(ENABLE) else 1)

    def _set_reactive(self) -> float:
        if self._control(FACTOR_ENABLE):
            return reactive_at(self.power, self._control(FACTOR) / 1000)
        return self._control(VAR_ENABLE) * self.max_power * self._control(VAR_PERCENT) / 100

    def _cap_settings(self, percent: float) -> dict[int, int]:
        if self._controls is None:
            return super()._cap_settings(percent)
        return {self._controls + PERCENT: round(percent * 100), self._controls + ENABLE: 1}
