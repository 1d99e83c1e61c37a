"""All inverters of a site: what they produce together, and the limits that yield a total."""

from collections.abc import Sequence
from math import isclose

from .gain import TRACKING_ERROR
from .history import Lowest
from .model import InverterState
from .sharing import RUNNING, Taker, fill, share
from .stored import LONGEST_WAIT, cushion, lasting_room, price, stored_deadband
from .tracker import Tracker

# Seconds for which the meter may show what a reading that is refreshed seldom does not.
UNSEEN = 15.0


class Fleet:
    """Call `observe` at each step, then `hold` or `write`."""

    def __init__(self) -> None:
        self.inverters: dict[str, InverterState] = {}
        self.trackers: list[Tracker] = []
        self.size = self.production = 0.0
        #: The part of production that limits can take away.
        self.controlled = 0.0
        #: The most seconds between two readings of an inverter, if they are far apart.
        self.trails_by = 0.0
        self.finest_step = 0.0
        self.has_volatile = False
        #: Whether a limit of ours keeps any inverter from producing more.
        self.is_held = False
        #: The room that stored limits leave unused, as of the last `hold`. `Battery` sees
        #: that of the step before, and `Reasons` that of this one.
        self.unused_room = 0.0
        self._aims = Lowest(LONGEST_WAIT)

    @property
    def is_rising(self) -> bool:
        """Whether any inverter is still on its way up to a higher limit."""
        return any(t.is_rising for t in self.trackers)

    @property
    def is_falling(self) -> bool:
        """Whether any inverter is still on its way down to a lower limit."""
        return any(t.is_falling for t in self.trackers)

    @property
    def is_at_least(self) -> bool:
        """Whether no limit can go any lower."""
        return all(t.limit <= t.state.lowest_limit for t in self.trackers)

    @property
    def least_production(self) -> float:
        """What the site produces with each limit one step above zero."""
        return self.production - self.controlled + sum(t.taker.step for t in self.trackers)

    @property
    def to_restart(self) -> float:
        """The raise that it takes to bring the first inverter back from standby."""
        return min(
            (RUNNING * t.taker.size + t.taker.step for t in self.trackers if t.is_stopped),
            default=0.0,
        )

    @property
    def least_raise(self) -> float:
        """A raise that is sure to be written."""
        states = [] if self.has_volatile else [t.state for t in self.trackers]
        return self.finest_step + (stored_deadband(states) if states else 0.0)

    @property
    def unseen_shade(self) -> float:
        """The seconds for which a reading may miss a cloud, if limits are too dear to err with."""
        return 0.0 if self.has_volatile else max(self.trails_by, UNSEEN)

    @property
    def unseen_sun(self) -> float:
        """The seconds for which an inverter may have more sun than its reading shows."""
        shaded = [t for t in self.trackers if not t.is_held]
        is_late = any(t.reads_late or t.state.is_stored for t in shaded)
        return max([UNSEEN * is_late, *(t.trails_by for t in shaded)])

    @property
    def gain(self) -> float:
        """The inverters' output as a multiple of their limits, if it may only read so."""
        size = sum(t.state.max_power for t in self.trackers)
        near = (t for t in self.trackers if t.gain.factor >= 1 - TRACKING_ERROR)
        return 1 + sum((t.gain.factor - 1) * t.state.max_power for t in near) / (size or 1)

    def observe(self, now: float, inverters: Sequence[InverterState]) -> float:
        """Record the readings, and return by how much production was miscounted until now.

        One that comes into view or goes out of it did not start or stop: the meter sees no change.
        """
        known, self.inverters = self.inverters, {i.key: i for i in inverters}
        miscounted = -sum(i.output or 0.0 for key, i in known.items() if key not in self.inverters)
        for new in inverters:
            old = known.get(new.key)
            is_new = old is None or (new.controllable and not old.controllable)
            if is_new or new.output is None or (old and old.output is None):
                miscounted += (new.output or 0.0) - ((old and old.output) or 0.0)

        self.size = sum(i.max_power for i in inverters)
        self.production = sum(i.output or 0.0 for i in inverters)
        by_key, controlled = (
            {t.state.key: t for t in self.trackers},
            [i for i in inverters if i.controllable],
        )
        self.trackers = trackers = [by_key.get(i.key) or Tracker(now, i) for i in controlled]
        for tracker, state in zip(trackers, controlled, strict=True):
            tracker.observe(now, state, is_night=self.production <= 0)
        self.production += sum(t.output - (t.state.output or 0.0) for t in trackers)
        self.controlled = sum(t.output - t.gain.overrun for t in trackers)
        self.trails_by = max((t.trails_by for t in trackers), default=0.0)
        self.finest_step = min((t.state.step for t in trackers), default=0.0)
        self.has_volatile = not all(t.state.is_stored for t in trackers)
        self.is_held = any(
            (t.is_held or t.is_stopped) and t.limit < t.state.ceiling for t in trackers
        )
        return miscounted

    def hold(self, now: float, allowed: float, slack: float, deadband: float) -> dict[str, float]:
        """Return the writes that bring production to `allowed`, and no more than `slack` above.

        Stored limits get their part of the room that lasts, and volatile ones all the rest.
        """
        aim = allowed - (self.production - self.controlled)
        top = max(aim + slack, 0.0)
        stored = [t for t in self.trackers if t.state.is_stored]
        volatile = [t for t in self.trackers if not t.state.is_stored]
        others = [t.taker for t in volatile]
        limits: dict[str, float] = {}
        self.unused_room = 0.0
        if stored:
            least_raise = max(stored_deadband([t.state for t in stored]), deadband)
            part = self._stored_part(now, stored, others, aim)
            held = share([t.taker for t in stored], part, top, least_raise)
            taken = made = 0.0
            for tracker, watts in zip(stored, held, strict=True):
                limits[tracker.state.key] = _unless_dark(tracker, tracker.to_limit(watts))
                taken += watts if tracker.taker.shaded_at is None else min(watts, tracker.output)
                made += watts if tracker.is_held else min(watts, tracker.output)
            if any(t.is_held and limits[t.state.key] < t.state.ceiling for t in stored):
                unused = aim - made - sum(taker.capacity for taker in others)
                self.unused_room = unused if unused > least_raise else 0.0
            aim, top = aim - taken, max(top - taken, 0.0)
        if volatile:
            held = share(others, max(aim, 0.0), top, deadband)
            limits |= {t.state.key: t.to_limit(w) for t, w in zip(volatile, held, strict=True)}
        return self.write(now, limits)

    def write(self, now: float, limits: dict[str, float]) -> dict[str, float]:
        """Return those of the limits that differ from the present ones, deepest cut first."""
        changes = []
        for tracker in self.trackers:
            state, limit = tracker.state, limits[tracker.state.key]
            if tracker.needs_resend and isclose(limit, tracker.limit):
                # The same limit again would be dropped on its way, as a repeat.
                lower = tracker.to_limit(tracker.gain.factor * (limit - state.step))
                higher = limit if state.is_stored else min(limit + state.step, state.ceiling)
                limit = lower if lower >= state.lowest_limit else higher
            if not isclose(limit, tracker.limit):
                tracker.note_write(now, limit)
                changes.append((limit - min(state.limit, tracker.output), state.key, limit))
        return {key: limit for _, key, limit in sorted(changes)}

    def follow_at_once(self) -> None:
        """Let stored limits follow at once and exactly, for the owner's new limit or a probe."""
        self._aims = Lowest(LONGEST_WAIT)
        for tracker in self.trackers:
            tracker.cuts = 0

    def _stored_part(
        self, now: float, stored: Sequence[Tracker], volatile: Sequence[Taker], aim: float
    ) -> float:
        """Return the stored limits' part of the aim, as far as that has lasted."""
        everyone = [*(t.taker for t in stored), *volatile]
        sizes, capacities = [t.size for t in everyone], [t.capacity for t in everyone]
        parts = fill(aim, sizes, [0.0] * len(everyone), capacities)
        self._aims.add(now, max(aim - sum(parts[len(stored) :]), 0.0))
        present = sum(t.taker.limit for t in stored)
        seconds = max(price(t.state) for t in stored)
        deeper = max(cushion(t.state, t.cuts) for t in stored)
        return lasting_room(self._aims, now, present, seconds) * (1 - deeper)


def _unless_dark(tracker: Tracker, limit: float) -> float:
    """Leave a stored limit alone in the dark, once it is set and lets the inverter start."""
    is_set = tracker.cuts > 0 and tracker.limit > 0
    leaves_standby = tracker.limit < RUNNING * tracker.state.max_power <= limit
    return tracker.limit if tracker.is_dark and is_set and not leaves_standby else limit
