"""When the driver reads, and when it comes back. The polls bring most readings by themselves.

A write follows a reading of its own, so that it overwrites nobody's newer value. Only a limiter's
shares may rest on an earlier one.
"""

from dataclasses import dataclass
import math

from ..port import POWER, Port
from .calls import Haste
from .clock import Now
from .contact import Contact
from .delivery import LANDING_TIME, Stage
from .judge import TOLERANCE
from .lane import Lane
from .sources import share_source
from .step import Verdict, assess, is_in_sight

# For a share, a reading of this age in seconds will do.
_FRESH = 2.0
# On a crowded line a cut cannot wait for a reading of each inverter's controls. The limiter reads
# their outputs every few seconds, though.
_FRESH_IN_A_HURRY, _FRESH_OUTPUT = 30.0, 10.0
# While a caller waits, the pauses between read-backs grow from the one to the other.
_SHORTEST_READ_BACK, _LONGEST_READ_BACK = 0.05, 1.0
#: Seconds until the next try after a reading that made no sense, or after a bug.
TROUBLE_PAUSE = 10.0


@dataclass(frozen=True, slots=True)
class Schedule:
    """It keeps no state of its own."""

    port: Port
    contact: Contact

    def keys_due(self, lane: Lane, now: Now) -> tuple[str, ...]:
        """Return the keys that are to be read now, if any."""
        callers, contact, state = lane.callers, self.contact, lane.state
        if self._reading_due_at(lane, now) > now.at:
            return ()
        if callers.haste is Haste.LAST_CHANCE and not contact.answers:
            return lane.use.traits.keys  # At night an SMA gives no output, and still takes a limit.
        if not contact.may_read(asked=bool(callers.waiting)):
            return ()
        if callers.has_new and lane.use.restores and is_in_sight(state, contact.continuity):
            has_output = now.at - state.judge.at < _FRESH_IN_A_HURRY
            return lane.control_keys if has_output else lane.keys  # The write should not wait.
        return lane.keys

    def can_do_without_reading(self, lane: Lane, now: Now) -> bool:
        """Return whether a share is due, and the last reading will do for it, whoever took it."""
        state, haste, contact = lane.state, lane.callers.haste, self.contact
        is_first = state.registers.seen is None and lane.verdict is not Verdict.IDLE
        if not (is_first or lane.wake_at <= now.at) or not (haste or share_source(state.requests)):
            return False
        read_at = self.port.read_at(lane.control_keys)
        is_readable = contact.answers and state.registers.legible
        if not is_readable or read_at < contact.continuity.missed_at:
            return False
        if now.at - read_at <= _FRESH:
            return True
        is_recent = now.at - read_at < _FRESH_IN_A_HURRY
        if not (haste and (is_recent or self._is_at_our_limit(lane, now))):
            return False
        return is_first or assess(lane.use, state, contact.continuity, now).goal.is_cut

    def next_turn_at(self, lane: Lane, now: Now) -> float:
        """Return when there is next something to do, unless a poll or a call comes first."""
        if lane.callers.has_new:
            return lane.callers.gathered_until
        if lane.verdict is Verdict.IDLE:
            return math.inf
        if not (self.contact.answers or lane.callers.waiting):
            return min(lane.wake_at, self.contact.next_look_at())
        return min(lane.wake_at, self._reading_due_at(lane, now))

    def _is_at_our_limit(self, lane: Lane, now: Now) -> bool:
        """Return whether the output shows that nobody has set another limit in place of ours."""
        delivery, watts = lane.state.delivery, self.port.values([POWER]).get(POWER)
        if delivery.stage is not Stage.TAKEN or watts is None:
            return False
        is_recent = now.at - self.port.read_at([POWER]) < _FRESH_OUTPUT
        return is_recent and math.isclose(watts, delivery.goal.aim, rel_tol=TOLERANCE)

    def _reading_due_at(self, lane: Lane, now: Now) -> float:
        state, waiting = lane.state, lane.callers.waiting
        if lane.verdict is Verdict.IDLE:
            return math.inf
        if waiting and lane.verdict is not Verdict.RATIONED:
            return _read_back_at(lane)
        if self.can_do_without_reading(lane, now):
            return math.inf
        if not is_in_sight(state, self.contact.continuity):
            return now.at if waiting or state.registers.legible else lane.read_at + TROUBLE_PAUSE
        return min(lane.wake_at, _check_at(lane))


def _read_back_at(lane: Lane) -> float:
    """Return when to look at an inverter for which a caller waits."""
    newest, sent_at = lane.callers.waiting[-1], lane.state.delivery.at
    if not newest.decided:
        return lane.callers.gathered_until
    if lane.verdict is Verdict.SENT and lane.read_at <= sent_at:
        return sent_at
    waited = lane.read_at - max(newest.made_at, sent_at)
    return lane.read_at + min(_LONGEST_READ_BACK, max(_SHORTEST_READ_BACK, waited))


def _check_at(lane: Lane) -> float:
    """Return when to look at an inverter for which nobody waits and nothing is to be written."""
    registers, delivery, judge = lane.state.registers, lane.state.delivery, lane.state.judge
    is_streaming = share_source(lane.state.requests) is not None
    if lane.verdict is Verdict.SENT and lane.read_at <= delivery.at:
        # A limiter's shares are read back by the polls, which keeps its next cut quick.
        return delivery.at + (LANDING_TIME if is_streaming else _LONGEST_READ_BACK)
    if judge.doubt and not is_streaming and max(registers.at, lane.read_at) < judge.at:
        return judge.at  # On a full line, not every poll brings the controls.
    oldest = min(registers.at, judge.at if lane.use.output_keys else math.inf)
    return max(oldest, lane.read_at) + lane.use.check_interval
