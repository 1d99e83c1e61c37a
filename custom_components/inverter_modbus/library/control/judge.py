"""Whether the inverter follows. Registers are evidence; what the inverter feeds in is the judge.

A limit is contradicted by an output above it, or by one that stays pinned at an earlier, lower
limit. A stop or a start is contradicted by an inverter that does the opposite. While the sun gives
less than the limit, the output says nothing.
"""

from enum import Enum, auto
import math
from typing import NamedTuple

from ..port import Status
from .continuity import Gap

#: The share of the rating by which the output may differ from a limit that it keeps to.
TOLERANCE = 0.03
#: Seconds that the output may take to follow, beside any delay that the device declares.
PATIENCE = 60.0
# An output that changes by less than this share of the rating stands still.
_STILL = 0.005
# Below this share of the rating a Fronius goes to standby, and takes minutes to return.
_STANDBY, _RETURN_FROM_STANDBY = 0.1, 300.0
# An inverter may forget a stop at dawn or as a fault clears, and one that boots may look stopped
# at first. If it starts within this many seconds of these, that is not taken for a person's doing.
_OWN_START_WITHIN = 900.0


class Finding(Enum):
    """What the last measurement says about the goal."""

    ABSENT = auto()  # There is no output that could say anything.
    SILENT = auto()
    AGREES = auto()
    DOUBTS = auto()  # It disagrees, but is on its way or has had little time.
    CONTRADICTS = auto()


class Doubt(NamedTuple):
    """Since when the output has disagreed, and how long it may."""

    since: float
    patience: float
    #: When the output last moved, as it does on a ramp, and where it was then.
    moved_at: float
    watts: float = 0.0
    is_pinned: bool = False


class Trail(NamedTuple):
    """What earlier limits have shown."""

    watts: float | None = None
    #: A lower limit of ours, above which the output has not been seen since we raised it.
    earlier: float | None = None
    #: The highest limit of ours that it may still have, if it has missed all that came after.
    highest: float = 0.0
    #: Whether our limit was seen to hold the output down.
    binding: bool = False
    #: Where the output then came to rest. If it sinks from there, the sun holds it instead.
    rest: float | None = None
    #: Whether it has been seen to follow the last try, up or down.
    followed: bool = False
    #: Whether the plain way of writing has failed to move the output.
    insist: bool = False


class Watch(NamedTuple):
    """What tells a start at the inverter's display from one of its own."""

    stopped: bool | None = None
    #: Whether the last stop was seen to act.
    obeyed: bool = False
    excused_until: float = -math.inf
    #: Whether a person has started the inverter under our stop.
    overruled: bool = False


class Power(NamedTuple):
    """One measurement of the output, for a limit."""

    watts: float
    at: float
    status: Status | None
    is_twilight: bool


class Expected(NamedTuple):
    """The limit that the output should keep to."""

    watts: float
    rating: float
    delay: float
    #: Whether the registers leave it open that the last write has arrived.
    is_unproven: bool
    #: Whether an output at the earlier limit is suspect although that never held it down.
    is_wary: bool
    #: Whether the earlier limit may be yet to act, so that an output above it proves nothing.
    is_overtaken: bool


class Running(NamedTuple):
    """One look at the inverter, for a stop or a start."""

    at: float
    #: Unknown where an inverter that has no sun looks just like one that was stopped.
    stopped: bool | None
    may_run: bool
    #: Whether it is dark or has a fault, at the end of which it may start by itself.
    is_idle: bool


