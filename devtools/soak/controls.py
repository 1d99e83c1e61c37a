"""Compare what one simulated inverter is written and does with what its owner has asked for.

The audit keeps its own account of the requests. It takes one thing from the integration: writes
after a release count as asked for until `limit_status` first says that the release is done.
"""

import asyncio
from dataclasses import dataclass, field
import math
import time
from typing import NamedTuple

from simulator import Device, SunSpec

#: By how much of its rating an inverter's output may lie above a limit that it keeps to.
OUTPUT_TOLERANCE = 0.05
_EPSILON = 1e-6


def _limit_addresses(device: Device) -> list[int]:
    """Return the registers of the limit, with the timers that SunSpec has for it."""
    points = device.controls if isinstance(device, SunSpec) else {}
    return [*device.limit_settings, *(at for name, at in points.items() if "WMaxLim" in name)]


class Limit(NamedTuple):
    """One source's limit, which may end by itself at a time of the wall clock."""

    watts: float
    ends_at: float = math.inf


type Limits = dict[str, Limit]


@dataclass
class Stopwatch:
    """Measures the longest time for which something was wrong without a break."""

    longest: float = 0.0
    #: When that time ended, by the wall clock.
    ended_at: float = 0.0
    _since: float | None = None

    def note(self, is_wrong: bool, allowance: float = 0.0) -> None:
        """Take a sample. The allowance is what the inverter itself needs to carry out a write."""
        if not is_wrong:
            self._since = None
            return
        now = asyncio.get_running_loop().time()
        self._since = now if self._since is None else self._since
        if (seconds := now - self._since - allowance) > self.longest:
            self.longest, self.ended_at = seconds, time.time()


@dataclass
class ControlAudit:
    """The requests that stand on one inverter, and how well they were kept."""

    device: Device
    #: The installer's limit, in W.
    cap: float
    shows_limit: bool = True
    limits: Limits = field(default_factory=dict)
    #: What will stand if the call under way succeeds. Until then, both are right.
    calling: Limits | None = None
    #: Whether a limit stands, or its release is still to be written.
    may_limit: bool = False
    stopped: bool = False
    #: Whether a stop stands, or a call to stop or start is under way.
    may_switch: bool = False
    #: Whether a start was asked for that has yet to reach the inverter. It excuses one write.
    start_is_owed: bool = False
    writes: int = 0
    unasked: list[str] = field(default_factory=list)
    above_cap: int = 0
    too_high: Stopwatch = field(default_factory=Stopwatch)
    too_low: Stopwatch = field(default_factory=Stopwatch)
    not_stopped: Stopwatch = field(default_factory=Stopwatch)

    def tick(self, *, home_is_up: bool) -> None:
        """Judge the writes since the last tick, and what the inverter does now."""
        self.judge_writes()
        device, now = self.device, time.time()
        self.limits = {name: limit for name, limit in self.limits.items() if limit.ends_at > now}
        right = [
            min([self.cap, *(limit.watts for limit in limits.values())])
            for limits in (self.limits, self.calling)
            if limits is not None
        ]
        with device.instant():
            limit, listens = device.limit, home_is_up and self._takes_writes()
            self.above_cap += limit > self.cap + _EPSILON
            is_high = limit > max(right) + _EPSILON
            if is_high and not self.shows_limit:
                is_high = device.power > max(right) + OUTPUT_TOLERANCE * device.max_power
            # A mode and a value are two writes.
            landing = 2 * (device.readback_delay + (device.defer_writes or 0))
            self.too_high.note(listens and is_high, landing)
            self.too_low.note(listens and limit < min(right) - _EPSILON, landing)
            self.not_stopped.note(listens and self.stopped and device.running, landing)

    def judge_writes(self) -> None:
        """Note each new write that no request accounts for."""
        device = self.device
        for write in device.writes:
            addresses = range(write.address, write.address + len(write.values))
            if any(address in addresses for address in _limit_addresses(device)):
                is_asked = self.may_limit
            else:
                is_asked = self.may_switch or self.start_is_owed
                self.start_is_owed &= not write.accepted
            if not is_asked:
                self.unasked.append(f"{device.serial} {write}")
        self.writes += len(device.writes)
        device.writes.clear()

    def _takes_writes(self) -> bool:
        """Return whether it is day, and the inverter would carry out a write."""
        device = self.device
        deaf_for = max(device.refuse_writes_after_boot, device.ignore_writes_after_boot)
        return device.answers and device.available_power > 0 and device.uptime >= deaf_for
