"""The real controller beside a model inverter, a disk and a clock, with the promises as checks."""

import asyncio
from collections.abc import Callable, Coroutine
import math
from random import Random
from typing import Any

from custom_components.inverter_modbus.library.control.budget import BURST, REFILL_SECONDS
from custom_components.inverter_modbus.library.control.clock import Now
from custom_components.inverter_modbus.library.control.contact import Daylight
from custom_components.inverter_modbus.library.control.controller import Controller
from custom_components.inverter_modbus.library.control.durable import Records
from custom_components.inverter_modbus.library.control.limit import LimitOptions
from custom_components.inverter_modbus.library.control.views import LimitView
from custom_components.inverter_modbus.library.errors import InverterError
from custom_components.inverter_modbus.library.port import Answer, Write
from custom_components.inverter_modbus.library.readings.presence import Presence
from custom_components.inverter_modbus.library.readings.snapshot import Snapshot

from .loop import VirtualLoop
from .model import RATING, Model
from .port import ModelPort
from .script import Script
from .solaredge import SolarEdgeModel

#: The longest that `in_force` may be shown against the output: the judge's patience, and the
#: time until its next reading. An inverter that is coming back from 0 % gets five minutes more.
LONGEST_WRONG, FROM_STANDBY = 120.0, 300.0
_EPOCH = 1.8e9
_SNAPSHOTS = {p: Snapshot(p, failed_polls=int(p is not Presence.AWAKE)) for p in Presence}


class Broken(Exception):
    """A promise has been broken."""


class Crash(Exception):
    """The power has gone between a save and its write."""


