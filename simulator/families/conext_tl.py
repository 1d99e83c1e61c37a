"""Schneider Electric Conext TL, from note 976-0301-01-01."""

from collections.abc import Mapping
import math
import time
from typing import NamedTuple

from pymodbus.constants import ExcCodes

from ..electrics import on_curve, reactive_at
from ..physics import Condition
from ..registers import Setting, between, either_sign, to_words
from .conext import (
    FACTOR_OF_P,
    FIXED_FACTOR,
    FIXED_REACTIVE,
    LIMIT,
    PHASE_ANGLE,
    POWER_FACTOR,
    POWER_GAIN,
    Q_OF_U,
    REACTIVE_KVAR,
    REACTIVE_MODE,
    REACTIVE_PERCENT,
    Conext,
)
from .twins import Twins, in_ratio

LOG_INDEX, LOG_MODE, CLEAR_LOG = 0x4703, 0x4705, 0xF002
LOGGING, READING, CONFIGURING = 0, 2, 5
MODE_BITS = {LOGGING: 1 << 1, READING: 1 << 2, CONFIGURING: 1 << 3}
NOT_READY_BIT, CORRUPT_BIT, ERROR_BIT = 1 << 0, 1 << 9, 1 << 10
CLEAR = 0x2006
LOG_SIZE = 8192


class LogRecord(NamedTuple):
    """An entry of the event log: seconds since 1970, and up to four codes."""

    time: float
    codes: tuple[int, ...]
    corrupt: bool = False


