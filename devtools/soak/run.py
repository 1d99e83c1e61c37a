"""The days themselves: weather, owners, reboots, restarts, and faulty lines."""

import asyncio
from collections import Counter
from collections.abc import Coroutine, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from datetime import UTC, datetime
import gc
import math
from pathlib import Path
import random
import sys
import time
from typing import Any

import psutil

from simulator import ConextCL36, Device, Line, Request, SunSpec
from simulator.fastclock import FastClock

from .controls import ControlAudit
from .home import Home
from .inverters import DAILY_HABITS, NATIVE, Inverter, build, draw
from .owner import Owner
from .readings import ReadingAudit

START = datetime(2026, 3, 10, tzinfo=UTC)
DAY = 86400
TICK = 5
WEATHER_SECONDS = 600
#: Mean numbers a day, for each inverter. Starts count only while it is stopped.
LIMIT_CALLS, STOPS, STARTS, REBOOTS = 10, 1, 24, 2
RESTARTS = 1
#: Of the replies. Requests at night get none, and one in twenty of all must be faulted.
FAULT_RATE = 0.075


@dataclass(frozen=True)
class Resources:
    """What the process holds at midnight."""

    blocks: int
    #: The name of each task's coroutine.
    tasks: list[str]
    descriptors: int


@dataclass
class Member:
    """One inverter of the site, with its audits and its owner."""

    inverter: Inverter
    readings: ReadingAudit
    controls: ControlAudit
    owner: Owner
    #: Its owner's call that is under way.
    call: asyncio.Task[None] | None = None


@dataclass
class Result:
    """What happened."""

    members: list[Member] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    repairs: set[str] = field(default_factory=set)
    midnights: list[Resources] = field(default_factory=list)


