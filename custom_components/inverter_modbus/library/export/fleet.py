"""All inverters of a site: what they produce together, and the limits that yield a total."""

from collections.abc import Sequence
from math import isclose

from .history import Lowest
from .model import InverterState
from .sharing import Taker, fill, share
from .stored import MAX_PATIENCE, cushion, patience, stored_deadband
from .tracker import Tracker


class Fleet:
    """Call `observe` at each step, then `hold` or `write`."""

    def __init__(self) -> None:
        """Start with no inverter."""
        self.trackers: list[Tracker] = []
        self.size = self.production = self.uncontrolled = 0.0
        #: The room that stored limits leave unused, as of the last `hold`.
        self.saved = 0.0
        self._takers: list[Taker] = []
        self._sources: dict[str, InverterState] = {}
        self._aims = Lowest(MAX_PATIENCE)

    @property
    def is_held(self) -> bool:
        """Whether a limit of ours keeps any inverter from producing more."""
        return any(
            (t.is_held or t.is_stopped) and t.source.limit < t.source.ceiling for t in self.trackers
        )

    @property
    def is_rising(self) -> bool:
        """Whether any inverter is still on its way up to a higher limit."""
        return any(t.is_rising for t in self.trackers)

    @property
    def is_falling(self) -> bool:
        """Whether any inverter is still on its way down to a lower limit."""
        return any(t.is_falling for t in self.trackers)

    @property
    def reads_late(self) -> bool:
        """Whether any inverter's reading is known to trail its output by seconds."""
        return any(t.reads_late for t in self.trackers)

    @property
    def least_production(self) -> float:
        """What the site produces with each limit one step above zero."""
        return self.uncontrolled + sum(taker.step for taker in self._takers)

    @property
    def gain(self) -> float:
        """The inverters' output as a multiple of their limits."""
        size = sum(t.source.max_power for t in self.trackers)
        return sum(t.gain * t.source.max_power for t in self.trackers) / size if size else 1.0

    def observe(self, now: float, sources: Sequence[InverterState]) -> float:
        """Record the readings, and return by how much production was miscounted until now.

        One that comes into view or goes out of it did not start or stop: the meter sees no change.
        """
        known, self._sources = self._sources, {s.key: s for s in sources}
        miscounted = -sum(s.output or 0.0 for key, s in known.items() if key not in self._sources)
        for source in sources:
            old = known.get(source.key)
            is_new = old is None or source.controllable > old.controllable
            if is_new or source.output is None or (old and old.output is None):
                miscounted += (source.output or 0.0) - ((old and old.output) or 0.0)

        trackers = {t.source.key: t for t in self.trackers}
        self.trackers = [trackers.get(s.key) or Tracker(now, s) for s in sources if s.controllable]
        self.production = sum(s.output or 0.0 for s in sources)
        is_night = self.production <= 0
        self._takers = [
            t.observe(now, self._sources[t.source.key], is_night=is_night) for t in self.trackers
        ]
        self.size = sum(s.max_power for s in sources)
        self.uncontrolled = self.production - sum(t.output - t.overrun for t in self.trackers)
        return miscounted

    def hold(
        self, now: float, allowed: float, slack: float, deadband: float, margin: float
    ) -> dict[str, float]:
        """Return the writes that bring production to `allowed`, and no more than `slack` above.

        Stored limits get their part of the room that lasts, and volatile ones all the rest.
        """
        aim = allowed - self.uncontrolled
        top = max(aim + slack, 0.0)
        pairs = list(zip(self.trackers, self._takers, strict=True))
        stored = [(tracker, taker) for tracker, taker in pairs if tracker.source.tokens is not None]
        volatile = [(tracker, taker) for tracker, taker in pairs if tracker.source.tokens is None]
        limits: dict[str, float] = {}
        self.saved = 0.0
        if stored:
            held = self._hold_stored(
                now, stored, [taker for _, taker in volatile], aim, top, margin
            )
            taken = made = 0.0
            for (tracker, taker), watts in zip(stored, held, strict=True):
                limits[tracker.source.key] = _limit(tracker, taker, watts)
                taken += watts if taker.shaded_at is None else min(watts, tracker.output)
                made += watts if tracker.is_held else min(watts, tracker.output)
            sources = [tracker.source for tracker, _ in stored]
            if any(t.is_held and limits[t.source.key] < t.source.ceiling for t, _ in stored):
                unused = aim - made - sum(taker.capacity for _, taker in volatile)
                self.saved = unused if unused > stored_deadband(sources, margin) else 0.0
            aim, top = aim - taken, max(top - taken, 0.0)
        if volatile:
            held = share([taker for _, taker in volatile], max(aim, 0.0), top, deadband)
            for (tracker, taker), watts in zip(volatile, held, strict=True):
                limits[tracker.source.key] = _limit(tracker, taker, watts)
        return self.write(now, limits)

    def write(self, now: float, limits: dict[str, float]) -> dict[str, float]:
        """Return those of the limits that differ from the present ones, deepest cut first."""
        changes = []
        for tracker in self.trackers:
            source = tracker.source
            limit = limits[source.key]
            if not isclose(limit, min(source.limit, source.ceiling)):
                tracker.note_write(now, limit)
                changes.append((limit - min(source.limit, tracker.output), source.key, limit))
        return {key: limit for _, key, limit in sorted(changes)}

    def _hold_stored(
        self,
        now: float,
        stored: Sequence[tuple[Tracker, Taker]],
        volatile: Sequence[Taker],
        aim: float,
        top: float,
        margin: float,
    ) -> list[float]:
        sources, takers = [tracker.source for tracker, _ in stored], [taker for _, taker in stored]
        self._aims.add(now, aim)
        lasting = self._aims.since(now - max(map(patience, sources)))
        everyone = [*takers, *volatile]
        sizes, capacities = [t.size for t in everyone], [t.capacity for t in everyone]
        parts = fill(lasting, sizes, [0.0] * len(everyone), capacities)
        part = lasting - sum(parts[len(takers) :]) - sum(map(cushion, sources))
        return share(takers, max(part, 0.0), top, stored_deadband(sources, margin))

    def forget_room(self) -> None:
        """Let stored limits rise without waiting, because the owner has changed a limit."""
        self._aims = Lowest(MAX_PATIENCE)


def _limit(tracker: Tracker, taker: Taker, watts: float) -> float:
    source = tracker.source
    return min(source.limit, source.ceiling) if watts == taker.limit else tracker.to_limit(watts)
