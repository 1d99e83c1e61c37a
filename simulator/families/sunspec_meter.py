"""A SunSpec meter, on an address of its own or behind a SolarEdge."""

from collections.abc import Callable
from dataclasses import dataclass
import math
from typing import Literal

from pymodbus.constants import ExcCodes

from ..device import Device
from ..physics import JOULES_PER_KWH
from ..protocol import Refused
from ..registers import Space
from ..timeline import Live
from .sunspec_map import NOT_IMPLEMENTED, Reading, SunSpecMap, by_phase

METER_MODELS = (201, 202, 203, 204, 211, 212, 213, 214)
BASE = 40000
_DELTA = 4
_LARGEST_WORD = 0x7FFE
_FLICKER_SECONDS = 13

type Watts = float | Callable[[], float]
type Loss = Literal["zeros", "markers", "frozen", "exception"]


@dataclass(frozen=True, slots=True)
class MeterMake:
    """How a make's meter presents itself, from makers' manuals and owners' reports."""

    manufacturer: str
    product: str
    unit_id: int = 1
    model: int = 203
    export_positive: bool = False
    options: str = ""


METER_MAKES = {
    "standard": MeterMake("Simulated", "Meter"),
    "solaredge": MeterMake(
        "WattNode", "WND-3Y-400-MB", 2, export_positive=True, options="Export+Import"
    ),
    "fronius": MeterMake("Fronius", "Smart Meter TS 65A-3", 200, 213),
    "kostal": MeterMake("KOSTAL", "KSEM", 71),
}