class Soak:
    """One seeded run. SunSpec inverters are behind a gateway, and the others on a serial line."""

    def __init__(self, folder: Path, kinds: Sequence[str], seed: int, interval: int) -> None:
        self._dice = random.Random(seed)
        self._seed = seed
        self._interval = interval
        self._folder = folder
        self._home = Home(folder, lambda serial, *state: self._readings[serial].published(*state))
        self._result = Result()
        self._members = self._result.members = [self._member(kind) for kind in kinds]
        self._readings = {m.inverter.device.serial: m.readings for m in self._members}
        self._restart_task: asyncio.Task[None] | None = None

    def _member(self, kind: str) -> Member:
        inverter = build(kind, self._dice)
        device, serve = inverter.device, inverter.device.handle
        readings = ReadingAudit(device, inverter.step, memory=max(2 * self._interval, 60))
        controls = ControlAudit(device, device.limit, inverter.shows_limit)

        def handle(request: Request) -> bytes | None:
            with device.instant():
                readings.observe()
                return serve(request)

        device.handle = handle  # type: ignore[method-assign]
        owner = Owner(self._home, controls, self._dice, self._result.counts)
        return Member(inverter, readings, controls, owner)

    async def run(self, days: int) -> Result:
        """Live through the days, each from midnight to midnight."""
        random.seed(self._seed)  # Home Assistant gives each coordinator a random phase.
        devices = [member.inverter.device for member in self._members]
        nights = {device: device.night for device in devices if isinstance(device, SunSpec)}

        def allow_sleep(allowed: bool) -> None:
            for device in devices:
                device.sleeps = allowed
            for device, night in nights.items():
                device.night = night if allowed else None

        with FastClock(START):
            async with AsyncExitStack() as stack:
                allow_sleep(False)
                await self._home.start()
                lines = await self._install(stack)
                await asyncio.sleep(max(3 * self._interval, 60))
                allow_sleep(True)
                for line in lines:
                    line.random_faults(FAULT_RATE, self._seed)
                for _ in range(days):
                    await self._live_a_day()
                    self._result.midnights.append(await _resources(lines))
                # What was made in the last minute before dusk can only be read afterwards.
                allow_sleep(False)
                await asyncio.sleep(max(5 * self._interval, 120))
                for line in lines:
                    self._result.counts.update(requests=line.requests, faulted=line.faulted)
                await self._home.stop()
        return self._result

    async def _install(self, stack: AsyncExitStack) -> list[Line]:
        lines = []
        for link in ("serial", "tcp"):
            inverters = (member.inverter for member in self._members)
            devices = [i.device for i in inverters if (i.kind in NATIVE) == (link == "serial")]
            if not devices:
                continue
            line = await stack.enter_async_context(Line(devices))
            fields: dict[str, Any]
            if link == "serial":
                fields = {"device": await line.serve_pty(self._folder / "tty")}
            else:
                fields = {"host": "127.0.0.1", "port": await line.serve_tcp()}
            for device in devices:
                await self._home.add(link, fields | {"unit_id": device.unit_id}, self._interval)
            lines.append(line)
        return lines

    async def _live_a_day(self) -> None:
        for member in self._members:
            draw(member.inverter.device, DAILY_HABITS, self._dice)
        for tick in range(DAY // TICK):
            self._tick(new_weather=not tick % (WEATHER_SECONDS // TICK))
            await asyncio.sleep(TICK)
        if self._restart_task:
            await self._restart_task

    def _happens(self, per_day: float) -> bool:
        return self._dice.random() < per_day * TICK / DAY

    def _tick(self, *, new_weather: bool) -> None:
        is_up = _is_over(self._restart_task)
        for member in self._members:
            device = member.inverter.device
            member.controls.tick(home_is_up=is_up)
            if new_weather and not device.silent:
                self._change_weather(device)
            if self._happens(REBOOTS) and device.answers and device.available_power:
                self._reboot(member)
            if is_up and _is_over(member.call):
                member.owner.look()
                call = self._next_call(member)
                member.call = asyncio.create_task(call) if call else None
        if is_up and new_weather:
            self._result.repairs |= self._home.repairs()
        if is_up and self._happens(RESTARTS) and all(_is_over(m.call) for m in self._members):
            self._restart_task = asyncio.create_task(self._restart())

    def _next_call(self, member: Member) -> Coroutine[None, None, None] | None:
        inverter, controls = member.inverter, member.controls
        if inverter.has_limit and self._happens(LIMIT_CALLS):
            return member.owner.change_a_limit()
        # A start that a waking inverter has ignored is never repeated, so the owner does that.
        if self._happens(STARTS) and (controls.stopped or not inverter.device.running):
            return member.owner.switch(on=True)
        if inverter.has_stop and self._happens(STOPS):
            return member.owner.switch(on=False)
        return None

    def _change_weather(self, device: Device) -> None:
        dice = self._dice
        height = -math.cos(2 * math.pi * (time.time() % DAY) / DAY)
        at_dawn = height > 0 and not device.answers
        # Dusk comes gently, as it does outside.
        device.sun = max(0.0, height) ** 2 * dice.uniform(0.3, 1) + (0.002 if height > 0 else 0)
        device.frequency = round(dice.uniform(49.8, 50.2), 1)
        device.temperature = round(dice.uniform(20, 45), 1)
        if at_dawn and isinstance(device, ConextCL36):
            device.override("input", 0x138B, [0, 0], reads=1)

    def _reboot(self, member: Member) -> None:
        """Reboot between two polls, or after a power cut of a few polls.

        A stop that is lost between two polls looks like a start at the display, which ends it.
        So a stopped inverter always gets the power cut.
        """
        device, sun = member.inverter.device, member.inverter.device.sun
        self._result.counts["reboots"] += 1
        if not member.controls.may_switch and self._dice.random() < 0.5:
            device.reboot()
            return

        def restore() -> None:
            device.silent, device.sun = False, sun

        device.silent, device.sun = True, 0
        asyncio.get_running_loop().call_later(3 * self._interval + 30, restore)

    async def _restart(self) -> None:
        crash = self._dice.random() < 0.5
        self._result.counts.update(restarts=1, crashes=int(crash))
        await self._home.stop(crash=crash)
        await asyncio.sleep(self._dice.uniform(10, 300))
        await self._home.start()


def _is_over(task: asyncio.Task[None] | None) -> bool:
    """Return whether a task has ended, and raise whatever has broken it."""
    return task is None or (task.done() and task.result() is None)


async def _resources(lines: list[Line]) -> Resources:
    """Take stock between two probes."""
    tasks, descriptors = [], []
    for _ in range(300):
        tasks.append([getattr(task.get_coro(), "__qualname__", "") for task in asyncio.all_tasks()])
        descriptors.append(psutil.Process().num_fds())
        await asyncio.sleep(1)
    for line in lines:
        line.frames.clear()
    gc.collect()
    return Resources(sys.getallocatedblocks(), min(tasks, key=len), min(descriptors))