class ConextTL(Conext):
    """No function 06, no start or stop, and exception 02 for gaps and bad values alike."""

    functions = (3, 16, 43)
    broadcast_functions = (16,)
    out_of_range = ExcCodes.ILLEGAL_ADDRESS
    limit_settings = optionally_stored = (LIMIT,)
    states = {  # noqa: RUF012
        Condition.FAULT: 0x16,
        Condition.STOPPED: 0x14,
        Condition.NO_SUN: 0x15,
        Condition.LIMITED: 0x03,
        Condition.RUNNING: 0x03,
    }
    # Seconds until a requested record is in the buffer registers.
    log_delay = 0.05
    # The logger state's bits 0 and 10.
    logger_not_ready = False
    logger_error = False

    def __init__(
        self,
        unit_id: int = 1,
        *,
        serial: str | None = None,
        kilowatts: int = 20,
        old_firmware: bool = False,
    ) -> None:
        """Build a TL. Old firmware, up to 1.22, lacks PV2 power and every control."""
        if kilowatts not in (15, 20):
            raise ValueError(f"A Conext TL has 15 or 20 kW, not {kilowatts}")
        super().__init__(unit_id, serial or f"TL1202{unit_id:05}", kilowatts * 1000)
        self.product = f"PVSNVC{kilowatts}000"
        # Newest first.
        self.events: list[LogRecord] = []
        self._buffered = (0, LogRecord(0, ()))
        self._add_readings()
        self._add_logger()
        if not old_firmware:
            self._add_controls()
        self._power_up()

    def _add_readings(self) -> None:
        self._add_shared_readings()
        t = self.tables["holding"]
        t.text(0x0001, 9, self.product)
        t.text(0x0014, 10, lambda: self.serial)
        t.text(0x0082, 10, "A-01.10")
        t.text(0x0096, 10, "B-01.20")
        t.text(0x00AA, 10, "C-01.30")
        t.s16(0x1704, lambda: self.module_temperature(2), 10)
        t.u16(0x180D, lambda: self.bus_voltage, 10)

    def _add_logger(self) -> None:
        t = self.tables["holding"]
        t.u16(0x4701, lambda: len(self.events))
        t.u16(0x4704, lambda: self._buffered[0])
        t.u16(0x4706, self._logger_state)
        t.words(0x4720, 7, self._record_words)
        self._add_settings(
            {
                LOG_INDEX: Setting(0, between(0, LOG_SIZE)),
                LOG_MODE: Setting(LOGGING, MODE_BITS),
                CLEAR_LOG: Setting(0, (CLEAR,), readable=False),
            }
        )

    def _add_controls(self) -> None:
        self.tables["holding"].s16(0x182F, lambda: self.pv_power(1), POWER_GAIN)
        full = round(self.max_power * POWER_GAIN)
        factor, percent, volts = either_sign(80, 100), between(-53, 53), between(1000, 2640)
        self._reactive_pairs = (
            in_ratio(REACTIVE_PERCENT, REACTIVE_KVAR, full / 100),
            Twins(
                POWER_FACTOR,
                PHASE_ANGLE,
                lambda cos: round(math.copysign(math.degrees(math.acos(abs(cos) / 100)), cos)),
                lambda angle: round(math.copysign(100 * math.cos(math.radians(angle)), angle)),
            ),
        )
        self._add_settings(
            {
                PHASE_ANGLE: Setting(0, between(-37, 37), signed=True),
                LIMIT: Setting(full, between(0, full)),
                REACTIVE_KVAR: Setting(0, between(-0.53 * full, 0.53 * full), signed=True),
                REACTIVE_MODE: Setting(0, between(0, 4)),
                POWER_FACTOR: Setting(100, factor, signed=True),
                0xFA62: Setting(90, factor, signed=True),
                0xFA63: Setting(-90, factor, signed=True),
                0xFA64: Setting(0, between(0, 100)),
                0xFA65: Setting(100, between(0, 100)),
                REACTIVE_PERCENT: Setting(0, percent, signed=True),
                0xFA67: Setting(44, percent, signed=True),
                0xFA68: Setting(-44, percent, signed=True),
                0xFA69: Setting(1840, volts),
                0xFA6A: Setting(2530, volts),
                0xFA6B: Setting(2300, volts),
                0xFA6C: Setting(2300, volts),
                0xFA6D: Setting(0, between(0, 300)),
                0xFA6E: Setting(1000, between(1000, 6000)),
            }
        )

    @property
    def log_mode(self) -> int:
        """The logger's mode. Events are lost unless it is 0."""
        self.advance()
        return self.settings[LOG_MODE]

    def log_event(self, *codes: int, when: float | None = None, corrupt: bool = False) -> None:
        """Add a record to the event log, if it is logging."""
        if self.log_mode == LOGGING:
            when = time.time() + self.clock_offset if when is None else when
            self.events.insert(0, LogRecord(when, codes, corrupt))
            del self.events[LOG_SIZE:]

    def set_alarm(self, code: int, bit: int = 0, *, stops: bool = True) -> None:
        """Raise an alarm, and log it."""
        super().set_alarm(code, bit, stops=stops)
        self.log_event(code)

    def _logger_state(self) -> int:
        return (
            MODE_BITS[self.log_mode]
            | NOT_READY_BIT * self.logger_not_ready
            | CORRUPT_BIT * self._buffered[1].corrupt
            | ERROR_BIT * self.logger_error
        )

    def _record_words(self) -> list[int]:
        record = self._buffered[1]
        seconds, milliseconds = divmod(round(record.time * 1000), 1000)
        return [*to_words(seconds, 2), milliseconds, *(*record.codes, 0, 0, 0, 0)[:4]]

    def _consistent(self, values: Mapping[int, int]) -> bool:
        if LOG_INDEX in values:
            return self.log_mode == READING and values[LOG_INDEX] <= len(self.events)
        if CLEAR_LOG in values:
            return self.log_mode == CONFIGURING
        return super()._consistent(values)

    def _changed(self, address: int, value: int) -> None:
        super()._changed(address, value)
        if address == CLEAR_LOG:
            self.events.clear()
        elif address == LOG_INDEX:
            record = self.events[value - 1] if 0 < value <= len(self.events) else LogRecord(0, ())

            def fetch() -> None:
                self._buffered = (value, record)

            self.after(self.log_delay if value else 0, fetch, "log")

    def _set_reactive(self) -> float:
        s = self.settings
        mode = s.get(REACTIVE_MODE)
        if self._var_acts_alone(REACTIVE_KVAR, REACTIVE_MODE):
            return s[REACTIVE_KVAR] * 100.0
        if mode == FIXED_FACTOR:
            if self._later(PHASE_ANGLE, POWER_FACTOR) == PHASE_ANGLE:
                return self.power * math.tan(math.radians(s[PHASE_ANGLE]))
            return reactive_at(self.power, s[POWER_FACTOR] / 100)
        if mode == FIXED_REACTIVE:
            if self._later(REACTIVE_KVAR, REACTIVE_PERCENT) == REACTIVE_KVAR:
                return s[REACTIVE_KVAR] * 100.0
            return self.max_power * s[REACTIVE_PERCENT] / 100
        if mode == FACTOR_OF_P:
            ends = [
                (s[x], reactive_at(1, s[y] / 100)) for x, y in ((0xFA64, 0xFA62), (0xFA65, 0xFA63))
            ]
            return self.power * on_curve(100 * self.power / self.max_power, ends)
        if mode == Q_OF_U:
            points = [
                (s[0xFA69], s[0xFA67]),
                (s[0xFA6B], 0),
                (s[0xFA6C], 0),
                (s[0xFA6A], s[0xFA68]),
            ]
            return self.max_power * on_curve(self.grid_voltage * 10, points) / 100
        return 0.0