class Judge(NamedTuple):
    """The finding, and what the judge remembers: a trail for a limit, a watch for a stop."""

    finding: Finding = Finding.SILENT
    at: float = -math.inf
    doubt: Doubt | None = None
    trail: Trail = Trail()
    watch: Watch = Watch()

    @property
    def is_pinned(self) -> bool:
        """Return whether the output stays at an earlier, lower limit."""
        return self.doubt is not None and self.doubt.is_pinned

    @property
    def has_followed(self) -> bool:
        """Return whether the inverter has been seen to act on the last try."""
        return self.trail.followed or self.watch.obeyed

    def has_disagreed_for(self, seconds: float = 0.0) -> bool:
        """Return whether the output has disagreed for so long, and for longer than it may."""
        doubt = self.doubt
        return doubt is not None and self.at - doubt.since >= max(seconds, doubt.patience)

    def is_stuck_for(self, seconds: float) -> bool:
        """Return whether the output disagrees, and has not moved for so long."""
        return self.doubt is not None and self.at - self.doubt.moved_at >= seconds

    def cleared(self) -> Judge:
        """Begin anew, since what was expected has changed."""
        return self._replace(finding=Finding.SILENT, doubt=None)

    def resumed(self, gap: Gap, seconds: float) -> Judge:
        """Go on after the inverter may have restarted. Time unwatched does not count against it."""
        if self.doubt is None or gap is Gap.NIGHT:
            return self.cleared()
        since, moved_at = self.doubt.since + seconds, self.doubt.moved_at + seconds
        return self._replace(doubt=self.doubt._replace(since=since, moved_at=moved_at))

    # The power limit.

    def limited_to(self, watts: float, before: float | None, rating: float) -> Judge:
        """Note a try for a limit. `before` is the last one, if that may have landed."""
        trail = self.trail
        lower = [w for w in (before, trail.earlier) if w is not None and w < watts]
        earlier = min(lower, default=None)
        cuts = trail.watts is not None and trail.watts > watts + TOLERANCE * rating
        highest = 0.0 if trail.followed else trail.highest
        trail = trail._replace(
            earlier=earlier,
            highest=highest if before is None or before >= rating else max(highest, before),
            binding=cuts or (trail.binding and earlier is not None),
            rest=None if earlier is None else trail.rest,
            followed=False,
        )
        return self._replace(finding=self.finding if self.doubt else Finding.SILENT, trail=trail)

    def under_new_cap(self) -> Judge:
        """Forget the earlier limit, since the baseline has moved."""
        return self.cleared()._replace(trail=self.trail._replace(earlier=None))

    def insisting(self) -> Judge:
        """Note that the inverter has the limit, and does not act on it."""
        return self._replace(trail=self.trail._replace(insist=True))

    def judge_limit(self, power: Power, expected: Expected, now: float) -> Judge:
        """Return the finding on a limit after a new measurement."""
        watts, limit, rating = power.watts, expected.watts, expected.rating
        tolerance, still = TOLERANCE * rating, _STILL * rating
        trail = self.trail._replace(watts=watts)
        if _has_passed(trail.earlier, watts, expected):
            is_open = expected.is_unproven and trail.highest < limit
            if is_open and not _has_passed(trail.highest, watts, expected):
                trail = Trail(watts, trail.highest, trail.highest, insist=trail.insist)
            else:
                trail = Trail(watts, followed=True, insist=trail.insist)
        if watts > limit + tolerance:
            return self._doubting(trail, power, expected, now, pinned=False)
        if _is_pinned(trail, power, expected):
            return self._doubting(trail, power, expected, now, pinned=True)
        if trail.earlier is not None:
            return Judge(Finding.SILENT, power.at, trail=trail)
        # Merely being near the limit may be the sun's doing, and in the dark 0 W proves nothing.
        limited, rest = power.status is Status.LIMITED, trail.rest
        is_limiting = limited or self.doubt is not None or (trail.binding and watts > tolerance)
        if not (is_limiting and limit - tolerance <= watts and limit < rating):
            return Judge(Finding.SILENT, power.at, trail=trail._replace(binding=False))
        binding = limited or rest is None or watts >= rest - still
        if rest is None and watts <= limit + still:
            rest = watts
        trail = trail._replace(binding=binding, rest=rest, followed=True)
        return Judge(Finding.AGREES, power.at, trail=trail)

    def _doubting(
        self, trail: Trail, power: Power, expected: Expected, now: float, *, pinned: bool
    ) -> Judge:
        doubt, rating = self.doubt, expected.rating
        if doubt is None or doubt.is_pinned is not pinned:
            from_standby = pinned and (trail.earlier or 0) < _STANDBY * rating
            patience = PATIENCE + expected.delay + (_RETURN_FROM_STANDBY if from_standby else 0)
            doubt = Doubt(now, patience, now, power.watts, pinned)
        elif pinned and abs(power.watts - doubt.watts) > _STILL * rating:
            doubt = doubt._replace(since=now, moved_at=now, watts=power.watts)
        elif doubt.watts - power.watts > _STILL * rating:
            doubt = doubt._replace(moved_at=now, watts=power.watts)
        return Judge(_finding(doubt, power.at), power.at, doubt, trail)

    # Stop and start.

    def commanded(self, *, is_new: bool, may_start_until: float) -> Judge:
        """Note a try. Our own start may take effect late, and must not pass for a person's."""
        until = max(self.watch.excused_until, may_start_until)
        watch = Watch(self.watch.stopped, excused_until=until)
        return (self.cleared() if is_new or not self.doubt else self)._replace(watch=watch)

    def watching(self, running: Running, restarted_at: float) -> Judge:
        """Note when the inverter last had a reason to start by itself."""
        reason_at = running.at if running.is_idle else restarted_at
        until = max(self.watch.excused_until, reason_at + _OWN_START_WITHIN)
        watch = self.watch._replace(stopped=running.stopped, excused_until=until)
        return self._replace(at=running.at, watch=watch)

    def judge_start(self, running: Running, patience: float) -> Judge:
        """Return the finding on a start."""
        if running.may_run:
            return self._replace(finding=Finding.AGREES, doubt=None)
        return self._disagreeing(patience) if running.stopped else self.cleared()

    def judge_stop(
        self, running: Running, patience: float, *, ran: bool, is_recent: bool, excused: bool
    ) -> Judge:
        """Return the finding on a stop. `ran` is whether it was running at the look before."""
        watch = self.watch
        # A Fronius only goes to standby. Then the proof is that production ended when told.
        if running.stopped or (running.stopped is None and ran and is_recent):
            return Judge(Finding.AGREES, self.at, watch=watch._replace(obeyed=True))
        if running.stopped is None:
            return self.cleared()
        excused |= running.at < watch.excused_until and not running.is_idle
        if watch.obeyed and not excused:
            # One stray power reading of a stopped SunSpec inverter is no start.
            return Judge(Finding.SILENT, self.at, watch=watch._replace(overruled=ran))
        return self._disagreeing(patience)

    def _disagreeing(self, patience: float) -> Judge:
        doubt = self.doubt or Doubt(self.at, patience, self.at)
        watch = self.watch._replace(obeyed=False)
        return Judge(_finding(doubt, self.at), self.at, doubt, watch=watch)


