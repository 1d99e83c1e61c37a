"""The three machines beside a model inverter, a disk and a clock, with the promises as checks."""

from collections.abc import Callable
import math
from random import Random
from typing import Any

from custom_components.inverter_modbus.library.control import calls, status, storage
from custom_components.inverter_modbus.library.control.budget import BURST, REFILL_SECONDS
from custom_components.inverter_modbus.library.control.limit import LimitMachine, LimitOptions
from custom_components.inverter_modbus.library.control.machine import Machine
from custom_components.inverter_modbus.library.control.reactive import ReactiveMachine
from custom_components.inverter_modbus.library.control.record import Outcome, Record
from custom_components.inverter_modbus.library.control.run import RunMachine
from custom_components.inverter_modbus.library.control.sources import next_end
from custom_components.inverter_modbus.library.modbus.device import Identity, LimitControl, Write
from custom_components.inverter_modbus.library.modbus.device.controls import command
from custom_components.inverter_modbus.library.modbus.families.conext import controls as conext
from custom_components.inverter_modbus.library.modbus.families.sun2000 import controls as sun2000
from custom_components.inverter_modbus.library.modbus.families.sungrow import controls as sungrow
from custom_components.inverter_modbus.library.modbus.families.sunspec.controls import (
    build_controls,
)
from custom_components.inverter_modbus.library.readings.presence import Presence
from custom_components.inverter_modbus.library.readings.snapshot import Snapshot

from .model import RATING, Habits, Model

#: The longest that `in_force` may be shown against the output: the machine's patience, and the
#: time until its next reading. An inverter that is coming back from 0 % gets five minutes more.
LONGEST_WRONG, FROM_STANDBY = 120.0, 300.0
_EPOCH = 1.8e9


class Broken(Exception):
    """A promise has been broken."""


class Crash(Exception):
    """The power has gone between a save and its write."""


def _limit_control(habits: Habits) -> LimitControl:
    if habits.family == "conext":
        return conext.limit(RATING, has_percent=True)
    if habits.family == "sungrow":
        return sungrow.limit(RATING, max_percent=100, has_watts=True, has_overload=False)
    if habits.family == "sun2000":
        return sun2000.limit(RATING, None)
    identity = Identity("1", habits.make, "", traits={"limit_scale": -1})
    control = build_controls(identity, RATING, set(), 123).limit
    assert control is not None
    return control


