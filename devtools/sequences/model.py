"""An inverter reduced to its control registers, with no line and no clock of its own."""

from dataclasses import dataclass
import math
from random import Random
from typing import Any

from custom_components.inverter_modbus.library.port import Status

RATING = 10_000.0
_ON, _OFF = 0xAA, 0x55
#: The factory settings, the register that is limited through, and its twin.
_MAPS: dict[str, tuple[dict[str, Any], str, str | None]] = {
    "conext": ({"limit_watts": RATING, "limit_percent": 100}, "limit_watts", "limit_percent"),
    "sungrow": (
        {"limit_switch": _OFF, "limit_percent": 100.0, "limit_watts": RATING},
        "limit_percent",
        "limit_watts",
    ),
    "sun2000": (
        {
            "limit_mode": 0,
            "stored_limit_percent": 100.0,
            "stored_limit_whole_percent": 100,
            "stored_limit_power": RATING,
        },
        "stored_limit_percent",
        "stored_limit_whole_percent",
    ),
    "sunspec": (
        {"limit_switch": 0, "limit_percent": 100.0, "limit_scale": -1}
        | {"limit_window": 0, "limit_revert_time": 0, "limit_ramp_time": 0},
        "limit_percent",
        None,
    ),
    "solaredge": (
        {"simple_limit": 100, "dynamic_switch": 0, "dynamic_base": RATING, "dynamic_limit": 100}
        | {"dynamic_timeout": 60, "dynamic_fallback": 100, "ramp_up": 5, "ramp_down": 5},
        "dynamic_limit",
        None,
    ),
}
_REACTIVE = {"reactive_mode": 0, "fixed_power_factor": 1.0, "fixed_reactive_percent": 0}


@dataclass(frozen=True)
class Habits:
    """One combination of the ways in which real inverters differ from their documents."""

    family: str
    make: str = ""
    delay: float = 0
    blind: bool = False
    latches: bool = False
    hides_enable: bool = False
    waking: str = ""
    revert: int = 0
    lapses_unseen: bool = False
    twins: str = "lower"
    dormant: bool = False
    volatile: bool = False
    answers_at_night: bool = False
    forgets_stop: bool = False
    says_limited: bool = False
    #: An installer's cap in percent (0 where none would show), and whether it is in the twin.
    cap: int = 100
    in_twin: bool = False

    @classmethod
    def draw(cls, dice: Random) -> Habits:
        """Draw each habit by itself, but for those that come with a make."""

        def chance(share: float) -> bool:
            return dice.random() < share

        family = dice.choice(["conext", "sungrow", "sun2000", "sunspec", "sunspec", "solaredge"])
        sunspec = family == "sunspec"
        make = dice.choice(["Other", "Other", "SMA", "Fronius", "FIMER", "KACO"]) if sunspec else ""
        if family == "solaredge":
            make = dice.choice(["dynamic", "dynamic", "simple"])
        unknown = make == "Other"
        blind = make == "SMA" or (unknown and chance(0.3))
        hides_enable = make == "FIMER" or (unknown and chance(0.2))
        revert = dice.choice([0, 0, 300]) if (sunspec and make != "SMA") or make == "simple" else 0
        # Nobody can keep to a cap that no register shows, or that lapses by itself.
        # An installer who switches the limit on would wake a dormant value too.
        dormant = (family == "sungrow" or make == "dynamic") and chance(0.2)
        shows_a_cap = not (blind or revert or dormant or (hides_enable and unknown))
        shows_a_cap &= make != "simple"  # A SolarEdge does not save that register for anyone.
        return cls(
            family=family,
            make=make,
            delay=dice.choice([0, 0, 4, 10]),
            blind=blind,
            latches=make == "Fronius" or (sunspec and make != "SMA" and chance(0.3)),
            hides_enable=hides_enable,
            waking=dice.choice(["", "", "refuses", "ignores"]),
            revert=revert,
            lapses_unseen=make == "KACO" or chance(0.2),
            twins=dice.choice(["lower", "later", "tied"]),
            dormant=dormant,
            volatile=family == "solaredge" or (family != "sun2000" and chance(0.5)),
            answers_at_night=chance(0.3),
            forgets_stop=chance(0.5),
            says_limited=chance(0.5),
            cap=dice.choice([100, 100, 70]) if shows_a_cap else 0,
            in_twin=not sunspec and chance(0.4),
        )


