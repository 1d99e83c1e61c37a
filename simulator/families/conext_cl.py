"""Schneider Electric Conext CL, from note 976-0317-01-01 and transcriptions of its map."""

import time

from ..electrics import reactive_at
from ..physics import Condition
from ..protocol import Request
from ..registers import Setting, between, either_sign, to_words
from .conext import (
    FIXED_FACTOR,
    FIXED_REACTIVE,
    LIMIT,
    POWER_FACTOR,
    POWER_GAIN,
    REACTIVE_MODE,
    REACTIVE_PERCENT,
    Conext,
)
from .sunspec_map import SunSpecMap, scale_factors
from .twins import in_ratio

CLOCK, EVENTS, COMMAND, LIMIT_PERCENT = 0x1920, 0x1922, 0xEFFE, 0xFAF1
START, STOP, RESET = 0x6B44, 0x6B43, 0x6B42
EVENTS_KEPT = 10
MODELS = {
    "18000NA": "PVSCL18NA",
    "25000NA": "PVSCL25NA",
    "20000E": "PVSCL20E",
    "25000E": "PVSCL25E",
}


class ConextCL(Conext):
    """Unused addresses read 0xFFFF, and strings are padded with 0xFF."""

    functions = (3, 6, 16, 43)
    max_read = 100
    gap = 0xFFFF
    limit_settings = optionally_stored = (LIMIT, LIMIT_PERCENT)
    states = {  # noqa: RUF012
        Condition.FAULT: 0x16,
        Condition.STOPPED: 0x16,
        Condition.NO_SUN: 0x15,
        Condition.LIMITED: 0x17,
        Condition.RUNNING: 0x03,
    }

    def __init__(
        self,
        unit_id: int = 10,
        *,
        serial: str | None = None,
        model: str = "25000E",
        wrong_length: bool = False,
    ) -> None:
        """Build a CL. With `wrong_length`, SunSpec model 1 states 65 and takes 66."""
        if model not in MODELS:
            raise ValueError(f"The Conext CL models are {', '.join(MODELS)}, not {model!r}")
        super().__init__(unit_id, serial or f"CL1411{unit_id:05}", int(model[:5]))
        self.product = MODELS[model]
        # Code and UTC seconds, newest first.
        self.events: list[tuple[int, int]] = []
        if model.endswith("NA"):
            self.nominal_voltage = self.grid_voltage = 277.0
            self.frequency = 60.02
        self._add_readings(model)
        self._add_controls(reactive=model.endswith("E"))
        sunspec = SunSpecMap(self, 40000, scale_factors(PF=-1, DCW=1))
        texts = ("Schneider Electric", self.product, "", "01.02.03")
        sunspec.common(texts, stated=65 if wrong_length else 66)
        sunspec.inverter(103)
        sunspec.trackers()
        sunspec.end()
        self._power_up()

    def _add_readings(self, model: str) -> None:
        self._add_shared_readings()
        t = self.tables["holding"]
        t.text(0x0001, 9, f"Conext CL {model}", b"\xff")
        t.text(0x0014, 10, lambda: self.serial, b"\xff")
        t.text(0x0028, 10, self.product, b"\xff")
        t.text(0x0032, 10, "WIRINGBOX", b"\xff")
        t.text(0x0340, 5, "01.02.03", b"\xff")
        t.text(0x0345, 5, "02.03.04", b"\xff")
        t.text(0x034A, 5, "03.04.05", b"\xff")
        t.u16(0x1705, self.total_current, 10)
        t.s16(0x1706, lambda: self.module_temperature(2), 10)
        t.s16(0x1707, lambda: self.module_temperature(3), 10)
        t.s16(0x1708, lambda: self.module_temperature(4), 10)
        t.each((0x1709, 0x170A, 0x170B), self.voltage, 10)
        t.u16(0x1802, lambda: self.frequency, 10)
        t.s16(0x182F, lambda: self.pv_power(1), POWER_GAIN)
        t.words(EVENTS, 3 * EVENTS_KEPT, self._event_words)

    def _add_controls(self, *, reactive: bool) -> None:
        full = round(self.max_power * POWER_GAIN)
        self._limit_pair = in_ratio(LIMIT, LIMIT_PERCENT, 100 / full)
        self._add_settings(
            {
                CLOCK: Setting(0, range(2**32), size=2, shows=self._utc),
                COMMAND: Setting(0, (START, STOP, RESET), shows=lambda: 0),
                LIMIT: Setting(full, between(0, full)),
                LIMIT_PERCENT: Setting(100, between(0, 100)),
            }
        )
        if reactive:
            self._add_settings(
                {
                    REACTIVE_MODE: Setting(0, between(0, 4)),
                    POWER_FACTOR: Setting(1000, either_sign(800, 1000), signed=True),
                    REACTIVE_PERCENT: Setting(0, between(-6000, 6000), signed=True),
                }
            )

    def set_alarm(self, code: int, bit: int = 0, *, stops: bool = True) -> None:
        """Raise an alarm, and put it at the head of the event list."""
        super().set_alarm(code, bit, stops=stops)
        self.events = [(code, self._utc()), *self.events][:EVENTS_KEPT]

    def _utc(self) -> int:
        return int(time.time() + self.clock_offset)

    def _event_words(self) -> list[int]:
        words = [word for code, when in self.events for word in (code, *to_words(when, 2))]
        return words + [0] * (3 * EVENTS_KEPT - len(words))

    def _identity(self, code: int) -> dict[int, bytes]:
        # The note's example gives the product one byte more than it prints: taken to be a NUL.
        return {key: text + b"\0" * (key == 1) for key, text in super()._identity(code).items()}

    def _serve_write(self, request: Request) -> bytes | None:
        reply = super()._serve_write(request)
        return None if (request.address, request.values) == (COMMAND, (RESET,)) else reply

    def _changed(self, address: int, value: int) -> None:
        super()._changed(address, value)
        if address == CLOCK:
            self.clock_offset = value - time.time()
        elif address == COMMAND and value == RESET:
            self.reboot()
        elif address == COMMAND:
            self.running = value == START

    def _set_limit(self) -> float:
        percent = self.max_power * self.settings[LIMIT_PERCENT] / 100
        return self._twin_limit(super()._set_limit(), percent)

    def _set_reactive(self) -> float:
        mode = self.settings.get(REACTIVE_MODE)
        if mode == FIXED_FACTOR:
            return reactive_at(self.power, self.settings[POWER_FACTOR] / 1000)
        if mode == FIXED_REACTIVE:
            return self.max_power * self.settings[REACTIVE_PERCENT] / 10_000
        return 0.0