class World:
    """Does what the driver does, without a line: read, decide, save, write."""

    def __init__(
        self, dice: Random, machine: Callable[..., LimitMachine], log: Callable[[str], None] | None
    ) -> None:
        self.dice, self.log = dice, log
        self.device = Model(habits := Habits.draw(dice))
        self.limit = machine(_limit_control(habits), LimitOptions())
        self.machines: dict[str, Machine] = {
            "run": RunMachine({"start": command("command", 1), "stop": command("command", 0)}),
            "limit": self.limit,
            "reactive": ReactiveMachine(conext.reactive(has_twins=False)),
        }
        self.records = dict.fromkeys(self.machines, Record())
        self.disk = dict(self.records)
        self._saved: dict[str, Record | None] = dict.fromkeys(self.machines)
        #: True time, and what the computer's clock adds to it.
        self.time, self.clock_error, self.started_at = 0.0, _EPOCH, _EPOCH
        self.presence = Presence.AWAKE
        #: The share of writes whose request or acknowledgement is lost.
        self.loss, self.crash_next = 0.0, False
        #: What the checks go by: whether anything was asked, the installer's cap, and so on.
        self.may_write, self.cap, self.starts_left = False, (habits.cap or 100) * RATING / 100, 0
        self.tokens, self._wrong_since = float(BURST), math.inf

    @property
    def now(self) -> float:
        """Return the time on the computer's clock."""
        return self.time + self.clock_error

    def say(self, text: str) -> None:
        """Log a step, if this sequence is being replayed."""
        if self.log is not None:
            self.log(f"{self.time:9.1f} limit {self.device.limit:5.0f}  {text}")

    def wait(self, seconds: float, poll: float = 60.0) -> None:
        """Let time pass, with a reading whenever the driver would take one."""
        end = self.time + seconds
        while self.time < end:
            self.skip(max(0.01, min(end, self.time + poll, self._next_step()) - self.time))
            self.step()

    def skip(self, seconds: float) -> None:
        """Let time pass with no reading."""
        end, device = self.time + seconds, self.device
        self.tokens = min(BURST, self.tokens + seconds / REFILL_SECONDS)
        while device.next_change_at <= end:
            before = device.limit
            if (landed := device.advance()) is not None:
                self._check_landing(before, landed)
        self.time = end

    def step(self) -> None:
        """Show each machine a reading, and carry out what it decides."""
        for name, machine in self.machines.items():
            if not self.records[name].is_active:
                continue
            self.skip(0.01)
            read_at = dict.fromkeys(machine.watched, self.now)
            snapshot = Snapshot(self.presence, self.device.read(), read_at)
            self.records[name], writes = machine.decide(self.records[name], snapshot, self.now)
            self.save(name, storage.essentials if writes else storage.promises)
            if writes:
                self._send(name, writes)
                self.save(name, storage.promises)
        self._check_status()

    def save(self, name: str, part: Callable[[Record], object]) -> None:
        """Save a record if the part that matters now has changed."""
        record, saved = self.records[name], self._saved[name]
        if saved is None or part(record) != part(saved):
            self._saved[name], self.disk[name] = record, storage.without_last_share(record)

    def restart(self, *, clean: bool) -> None:
        """Begin again from the disk."""
        self.disk = dict(self.records) if clean else self.disk
        self.records = {name: storage.after_restart(r, self.now) for name, r in self.disk.items()}
        self._saved, self.started_at = dict.fromkeys(self.machines), self.now
        self._wrong_since = math.inf

    def jump(self, seconds: float) -> None:
        """Step the computer's clock."""
        self.records = {n: r.shifted(seconds, self.started_at) for n, r in self.records.items()}
        self.clock_error += seconds
        self.started_at += seconds
        self.tokens = min(BURST, self.tokens + max(0.0, seconds) / REFILL_SECONDS)

    def call(self, name: str, change: calls.Change, *, cancel: bool = False) -> bool:
        """Make a call as the driver does, and return whether its request stands."""
        machine, self.may_write = self.machines[name], True
        self.records[name], since, written = machine.asked(change.record), self.now, False
        while True:
            attempt = self.records[name].attempt
            self.step()
            record = self.records[name]
            if not written and record.attempt and (not attempt or record.attempt.at != attempt.at):
                written, since = True, self.now
            if cancel or self.presence is Presence.ASLEEP:
                return True
            reachable = self.presence is Presence.AWAKE or not record.is_active
            verdict = reachable and calls.verdict(machine, record, since, self.now)
            if verdict is False:
                self.say("the call fails")
                self.records[name] = change.undo(record)
                self.save(name, storage.promises)
            if verdict is not None:
                return verdict
            self.skip(4.1 if self.device.landing or self.now - since > 0.1 else 0.1)

    def _next_step(self) -> float:
        times = [self.device.next_change_at]
        for name, record in self.records.items():
            if record.is_active:
                times.append(next_end(record.requests) - self.clock_error)
                if self.presence is Presence.AWAKE and not record.interrupted:
                    write_at = self.machines[name].next_write_at(record, self.now)
                    times.append(write_at - self.clock_error)
        return min(times)

    def _send(self, name: str, writes: list[Write]) -> None:
        if not self.may_write:
            raise Broken(f"a write without a request: {writes}")
        if self.crash_next:
            self.crash_next = False
            raise Crash
        results: list[tuple[Write, Outcome]] = []
        for write in writes:
            outcome = Outcome.REFUSED
            if not results or results[-1][1] is Outcome.ACKNOWLEDGED:
                luck = self.dice.random()
                if luck < self.loss / 2:
                    outcome = Outcome.UNKNOWN
                elif self.device.take(dict(write.values), self.time):
                    outcome = Outcome.UNKNOWN if luck < self.loss else Outcome.ACKNOWLEDGED
            if write.values.get("command") == 1 and outcome is not Outcome.REFUSED:
                self.starts_left -= 1
                if self.starts_left < 0:
                    raise Broken("a start was repeated, or was not asked for")
            self.say(f"  {dict(write.values)} {outcome}")
            results.append((write, outcome))
        self.records[name] = self.machines[name].sent(self.records[name], results, self.now)
        self.skip(0.01)

    def _check_landing(self, before: float, values: dict[str, Any]) -> None:
        device = self.device
        if device.limit <= before + 1:
            return
        if device.limit > self.cap + 1:
            raise Broken(f"{values} raised the limit to {device.limit}, above the cap {self.cap}")
        habits = device.habits
        spares_memory = habits.volatile or habits.revert or habits.make == "SMA"
        if not (
            spares_memory or "power_command" in values or self.records["limit"].habits.volatile
        ):
            self.tokens -= 1
            if self.tokens < -1:
                raise Broken("stored writes raised the limit more often than the budget allows")

    def _check_status(self) -> None:
        record, device = self.records["limit"], self.device
        target = self.limit.target(record)
        above = device.output > target + 0.03 * RATING
        below = device.habits.says_limited and device.running
        below = below and device.limit < min(target - 0.06 * RATING, device.sun * RATING)
        awake = self.presence is Presence.AWAKE
        wrong = awake and bool(record.requests) and (above or below)
        if not wrong or status.status_of(self.limit, record, self.now, awake=True) != "in_force":
            self._wrong_since = math.inf
            return
        self._wrong_since = min(self._wrong_since, self.time)
        longest = LONGEST_WRONG + (FROM_STANDBY if below and device.limit < RATING / 10 else 0)
        if self.time - self._wrong_since > longest:
            raise Broken(f"in_force is shown for {target} W, at an output of {device.output} W")
