"""The SunSpec models that report readings, laid out one after the other."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
import math
import struct
from typing import NamedTuple

from ..device import Device
from ..physics import Condition
from ..registers import text_words, to_words, unpack

STATES = {
    Condition.FAULT: 7,
    Condition.STOPPED: 1,
    Condition.NO_SUN: 2,
    Condition.LIMITED: 5,
    Condition.RUNNING: 4,
}
NOT_IMPLEMENTED = {
    "u16": [0xFFFF],
    "s16": [0x8000],
    "u32": [0xFFFF, 0xFFFF],
    "u64": [0xFFFF] * 4,
    "acc32": [0, 0],
    "f32": [0x7FC0, 0],
}

type Reading = Callable[[], float] | None
# A scale factor's name, its points' type, and their names and readings.
type Group = tuple[str, str, Mapping[str, Reading]]


class DcInput(NamedTuple):
    """A PV input or a battery, with its readings."""

    name: str
    current: Callable[[], float]
    voltage: Callable[[], float]
    power: Callable[[], float]
    is_battery: bool = False


def pv_inputs(device: Device) -> list[DcInput]:
    """Return a device's PV inputs."""
    readings = (device.pv_current, device.pv_voltage, device.pv_power)
    return [
        DcInput(
            f"PV{n + 1}", partial(readings[0], n), partial(readings[1], n), partial(readings[2], n)
        )
        for n in range(device.pv_inputs)
    ]


def by_phase(count: int, names: str, reading: Callable[[int], float]) -> dict[str, Reading]:
    """Return a point for each name, of which only the first `count` are implemented."""
    return {
        name: partial(reading, index) if index < count else None
        for index, name in enumerate(names.split())
    }


