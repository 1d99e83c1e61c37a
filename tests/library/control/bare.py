"""The real controller on a model inverter, without a line or Home Assistant: fast, for matrices."""

import asyncio
from dataclasses import replace
from functools import wraps

from devtools.sequences.loop import VirtualLoop
from devtools.sequences.model import RATING, Habits
from devtools.sequences.script import Script
from devtools.sequences.story import Story

KINDS = {
    "conext": Habits("conext"),
    "sungrow": Habits("sungrow", says_limited=True),
    "sun2000": Habits("sun2000"),
    "unknown": Habits("sunspec", "Other"),
    "unknown_blind": Habits("sunspec", "Other", blind=True, cap=0),
    "fronius": Habits("sunspec", "Fronius", latches=True),
    "sma": Habits("sunspec", "SMA", blind=True, cap=0),
    "fimer": Habits("sunspec", "FIMER", hides_enable=True, revert=60, cap=0),
    "kaco": Habits("sunspec", "KACO", lapses_unseen=True, revert=300, cap=0),
    "solaredge": Habits("solaredge", "dynamic", volatile=True),
    "solaredge_simple": Habits("solaredge", "simple", volatile=True, revert=100, cap=0),
}
SHOW_A_CAP = [kind for kind, habits in KINDS.items() if habits.cap]
STORED = ["conext", "sungrow", "unknown", "fronius"]


def on_the_core(test):
    """Run a coroutine as a plain test, on virtual time."""

    @wraps(test)
    def run(*args, **kwargs):
        asyncio.run(test(*args, **kwargs), debug=False, loop_factory=VirtualLoop)

    return run


class Bare(Story):
    """A story that a test tells step by step. Its standing checks go on meanwhile."""

    @classmethod
    async def of(cls, kind, cap=None, declared_volatile=False, **habits):
        cap = cap if cap and kind in SHOW_A_CAP else KINDS[kind].cap
        story = cls(
            Script(replace(KINDS[kind], cap=cap, **habits), [], declared_volatile=declared_volatile)
        )
        story.device, story.writes = story.world.device, []
        take = story.device.take
        story.device.take = lambda values, now: story.writes.append(values) or take(values, now)
        await story.world.poll()
        return story

    @property
    def percent(self):
        return round(100 * self.device.limit / RATING)

    @property
    def shown(self):
        """Return the limit's status, and the repairs."""
        return self.world.limit.status, set(self.world.controller.view().repairs)

    async def until(self, condition, within, step=5):
        """Return whether a condition comes true in time, with a poll at each step."""
        end = self.world.time + within
        while not condition() and self.world.time < end:
            await self.wait(step)
        return condition()

    async def reaches(self, percent, within):
        assert await self.until(lambda: self.percent == percent, within, max(1, within // 60))

    async def stays(self, percent, seconds):
        assert not await self.until(lambda: self.percent != percent, seconds)
