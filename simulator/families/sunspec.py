"""A generic SunSpec inverter, with the flaws that real ones have as options."""

from collections.abc import Callable, Iterable
from itertools import pairwise

from ..protocol import Refused, Request
from ..registers import Space, Table
from . import sunspec_700
from .sunspec_device import AC_MODELS, SunSpecDevice
from .sunspec_makes import MAKES
from .sunspec_map import DcInput, SunSpecMap, pv_inputs, scale_factors

#: The factors that `shifting` makes ten times coarser on every other read.
SHIFTING = ("A", "V", "W", "VA", "VAr", "DCA", "DCV", "DCW")
UNKNOWN_MODEL_LENGTH = 7
BATTERY_VOLTAGE = 410.0


class SunSpec(SunSpecDevice):
    """Model 1, an inverter model, and any of 120, 121, 123, 160, 701, 702, 704 and 714."""

    #: W that a battery adds to the output, or takes from it and the grid if negative.
    battery_power = 0.0
    #: What the map states as the rating and as the configured maximum, if not `max_power`.
    stated_rating: float | None = None
    stated_max_power: float | None = None
    #: The kWh by which the total of model 701 differs from that of the older models.
    total_701_offset = 0.0
    #: The bits in model 702 of the controls that it supports. The first is the limit.
    control_modes = 0b1111
    #: The words of the total are in the wrong order, as a SolarEdge's can be.
    swapped_total = False
    #: A read beyond the last model gets this exception instead of 02.
    end_exception: int | None = None

    def __init__(
        self,
        unit_id: int | None = None,
        *,
        make: str = "standard",
        serial: str | None = None,
        max_power: float = 10_000,
        base: int = 40000,
        model: int | None = None,
        models: Iterable[int] | None = None,
        unknown_models: Iterable[int] = (),
        revert_timeout: int | None = None,
        connect_revert_timeout: int | None = None,
        common_length: int = 66,
        wrong_length: bool = False,
        end_marker: bool = True,
        not_implemented: Iterable[str] = (),
        shifting: bool = False,
        inputs: int = 2,
        battery: bool = False,
        product: str | None = None,
    ) -> None:
        """Lay out the map. With `wrong_length`, model 1 states 65 and takes 66, or the reverse."""
        if make not in MAKES:
            raise ValueError(f"{make!r} is not one of {', '.join(MAKES)}")
        self._make = preset = MAKES[make]
        unit_id = preset.unit_id if unit_id is None else unit_id
        super().__init__(unit_id, f"SUNSPEC{unit_id:05}" if serial is None else serial, max_power)
        preset.apply(self)
        self.firmware = "1.2.3"
        self.pv_inputs = inputs
        self.shifting = shifting
        self.not_implemented = set(not_implemented)
        watts = 0 if max_power <= 20_000 else 1
        self.scale_factors |= scale_factors(
            A=-2, DCA=-2, W=watts, VA=watts, VAr=watts, DCW=watts, PF=-1, WH=0
        ) | {"WRtg": 1, "WMax": 1, "WMaxLimPct": -1, "701.PF": -3}
        self._shift = 1
        self._base, self._battery, self._end_marker = base, battery, end_marker
        self._common_lengths = 131 - common_length if wrong_length else common_length, common_length
        self._model = preset.model if model is None else model
        self._product = product or f"SunSpec {self._model}"
        self._models = preset.models if models is None else tuple(models)
        self._unknown_models = tuple(unknown_models)
        timers = {
            "WMaxLimPct_RvrtTms": revert_timeout,
            "704.WMaxLimPctRvrtTms": revert_timeout,
            "Conn_RvrtTms": connect_revert_timeout,
        }
        self._defaults = {**preset.controls, **{k: v for k, v in timers.items() if v is not None}}
        self._defaults |= dict.fromkeys(self.not_implemented)
        self._lay_out()
        self._power_up()

    def rearrange(
        self,
        *,
        base: int | None = None,
        model: int | None = None,
        models: Iterable[int] | None = None,
        unknown_models: Iterable[int] | None = None,
    ) -> None:
        """Reboot with another map, as after a firmware update. Stored settings are kept."""
        with self.instant():
            names = {address: name for name, address in self.controls.items()}
            saved, cap = self._saved, self._cap
            self._base = self._base if base is None else base
            self._model = self._model if model is None else model
            self._models = self._models if models is None else tuple(models)
            if unknown_models is not None:
                self._unknown_models = tuple(unknown_models)
            self._drop_controls()
            self.tables["holding"] = Table()
            self._lay_out()
            moved = {old: self.controls[n] for old, n in names.items() if n in self.controls}
            self._saved |= {moved[old]: value for old, value in saved.items() if old in moved}
            self._cap = {moved[old]: value for old, value in cap.items() if old in moved}
            self.reboot()

    def _lay_out(self) -> None:
        if self._model not in AC_MODELS:
            raise ValueError(f"{self._model} is not a SunSpec inverter model")
        self.phases = 3 if self._model == 701 else self._model % 10
        self.map = layout = SunSpecMap(self, self._base, self.scale_factors, self.not_implemented)
        stated, actual = self._common_lengths
        texts = (self._make.manufacturer, self._product, "", lambda: self.firmware)
        layout.common(texts, stated=stated, actual=actual)
        for unknown in self._unknown_models:
            layout.header(unknown, UNKNOWN_MODEL_LENGTH)
            layout.fixed([0x1234] * UNKNOWN_MODEL_LENGTH)
        builders: dict[int, Callable[[], None]] = {
            120: self._add_nameplate,
            121: self._add_basic_settings,
            123: self._add_immediate_controls,
            160: lambda: layout.trackers(self._inputs(signed=False)),
            701: lambda: sunspec_700.ac_measurements(layout, self, self._ac_power, self._total_701),
            702: lambda: sunspec_700.capacity(
                layout, self._rating, self._configured_max_power, lambda: self.control_modes
            ),
            704: self._add_der_controls,
            714: lambda: sunspec_700.dc_measurements(layout, self._inputs(signed=True)),
        }
        for model in (self._model, *self._models):
            if model in AC_MODELS and model != 701:
                layout.inverter(model, lambda: self.vendor_state, power=self._ac_power)
            else:
                builders[model]()
        starts = [*layout.models.values(), layout.address]
        self.chain = dict(zip(layout.models, (range(*p) for p in pairwise(starts)), strict=True))
        layout.points |= self.controls
        if self._end_marker:
            layout.end()

    def _ac_power(self) -> float:
        return self.power + self.battery_power

    def _total_701(self) -> float:
        return self.energy_total + self.total_701_offset

    def _rating(self) -> float:
        return self.max_power if self.stated_rating is None else self.stated_rating

    def _configured_max_power(self) -> float:
        return self.max_power if self.stated_max_power is None else self.stated_max_power

    def _inputs(self, *, signed: bool) -> list[DcInput]:
        """Return the PV inputs, then the battery: as one, or as charging and discharging."""

        def battery(name: str, power: Callable[[], float]) -> DcInput:
            volts = BATTERY_VOLTAGE
            return DcInput(name, lambda: power() / volts, lambda: volts, power, is_battery=True)

        if not self._battery:
            return pv_inputs(self)
        if self._product.startswith("Symo Hybrid"):
            return [*pv_inputs(self), battery("String 2", lambda: abs(self.battery_power))]
        if signed:
            return [*pv_inputs(self), battery("Battery", lambda: self.battery_power)]
        return [
            *pv_inputs(self),
            battery("StCha 3", lambda: max(-self.battery_power, 0)),
            battery("StDisCha 4", lambda: max(self.battery_power, 0)),
        ]

    def _add_nameplate(self) -> None:
        self.map.header(120, 26)
        self.map.fixed([82 if self._battery else 4])
        self.map.point("WRtg", "u16", self._rating, "WRtg")
        self.map.factor("WRtg")
        self.map.blank("u16", *["s16"] * 6, "u16", *["s16"] * 6, *["u16", "s16"] * 4, "s16")

    def _add_basic_settings(self) -> None:
        self.map.header(121, 30)
        self.map.point("WMax", "u16", self._configured_max_power, "WMax")
        self.map.blank("u16", "s16", *["u16"] * 3, *["s16"] * 4, "u16", *["s16"] * 4, *["u16"] * 5)
        self.map.factor("WMax")
        self.map.blank(*["s16"] * 9)

    def _add_immediate_controls(self) -> None:
        self.map.header(123, 24)
        self.map.blank(*["u16"] * 8)
        self.map.fixed([0] * 13)
        self.map.factor("WMaxLimPct")
        self.map.fixed([-3 & 0xFFFF, 0])
        self._add_controls(123, self.map.models[123], self._defaults)

    def _add_der_controls(self) -> None:
        self.map.header(704, 65)
        self.map.blank(*["u16"] * 18)
        self.map.point("704.WMaxLimPctRvrtRem", "u32", lambda: self._revert_remaining(704))
        self.map.blank(*["u16"] * 31, "s16")
        self.map.factor("WMaxLimPct", "704.")
        self.map.blank(*["s16"] * 4, *["u16"] * 8)
        self._add_controls(704, self.map.models[704], self._defaults)

    def _admit(self, request: Request) -> None:
        super()._admit(request)
        if self.end_exception and request.address + request.count > self.map.address:
            raise Refused(self.end_exception)

    def _read(self, space: Space, address: int, count: int) -> list[int]:
        if self.shifting:
            for name in SHIFTING:
                self.scale_factors[name] += self._shift
            self._shift = -self._shift
        words = super()._read(space, address, count)
        if self.swapped_total and 0 <= (at := self.map.points["WH"] - address) < count - 1:
            words[at], words[at + 1] = words[at + 1], words[at]
        return words