class World:
    """Does what Home Assistant does for the controller: polls, saves, starts and stops."""

    controller: Controller
    _task: asyncio.Task[None]
    _records: Records

    def __init__(self, script: Script, log: Callable[[str], None] | None) -> None:
        loop = asyncio.get_running_loop()
        assert isinstance(loop, VirtualLoop)
        self._loop, self._log = loop, log
        loop.now = 0.0
        self.device = (SolarEdgeModel if script.habits.family == "solaredge" else Model)(
            script.habits
        )
        self.port = ModelPort(self.device, Random(script.seed), self.catch_up, self._note_write)
        self._options = LimitOptions(script.declared_volatile, script.exceed_baseline)
        self.disk, self.saves = Records(), 0
        #: What the computer's clock adds to the true time.
        self._clock_error = _EPOCH
        self._presence = Presence.AWAKE
        self.crash_next = False
        self._trouble: Broken | Crash | None = None

        # What the checks go by. The story keeps most of it.
        #: The installer's cap, and until when the owner's request may go above it.
        self.cap, self.may_exceed_until = (script.habits.cap or 100) * RATING / 100, -math.inf
        #: The highest limit that may be shown as in force, and the lowest, while a limit stands.
        self.expected: Callable[[], tuple[float, float] | None] = lambda: None
        #: The requests for which something may be written, and how many starts are owed.
        self.may_write: set[str] = set()
        self.starts_left = 0
        self._tokens, self._tokens_at, self._wrong_since = float(BURST), 0.0, math.inf
        self._last_limit = self.device.limit
        self.start()

    @property
    def time(self) -> float:
        """Return the true time."""
        return self._loop.now

    def now(self) -> Now:
        """Return the time on the computer's two clocks."""
        return Now(self._loop.now, self._loop.now + self._clock_error)

    @property
    def presence(self) -> Presence:
        """Return whether the inverter answers, and what the polls make of its silence."""
        return self._presence

    @presence.setter
    def presence(self, presence: Presence) -> None:
        self._presence, self.port.is_silent = presence, presence is not Presence.AWAKE

    @property
    def limit(self) -> LimitView:
        """Return the limit as the owner sees it."""
        view = self.controller.view().limit
        assert view is not None
        return view

    def say(self, text: object) -> None:
        """Log a step, if this sequence is being replayed."""
        if self._log is not None:
            shown = f"limit {self.device.limit:5.0f} {self.limit.status:20}"
            self._log(f"{self.time:9.1f} {shown} {text}")

    def start(self) -> None:
        """Start from what the disk holds."""
        self._records = records = Records.from_json(self.disk.to_json())
        self.port.forget()
        self._wrong_since = math.inf

        async def save() -> bool:
            if not isinstance(self._trouble, Crash):
                self.disk = Records(records.limit, records.reactive, records.run)
            self.saves += 1
            return True

        daylight = Daylight(next_noon=lambda: self.now().wall + 86_400)
        self.controller = Controller(
            self.port, self._options, records, save, daylight, lambda: None, self.now
        )
        self._task = asyncio.create_task(self.controller.run())

    async def stop(self, *, clean: bool) -> None:
        """Stop the controller. After a crash, the disk has only what was saved in time."""
        self._trouble = None if clean else Crash()
        self._task.cancel()
        await asyncio.wait([self._task])
        self.disk, self._trouble = self._records if clean else self.disk, None

    async def call(self, call: Coroutine[Any, Any, None], *, cancel: bool = False) -> bool:
        """Make a call, and return whether its request stands."""
        task = asyncio.Task(call, loop=self._loop, eager_start=True)
        try:
            if cancel:
                task.cancel()
            elif not task.done():
                await asyncio.wait([task], timeout=5)
                while not task.done() and self._trouble is None:
                    await self.poll()
                    await asyncio.wait([task], timeout=60)
            await self._let_it_work()
        finally:
            task.cancel()
        if task.cancelled() or (error := task.exception()) is None:
            return True
        if not isinstance(error, InverterError):
            raise error
        self.say(f"  the call fails: {error.key}")
        return False

    async def wait(self, seconds: float) -> None:
        """Let time pass, with a poll every minute and at the end."""
        end = self.time + seconds
        while self.time < end:
            await asyncio.sleep(min(end - self.time, 59))
            await self.poll()

    def skip(self, seconds: float) -> None:
        """Let time pass in which the controller does nothing."""
        self._loop.now += seconds
        self.catch_up()

    async def poll(self) -> None:
        """Poll, and check what the owner is then shown."""
        if self._presence is Presence.AWAKE:
            self.port.poll()
        self.controller.note_poll(_SNAPSHOTS[self._presence])
        await self._let_it_work()
        self._check_status()

    def may_be_ours(self, watts: float) -> bool:
        """Return whether a cap lies among a limiter's latest shares, of which not each is saved."""
        span = self.disk.limit.span
        return span is not None and span[0] - 100 <= watts <= span[1] + 100

    def jump(self, seconds: float) -> None:
        """Step the computer's clock."""
        self._clock_error += seconds
        self._tokens = min(BURST, self._tokens + max(0.0, seconds) / REFILL_SECONDS)

    def catch_up(self) -> None:
        """Let the inverter do what has come due."""
        device = self.device
        while (at := device.next_change_at) <= self._loop.now:
            before = device.limit
            if (landed := device.advance()) is not None and device.limit > before + 1:
                self._check_raise(landed, at)

    async def _let_it_work(self) -> None:
        await asyncio.sleep(0)
        self.catch_up()
        if self._trouble is not None:
            raise self._trouble

    def _break(self, promise: str) -> None:
        self._trouble = self._trouble or Broken(promise)

    def _note_write(self, write: Write, answer: Answer | None) -> None:
        if answer is not None:
            self.say(f"  {dict(write.values)} {answer.name}")
            self.starts_left -= write.values.get("command") == 1 and answer is not Answer.REFUSED
            if self.starts_left < 0:
                self._break("a start was repeated, or was not asked for")
        elif self.crash_next:
            self.crash_next, self._trouble = False, self._trouble or Crash()
            raise asyncio.CancelledError
        elif _request_of(write) not in self.may_write:
            self._break(f"a write without a request: {dict(write.values)}")

    def _check_raise(self, values: dict[str, Any], at: float) -> None:
        limit, habits = self.device.limit, self.device.habits
        if limit > self.cap + 1 and at > self.may_exceed_until:
            self._break(f"{values} raised the limit to {limit}, above the cap {self.cap}")
        if habits.volatile or habits.revert or habits.make == "SMA" or "power_command" in values:
            return
        if self._records.limit.retention.stores is not False:
            self._tokens = min(BURST, self._tokens + (at - self._tokens_at) / REFILL_SECONDS) - 1
            self._tokens_at = at
            if self._tokens < -1:
                self._break("stored writes raised the limit more often than the budget allows")

    def _check_status(self) -> None:
        device, expected = self.device, self.expected()
        above = below = False
        if expected is None:
            if "limit" in self.may_write and self.limit.status == "released":
                self.may_write.remove("limit")
        elif self._presence is Presence.AWAKE:
            above = device.output > expected[0] + 0.03 * RATING
            below = device.habits.says_limited and device.running
            below = below and device.limit < min(expected[1] - 0.06 * RATING, device.sun * RATING)
        # An inverter whose limit has moved since the last poll is following, if late.
        has_moved, self._last_limit = device.limit != self._last_limit, device.limit
        if has_moved:
            self._wrong_since = math.inf
        if not (above or below) or self.limit.status != "in_force":
            self._wrong_since = math.inf
            return
        self._wrong_since = min(self._wrong_since, self.time)
        longest = LONGEST_WRONG + (FROM_STANDBY if below and device.limit < RATING / 10 else 0)
        if self.time - self._wrong_since > longest:
            raise Broken(f"in_force is shown for {expected} W, at an output of {device.output} W")


def _request_of(write: Write) -> str:
    key = next(iter(write.values))
    return (
        "run" if key == "command" else "reactive" if key.startswith(("react", "fix")) else "limit"
    )
