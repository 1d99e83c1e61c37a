"""The days themselves: weather, an owner, restarts, and a faulty line."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
import gc
import math
from pathlib import Path
import random
import sys
import time
from typing import Any

from homeassistant.exceptions import HomeAssistantError
import psutil

from simulator import CanadianSolar, ConextCL, ConextCL36, ConextTL, Device, Line, Sun2000
from simulator.fastclock import FastClock

from .audit import Audit
from .home import Home

START = datetime(2026, 3, 10, tzinfo=UTC)
DAY = 86400
TICK = 5
WEATHER_SECONDS = 600
# Mean numbers a day. The first two are for each inverter.
REQUESTS, REBOOTS, RESTARTS = 8, 1, 1
# Of the replies. Requests at night get none, and one in twenty of all must be faulted.
FAULT_RATE = 0.075


@dataclass(frozen=True)
class Resources:
    """What the process holds at midnight."""

    blocks: int
    tasks: int
    descriptors: int


@dataclass
class Result:
    """What happened."""

    audits: list[Audit]
    requests: int = 0
    faulted: int = 0
    limit_calls: int = 0
    failed_calls: int = 0
    reboots: int = 0
    restarts: int = 0
    crashes: int = 0
    repairs: set[str] = field(default_factory=set)
    midnights: list[Resources] = field(default_factory=list)


class Soak:
    """One seeded run."""

    def __init__(self, folder: Path, seed: int, interval: int) -> None:
        self._dice = random.Random(seed)
        self._seed = seed
        self._interval = interval
        self._folder = folder
        self._home = Home(folder, lambda serial, *state: self._audits[serial].published(*state))
        families: tuple[tuple[Device, float, float], ...] = (
            (ConextCL36(1), 70, 1),
            (ConextTL(2), 100, 0.1),
            (Sun2000(3), 100, 0.01),
            (ConextCL(10), 90, 0.1),
            (CanadianSolar(100), 100, 0.1),
        )
        self._audits = {device.serial: self._audit(device, *rest) for device, *rest in families}
        self._result = Result(list(self._audits.values()))
        self._busy: set[asyncio.Task[None]] = set()

    def _audit(self, device: Device, cap: float, step: float) -> Audit:
        if cap < 100:
            device.set_cap(cap)
        device.sun = 0
        audit = Audit(device, device.limit, step, memory=2 * self._interval)
        serve: Callable[[Any], bytes | None] = device.handle

        def handle(request: Any) -> bytes | None:
            audit.observe()
            return serve(request)

        device.handle = handle  # type: ignore[method-assign]
        return audit

    async def run(self, days: int) -> Result:
        """Live through the days, each from midnight to midnight."""
        random.seed(self._seed)  # Home Assistant gives each coordinator a random phase.
        devices = [audit.device for audit in self._audits.values()]
        with FastClock(START):
            async with Line(devices) as line:
                port = await line.serve_pty(self._folder / "tty")
                await self._home.start()
                for device in devices:
                    await self._home.add(port, device.unit_id, self._interval)
                await asyncio.sleep(3 * self._interval)
                for device in devices:
                    device.sleeps = True
                line.random_faults(FAULT_RATE, self._seed)
                for _ in range(days):
                    for tick in range(DAY // TICK):
                        self._tick(weather=not tick % (WEATHER_SECONDS // TICK))
                        await asyncio.sleep(TICK)
                    await asyncio.gather(*self._busy)
                    self._result.midnights.append(await _resources(line))
                # What was made in the last minute before dusk can only be read afterwards.
                for device in devices:
                    device.sleeps = False
                await asyncio.sleep(5 * self._interval)
                self._result.requests, self._result.faulted = line.requests, line.faulted
                await self._home.stop()
        return self._result

    def _happens(self, per_day: float) -> bool:
        return self._dice.random() < per_day * TICK / DAY

    def _tick(self, *, weather: bool) -> None:
        home = self._home
        for audit in self._audits.values():
            audit.tick(home_is_up=home.is_up)
            if weather:
                self._change_weather(audit)
            if self._happens(2 * REBOOTS) and audit.device.answers:
                self._result.reboots += 1
                audit.device.reboot()
            if self._busy:
                continue
            if audit.may_write and audit.request is None:
                audit.may_write = home.state(audit.device.serial, "limit_status") != "released"
            if not isinstance(audit.device, CanadianSolar) and self._happens(REQUESTS):
                self._start(self._request(audit))
        if not self._busy and self._happens(RESTARTS):
            self._start(self._restart())
        if weather and not self._busy:
            self._result.repairs |= home.repairs()

    def _start(self, job: Any) -> None:
        task = asyncio.create_task(job)
        self._busy.add(task)
        task.add_done_callback(self._busy.discard)

    def _change_weather(self, audit: Audit) -> None:
        device, dice = audit.device, self._dice
        height = -math.cos(2 * math.pi * (time.time() % DAY) / DAY)
        at_dawn = height > 0 and not device.answers
        # Dusk comes gently, as it does outside.
        device.sun = max(0.0, height) ** 2 * dice.uniform(0.3, 1) + (0.002 if height > 0 else 0)
        device.frequency = round(dice.uniform(49.8, 50.2), 1)
        device.temperature = round(dice.uniform(20, 45), 1)
        if at_dawn and isinstance(device, ConextCL36):
            device.override("input", 0x138B, [0, 0], reads=1)

    async def _request(self, audit: Audit) -> None:
        percent = self._dice.choice([100, 100, *range(10, 100, 10)])
        audit.requesting, audit.may_write = audit.device.max_power * percent / 100, True
        self._result.limit_calls += 1
        stands = True
        try:
            await self._home.set_number(audit.device.serial, "power_limit_percent", percent)
        except HomeAssistantError as err:
            self._result.failed_calls += 1
            stands = err.translation_key == "not_confirmed_yet"
        if stands:
            audit.request = None if percent == 100 else audit.requesting
        audit.requesting = None
        audit.tick(home_is_up=True)

    async def _restart(self) -> None:
        crash = self._dice.random() < 0.5
        self._result.restarts += 1
        self._result.crashes += crash
        await self._home.stop(crash=crash)
        await asyncio.sleep(self._dice.uniform(10, 300))
        await self._home.start()


async def _resources(line: Line) -> Resources:
    """Take stock between two probes."""
    counts = []
    for _ in range(10):
        counts.append((len(asyncio.all_tasks()), psutil.Process().num_fds()))
        await asyncio.sleep(1)
    line.frames.clear()
    gc.collect()
    tasks, descriptors = min(counts)
    return Resources(sys.getallocatedblocks(), tasks, descriptors)