class Model:
    """Takes writes, and gives readings. `limit` and `output` are the truth."""

    def __init__(self, habits: Habits) -> None:
        self.habits = habits
        factory, self._own, self._twin = _MAPS[habits.family]
        self.registers = factory | _REACTIVE
        self.sun, self.running, self.booted_at = 0.93, True, -math.inf
        #: The writes that have been taken and have not landed yet, each with its time.
        self.landing: list[tuple[float, dict[str, Any]]] = []
        self._latest, self._latched = self._own, 100.0
        self._command, self._lapses_at = RATING, math.inf
        if habits.family == "sunspec":
            self.registers |= {"limit_revert_time": habits.revert}
            self.registers["limit_switch"] = int(habits.make == "SMA")
        if habits.dormant and habits.family == "solaredge":
            self.registers["dynamic_limit"] = 15.0
        elif habits.dormant and habits.twins != "tied":
            self.registers["limit_watts"] = 1500.0
        self._stored, self._installed = dict(self.registers), dict(self.registers)
        self._installed_last = self._own
        if 0 < habits.cap < 100:
            self.install(habits.cap)

    @property
    def limit(self) -> float:
        """Return the watts that the inverter truly keeps to."""
        registers, habits = self.registers, self.habits
        if habits.family == "sunspec":
            return self._latched * RATING / 100
        if registers.get("limit_switch") == _OFF or registers.get("limit_mode") == 0:
            return RATING
        if registers.get("limit_mode") == 4:
            return self._command
        assert self._twin is not None
        keys = [self._latest] if habits.twins == "later" else [self._own, self._twin]
        return min(_watts(key, registers[key]) for key in keys)

    @property
    def output(self) -> float:
        """Return the watts that it feeds in."""
        return min(self.limit, self.sun * RATING) if self.running else 0.0

    @property
    def next_change_at(self) -> float:
        """Return when it next changes by itself."""
        return min(self._lapses_at, self.landing[0][0] if self.landing else math.inf)

    @property
    def leftovers(self) -> list[str]:
        """Return the settings beside the limit that are not as the installer left them."""
        return []

    def read(self) -> dict[str, Any]:
        """Return all points as the integration would decode them."""
        values, habits = dict(self.registers), self.habits
        if habits.blind:
            values["limit_percent"] = 0 if self._installed["limit_switch"] else 100.0
        if habits.hides_enable:
            values["limit_switch"] = 0
        limited = habits.says_limited and self.limit < self.sun * RATING
        status = Status.LIMITED if limited else Status.RUNNING
        status = (status if self.sun else Status.STANDBY) if self.running else Status.STOPPED
        return values | {
            "ac_power": self.output,
            "status": status,
            "run": self.running,
            "start_time_seconds": max(0.0, self.booted_at),
        }

    def take(self, values: dict[str, Any], now: float) -> bool:
        """Return whether a write is acknowledged."""
        if self.habits.waking and now - self.booted_at < 60:
            return self.habits.waking == "ignores"
        self.landing.append((now + self.habits.delay, values))
        return True

    def advance(self) -> dict[str, Any] | None:
        """Make the next change. Return the write that has landed, if that was the change."""
        if self.landing and self.landing[0][0] <= self._lapses_at:
            at, values = self.landing.pop(0)
            for key, value in values.items():
                self._set(key, value, at)
            if not self.habits.volatile:
                self._stored = dict(self.registers)
            return values
        self._lapses_at, self._command, self._latched = math.inf, RATING, 100.0
        if self.habits.family == "sunspec" and not self.habits.lapses_unseen:
            self.registers["limit_switch"] = 0
        return None

    def install(self, percent: float) -> None:
        """Set a cap at the display, which lasts."""
        key = self._twin if self.habits.in_twin and self._twin else self._own
        value = percent * RATING / 100 if key.endswith("watts") else percent
        switch = {"sungrow": ("limit_switch", _ON), "sun2000": ("limit_mode", 3)}
        changes = [(key, value)]
        if self.habits.family != "conext":
            changes.append(switch.get(self.habits.family, ("limit_switch", 1)))
        for name, new in changes:
            self._set(name, new, math.inf)
        tied = (self._own, self._twin) if self.habits.twins == "tied" and self._twin else ()
        lasting = dict(changes) | {name: self.registers[name] for name in tied}
        self._stored, self._installed = self._stored | lasting, self._installed | lasting
        self._installed_last = key

    def interfere(self) -> None:
        """Put back what the installer set, as a data logger with a mind of its own does."""
        self._load(self._installed)
        self._stored = dict(self._installed)

    def reboot(self, now: float) -> None:
        """Lose all that is volatile."""
        self.booted_at, self.landing = now, []
        self.running |= self.habits.forgets_stop
        if self.habits.volatile:
            self._load(self._stored)
        self._command = RATING

    def _load(self, registers: dict[str, Any]) -> None:
        self.registers, self._latest = dict(registers), self._installed_last
        self._command, self._lapses_at = RATING, math.inf
        self._latch(math.inf)

    def _set(self, key: str, value: Any, now: float) -> None:
        habits = self.habits
        if key == "command":
            self.running = bool(value)
        elif key == "power_command":
            self._command, self._lapses_at = value, now + 600
        else:
            self.registers[key] = value
        if key in (self._own, self._twin):
            self._latest = key
            if habits.twins == "tied" and self._twin:
                other = self._twin if key == self._own else self._own
                watts = _watts(key, value)
                self.registers[other] = watts if other.endswith("watts") else 100 * watts / RATING
        if key == "limit_switch" or (key == "limit_percent" and not habits.latches):
            self._latch(now)

    def _latch(self, now: float) -> None:
        if self.habits.family == "sunspec":
            enabled = self.registers["limit_switch"]
            self._latched = self.registers["limit_percent"] if enabled else 100.0
            self._lapses_at = (
                now + self.habits.revert if self.habits.revert and enabled else math.inf
            )


def _watts(key: str, value: float) -> float:
    return value if key.endswith("watts") else value * RATING / 100
