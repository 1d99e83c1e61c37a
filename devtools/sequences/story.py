"""One sequence: what owners, installers and the weather do, and then how it must end."""

from collections.abc import Callable
from contextlib import suppress
from random import Random
from typing import Any

from custom_components.inverter_modbus.library.control import baseline, calls
from custom_components.inverter_modbus.library.control.limit import LimitMachine
from custom_components.inverter_modbus.library.control.sources import (
    EXPORT_LIMITER,
    MANUAL,
    Request,
)
from custom_components.inverter_modbus.library.readings.presence import Presence

from .model import RATING
from .world import Broken, Crash, World

# An installer's values differ from all of ours. One that equals ours cannot be told from it.
_PERCENTS, _INSTALLERS = (0, 12, 20, 45, 60, 80), (66, 30)
_EVENTS = {
    "set_limit": 9, "release": 4, "share": 2, "flurry": 0.15, "start_or_stop": 1.2,
    "reactive": 0.4, "wait": 4, "reboot": 2, "dusk": 1.5, "dawn": 3, "outage": 0.7, "cloud": 1.5,
    "loss": 1.5, "restart": 1.5, "crash": 1, "jump": 0.7, "installer": 1.5, "interfere": 1,
    "answer": 0.7, "press_start": 0.3,
}  # fmt: skip