class SunSpecMap:
    """Appends models to a device's holding registers."""

    def __init__(
        self,
        device: Device,
        base: int,
        factors: Mapping[str, int],
        missing: Collection[str] = (),
    ) -> None:
        """Write the marker. `factors` and `missing` are looked at again on every read."""
        self._device = device
        self._table = device.tables["holding"]
        self._factors = factors
        self._missing = missing
        self.address = base
        # Where each model's id sits, and where each named point does.
        self.models: dict[int, int] = {}
        self.points: dict[str, int] = {}
        self.fixed(text_words("SunS", 2))

    def fixed(self, words: Sequence[int]) -> None:
        """Append words that never change."""
        self._table.fixed(self.address, words)
        self.address += len(words)

    def header(self, model: int, length: int) -> None:
        """Begin a model."""
        self.models[model] = self.address
        self.fixed([model, length])

    def end(self) -> None:
        """Append the end marker."""
        self.fixed([0xFFFF, 0])

    def blank(self, *kinds: str) -> None:
        """Append points that are not implemented."""
        self.fixed([word for kind in kinds for word in NOT_IMPLEMENTED[kind]])

    def point(self, name: str, kind: str, reading: Reading, factor: str | None = None) -> None:
        """Append a point."""
        size = len(NOT_IMPLEMENTED[kind])

        def encode() -> list[int]:
            if reading is None or name in self._missing:
                return NOT_IMPLEMENTED[kind]
            if kind == "f32":
                return unpack(struct.pack(">f", reading()))
            value = reading() / 10.0 ** (self._factors[factor] if factor else 0)
            if kind in ("acc32", "u64"):
                return to_words(math.floor(value + 1e-6) % 2 ** (16 * size), size)
            return to_words(value, size, signed=kind == "s16")

        self.points[name] = self.address
        self._table.words(self.address, size, encode)
        self.address += size

    def text(self, text: str | Callable[[], str], size: int) -> None:
        """Append a string of `size` registers."""
        self._table.text(self.address, size, text)
        self.address += size

    def factor(self, name: str, prefix: str = "") -> None:
        """Append a scale factor. A prefix tells it from the same one in another model."""
        self.point(f"{prefix}{name}_SF", "s16", lambda: self._factors[name])

    def common(
        self, texts: Sequence[str | Callable[[], str]], *, stated: int = 66, actual: int = 66
    ) -> None:
        """Append model 1, from manufacturer, model, options and version."""
        self.header(1, stated)
        for text, size in zip(texts, (16, 16, 8, 8), strict=True):
            self.text(text, size)
        self.text(lambda: self._device.serial, 16)
        self.point("DA", "u16", lambda: self._device.unit_id)
        self.fixed([0x8000] * (actual - 65))

    def inverter(
        self,
        model: int,
        state: Callable[[], int] | None = None,
        *,
        unity: float = 100,
        power: Reading = None,
    ) -> None:
        """Append one of 101-103 or 111-113. `unity` is how a power factor of 1 is written."""
        device, floats = self._device, model > 110
        self.header(model, 60 if floats else 50)
        for factor, kind, points in self._groups(unity, power or (lambda: device.power)):
            for name, reading in points.items():
                self.point(name, "f32" if floats else kind, reading, factor)
            if not floats:
                self.factor(factor)
        self.point("St", "u16", state or (lambda: STATES[device.condition]))
        self.point("StVnd", "u16", None)
        self.point("Evt1", "u32", lambda: sum({1 << alarm.bit for alarm in device.alarms}))
        self.fixed([0] * 10)

    def _groups(self, unity: float, power: Reading) -> list[Group]:
        d = self._device

        phases = partial(by_phase, d.phases)
        lines = by_phase((0, 1, 3)[d.phases - 1], "PPVphAB PPVphBC PPVphCA", d.line_voltage)
        temperatures: dict[str, Reading] = {
            "TmpCab": lambda: d.temperature,
            "TmpSnk": lambda: d.module_temperature(0),
            "TmpTrns": None,
            "TmpOt": None,
        }
        return [
            ("A", "u16", {"A": d.total_current, **phases("AphA AphB AphC", d.current)}),
            ("V", "u16", lines | phases("PhVphA PhVphB PhVphC", d.voltage)),
            ("W", "s16", {"W": power}),
            ("Hz", "u16", {"Hz": lambda: d.frequency}),
            ("VA", "s16", {"VA": lambda: d.apparent_power}),
            ("VAr", "s16", {"VAr": lambda: d.reactive_power}),
            ("PF", "s16", {"PF": lambda: d.power_factor * unity}),
            ("WH", "acc32", {"WH": lambda: d.energy_total * 1000}),
            ("DCA", "u16", {"DCA": lambda: sum(map(d.pv_current, range(d.pv_inputs)))}),
            ("DCV", "u16", {"DCV": lambda: d.pv_voltage(0)}),
            ("DCW", "s16", {"DCW": lambda: d.dc_power}),
            ("Tmp", "s16", temperatures),
        ]

    def trackers(self, inputs: Sequence[DcInput] | None = None) -> None:
        """Append model 160, with a module for each input: by default, the device's PV inputs."""
        inputs = pv_inputs(self._device) if inputs is None else inputs
        self.header(160, 8 + 20 * len(inputs))
        for name in ("DCA", "DCV", "DCW"):
            self.factor(name, "160.")
        self.blank("s16")
        self.fixed([0, 0, len(inputs), 0xFFFF])
        for number, module in enumerate(inputs, 1):
            self.fixed([number])
            self.text(module.name, 8)
            self.point(f"{number}.DCA", "u16", module.current, "DCA")
            self.point(f"{number}.DCV", "u16", module.voltage, "DCV")
            self.point(f"{number}.DCW", "u16", module.power, "DCW")
            self.blank("acc32", "u32", "s16", "u16", "u32")


def scale_factors(**changes: int) -> dict[str, int]:
    """Return the factors of the CL36's document, which suit inverters up to 300 kW."""
    tenths = dict.fromkeys(("A", "V", "DCA", "DCV", "Tmp"), -1)
    return tenths | {"W": 1, "VA": 1, "VAr": 1, "Hz": -2, "PF": -3, "WH": 2, "DCW": 2} | changes