def _finding(doubt: Doubt, at: float) -> Finding:
    return Finding.CONTRADICTS if at - doubt.moved_at >= doubt.patience else Finding.DOUBTS


def can_tell(earlier: float | None, limit: float, rating: float) -> bool:
    """Return whether the output could tell a limit from the earlier one."""
    return earlier is not None and limit - earlier >= 2 * TOLERANCE * rating


def _has_passed(earlier: float | None, watts: float, expected: Expected) -> bool:
    """Return whether the output shows that a lower limit is no longer in force."""
    if earlier is None or expected.is_overtaken:
        return False
    return watts > earlier + min(TOLERANCE * expected.rating, (expected.watts - earlier) / 2)


def _is_pinned(trail: Trail, power: Power, expected: Expected) -> bool:
    earlier, rating, limited = trail.earlier, expected.rating, power.status is Status.LIMITED
    if earlier is None or not can_tell(earlier, expected.watts, rating):
        return False
    if power.status in (Status.STOPPED, Status.FAULT):
        return False
    still = _STILL * rating
    if earlier < _STANDBY * rating and power.watts <= still:
        # That is also what dusk, night and dawn look like.
        if power.is_twilight and not limited:
            return False
        is_on = limited or power.status is Status.RUNNING
        return expected.is_unproven or (earlier <= still and is_on)
    suspect = trail.binding or limited or expected.is_wary
    return suspect and (1 - TOLERANCE) * earlier - still <= power.watts <= earlier + still