class Story:
    """Keeps its own account of what stands, against which the end is checked."""

    def __init__(
        self,
        seed: int,
        machine: Callable[..., LimitMachine] = LimitMachine,
        log: Callable[[str], None] | None = None,
    ) -> None:
        self.dice = Random(seed)
        self.world = World(self.dice, machine, log)
        self.device = self.world.device
        #: The request of each source, for each machine.
        self.standing: dict[str, dict[str, Request]] = {name: {} for name in self.world.machines}

    def tell(self) -> None:
        """Play the sequence, and raise `Broken` if it breaks a promise."""
        world, dice = self.world, self.dice
        world.say(str(self.device.habits))
        for event in dice.choices(list(_EVENTS), list(_EVENTS.values()), k=dice.randint(3, 12)):
            world.say(event)
            try:
                getattr(self, f"_{event}")()
                world.wait(dice.choice([0.2, 0.2, 3, 8, 70]))
            except Crash:
                self._lose_power()
        world.loss, world.crash_next = 0.0, False
        self._dawn()
        self.device.sun = 0.97
        self._check_requests_hold()
        self._check_all_is_handed_back()

    def _check_requests_hold(self) -> None:
        world, device = self.world, self.device
        for source, request in list(self.standing["limit"].items()):
            if request.ends_at is not None:
                self._ask("limit", source, None, cancel=True)
        wanted = min([world.cap, *(r.value for r in self.standing["limit"].values())])
        stop = MANUAL in self.standing["run"] and not self.standing["run"][MANUAL].value
        reactive = self.standing["reactive"].get(MANUAL)
        if stop:
            self._settle(lambda: not device.running, "the stop does not stand")
        if not device.running:
            world.wait(100)
            self._ask("run", MANUAL, True, cancel=True)
            self._settle(lambda: device.running, "the start is not delivered")
        self._settle(lambda: abs(device.limit - wanted) < 1, f"the limit is not {wanted} W")
        if reactive is not None:
            factor = reactive.value[1]
            self._settle(lambda: device.registers["fixed_power_factor"] == factor, "reactive power")

    def _check_all_is_handed_back(self) -> None:
        world, device = self.world, self.device
        for name in ("limit", "reactive"):
            for source in list(self.standing[name]):
                self._ask(name, source, None, cancel=True)
        self._settle(lambda: abs(device.limit - world.cap) < 1, f"not back at {world.cap} W")
        with suppress(Broken):  # A release that is still waiting for the budget has its time.
            self._settle(lambda: not any(r.is_active for r in world.records.values()), "", 6)
        if not any(record.is_active for record in world.records.values()):
            world.may_write = False
        elif world.records["limit"].baseline.lowered is None:
            self._settle(lambda: not any(r.is_active for r in world.records.values()), "never done")
        self._reboot()
        self._restart()
        world.wait(100)

    def _settle(self, is_reached: Callable[[], bool], otherwise: str, rounds: int = 400) -> None:
        """Wait until something is so and stays so. The deepest debt of writes takes a day."""
        world, held = self.world, 0
        for count in range(rounds):
            held = held + 1 if is_reached() else 0
            if held == 3:
                return
            world.wait(35 if held or count < 3 else 300, poll=60 if count < 8 else 300)
        raise Broken(f"{otherwise}: it is at {self.device.limit} W")

    def _ask(
        self, name: str, source: str, value: Any, *, cancel: bool = False, lasts: float = 0
    ) -> None:
        world = self.world
        world.say(f"  {name} {source} = {value}, cancelled: {cancel}, for {lasts} s")
        request = (
            None
            if value is None
            else Request(value, world.now + lasts if lasts else None, world.now)
        )
        world.starts_left += name == "run" and value is True
        if world.call(name, calls.set_request(world.records[name], source, request), cancel=cancel):
            self.standing[name].pop(source, None)
            self.standing[name].update({source: request} if request else {})

    def _set_limit(self) -> None:
        dice = self.dice
        source, watts = (
            dice.choice([MANUAL, MANUAL, "price"]),
            dice.choice(_PERCENTS) * RATING / 100,
        )
        lasts = dice.choice([0, 0, 0, 50]) if source != MANUAL else 0
        self._ask("limit", source, watts, cancel=dice.random() < 0.25, lasts=lasts)

    def _release(self) -> None:
        source = self.dice.choice(list(self.standing["limit"]) or [MANUAL])
        self._ask("limit", source, None, cancel=self.dice.random() < 0.25)

    def _share(self) -> None:
        for _ in range(2):
            watts = self.dice.choice([*_PERCENTS, 100]) * RATING / 100
            self._ask("limit", EXPORT_LIMITER, watts, cancel=True)
            self.world.wait(1)

    def _flurry(self) -> None:
        for count in range(30):
            self._ask("limit", MANUAL, (2000.0, 6000.0)[count % 2], cancel=True)
            self.world.wait(5)

    def _start_or_stop(self) -> None:
        self._ask("run", MANUAL, self.dice.random() < 0.3, cancel=self.dice.random() < 0.25)

    def _press_start(self) -> None:
        """Start at the display, while a stop that has been seen to hold is being watched."""
        world, device = self.world, self.device
        world.wait(25, poll=10)
        if self.standing["run"]:
            world.wait(900, poll=300)  # For so long after a boot, a start is the inverter's own.
        record = world.records["run"]
        seen = record.attempt is not None and record.attempt.outcome == "borne_out"
        if seen and world.presence is Presence.AWAKE and not (device.running or device.landing):
            device.running = True
            if not device.sun:
                return  # At dawn this looks like a stop that was forgotten, so the stop stands.
            self.standing["run"].clear()
            world.wait(45, poll=10)
            if not device.running:
                raise Broken("a start at the display was undone")

    def _reactive(self) -> None:
        self._ask("reactive", MANUAL, ["power_factor", self.dice.choice([0.9, -0.95])])

    def _wait(self) -> None:
        self.world.wait(self.dice.choice([40, 200]))

    def _go_silent(self, presence: Presence, seconds: float) -> None:
        before, self.world.presence = self.world.presence, presence
        self.world.step()
        self.world.skip(seconds)
        self.world.presence = before

    def _reboot(self) -> None:
        # A restart between two readings cannot be told from a start at the display.
        if self.standing["run"] or self.device.habits.waking or self.dice.random() < 0.5:
            self._go_silent(Presence.OUTAGE, 40)
        self.device.reboot(self.world.time)

    def _dusk(self) -> None:
        self.device.sun = 0.0
        self.world.step()
        if not self.device.habits.answers_at_night:
            self.world.presence = Presence.ASLEEP
            self.world.step()

    def _dawn(self) -> None:
        world = self.world
        if not self.device.sun:
            self._go_silent(world.presence, 36_000)
            if not self.device.habits.answers_at_night:
                self.device.reboot(world.time)
            else:
                world.step()  # It is read all night, and the last of those readings is still dark.
            self.device.sun = self.dice.choice([0.05, 0.93])
        world.presence = Presence.AWAKE

    def _outage(self) -> None:
        if self.world.presence is Presence.AWAKE:
            self.world.presence = Presence.OUTAGE

    def _cloud(self) -> None:
        if self.device.sun:
            self.device.sun = self.dice.choice([0.05, 0.2, 0.5, 0.93])

    def _loss(self) -> None:
        self.world.loss = self.dice.choice([0, 0.4, 0.4, 1])

    def _restart(self) -> None:
        self.world.restart(clean=True)
        self.world.skip(self.dice.choice([2, 700]))

    def _crash(self) -> None:
        if self.dice.random() < 0.5:
            self.world.crash_next = True
        else:
            self._lose_power()

    def _lose_power(self) -> None:
        world = self.world
        world.say("the power goes")
        world.restart(clean=False)
        world.skip(self.dice.choice([20, 700]))
        # A call that had not returned may stand or not, and the last share was not saved.
        for name, record in world.records.items():
            if name != "run" or MANUAL in record.requests:
                self.standing[name] = dict(record.requests)

    def _jump(self) -> None:
        self.world.jump(self.dice.choice([-86_400, -3600, 3600, 86_400]))

    def _installer(self) -> None:
        """Set a lower cap at the display. A write of ours on its way would hide it from anyone."""
        world, device = self.world, self.device
        lower = [p for p in _INSTALLERS if p * RATING / 100 < world.cap]
        # After a crash under the export limiter, the first reading takes any value for our own.
        sharing = EXPORT_LIMITER in world.disk["limit"].requests
        if sharing:
            world.step()
        unsaved = sharing and world.presence is not Presence.AWAKE
        if device.habits.cap and lower and not (device.landing or unsaved):
            percent = self.dice.choice(lower)
            world.say(f"  to {percent} %")
            device.install(percent)
            world.cap = percent * RATING / 100
            if sharing:
                world.step()

    def _interfere(self) -> None:
        for _ in range(self.dice.choice([1, 5])):
            # A dormant value that returns between two of our writes passes for someone's cap.
            if not (self.device.habits.dormant and self.device.landing):
                self.device.interfere()
            self.world.wait(20)

    def _answer(self) -> None:
        """Keep someone else's lower limit as the cap."""
        record = self.world.records["limit"]
        change = calls.set_baseline(record, baseline.kept(record.baseline))
        if record.baseline.lowered is not None:
            self.world.call("limit", change, cancel=True)
