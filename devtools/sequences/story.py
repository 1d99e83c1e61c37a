"""One sequence: what owners, installers and the weather do, and then how it must end."""

from collections.abc import Callable
import math

from custom_components.inverter_modbus.library.control import baseline
from custom_components.inverter_modbus.library.control.sources import EXPORT_LIMITER, MANUAL
from custom_components.inverter_modbus.library.port import Setpoint
from custom_components.inverter_modbus.library.readings.presence import Presence

from .model import RATING
from .script import Script
from .world import Broken, Crash, World

# Seconds within which a write that is on its way lands.
_LANDING = 15.0


class Story:
    """Keeps its own account of what stands, against which the end is checked."""

    def __init__(self, script: Script, log: Callable[[str], None] | None = None) -> None:
        self._script, self.world = script, World(script, log)
        self._device, self.world.expected = self.world.device, self._expected
        #: For each source, its watts and the true time at which they end.
        self._limits: dict[str, tuple[float, float]] = {}
        self._run: bool | None = None
        self._power_factor: float | None = None
        #: Whether the present cap was set during the sequence, when we may not go above it.
        self._is_cap_new = False
        #: Whether the share is from the disk, and so may be held below what was asked.
        self._is_share_stale = False
        self._is_calling = False
        #: When a call was last cancelled. Nobody has told its caller that it was saved.
        self._cancelled_at = -math.inf
        self._down_for = 0.0

    async def tell(self) -> None:
        """Play the sequence, and raise `Broken` if it breaks a promise."""
        world = self.world
        try:
            world.say(f"{self._device.habits}, exceed_baseline={self._script.exceed_baseline}")
            await world.poll()
            for name, *arguments in self._script.steps:
                world.say((name, *arguments))
                try:
                    await getattr(self, name)(*arguments)
                except Crash:
                    await self.crash(self._down_for)
            world.say("the faults end")
            world.port.loss, world.crash_next = 0.0, False
            await self.dawn(0.97)
            self._device.sun = 0.97
            await self._check_requests_hold()
            await self._check_all_is_handed_back()
        finally:
            await world.stop(clean=False)

    # What must come of it.

    def _expected(self) -> tuple[float, float] | None:
        """Return the highest and the lowest limit that would be right, if any limit stands."""
        world = self.world
        if self._is_calling or self._is_share_stale:
            return RATING, 0.0
        if not self._limits:
            return None
        asked = min([RATING, *(watts for watts, end in self._limits.values() if end > world.time)])
        if not (self._script.exceed_baseline and MANUAL in self._limits):
            return min(asked, world.cap), min(asked, world.cap)
        return asked, min(asked, world.cap) if self._is_cap_new else asked

    async def _check_requests_hold(self) -> None:
        world, device = self.world, self._device
        for source, (_, end) in list(self._limits.items()):
            if end < math.inf:
                await self._ask(source, None, "cancels")
        if self._is_share_stale and EXPORT_LIMITER in self._limits:
            await world.wait(1)
            await self._ask(EXPORT_LIMITER, self._limits[EXPORT_LIMITER][0], "cancels")
        self._is_share_stale = False
        if self._run is False:
            await self._settle(lambda: not device.running, "the stop does not stand")
        if not device.running:
            await world.wait(100)
            await self.run(running=True, way="cancels")
            await self._settle(lambda: device.running, "the start is not delivered")
        high, low = self._expected() or (world.cap, world.cap)
        await self._settle(lambda: low - 1 < device.limit < high + 1, f"the limit is not {high} W")
        if (factor := self._power_factor) is not None:
            await self._settle(lambda: device.registers["fixed_power_factor"] == factor, "no cos φ")

    async def _check_all_is_handed_back(self) -> None:
        world, device = self.world, self._device
        for source in list(self._limits):
            await self._ask(source, None, "cancels")
        if "reactive" in world.may_write:
            await world.call(world.controller.set_reactive_mode("off"), cancel=True)
        await self._settle(lambda: abs(device.limit - world.cap) < 1, f"not back at {world.cap} W")

        def is_over() -> bool:
            awaits_owner = {
                "limit_lowered",
                "limit_unsure",
            } & world.controller.view().repairs.keys()
            return bool(awaits_owner) or not world.controller.watched

        if world.controller.watched:
            await self._settle(is_over, "never done")
        if not world.controller.watched:
            world.may_write.clear()
            await world.wait(_LANDING)
            if device.leftovers:
                raise Broken(f"{device.leftovers} were not given back")
        await self.reboot(is_noticed=False)
        await self.restart(2)
        await world.wait(100)

    async def _settle(self, is_reached: Callable[[], bool], otherwise: str) -> None:
        """Wait until something is so and stays so. The deepest debt of writes takes a day."""
        held = 0
        for count in range(400):
            held = held + 1 if is_reached() else 0
            if held == 3:
                return
            await self.world.wait(35 if held or count < 6 else 300)
        raise Broken(f"{otherwise}: it is at {self._device.limit} W")

    # The owner's calls.

    async def _ask(self, source: str, watts: float | None, way: str, lasts: float = 0) -> None:
        world, controller = self.world, self.world.controller
        exceeds = self._script.exceed_baseline and source == MANUAL
        if source == EXPORT_LIMITER:
            call, way, self._is_share_stale = controller.set_share(watts), "cancels", False
        else:
            ends_at = world.now().wall + lasts if lasts else None
            call = controller.set_limit(source, watts, ends_at, keep_trying=way == "keeps trying")
        world.may_write.add("limit")
        if exceeds and watts is not None:
            world.may_exceed_until = math.inf
        end, self._is_calling = world.time + lasts if lasts else math.inf, True
        stands = await world.call(call, cancel=way == "cancels")
        self._is_calling = False
        if way == "cancels":
            self._cancelled_at = world.time
        if stands:
            self._limits.pop(source, None)
            # The maximum releases `manual`, unless it is used to go above a cap.
            if watts == RATING and source == MANUAL:
                watts = watts if exceeds and MANUAL in world.limit.sources else None
            self._limits |= {} if watts is None else {source: (watts, end)}
        self._note_exceeding()

    def _note_exceeding(self) -> None:
        world = self.world
        if self._script.exceed_baseline and MANUAL not in self._limits:
            world.may_exceed_until = min(world.may_exceed_until, world.time + _LANDING)

    async def limit(
        self, source: str, percent: float, way: str = "waits", lasts: float = 0
    ) -> None:
        """Set a source's limit."""
        await self._ask(source, percent * RATING / 100, way, lasts)

    async def release(self, source: str, way: str = "waits") -> None:
        """Release a source's limit or, if it has none, some other."""
        await self._ask(
            source if source in self._limits else min(self._limits, default=MANUAL), None, way
        )

    async def shares(self, *percents: float) -> None:
        """Let a limiter give shares, one a second."""
        for percent in percents:
            await self.limit(EXPORT_LIMITER, percent)
            await self.world.wait(1)

    async def flurry(self) -> None:
        """Use the write budget up."""
        for count in range(30):
            await self.limit(MANUAL, (20, 60)[count % 2], "cancels")
            await self.world.wait(5)

    async def run(self, running: bool, way: str = "waits") -> None:
        """Start or stop the inverter."""
        world = self.world
        world.may_write.add("run")
        world.starts_left += running
        if await world.call(world.controller.set_running(running), cancel=way == "cancels"):
            self._run = running

    async def reactive(self, factor: float) -> None:
        """Ask for a power factor."""
        world = self.world
        world.may_write.add("reactive")
        before, self._power_factor = self._power_factor, None  # A crash would leave it open.
        stands = await world.call(
            world.controller.set_reactive_value(Setpoint.POWER_FACTOR, factor)
        )
        self._power_factor = factor if stands else before

    async def keep_lowered(self) -> None:
        """Keep someone else's lower limit as the cap."""
        world = self.world
        if "limit_lowered" in world.controller.view().repairs:
            world.may_write.add("limit")
            await world.call(world.controller.change_baseline(baseline.kept), cancel=True)

    # The inverter, the line and the weather.

    async def wait(self, seconds: float) -> None:
        """Let time pass."""
        await self.world.wait(seconds)

    async def _go_silent(self, presence: Presence, seconds: float) -> None:
        world = self.world
        before, world.presence = world.presence, presence
        await world.poll()
        world.skip(seconds)
        world.presence = before

    async def reboot(self, is_noticed: bool) -> None:
        """Restart the inverter, after a silence or between two readings."""
        # A restart between two readings cannot be told from a start at the display.
        if is_noticed or self._run is False or self._device.habits.waking:
            await self._go_silent(Presence.OUTAGE, 40)
        self._device.reboot(self.world.time)

    async def dusk(self) -> None:
        """Let the sun set."""
        world, self._device.sun = self.world, 0.0
        await world.poll()
        if not self._device.habits.answers_at_night:
            world.presence = Presence.ASLEEP
            await world.poll()

    async def dawn(self, sun: float) -> None:
        """End the night, or an outage."""
        world, device = self.world, self._device
        if not device.sun:
            await self._go_silent(world.presence, 36_000)
            if device.habits.answers_at_night:
                await world.poll()  # It is read all night, and the last reading is still dark.
            else:
                device.reboot(world.time)
            device.sun = sun
        world.presence = Presence.AWAKE

    async def outage(self) -> None:
        """Cut the line until the next dawn."""
        if self.world.presence is Presence.AWAKE:
            self.world.presence = Presence.OUTAGE

    async def cloud(self, sun: float) -> None:
        """Change the light, by day."""
        self._device.sun = self._device.sun and sun

    async def loss(self, share: float) -> None:
        """Lose this share of the writes, or of their acknowledgements."""
        self.world.port.loss = share

    # The computer.

    async def restart(self, down_for: float) -> None:
        """Stop cleanly, and start again."""
        await self._come_back(down_for, clean=True)

    async def crash_before_next_write(self, down_for: float) -> None:
        """Lose the power between the next save and its write."""
        self.world.crash_next, self._down_for = True, down_for

    async def crash(self, down_for: float) -> None:
        """Lose the power. Only a call that had not returned may stand or not."""
        world, was_calling = self.world, self._is_calling
        was_calling |= world.time - self._cancelled_at < _LANDING
        await self._come_back(down_for, clean=False)
        self._is_calling, view = False, world.controller.view()
        if was_calling:
            self._limits = {
                name: (
                    one.value,
                    world.time + one.ends_at - world.now().wall if one.ends_at else math.inf,
                )
                for name, one in world.limit.sources.items()
            }
            self._note_exceeding()
            self._is_share_stale = EXPORT_LIMITER in self._limits
        self._run = view.running if world.controller.watched >= {"run"} else None

    async def _come_back(self, down_for: float, *, clean: bool) -> None:
        world = self.world
        await world.stop(clean=clean)
        world.skip(down_for)
        world.start()
        self._is_share_stale = EXPORT_LIMITER in self._limits

    async def jump(self, seconds: float) -> None:
        """Step the clock."""
        self.world.jump(seconds)

    # Other people.

    async def installer(self, percent: float) -> None:
        """Set a lower cap at the display. A write of ours on its way would hide it from anyone."""
        world, device, watts = self.world, self._device, percent * RATING / 100
        world.catch_up()
        if (
            device.habits.cap
            and watts < world.cap
            and not (device.landing or world.may_be_ours(watts))
        ):
            world.say("  the cap is set")
            device.install(percent)
            world.cap, self._is_cap_new = watts, True
            if EXPORT_LIMITER in self._limits:
                await world.poll()  # A share rests on a reading that is up to 2 s old.

    async def interfere(self, times: int) -> None:
        """Put the installer's settings back, as a data logger with a mind of its own does."""
        for _ in range(times):
            # A dormant value that returns between two of our writes passes for someone's cap.
            if not (self._device.habits.dormant and self._device.landing):
                self._device.interfere()
            await self.world.wait(20)

    async def press_start(self) -> None:
        """Start at the display, once a stop has been watched for long enough to tell."""
        world, device = self.world, self._device
        if self._run is not False or world.presence is not Presence.AWAKE:
            return
        await world.wait(25)
        was_stopped = not device.running
        await world.wait(900 if was_stopped else 0)
        if not was_stopped or device.running or device.landing:
            return
        device.running = True
        if device.sun:  # At dawn it looks like a stop that was forgotten, so the stop stands.
            self._run = None
            await world.wait(45)
            if not device.running:
                raise Broken("a start at the display was undone")
