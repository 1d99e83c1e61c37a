"""The SunSpec models of the 700 series that report readings: 701, 702 and 714."""

from collections.abc import Callable, Sequence

from ..device import Device
from .sunspec_map import DcInput, Reading, SunSpecMap

PV, STORAGE = 0, 1


def ac_measurements(
    layout: SunSpecMap, device: Device, power: Callable[[], float], total: Callable[[], float]
) -> None:
    """Append model 701. `power` is in W and `total` in kWh."""

    def point(name: str, kind: str, reading: Reading, factor: str | None = None) -> None:
        layout.point(f"701.{name}", kind, reading, factor)

    layout.header(701, 153)
    layout.fixed([device.phases - 1])
    point("St", "u16", lambda: int(device.running))
    # The states are those of model 103, counted from 0.
    point("InvSt", "u16", lambda: device.vendor_state - 1)
    point("ConnSt", "u16", lambda: int(device.power > 0))
    point("Alrm", "u32", lambda: sum({1 << alarm.bit for alarm in device.alarms}))
    layout.fixed([0, 1])
    point("W", "s16", power, "W")
    point("VA", "s16", lambda: device.apparent_power, "VA")
    point("Var", "s16", lambda: device.reactive_power, "VAr")
    point("PF", "s16", lambda: abs(device.power_factor), "701.PF")
    point("A", "s16", device.total_current, "A")
    point("LLV", "u16", (lambda: device.line_voltage(0)) if device.phases > 1 else None, "V")
    point("LNV", "u16", lambda: device.voltage(0), "V")
    point("Hz", "u32", lambda: device.frequency, "Hz")
    point("TotWhInj", "u64", lambda: total() * 1000, "WH")
    layout.blank("u64", "u64", "u64", "s16")
    point("TmpCab", "s16", lambda: device.temperature, "Tmp")
    point("TmpSnk", "s16", lambda: device.module_temperature(0), "Tmp")
    layout.blank("s16", "s16", "s16")
    for phase in range(3):
        _phase(layout, device, phase)
    layout.blank("u16", "u32")
    for name in ("A", "V", "Hz", "W", "701.PF", "VA", "VAr", "WH", "WH", "Tmp"):
        layout.factor(name, "701.")
    layout.fixed([0] * 32)


def _phase(layout: SunSpecMap, device: Device, phase: int) -> None:
    def point(name: str, kind: str, reading: Callable[[int], float], factor: str, n: int) -> None:
        layout.point(f"701.{name}", kind, (lambda: reading(phase)) if phase < n else None, factor)

    line, phases = f"L{phase + 1}", device.phases
    point(f"W{line}", "s16", device.phase_power, "W", phases)
    layout.blank("s16", "s16", "s16")
    point(f"A{line}", "s16", device.current, "A", phases)
    point(f"V{line}L{(phase + 1) % 3 + 1}", "u16", device.line_voltage, "V", (0, 1, 3)[phases - 1])
    point(f"V{line}", "u16", device.voltage, "V", phases)
    layout.blank(*["u64"] * 4)


def capacity(layout: SunSpecMap, rating: Reading, max_power: Reading, modes: Reading) -> None:
    """Append model 702."""
    layout.header(702, 50)
    layout.point("702.WMaxRtg", "u16", rating, "WRtg")
    layout.blank(*["u16"] * 20)
    layout.point("702.CtrlModes", "u32", modes)
    layout.blank("u16")
    layout.point("702.WMax", "u16", max_power, "WRtg")
    layout.blank(*["u16"] * 18)
    layout.factor("WRtg", "702.")
    layout.blank(*["s16"] * 6)


def dc_measurements(layout: SunSpecMap, inputs: Sequence[DcInput]) -> None:
    """Append model 714, with a port for each input."""
    layout.header(714, 18 + 25 * len(inputs))
    layout.fixed([0, 0, len(inputs)])
    layout.point("714.DCA", "s16", lambda: sum(port.current() for port in inputs), "DCA")
    layout.point("714.DCW", "s16", lambda: sum(port.power() for port in inputs), "DCW")
    layout.blank("u64", "u64")
    for name in ("DCA", "DCV", "DCW", "WH", "Tmp"):
        layout.factor(name, "714.")
    for number, port in enumerate(inputs, 1):
        layout.fixed([STORAGE if port.is_battery else PV, number])
        layout.text(port.name, 8)
        layout.point(f"714.{number}.DCA", "s16", port.current, "DCA")
        layout.point(f"714.{number}.DCV", "u16", port.voltage, "DCV")
        layout.point(f"714.{number}.DCW", "s16", port.power, "DCW")
        layout.blank("u64", "u64", "s16", "u16", "u32")