class SunSpecMeter(Device):
    """Model 1 and one of the meter models. It knows no night."""

    #: The true flow in W, positive for import, or a function that returns it.
    grid_power = Live[Watts](1500.0)
    import_energy = Live(8765.432)
    export_energy = Live(5432.1)
    #: The registers take over the power only once in this many seconds.
    sample_interval = 0.0
    #: How the power is spread over three phases.
    phase_shares = (0.5, 0.3, 0.2)
    #: The last digit of its currents never rests for long, whatever the load.
    flickers = True

    def __init__(
        self,
        unit_id: int | None = None,
        *,
        make: str = "standard",
        model: int | None = None,
        serial: str | None = None,
        options: str | None = None,
    ) -> None:
        """Lay out the map. `options` is the text in which a SolarEdge gives the meter's role."""
        if make not in METER_MAKES:
            raise ValueError(f"{make!r} is not one of {', '.join(METER_MAKES)}")
        preset = METER_MAKES[make]
        self.model = preset.model if model is None else model
        if self.model not in METER_MODELS:
            raise ValueError(f"{self.model} is not a SunSpec meter model")
        unit_id = preset.unit_id if unit_id is None else unit_id
        super().__init__(unit_id, f"METER{unit_id:05}" if serial is None else serial, 0)
        self.phases = min(self.model % 10, 3)
        self.export_positive = preset.export_positive
        self.options = preset.options if options is None else options
        #: The factor of the power is the finest that it uses. It grows coarser as needed.
        self.scale_factors = {"A": -2, "V": -1, "Hz": -2, "W": 0, "TotWh": 0}
        self.not_implemented: set[str] = set()
        self._factors = dict(self.scale_factors)
        self._lost: Loss | None = None
        self._last_words: list[int] = []
        self._measured = (-math.inf, 0.0)
        self._blank: list[int] = []
        self.map = SunSpecMap(self, BASE, self._factors, self.not_implemented)
        texts = (preset.manufacturer, preset.product, lambda: self.options, "1.0")
        self.map.common(texts, stated=65, actual=65)
        self._add_readings()
        #: The addresses of both models, with their headers.
        self.span = range(BASE + 2, self.map.address)
        self.map.end()
        self._power_up()

    @property
    def lost(self) -> Loss | None:
        """What the inverter in front of it answers while the meter's own cable is broken."""
        return self._lost

    @lost.setter
    def lost(self, loss: Loss | None) -> None:
        with self.instant():
            self._measure()
            self._last_words = self.peek("holding", self.span.start, len(self.span))
        self._lost = loss

    @property
    def flow(self) -> float:
        """The true flow now in W, positive for import."""
        power = self.grid_power
        return power() if callable(power) else power

    def served(self, address: int, count: int) -> list[int]:
        """Return words as a read gets them, for the inverter that passes them on."""
        with self.instant():
            return self._read("holding", address, count)

    def _read(self, space: Space, address: int, count: int) -> list[int]:
        self._measure()
        words = super()._read(space, address, count)
        readings = range(self.map.models[self.model] + 2, self.span.stop)
        touched = [at for at in range(address, address + count) if at in readings]
        if self._lost == "exception" and touched:
            raise Refused(ExcCodes.DEVICE_FAILURE)
        for at in touched if self._lost else ():
            words[at - address] = {
                "zeros": 0,
                "markers": self._blank[at - readings.start],
                "frozen": self._last_words[at - self.span.start],
            }[str(self._lost)]
        return words

    def _measure(self) -> None:
        if self._age - self._measured[0] >= self.sample_interval:
            self._measured = (self._age, self.flow)
        self._factors.update(self.scale_factors)
        largest = max(abs(self._measured[1]), *map(abs, map(self._phase_flow, range(self.phases))))
        for name, value in (("W", largest), ("A", largest / self.grid_voltage)):
            while value / 10.0 ** self._factors[name] > _LARGEST_WORD:
                self._factors[name] += 1

    def _elapse(self, wall: float, seconds: float) -> None:
        if seconds:
            energy = self.flow * seconds / JOULES_PER_KWH
            self.import_energy += max(energy, 0)
            self.export_energy += max(-energy, 0)

    def _phase_flow(self, phase: int) -> float:
        shares = self.phase_shares[: self.phases]
        return self._measured[1] * shares[phase] / sum(shares)

    def _add_readings(self) -> None:
        def phases(
            names: str, reading: Callable[[int], float], count: int = self.phases
        ) -> dict[str, Reading]:
            return by_phase(count, names, reading)

        def amps(phase: int) -> float:
            flicker = 0.01 * (self._age // _FLICKER_SECONDS % 3) if self.flickers else 0
            return abs(self._phase_flow(phase)) / self.voltage(phase) + flicker

        def signed(watts: float) -> float:
            return -watts if self.export_positive else watts

        to_neutral = 0 if self.model % 10 == _DELTA else self.phases
        lines = (0, 1, 3)[self.phases - 1]
        self.map.header(self.model, 124 if self.model > 210 else 105)
        total = phases("A", lambda _: sum(map(amps, range(self.phases))))
        self._group("A", "s16", total | phases("AphA AphB AphC", amps))
        voltages = phases("PhV", lambda _: self.grid_voltage, to_neutral)
        voltages |= phases("PhVphA PhVphB PhVphC", self.voltage, to_neutral)
        voltages |= phases("PPV", lambda _: self.grid_voltage * math.sqrt(3), lines)
        self._group(
            "V", "s16", voltages | phases("PPVphAB PPVphBC PPVphCA", self.line_voltage, lines)
        )
        self._group("Hz", "s16", {"Hz": lambda: self.frequency})
        powers = phases("WphA WphB WphC", lambda phase: signed(self._phase_flow(phase)))
        self._group("W", "s16", phases("W", lambda _: signed(self._measured[1])) | powers)
        for name in ("VA", "VAR", "PF"):
            self._group(None, "s16", dict.fromkeys(f"{name}{n}" for n in range(4)))
        exported = phases("TotWhExp ExpA ExpB ExpC", lambda _: self.export_energy * 1000, 1)
        imported = phases("TotWhImp ImpA ImpB ImpC", lambda _: self.import_energy * 1000, 1)
        self._group("TotWh", "acc32", exported | imported)
        for name, count in (("TotVAh", 8), ("TotVArh", 16)):
            self._group(None, "acc32", dict.fromkeys(f"{name}{n}" for n in range(count)))
        self.map.fixed([0, 0])
        self._blank += NOT_IMPLEMENTED["u32"]

    def _group(self, factor: str | None, kind: str, points: dict[str, Reading]) -> None:
        """Append points, and in an integer model their scale factor."""
        kind = "f32" if self.model > 210 else kind
        for name, reading in points.items():
            self.map.point(name, kind, reading, factor)
            self._blank += NOT_IMPLEMENTED[kind]
        if kind != "f32":
            self._blank += NOT_IMPLEMENTED["s16"]
            if factor:
                self.map.factor(factor)
            else:
                self.map.blank("s16")
