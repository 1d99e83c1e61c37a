"""The habits of SunSpec makes, as presets of the simulator's switches.

They come from makers' manuals and owners' reports. Which makes store a limit is assumed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .sunspec_device import SunSpecDevice

FIRST_GENERATION = (120, 121, 123, 160)
SERIES_700 = (702, 704, 714)


@dataclass(frozen=True, slots=True)
class Make:
    """How a make lays out its map, and which switches it has on."""

    manufacturer: str
    switches: Mapping[str, object] = field(default_factory=dict)
    #: What its controls hold as delivered, where that differs. None is not implemented.
    controls: Mapping[str, int | None] = field(default_factory=dict)
    unit_id: int = 1
    model: int = 103
    models: tuple[int, ...] = FIRST_GENERATION

    def apply(self, device: SunSpecDevice) -> None:
        """Turn this make's switches on a device."""
        for name, value in self.switches.items():
            assert hasattr(device, name), name
            setattr(device, name, value)


_FRONIUS = {"conn_is_state": True, "stopped_state": 8, "standby_below": 0.1}
_SMA = {"enable_wears": True, "permanent": False, "only_write_function": 16, "night": "markers"}

MAKES = {
    "standard": Make("Simulated"),
    "fronius": Make("Fronius", _FRONIUS | {"needs_enable_write": True}),
    "fronius_toggle": Make("Fronius", _FRONIUS | {"needs_enable_toggle": True}),
    "sma": Make(
        "SMA", _SMA | {"percent_reads": 0, "conn_reads": 0}, {"WMaxLim_Ena": 1}, unit_id=126
    ),
    "sma_strict": Make(
        "SMA",
        _SMA
        | {"percent_reads": 0xFFFF, "conn_reads": 0xFFFF}
        | {"refused_offset": 16, "night": "exception"},
        {"WMaxLim_Ena": 1},
        unit_id=126,
    ),
    "sma_700": Make(
        "SMA",
        _SMA | {"percent_reads": 0xFFFF},
        {"704.WMaxLimPctEna": 1},
        unit_id=126,
        model=701,
        models=SERIES_700,
    ),
    "fimer": Make(
        "FIMER",
        {"enable_reads": 0, "permanent": False},
        {"WMaxLimPct_RvrtTms": 60, "Conn_RvrtTms": 60},
    ),
    "kostal": Make("KOSTAL", {"refuses_16_on_percent": True}, unit_id=71),
    "apsystems": Make("APsystems", {"only_write_function": 16, "other_function_unanswered": True}),
    "kaco": Make(
        "KACO new energy",
        {"lapses_unseen": True, "permanent": False},
        {"WMaxLimPct_RvrtTms": 300}
        | dict.fromkeys(("Conn_WinTms", "Conn_RvrtTms", "WMaxLimPct_WinTms", "WMaxLimPct_RmpTms")),
    ),
    "enphase": Make("Enphase Energy", model=701, models=(702, 704)),
    "solaredge": Make("SolarEdge", models=()),
}


def make_of(manufacturer: str) -> str:
    """Return the name of the preset for what model 1 gives as the manufacturer."""
    first = manufacturer.lower().partition(" ")[0]
    return "fimer" if first in ("abb", "power-one") else first if first in MAKES else "standard"
