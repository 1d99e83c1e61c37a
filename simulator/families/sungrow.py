"""Sungrow string inverters, from their protocol V1.1.53, and a hybrid that resembles them.

The document counts registers from 1, and so does this file: each address is one less.
"""

from collections.abc import Callable
import math
import time

from pymodbus.constants import ExcCodes

from ..device import Device
from ..electrics import on_curve, reactive_at
from ..physics import Condition, Live
from ..registers import Setting, Space, Table, between, either_sign
from .sungrow_models import MODELS
from .twins import TwinDevice, in_ratio


def wire(*numbers: int) -> list[int]:
    """Return the addresses at which registers are asked for."""
    return [number - 1 for number in numbers]


CLOCK, COMMAND, SWITCH, PERMILLE, FACTOR, OVERLOAD = wire(5000, 5006, 5007, 5008, 5019, 5020)
MODE, Q_PERMILLE, KILOWATTS, KILOVARS = wire(5036, 5037, 5039, 5040)
EXPORT_SWITCH, EXPORT_LIMIT = wire(5010, 5011)
TRACKERS = wire(5011, 5013, 5015, *range(5115, 5125, 2), *range(5130, 5138, 2))
TRACKERS += wire(*range(5186, 5194, 2))
ENABLE, DISABLE, START, STOP = 0xAA, 0x55, 0xCF, 0xCE
# The document lists no countries. These are the numbers in the Conext CL36's guide.
GERMANY, ITALY, AUSTRALIA, BELGIUM = 1, 3, 6, 8
# Each state's bit in register 5081. Bit 17 goes with running states, and bit 18 with faults.
STATE_BITS = {0x8000: 1, 0x1200: 2, 0x1300: 3, 0x1400: 4, 0x1500: 5, 0x1600: 6}
RUNNING_BITS = {0x0000: 0, 0x9100: 10, 0x8100: 11, 0x8200: 12}
FAULT_BITS = {0x5500: 9, 0x2500: 13}
# Register: default, lowest, highest, for shape A. The document gives no defaults.
CURVE_1 = {
    5048: (0, 0, 1), 5051: (500, 0, 500), 5052: (1000, 500, 1000), 5053: (1000, 900, 1000),
    5054: (950, 900, 1000), 5078: (0, 0, 1), 5081: (900, 800, 1000), 5082: (1100, 1000, 1200),
    5083: (950, 900, 1100), 5084: (1050, 900, 1100), 5085: (10, 0, 50), 5086: (300, 0, 500),
    5087: (310, 0, 500),
}  # fmt: skip
ITALIAN_CURVE_1 = {
    5065: (200, 200, 1000), 5066: (500, 200, 1000), 5067: (1000, 200, 1000),
    5068: (950, 900, 1000), 5069: (1050, 1000, 1100), 5070: (980, 900, 1000),
    5098: (920, 900, 1100), 5099: (900, 900, 1100), 5100: (1080, 900, 1100),
    5101: (1100, 900, 1100), 5102: (900, 500, 1000), 5103: (200, 200, 1000), 5104: (50, 10, 200),
    5105: (0, 0, 1),
}  # fmt: skip


