"""The power limit: the lowest of all sources and the baseline, judged by the output."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
import math

from ..modbus.device.controls import HoldOptions, LimitControl, Write, restore_each
from ..modbus.device.states import Status
from ..modbus.registers.points import Values
from . import baseline as baselines, evidence, retries
from .machine import Goal, Machine
from .record import LANDING_TIME, Doubt, Outcome, Record, Sent, same
from .sources import EXPORT_LIMITER, MANUAL

#: The share of the rating by which the output may differ from a limit that it keeps to.
TOLERANCE = 0.03
#: Seconds for which the output may contradict a limit that is shown as in force.
PATIENCE = 60.0
#: The key in a snapshot's values that says whether the sun is too low to expect any output.
TWILIGHT = "twilight"
# An output that changes by less than this share of the rating stands still.
_STILL = 0.005
# Below this share of the rating an inverter may go to standby, and take minutes to return.
_STANDBY, _RESTART_TIME = 0.1, 360.0
# For this long after an inverter is back, a lower limit is tried whatever the budget says.
_SLOWEST_WAKING = 600.0


@dataclass(frozen=True, slots=True)
class LimitOptions:
    """What the owner has declared."""

    volatile: bool = False
    exceed_baseline: bool = False


class LimitMachine(Machine):
    """Its requests and its aims are watts."""

    output_keys = ("ac_power", "status")

    def __init__(self, control: LimitControl, options: LimitOptions) -> None:
        self.control, self.options = control, options
        self.keys, self.restart_keys = control.keys, control.restart_keys
        self.reads_back, self.advice = control.reads_back, control.advice
        self.max_power = control.max_power
        self.tolerance = TOLERANCE * self.max_power

    def ceiling(self, record: Record, *sources: str) -> float:
        """Return the lowest of the baseline and the requests of these sources."""
        baseline, requests = record.baseline, record.requests
        exceeds = self.options.exceed_baseline and MANUAL in requests
        cap = baseline.lowered if exceeds else baseline.watts
        watts = [requests[source].value for source in sources if source in requests]
        return float(min([self.max_power, *watts, *([] if cap is None else [cap])]))

    def target(self, record: Record) -> float:
        """Return the limit that should be in force."""
        return self.ceiling(record, *record.requests)

    def cost(self, record: Record, writes: Sequence[Write]) -> int:
        volatile = self.options.volatile or record.habits.volatile
        return 0 if volatile and not self.control.storage_is_known else super().cost(record, writes)

    def goal(self, record: Record, now: float) -> Goal:
        target, baseline = self.target(record), record.baseline
        keeps_cap = baseline.chosen is not None and baseline.chosen < self.max_power
        final = not (record.requests or keeps_cap or baseline.lowered is not None)
        if same(target, baseline.watts) and self._needs_nothing(record):
            return Goal(target, [], final)
        # The maximum itself must be held where the owner uses it to go above a cap.
        lower = min(target, self.max_power if baseline.watts is None else baseline.watts)
        limiting = lower < self.max_power or EXPORT_LIMITER in record.requests
        if record.requests and limiting:
            return Goal(target, self.hold(record, target))
        if baseline.lifting or keeps_cap:
            writes = self.hold(record, target, lasting=True)
            return Goal(target, writes if keeps_cap else _once(writes), final)
        goal = Goal(target, _once(self._restoring(record, self._restore(record, target))), final)
        if self.affordable_at(record, goal) > now:
            # A volatile command can lift the limit now, and only the mode has to wait.
            meanwhile = Goal(target, self.hold(record, target))
            if not self.cost(record, self._missing(record, meanwhile)):
                return meanwhile
        return goal

    def hold(self, record: Record, watts: float, *, lasting: bool = False) -> list[Write]:
        """Return all that the inverter must hold to be limited to `watts`."""
        cap = self.max_power if record.baseline.watts is None else record.baseline.watts
        capped, timer = cap < self.max_power, None if lasting else record.timer
        if timer and capped and self.control.revert_timer == "full_power":
            timer = None  # It would lift the cap.
        options = HoldOptions(
            lasting=capped,
            lift=record.baseline.lifting or watts > cap or self._holds_twin(record),
            insist=record.insist and not capped,
            timer=timer and replace(timer, fallback_watts=min(timer.fallback_watts, cap)),
        )
        old_timer = [] if timer else self._old_timer(record)
        values = {**(record.seen or {}), **{k: v for w in old_timer for k, v in w.values.items()}}
        write = self.control.cap if lasting else self.control.hold
        return [*old_timer, *write(watts, values, options)]

    def is_stored(self, record: Record) -> bool:
        """Return whether each change of the limit draws on the write budget."""
        one, other = (self.hold(record, share * self.max_power) for share in (0, 0.5))
        return bool(self.cost(record, [w for w in other if w not in one or w.always]))

    def is_pinned(self, record: Record) -> bool:
        """Return whether the doubt is an output that stays at an earlier, lower limit."""
        return record.doubt is not None and record.doubt.output <= self.target(record)

    def patience(self, record: Record) -> float:
        """Return how long the output may take to follow."""
        from_standby = self.is_pinned(record) and (record.earlier or 0) < _STANDBY * self.max_power
        return _RESTART_TIME if from_standby else PATIENCE

    def gives_way(self, record: Record) -> bool:
        lowered = record.baseline.lowered
        return lowered is not None and all(r.value > lowered for r in record.requests.values())

    def is_cut(self, record: Record) -> bool:
        last = self.max_power if record.attempt is None else record.attempt.aim
        return EXPORT_LIMITER in record.requests and bool(self.target(record) < last)

    def is_settled(self, record: Record) -> bool:
        # A cap of 0 % beside a full output is about to be dropped, and then there is work to do.
        suspect = (
            record.doubt is not None and record.baseline.watts == record.baseline.original == 0
        )
        return self.is_confirmed(record) and not suspect

    def _needs_nothing(self, record: Record) -> bool:
        """Return whether the inverter is at its baseline without a write of ours."""
        baseline = record.baseline
        fails_safe = record.timer is not None and self.control.revert_timer == "fallback"
        if baseline.lifting or (fails_safe and EXPORT_LIMITER in record.requests):
            return False
        if record.found is None:
            return True
        # Someone else's cap holds it. A write of ours that is still landing could lift that.
        quiet = record.attempt is None or baseline.lowered is not None
        held = baselines.is_held_by_others(record, self.control)
        obeyed = record.doubt is None or record.seen_at - record.doubt.since < PATIENCE
        trusted = obeyed or baseline.lowered is None or not record.requests
        return held and quiet and trusted and not record.is_landing(record.seen_at)

    def _holds_twin(self, record: Record) -> bool:
        """Return whether the second limit register has a value of ours too."""
        return len(record.sent.keys() & (self.control.caps(record.seen or {}) or {})) > 1

    def _missing(self, record: Record, goal: Goal) -> list[Write]:
        missing, last = super()._missing(record, goal), record.attempt
        if self.reads_back or record.insist or record.doubt or not (last and record.binding):
            return missing
        # An unknown make may not need its enable again. That is tried, to spare its memory, where
        # the output will tell within a minute and the wait can do no harm. After a release,
        # nothing would be watching.
        raises = _STANDBY * self.max_power <= last.aim < goal.aim - 2 * self.tolerance
        if raises and record.requests:
            return [write for write in missing if not self._holds(record, write)] or missing
        return missing

    def _restore(self, record: Record, target: float) -> list[Write]:
        found, seen = record.found or {}, record.seen or {}
        if same(self.control.level(found), target):
            return [*self._old_timer(record), *self.control.restore(found, seen)]
        return self.hold(record, target, lasting=True)

    def _old_timer(self, record: Record) -> list[Write]:
        found = record.found or {}
        timer = [key for key in self.control.timer_keys if key in found]
        changed = [k for k in timer if any(s.value != found[k] for s in record.sent.get(k, ()))]
        return restore_each(found, *changed)

    def _is_readable(self, values: Values) -> bool:
        registers = {key: values[key] for key in (*self.keys, "ac_power") if key in values}
        return self.control.caps(registers) is not None

    def _observe(self, record: Record, values: Values, now: float) -> Record:
        if key := self.control.rounded_key:
            values = evidence.unrounded(record, key, values)
        return super()._observe(record, values, now)

    def _learn(self, record: Record, values: Values, foreign: set[str], now: float) -> Record:
        if (key := self.control.reverted(values)) and key in foreign:
            # That is the revert timer's doing, and no cap of someone else's.
            sent = (*record.sent.get(key, ()), Sent(values[key]))
            record = replace(record, sent={**record.sent, key: sent})
        baseline = baselines.follow(record, self.control, values, foreign)
        if baseline.watts != record.baseline.watts:
            record = replace(record, doubt=None, earlier=None)
        record = replace(record, baseline=baseline)
        if record.attempt is None or not self.is_confirmed(record):
            return record
        level = self.control.level(values) or 0
        lost = baseline.lowered is None and level >= (baseline.watts or 0)
        return replace(record, habits=evidence.storage_shown(record, foreign, now, lost=lost))

    def _judge(self, record: Record, values: Values, now: float) -> tuple[Record, bool]:
        output, status, attempt = values.get("ac_power"), values.get("status"), record.attempt
        if output is None:
            return record, False
        record = replace(record, output=output)
        # A higher limit that still waits for the budget is not what the output should show.
        limit = self.target(record) if attempt is None else attempt.aim
        if self.tolerance < output <= limit + self.tolerance and self._shows_zero(record):
            # The owner has exceeded a cap of 0 %, and the registers have not noticed.
            record = self._without_false_cap(record)
        earlier = record.earlier
        if earlier is not None and output > earlier + min(self.tolerance, (limit - earlier) / 2):
            record = replace(record, earlier=None, binding=False, rest=None)
        if output > limit + self.tolerance:
            return self._weigh_baseline(
                self._doubting(record, output, now, falling=True), now
            ), False
        if self._sits_at_earlier_limit(record, limit, output, values):
            return self._doubting(record, output, now, falling=False), False
        at_limit = output >= limit - self.tolerance and limit < self.max_power
        # An inverter that is dark or stopped gives 0 W under any limit.
        at_limit &= output > self.tolerance or record.doubt is not None or status is Status.LIMITED
        # Merely being near the limit may be the sun's doing.
        followed = record.doubt is not None or record.binding or status is Status.LIMITED
        borne_out = at_limit and followed and record.earlier is None
        if record.earlier is not None:
            return replace(record, doubt=None), False
        still = _STILL * self.max_power
        sunk = record.rest is not None and output < record.rest - still
        binding = borne_out and (status is Status.LIMITED or not sunk)
        resting = binding and record.rest is None and output <= limit + still
        rest = output if resting else record.rest
        return replace(record, doubt=None, binding=binding, rest=rest), borne_out

    def _shows_zero(self, record: Record) -> bool:
        zero = record.baseline.watts == record.baseline.original == 0
        landed = zero and not record.is_landing(record.seen_at)
        return landed and baselines.is_held_by_others(record, self.control)

    def _sits_at_earlier_limit(
        self, record: Record, limit: float, output: float, values: Values
    ) -> bool:
        earlier, still, status = record.earlier, _STILL * self.max_power, values.get("status")
        if earlier is None or limit - earlier < 2 * self.tolerance:
            return False
        if status in (Status.STOPPED, Status.FAULT):
            return False
        unproven = not self._is_proven(record)
        if earlier < _STANDBY * self.max_power and output <= still:
            # That is also what dusk, night and dawn look like.
            if values.get(TWILIGHT) and status is not Status.LIMITED:
                return False
            return unproven or (earlier <= still and status in (Status.RUNNING, Status.LIMITED))
        suspect = record.binding or status is Status.LIMITED or (unproven and not record.requests)
        return suspect and (1 - TOLERANCE) * earlier - still <= output <= earlier + still

    def _is_proven(self, record: Record) -> bool:
        """Return whether this inverter's registers have ever shown a limit of ours."""
        return bool(set(record.habits.shown).difference(self.control.timer_keys)) and (
            self.control.reads_back or all(self.is_visible(record, key) for key in record.sent)
        )

    def _doubting(self, record: Record, output: float, now: float, *, falling: bool) -> Record:
        doubt = record.doubt
        if doubt is None or self.is_pinned(record) is falling:
            return replace(record, doubt=Doubt(now, now, output))
        moved = doubt.output - output if falling else abs(doubt.output - output)
        if moved <= _STILL * self.max_power:
            stuck = now - doubt.moved_at >= PATIENCE and self.is_confirmed(record)
            return replace(record, insist=record.insist or (stuck and record.attempt is not None))
        return replace(record, doubt=Doubt(doubt.since if falling else now, now, output))

    def _weigh_baseline(self, record: Record, now: float) -> Record:
        """Drop a cap that only the registers believe in."""
        if baselines.is_disproved(record, self.control, now):
            return replace(self._without_false_cap(record), doubt=None)
        return record

    def _without_false_cap(self, record: Record) -> Record:
        found = record.found or record.seen or {}
        cap = baselines.next_cap(self.control, found, record.output or 0)
        return replace(record, baseline=replace(record.baseline, original=cap))

    def _is_urgent(self, record: Record, goal: Goal) -> bool:
        last, level = record.attempt, self.control.level(record.seen or {}) or 0.0
        if last is None or (last.outcome is Outcome.UNDONE and record.undone < retries.CONTESTED):
            return bool(goal.aim < level)
        waking = last.at - record.back_at < _SLOWEST_WAKING and not self.is_confirmed(record)
        if waking and last.aim == goal.aim < level and self.should_read_back(record):
            return True
        # A lower limit that has not got through yet hands its credit on.
        pending = last.credit > 0 and not self.is_confirmed(record) and last.aim != goal.aim
        missed = record.seen_at - last.at >= LANDING_TIME and self.should_read_back(record)
        failed = pending and (missed or last.outcome is Outcome.REFUSED)
        return bool(goal.aim < last.aim or (failed and goal.aim < level))

    def _retry_at(self, record: Record) -> float:
        patience = self.patience(record) if self.is_pinned(record) else 0.0
        confirmed, reads_back = self.is_confirmed(record), self.should_read_back(record)
        due = retries.retry_at(record, confirmed, reads_back=reads_back, patience=patience)
        if record.attempt is not None and self._may_have_missed_write(record):
            return min(due, record.attempt.at + retries.WAKING_TIME)
        return due

    def _may_have_missed_write(self, record: Record) -> bool:
        """Return whether a write that no register shows went to an inverter that was waking."""
        if record.attempt is None or self._is_proven(record):
            return False
        return 0 <= record.attempt.at - record.back_at < retries.WAKING_TIME

    def _begin(self, record: Record, goal: Goal) -> Record:
        last, earlier = record.attempt, record.earlier
        if last is not None and last.outcome not in (Outcome.REFUSED, Outcome.UNDONE):
            earlier = min(last.aim, math.inf if earlier is None else earlier)
        if earlier is not None and earlier >= goal.aim:
            earlier = None
        cuts = record.output is not None and record.output > goal.aim + self.tolerance
        binding = cuts or (record.binding and earlier is not None)
        return replace(
            record, earlier=earlier, binding=binding, rest=None if earlier is None else record.rest
        )

    def _may_finish(self, record: Record, now: float) -> bool:
        # Where no register shows the release, only the output can, and that may take until dawn.
        unproven = record.earlier is not None and not self._is_proven(record)
        unproven &= self.target(record) - (record.earlier or 0) >= 2 * self.tolerance
        unproven |= self._may_have_missed_write(record)
        return super()._may_finish(record, now) and not (unproven or self.is_pinned(record))


def _once(writes: Sequence[Write]) -> list[Write]:
    """Return the writes of a release, which is not repeated even where it lapses."""
    return [replace(write, lifetime=None) for write in writes]
