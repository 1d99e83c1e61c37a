"""The simulated inverters of a run, and the habits that they draw."""

from dataclasses import dataclass
from random import Random
from typing import Any

from simulator import FAMILIES, Device, SunSpec

#: For each family with a map of its own: its address, and the step of its lifetime total in kWh.
NATIVE = {
    "conext_cl36": (1, 1.0),
    "conext_tl": (2, 0.1),
    "sun2000": (3, 0.01),
    "sungrow": (4, 0.1),
    "conext_cl": (10, 0.1),
    "canadian_solar": (100, 0.1),
}
SUNSPEC_MAKES = (
    "standard",
    "fronius",
    "sma",
    "sma_700",
    "fimer",
    "kostal",
    "apsystems",
    "kaco",
    "enphase",
)
SUNSPEC_STEP = 0.001
WITHOUT_LIMIT = ("canadian_solar",)
WITHOUT_STOP = ("conext_tl", "sma_700", "enphase")

#: Each switch, with the values from which it is drawn anew every midnight.
DAILY_HABITS: dict[str, tuple[Any, ...]] = {
    "readback_delay": (0, 0, 3, 10),
    "defer_writes": (None, None, None, 5),
    "refuse_writes_after_boot": (0, 0, 60),
    "ignore_writes_after_boot": (0, 0, 60),
    "answers_at_night": (False, False, True),
    "forgets_stop": (False, True),
    "tracking_error": (0, -0.02, 0.01),
    "ramp": (None, None, 1000),
}
#: What an unknown make has drawn for the whole run.
UNKNOWN_MAKE_HABITS: dict[str, tuple[Any, ...]] = {
    "only_write_function": (None, 6, 16),
    "other_function_unanswered": (False, True),
    "conn_is_state": (False, True),
}


@dataclass(frozen=True)
class Inverter:
    """A simulated device, and what its audit has to know about it."""

    kind: str
    device: Device
    #: The step of its lifetime total, in kWh.
    step: float
    #: Whether its registers show a limit. If not, only the output can tell that one has lapsed.
    shows_limit: bool = True

    @property
    def has_limit(self) -> bool:
        """Whether an owner can limit it."""
        return self.kind not in WITHOUT_LIMIT

    @property
    def has_stop(self) -> bool:
        """Whether an owner can stop it."""
        return self.kind not in WITHOUT_STOP


def build(kind: str, dice: Random) -> Inverter:
    """Return an inverter in the dark, with the habits that last and perhaps an installer's cap."""
    if kind in NATIVE:
        address, step = NATIVE[kind]
        inverter = Inverter(kind, FAMILIES[kind](address), step)
    else:
        device = SunSpec(20 + SUNSPEC_MAKES.index(kind), make=kind)
        inverter = Inverter(kind, device, SUNSPEC_STEP, shows_limit=device.percent_reads is None)
    if kind == "standard":
        draw(inverter.device, UNKNOWN_MAKE_HABITS, dice)
    if kind in (*NATIVE, "standard"):
        inverter.device.permanent = dice.random() < 0.5
    # A cap that the registers do not show cannot be known, and a Fimer never shows its enable.
    if inverter.has_limit and inverter.shows_limit and kind != "fimer" and dice.random() < 0.5:
        inverter.device.set_cap(dice.choice((70, 90)))
    inverter.device.sun = 0
    return inverter


def draw(device: Device, habits: dict[str, tuple[Any, ...]], dice: Random) -> None:
    """Turn each of these switches at random."""
    for name, values in habits.items():
        assert hasattr(device, name), name
        setattr(device, name, dice.choice(values))