class Sungrow(TwinDevice):
    """Any model of the document's table. What a model lacks reads as not available."""

    functions = (3, 4, 6, 16)
    gap = 0xFFFF
    out_of_range = ExcCodes.DEVICE_FAILURE
    # The document does not say what is stored. An SG5.0RS keeps its limit in RAM.
    permanent = False
    limit_settings: tuple[int, ...] = (SWITCH, PERMILLE, KILOWATTS)
    optionally_stored = (*limit_settings, FACTOR, MODE, Q_PERMILLE, KILOVARS)
    states = {  # noqa: RUF012
        Condition.RUNNING: 0x0000,
        Condition.LIMITED: 0x8200,
        Condition.NO_SUN: 0x1400,
        Condition.STOPPED: 0x8000,
        Condition.FAULT: 0x5500,
    }
    #: What the meter sees in W, of which the document gives no sign, and its totals in kWh.
    meter_power = Live(-1234.0)
    meter_export, meter_import = 3456.7, 2345.6
    # The next three are what the dump of a real SG10RT shows.
    #: The state is "derating" whenever it would be "running".
    always_derating = False
    #: Each signed setpoint reads 0xFFFF outside its mode.
    ones_in_setpoints = False
    #: The watts that its own export limit shows, or None while that is off. It holds nothing down.
    own_export_limit: float | None = None
    #: The watts that it draws from the grid while it produces nothing.
    standby_draw = 0.0
    _reactive_gain = 10
    _modes = {  # noqa: RUF012
        **dict.fromkeys((PERMILLE, KILOWATTS), (SWITCH, (ENABLE,))),
        **dict.fromkeys((Q_PERMILLE, KILOVARS), (MODE, (0xA2,))),
        FACTOR: (MODE, (0xA1,)),
    }

    def __init__(
        self,
        unit_id: int = 1,
        *,
        serial: str | None = None,
        model: str = "SG10RT",
        country: int = GERMANY,
        trackers: int | None = None,
        meter: bool = False,
        permanent: bool = False,
        unlisted_readings: bool = False,
        rated_power: int | None = None,
    ) -> None:
        """Build a model by its name. Some are made with several numbers of `trackers`.

        With `unlisted_readings` it gives apparent power and the finer total and frequency, as
        real RS models do. A real SG3.6RS has a `rated_power` of 3700, beyond its limit in kW.
        """
        if model not in MODELS:
            raise ValueError(f"The Sungrow models are {', '.join(MODELS)}, not {model!r}")
        self.model = row = MODELS[model]
        takes_meter = row.has("meter") or "RT" in model or "RS" in model
        if trackers not in (None, *row.trackers) or (meter and not takes_meter):
            raise ValueError(f"The {model} is not made with these trackers or with a meter")
        no_overload = "RT" in model and country in (GERMANY, BELGIUM, AUSTRALIA)
        no_overload |= model == "SG10KTL-M" and country == GERMANY
        self.rated_power = rated_power or row.rated_power
        self._permille = 1000 if no_overload else row.permille
        most = min(self.rated_power * self._permille // 1000, 100 * row.kilowatts)
        self._most_kilowatts = math.ceil(most / 100)
        super().__init__(unit_id, serial or f"A2207130{unit_id:03}", max(most, self.rated_power))
        self.type_code = row.code
        self.country = country
        self.permanent = permanent
        self.pv_inputs = trackers or row.trackers[0]
        self.phases = 1 if "RS" in model else 3
        strings = row.strings if len(row.strings) > 1 else row.strings * self.pv_inputs
        #: The tracker of each string whose current is reported.
        self.strings = [n for n, count in enumerate(strings) for _ in range(count)]
        if max(strings) == 1 or not row.has("all_but_rs_jp"):
            self.strings = []
        self._fault = [0] * 7
        self.tables["input"] = Table(low_word_first=True)
        self._add_readings()
        self._add_optional_readings(unlisted=unlisted_readings)
        if meter:
            self._add_meter()
        self._add_controls()
        self._power_up()

    def _put(self, kind: str, number: int, value: Callable[[], float], gain: float = 1) -> None:
        """Map an input register by the type and the number that the document prints."""
        size, signed = int(kind[1:]) // 16, kind[0] == "S"
        self.tables["input"].number(number - 1, value, gain, size, signed)

    def _add_readings(self) -> None:
        table, put = self.tables["input"], self._put
        put("U32", 4950, lambda: 0x41423000)
        put("U32", 4952, lambda: 0x01013500)
        table.text(4954 - 1, 15, "ARM_STRING_V11_V01_A")
        table.text(4969 - 1, 15, "MDSP_STRING_V11_V01_A")
        table.text(4990 - 1, 10, lambda: self.serial)
        put("U16", 5000, lambda: self.type_code)
        put("U16", 5001, lambda: self.rated_power / 100)
        put("U16", 5002, lambda: int(self.phases == 3))
        put("U16", 5003, lambda: _whole(10 * self.energy_today))
        put("U32", 5004, lambda: _whole(self.energy_total))
        put("U32", 5006, lambda: _whole(self.operating_hours))
        put("S16", 5008, lambda: self.temperature, 10)
        trackers = TRACKERS[: self.pv_inputs]
        table.each(trackers, self.pv_voltage, 10)
        table.each([address + 1 for address in trackers], self.pv_current, 10)
        put("U32", 5017, lambda: self.dc_power)
        put("S32", 5031, lambda: self.power or -self.standby_draw)  # Signed in newer protocols.
        put("S32", 5033, lambda: self.reactive_power)
        put("S16", 5035, lambda: self.power_factor, 1000)
        put("U16", 5036, lambda: self.frequency, 10)
        put("U16", 5038, lambda: self.vendor_state)
        put("U16", 5049, lambda: self.model.kilovars)
        put("U16", 5071, lambda: self.insulation)
        put("U16", 5113, lambda: _whole(self.minutes_today))
        put("U16", 5114, lambda: self.country)
        put("U32", 5128, lambda: self.yields["month"], 10)
        put("U16", 5147, lambda: self.bus_voltage, 10)
        table.each(wire(*range(7013, 7013 + len(self.strings))), self.string_current, 100)

    def _add_optional_readings(self, *, unlisted: bool) -> None:
        table, put, has = self.tables["input"], self._put, self.model.has
        # A signed register that is not available holds the highest positive number.
        table.fixed(5146 - 1, [0x7FFF])
        table.fixed(5083 - 1, [0xFFFF, 0x7FFF] * 5)
        if has("all_but_rs_jp"):
            table.each(wire(5019, 5020, 5021), self.voltage, 10)
            table.each(wire(5022, 5023, 5024), self.current, 10)
            put("U32", 5081, self._state_bits)
            put("S16", 5146, lambda: -298.4, 10)
        if has("apparent") or unlisted:
            put("U32", 5009, lambda: self.apparent_power)
        if has("alarm_code"):
            table.words(5039 - 1, 7, lambda: self._fault)
        if has("fine") or unlisted:
            put("U32", 5144, lambda: _whole(10 * self.energy_total))
            put("U16", 5148, lambda: self.frequency, 100)

    def _add_meter(self) -> None:
        put = self._put
        put("S32", 5083, lambda: self.meter_power)
        put("S32", 5085, lambda: 0.5 * self.meter_power)
        put("S32", 5087, lambda: 0.3 * self.meter_power)
        put("S32", 5089, lambda: 0.2 * self.meter_power)
        put("S32", 5091, lambda: self.power + self.meter_power)
        put("U32", 5093, lambda: 7.1, 10)
        put("U32", 5095, lambda: self.meter_export, 10)
        put("U32", 5097, lambda: 3.2, 10)
        put("U32", 5099, lambda: self.meter_import, 10)
        put("U32", 5101, lambda: 5.3, 10)
        put("U32", 5103, lambda: 1987.6, 10)

    def _add_controls(self) -> None:
        has, kilowatts, kilovars = self.model.has, self._most_kilowatts, self.model.kilovars
        modes = [DISABLE, 0xA1, *((0xA2, 0xA3, 0xA4) if has("all_but_rs_jp") else ())]
        self._add_clock(CLOCK, between(2000, 2099))
        rules = {
            COMMAND: Setting(START, (START, STOP), shows=lambda: START if self.running else STOP),
            SWITCH: Setting(DISABLE, (ENABLE, DISABLE)),
            PERMILLE: Setting(self._permille, between(0, self._permille)),
            FACTOR: Setting(1000, either_sign(800, 1000), signed=True),
            MODE: Setting(DISABLE, modes),
            Q_PERMILLE: Setting(0, between(-1000, 1000), signed=True),
        }
        if has("overload"):
            rules[OVERLOAD] = Setting(DISABLE, (ENABLE, DISABLE))
        if has("all_but_rs_jp"):
            rules[KILOWATTS] = Setting(kilowatts, range(kilowatts + 1))
            self._limit_pair = in_ratio(PERMILLE, KILOWATTS, self.rated_power / 100_000)
        if has("kilovars"):
            rules[KILOVARS] = Setting(0, between(-kilovars, kilovars), signed=True)
            self._reactive_pairs = (in_ratio(Q_PERMILLE, KILOVARS, kilovars / 1000),)
        if has("curve_1"):
            for number, (default, low, high) in (CURVE_1 | ITALIAN_CURVE_1).items():
                rules[number - 1] = Setting(default, between(low, high))
        self._add_settings(rules)
        holding = self.tables["holding"]
        holding.u16(EXPORT_SWITCH, lambda: DISABLE if self.own_export_limit is None else ENABLE)
        holding.u16(EXPORT_LIMIT, lambda: self.own_export_limit or 0, 0.1)
        self.limit_settings = tuple(at for at in self.limit_settings if at in rules)

    def string_current(self, index: int) -> float:
        """Return the current of a string, which differs a little from its neighbours'."""
        if self.array is not None:
            return self.terminal_current(index)
        tracker = self.strings[index]
        shares = {n: 40 + n for n, own in enumerate(self.strings) if own == tracker}
        return self.pv_current(tracker) * shares[index] / sum(shares.values())

    def set_alarm(self, code: int, bit: int = 0, *, stops: bool = True) -> None:
        """Raise an alarm, and note its time and code."""
        super().set_alarm(code, bit, stops=stops)
        self._fault = [*time.gmtime(self.alarms[-1].since)[:6], code]

    def _state(self) -> int:
        state = super()._state()
        if self.always_derating and state == self.states[Condition.RUNNING]:
            state = 0x8100
        return 0x9100 if self.alarms and state in RUNNING_BITS else state

    def _read(self, space: Space, address: int, count: int) -> list[int]:
        words = super()._read(space, address, count)
        for at in (FACTOR, Q_PERMILLE, KILOVARS) if self.ones_in_setpoints else ():
            is_asked_for = space == "holding" and address <= at < address + count
            if is_asked_for and self.settings[MODE] not in self._modes[at][1]:
                words[at - address] = 0xFFFF
        return words

    def _state_bits(self) -> int:
        state = self.vendor_state
        for bits, summary in ((STATE_BITS, 0), (RUNNING_BITS, 1 << 17), (FAULT_BITS, 1 << 18)):
            if state in bits:
                return 1 << bits[state] | summary
        return 0

    def _changed(self, address: int, value: int) -> None:
        super()._changed(address, value)
        if address == COMMAND:
            self._switch(on=value == START)

    def _set_limit(self) -> float:
        if self.settings[SWITCH] == DISABLE:
            return self.max_power
        # In overload the command is multiplied by the overload rate.
        full = self.max_power if self.settings.get(OVERLOAD) == ENABLE else self.rated_power
        watts = full * self.settings[PERMILLE] / 1000
        if KILOWATTS in self.settings:
            watts = self._twin_limit(watts, 100.0 * self.settings[KILOWATTS])
        return min(watts, self.max_power)

    def _set_reactive(self) -> float:
        settings, mode = self.settings, self.settings[MODE]
        in_var = KILOVARS in settings and self._later(Q_PERMILLE, KILOVARS) == KILOVARS
        if (mode == 0xA2 and in_var) or self._var_acts_alone(KILOVARS, MODE):
            return 100.0 * settings[KILOVARS]
        if mode == 0xA2:
            return self.model.kilovars * settings[Q_PERMILLE] / 10
        if mode == 0xA1:
            return reactive_at(self.power, settings[FACTOR] / 1000)
        return self._on_curve_1(mode) if self.model.has("curve_1") else 0.0

    def _on_curve_1(self, mode: int) -> float:
        """Follow shape A, as outside Italy."""
        at = {number: self.settings[number - 1] for number in CURVE_1}
        if mode == 0xA3:
            ends = [(at[5051], at[5053]), (at[5052], at[5054])]
            factor = on_curve(1000 * self.power / self.rated_power, ends)
            return reactive_at(self.power, -factor / 1000)
        if mode == 0xA4:
            knees = [(at[5081], at[5087]), (at[5083], 0), (at[5084], 0), (at[5082], -at[5086])]
            permille = on_curve(1000 * self.grid_voltage / self.nominal_voltage, knees)
            return self.rated_power * permille / 1000
        return 0.0

    def _cap_settings(self, percent: float) -> dict[int, int]:
        return {SWITCH: ENABLE, PERMILLE: round(10 * percent)}


class SungrowHybrid(Device):
    """An SH8.0RT, as far as a dump of one overlaps with the string inverters' map."""

    functions = (3, 4, 6, 16)
    gap = 0xFFFF

    def __init__(self, unit_id: int = 1, *, serial: str | None = None, code: int = 0x0E12) -> None:
        """Build a hybrid with a type code. One real hybrid reports 1."""
        super().__init__(unit_id, serial or f"A2350410{unit_id:03}", 8000)
        table = self.tables["input"] = Table(low_word_first=True)
        table.text(4954 - 1, 15, "ARM_HYBRID_V11_V01_B")
        table.text(4990 - 1, 10, lambda: self.serial)
        table.fixed(5000 - 1, [code, 80, 1])
        table.u32(5004 - 1, lambda: _whole(10 * self.energy_total))
        table.u32(5031 - 1, lambda: self.power)
        # They are here so that a write which should never come is taken and recorded.
        self._add_settings(
            {at: Setting(DISABLE, range(0x10000)) for at in (COMMAND, SWITCH, PERMILLE)}
        )
        self._power_up()


def _whole(value: float) -> int:
    return math.floor(value + 1e-6)
