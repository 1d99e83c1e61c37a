"""Huawei SUN2000 V200R002, from its interface definitions, issue 05."""

from collections.abc import Container, Mapping
import math

from ..electrics import EFFICIENCY, on_curve, reactive_at
from ..physics import PERIODS, Condition
from ..registers import ANY_WORD, Setting, between
from .sun2000_tables import (
    ACTIVE_MODE,
    ALARM_WORDS,
    CLOCK,
    COMMAND_LIFE,
    COMMANDS,
    CURVE_SIZE,
    CURVES,
    FACTORS,
    KILOWATTS,
    MODELS,
    OFF_AT_ZERO,
    PERCENT,
    PERMILLE,
    PLAIN_SETTINGS,
    POWER_FACTOR,
    POWER_OFF,
    POWER_ON,
    Q_OVER_S,
    REACTIVE_MODE,
    SEND_FACTOR,
    SEND_KILOWATTS,
    SEND_PERCENT,
    SEND_PERMILLE,
    SEND_Q_OVER_S,
    TRIP_TIMES,
    UNKNOWN_MODEL,
    VALUE_MODES,
    VERSION,
)
from .twins import TwinDevice, in_ratio


class Sun2000(TwinDevice):
    """Documented runs only, local time counted as UTC, and commands that lapse."""

    functions = (3, 6, 16, 43)
    max_read = 64
    pv_inputs = 8
    limit_settings = (ACTIVE_MODE, PERCENT, KILOWATTS, PERMILLE, *COMMANDS[:3])
    states = {  # noqa: RUF012
        Condition.FAULT: 0x0300,
        Condition.STOPPED: 0x0301,
        Condition.NO_SUN: 0xA000,
        Condition.LIMITED: 0x0201,
        Condition.RUNNING: 0x0200,
    }
    # Seconds until the state follows a power on or power off command.
    switch_delay = 0.0
    limit_twins = "tied"
    _limit_pair = in_ratio(PERMILLE, PERCENT, 0.1)
    _modes = VALUE_MODES

    def __init__(
        self,
        unit_id: int = 1,
        *,
        serial: str | None = None,
        model: int = 27,
        max_power: float | None = None,
        output_mode: int = 0,
        nominal_voltage: float = 230,
        nominal_frequency: float = 50,
    ) -> None:
        """Build a SUN2000. An unknown model number has 30 kW, unless `max_power` is given."""
        pmax, self.max_reactive = MODELS.get(model, UNKNOWN_MODEL)
        super().__init__(unit_id, serial or f"210107296610H4{unit_id:06}", max_power or pmax)
        self.model = model
        self.output_mode = output_mode
        self.nominal_voltage = self.grid_voltage = nominal_voltage
        self.frequency = nominal_frequency + 0.02
        self._add_readings()
        self._add_yields()
        self._add_controls(round((max_power or pmax) / 100))
        self._add_protection(nominal_voltage * 10, nominal_frequency * 100)
        self.start_time = int(self.local_seconds()) - 4 * 3600
        self.shutdown_time = self.start_time - 12 * 3600
        self._power_up()

    def _add_readings(self) -> None:
        t = self.tables["holding"]
        t.u16(32001, lambda: self.model)
        t.u16(32002, lambda: self.output_mode)
        t.text(32003, 10, lambda: self.serial)
        t.u32(32200, self._clock)
        strings = (*range(32262, 32274, 2), 32314, 32316)
        t.each(strings, self.pv_voltage, 10)
        t.each([address + 1 for address in strings], self.pv_current, 10)
        t.each((32274, 32275, 32276), self.line_voltage, 10)
        t.each((32277, 32278, 32279), self.voltage, 10)
        t.each((32280, 32281, 32282), self.current, 10)
        t.u16(32283, lambda: self.frequency, 100)
        t.s16(32284, lambda: self.power_factor, 1000)
        t.u16(32285, lambda: EFFICIENCY if self.power else 0, 10_000)
        t.s16(32286, lambda: self.temperature, 10)
        t.u16(32287, lambda: self.vendor_state)
        t.s32(32288, lambda: self.peak_today)
        t.s32(32290, lambda: self.power)
        t.s32(32292, lambda: self.reactive_power)
        t.u32(32294, lambda: self.dc_power)
        t.u16(32320, 1)
        t.u16(32321, lambda: self.settings[42084] << 1 | self.settings[42087] << 2)
        t.u16(32322, lambda: self.condition in (Condition.RUNNING, Condition.LIMITED))
        t.u16(32323, lambda: self.insulation)
        t.u32(32325, lambda: self.start_time)
        t.u32(32327, lambda: self.shutdown_time)
        t.each((33022, 33024, 33026, 33070), self.tracker_power, size=2)
        t.words(50000, 10, lambda: [self._alarm_word(address) for address in ALARM_WORDS[:10]])
        t.words(50016, 1, lambda: [self._alarm_word(50016)])

    def _add_yields(self) -> None:
        def current(index: int) -> int:
            hour, month, year = self.yields.values()
            energy = (hour, self.energy_today, month, year, self.energy_total)[index]
            return math.floor(energy * 100 + 1e-6)

        t, periods = self.tables["holding"], list(PERIODS)
        t.u32(32296, self._clock)
        t.each(range(32298, 32308, 2), current, size=2)
        t.each(range(32343, 32359, 4), lambda i: self.previous[periods[i]][1], size=2)
        t.each(range(32345, 32359, 4), lambda i: self.previous[periods[i]][0], 100, size=2)

    def _add_controls(self, pmax: int) -> None:
        def command(default: int, allowed: Container[int], *, signed: bool = False) -> Setting:
            return Setting(default, allowed, signed=signed, volatile=True, readable=False)

        ratio = between(-999, 1000)
        self._add_clock(42300, between(2000, 2069))
        for address, (default, low, high) in PLAIN_SETTINGS.items():
            self._add_setting(address, Setting(default, between(low, high)))
        self._add_settings(
            {
                CLOCK: Setting(0, between(946684800, 3155759999), size=2, shows=self._clock),
                KILOWATTS: Setting(pmax, between(0, pmax)),
                POWER_FACTOR: Setting(1000, FACTORS, signed=True),
                Q_OVER_S: Setting(0, ratio, signed=True),
                POWER_ON: Setting(0, (0,), readable=False),
                POWER_OFF: Setting(0, (0,), readable=False),
                SEND_PERMILLE: command(1000, between(0, 1000)),
                SEND_PERCENT: command(100, between(0, 100)),
                SEND_KILOWATTS: command(pmax, between(0, pmax)),
                SEND_Q_OVER_S: command(0, ratio, signed=True),
                SEND_FACTOR: command(1000, FACTORS, signed=True),
                42321: Setting(1000, FACTORS, signed=True),
            }
        )
        for start, (points, _, _) in CURVES.items():
            words = (len(points) // 2, *points, *[0] * CURVE_SIZE)[:CURVE_SIZE]
            for offset, word in enumerate(words):
                self._add_setting(start + offset, Setting(word, ANY_WORD, signed=True))

    def _add_protection(self, vn: float, fn: float) -> None:
        def trips(nominal: float, low: float, high: float, defaults: Mapping[int, float]) -> None:
            allowed = between(low * nominal, high * nominal)
            for address, share in defaults.items():
                self._add_setting(address, Setting(round(share * nominal), allowed))

        trips(vn, 1, 1.36, {42063: 1.15, 42064: 1.25, 42071: 1.1, 42151: 1.3, 42154: 1.35})
        trips(vn, 0.15, 1, {42065: 0.8, 42066: 0.45, 42157: 0.3, 42160: 0.2})
        trips(fn, 1, 1.15, {42067: 1.03, 42068: 1.04})
        trips(fn, 0.85, 1, {42069: 0.95, 42070: 0.94})
        for address, above in ((42092, 20), (42093, 15)):
            self._add_setting(address, Setting(round(fn) + above, between(fn - 500, fn + 500)))
        for index, address in enumerate(TRIP_TIMES):
            self._add_setting(address, Setting(100 + 10 * index, between(50, 7_200_000), size=2))

    def tracker_power(self, index: int) -> float:
        """Return the power of one of the four trackers, which have two strings each."""
        return self.pv_power(2 * index) + self.pv_power(2 * index + 1)

    def set_alarm(self, code: int, bit: int = 0, *, stops: bool = True) -> None:
        """Raise an alarm, given by its register's address and its bit."""
        if code not in ALARM_WORDS or not 0 <= bit < 16:
            raise ValueError("A SUN2000 alarm is an address (50000-50009, 50016) and a bit")
        super().set_alarm(code, bit, stops=stops)

    def reboot(self) -> None:
        """Restart, which drops the commands and moves the start time."""
        super().reboot()
        self._started()

    def _started(self) -> None:
        # It moves even when the restart comes within the same second as the last one.
        now = self._clock()
        self.start_time = self.start_time + 1 if 0 <= self.start_time - now < 5 else now

    def _clock(self) -> int:
        return int(self.local_seconds())

    def _alarm_word(self, address: int) -> int:
        return sum({1 << alarm.bit for alarm in self.alarms if alarm.code == address})

    def _state(self) -> int:
        if self.condition is Condition.LIMITED and self.settings[OFF_AT_ZERO] and not self.limit:
            return 0x0304
        return super()._state()

    def _identity(self, code: int) -> dict[int, bytes]:
        if code == 1:
            return {0: b"HUAWEI", 1: b"SUN2000", 2: VERSION.encode()}
        if code == 3:
            description = f"1=SUN2000;2={VERSION};3=P1.0-D1.0;4={self.serial};5=0;6=1"
            reserved = dict.fromkeys(range(0x80, 0x87), b"")
            return reserved | {0x87: b"\x01", 0x88: description.encode()}
        return {}

    def _consistent(self, values: Mapping[int, int]) -> bool:
        """Take a curve only whole, and with the points in use inside their ranges."""
        for start, (_, x_range, y_range) in CURVES.items():
            words = [values[a] for a in range(start, start + CURVE_SIZE) if a in values]
            if not words:
                continue
            if len(words) < CURVE_SIZE or not 2 <= words[0] <= 10:
                return False
            points = zip(words[1 : 2 * words[0] : 2], words[2::2], strict=False)
            if not all(x in x_range and y in y_range for x, y in points):
                return False
        return super()._consistent(values)

    def _changed(self, address: int, value: int) -> None:
        super()._changed(address, value)
        if address == CLOCK:
            self.set_local_seconds(value)
        elif address in (POWER_ON, POWER_OFF):
            self.after(self.switch_delay, lambda: self._switch(on=address == POWER_ON), "switch")
        elif address in COMMANDS:
            lapsed = {address: self._rules[address].default}
            self.after(COMMAND_LIFE, lambda: self.settings.update(lapsed), address)

    def _switch(self, *, on: bool) -> None:
        if on and not self.running:
            self._started()
        elif self.running and not on:
            self.shutdown_time = self._clock()
        self.running = on

    def _set_limit(self) -> float:
        s = self.settings
        match s[ACTIVE_MODE]:
            case 1 if self._later(SEND_PERMILLE, SEND_PERCENT) == SEND_PERCENT:
                return self.max_power * s[SEND_PERCENT] / 100
            case 1:
                return self.max_power * s[SEND_PERMILLE] / 1000
            case 2:
                return s[KILOWATTS] * 100.0
            case 3:
                return self.max_power * self._twin_limit(s[PERMILLE] / 1000, s[PERCENT] / 100)
            case 4:
                return s[SEND_KILOWATTS] * 100.0
        return self.max_power

    def _set_reactive(self) -> float:
        s = self.settings
        mode = s[REACTIVE_MODE]
        if mode in (1, 3):
            wanted = reactive_at(self.power, s[SEND_FACTOR if mode == 1 else POWER_FACTOR] / 1000)
        elif mode in (2, 6):
            wanted = self.max_power * s[Q_OVER_S if mode == 2 else SEND_Q_OVER_S] / 1000
        elif mode == 4:  # Modes 4 and 5 are as on generation V100R001.
            volts = 1000 * self.grid_voltage / self.nominal_voltage
            wanted = self.max_power * on_curve(volts, self._curve(40154)) / 1000
        elif mode == 5:
            ratios = [(x, reactive_at(1, y / 1000)) for x, y in self._curve(40133)]
            wanted = self.power * on_curve(1000 * self.power / self.max_power, ratios)
        else:
            return 0.0
        return min(max(wanted, -self.max_reactive), self.max_reactive)

    def _curve(self, start: int) -> list[tuple[int, int]]:
        s = self.settings
        return [(s[start + 1 + 2 * n], s[start + 2 + 2 * n]) for n in range(s[start])]

    def _cap_settings(self, percent: float) -> dict[int, int]:
        return {ACTIVE_MODE: 3, PERMILLE: round(percent * 10)}
