"""The one step behind the power limit, reactive power and a stop. It is pure.

    step(use, state, observation, now) -> (state, writes, verdict, wake_at)

There are really four small machines. Each has its state and its transitions in one module:

    registers   what each control may hold now      gives the Evidence
    delivery    what the wire said about the goal   gives the Stage
    judge       whether the inverter follows        gives the Finding
    baseline    what holds without us               bounds the Goal

They meet here and in each use's `learn`, and `baseline` reads `registers` and `judge`.

A step takes in what is new, looks the verdict up in `_BY_STAGE` and `_WHEN_TAKEN`,
and looks up in `_PAUSES` when the goal is due again. A goal that has failed is tried ever more
slowly, and never given up. Only a start, and a write that nothing can prove, get few tries.
What the owner is shown (`views`) and what a caller is told (`replies`) follow from the verdict,
and nothing here reads them.

Whoever drives it saves the new state, sends the writes, and reports to `answered`.
"""

from collections.abc import Sequence
from enum import Enum, auto
import math
from typing import NamedTuple

from ..port import Answer, Write
from .budget import REFILL_SECONDS
from .clock import Now
from .continuity import WAKING_TIME, Continuity, Gap
from .delivery import CONTESTED, LANDING_TIME, READ_BACK_TIME, Delivery, Goal, Stage, Term
from .judge import Finding
from .registers import Changes, Evidence
from .sources import as_of, next_end
from .state import News, Observation, State, Use


class Verdict(Enum):
    """How a request is faring."""

    IDLE = auto()  # Nothing stands, and nothing is left to restore.
    DUE = auto()  # There is a goal that has not been tried.
    RATIONED = auto()  # The same, and the budget does not allow it yet.
    WEIGHING = auto()  # The goal depends on a cap that is in doubt.
    SENT = auto()  # and not yet read back
    REFUSED = auto()
    UNANSWERED = auto()
    LOST = auto()
    IN_PLACE = auto()
    FOLLOWING = auto()  # The inverter has it, and the output is not there yet.
    DISOBEYED = auto()  # The inverter has it, and the output does not follow.
    UNPROVEN = auto()  # Nothing speaks against the acknowledgement, and nothing for it.
    UNSHOWN = auto()  # One witness speaks against it, and may be wrong.
    IGNORED = auto()


#: The verdicts under which the inverter is known to have the goal.
CONFIRMED = frozenset({Verdict.IN_PLACE, Verdict.FOLLOWING, Verdict.DISOBEYED})
#: Those of a goal that has not been tried.
UNTRIED = frozenset({Verdict.DUE, Verdict.RATIONED})
#: Those under which writes are not getting through, or not known to.
FAILING = frozenset(
    {Verdict.SENT, Verdict.REFUSED, Verdict.UNANSWERED, Verdict.LOST, Verdict.IGNORED}
)

_BY_STAGE = {
    Stage.NO_WRITE: Verdict.IN_PLACE,
    Stage.SENDING: Verdict.SENT,
    Stage.REFUSED: Verdict.REFUSED,
    Stage.UNKNOWN: Verdict.UNANSWERED,
    Stage.LOST: Verdict.LOST,
}

# The verdict on a try that was taken, by its `Evidence` (rows) and its `Finding` (columns).
# A WiNet dongle's read-back can be stale, so registers alone never prove a limit ignored.
_TABLE = """
               ABSENT    SILENT    AGREES    DOUBTS     CONTRADICTS
    UNREAD     SENT      SENT      SENT      SENT       SENT
    SHOWN      IN_PLACE  IN_PLACE  IN_PLACE  FOLLOWING  DISOBEYED
    HIDDEN     IN_PLACE  IN_PLACE  IN_PLACE  FOLLOWING  DISOBEYED
    UNCERTAIN  UNPROVEN  UNPROVEN  IN_PLACE  UNSHOWN    DISOBEYED
    MISSING    IGNORED   UNSHOWN   IN_PLACE  IGNORED    IGNORED
"""
_FINDINGS, *_ROWS = (line.split() for line in _TABLE.strip().splitlines())
_WHEN_TAKEN = {
    (Evidence[evidence], Finding[finding]): Verdict[verdict]
    for evidence, *verdicts in _ROWS
    for finding, verdict in zip(_FINDINGS, verdicts, strict=True)
}


class _Pauses(NamedTuple):
    """Seconds from one try to the next, which double from the first to the longest."""

    first: float
    longest: float = REFILL_SECONDS
    #: The pause for a caller who has asked anew, if such a caller gets a try of their own.
    if_asked: float | None = None


# A goal with any other verdict is not tried again, but for one that is `LOST`.
_PAUSES = {
    Verdict.REFUSED: _Pauses(3, longest=45, if_asked=0),  # A refused write wears nothing.
    Verdict.UNANSWERED: _Pauses(3, if_asked=0),
    Verdict.IGNORED: _Pauses(LANDING_TIME, if_asked=READ_BACK_TIME),
    Verdict.UNSHOWN: _Pauses(LANDING_TIME),
    Verdict.FOLLOWING: _Pauses(LANDING_TIME),
    Verdict.DISOBEYED: _Pauses(LANDING_TIME),
    Verdict.UNPROVEN: _Pauses(60),
}
_PAUSES_WHEN_CONTESTED = _Pauses(60)
# OpenDTU's commands get lost behind an echo, and repeating one wears nothing.
_PAUSES_BEHIND_AN_ECHO = _Pauses(5)
# So that a limit is in force within a minute of a waking inverter's taking writes.
_LONGEST_WHILE_WAKING = 45.0
# So many tries are made of a write that nothing can prove, and of a cut that has no budget.
_UNPROVEN_TRIES = 4
_UNBUDGETED_CUT_TRIES = 4


class Step(NamedTuple):
    """The next state, which must be saved before the writes are sent."""

    state: State
    writes: Sequence[Write]
    verdict: Verdict
    #: When there is next something to write or to end, unless a reading changes that.
    wake_at: float


class Plan(NamedTuple):
    """What is to be done about a state."""

    goal: Goal
    #: The verdict on the goal, and on the last try, which may have been for another.
    verdict: Verdict
    last: Verdict
    #: What the next try would send, and when.
    writes: Sequence[Write] = ()
    due_at: float = math.inf
    #: Whether a final goal has been reached.
    is_done: bool = False


def step(use: Use, state: State, seen: Observation, now: Now) -> Step:
    """Take in an observation, and say what to write."""
    state = state._replace(requests=as_of(state.requests, now), budget=state.budget.as_of(now.wall))
    if not state.is_active:
        return Step(state.finished(), (), Verdict.IDLE, math.inf)
    state = _take_in(use, state, seen, now)
    ends_at = next_end(state.requests) - now.offset
    plan = assess(use, state, seen.continuity, now)
    if not is_in_sight(state, seen.continuity):
        return Step(state, (), plan.verdict, ends_at)

    if plan.is_done and not _needs_watching(use, state, plan.verdict, seen):
        return Step(state.finished(), (), Verdict.IDLE, math.inf)
    state = state._replace(delivery=_brought_up_to_date(state.delivery, plan, now))
    # A stop that lapses, as a FIMER's does, is not renewed while a start waits to replace it.
    renewal_at = math.inf if plan.goal.term is Term.ONCE else state.delivery.renewal_at
    write_at = min(plan.due_at, renewal_at)
    if write_at > now.at or not seen.is_fresh:
        return Step(state, (), plan.verdict, min(write_at, ends_at))
    if plan.due_at <= now.at:
        return _try(use, state, plan, now)
    lapsing = [write for write in state.delivery.goal.writes if write.lifetime]
    state = state._replace(delivery=state.delivery.renewing(now.at))
    return Step(_booked(use, state, lapsing, now), lapsing, plan.verdict, now.at)


def answered(state: State, writes: Sequence[Write], answers: Sequence[Answer], now: Now) -> State:
    """Take in what became of the writes of a step."""
    sent = [w for w, answer in zip(writes, answers, strict=True) if answer is not Answer.REFUSED]
    return state._replace(
        registers=state.registers.answered(writes, answers),
        delivery=state.delivery.answered(answers, now.at),
        budget=state.budget.spend(now.wall, _cost(sent) - _cost(writes)),
    )


def is_in_sight(state: State, continuity: Continuity) -> bool:
    """Return whether the state rests on a reading from after the inverter was last missed."""
    registers = state.registers
    is_current = registers.at >= continuity.missed_at and registers.at > -math.inf
    return is_current and registers.legible and not continuity.is_away


def assess(use: Use, state: State, continuity: Continuity, now: Now) -> Plan:
    """Return the goal, the verdict, and the next try. It changes nothing."""
    if not state.is_active:
        return Plan(Goal(), Verdict.IDLE, Verdict.IDLE)
    if state.registers.seen is None:
        return Plan(Goal(), Verdict.DUE, Verdict.DUE)
    delivery, last = state.delivery, _weigh(use, state, continuity)
    goal = use.goal(state, now, is_confirmed=last in CONFIRMED)
    if delivery.is_new(goal):
        writes = _lacking(use, state, goal, is_retry=False)
        due_at = _affordable_at(state, goal, writes, continuity, now)
        is_rationed = due_at > now.at and not goal.is_cut
        if goal.term is Term.ONCE:
            # A waking inverter may drop our only try.
            due_at = max(due_at, continuity.back_at + WAKING_TIME)
        return Plan(goal, Verdict.RATIONED if is_rationed else Verdict.DUE, last, writes, due_at)
    if not goal.writes:
        verdict = Verdict.WEIGHING if goal.term is Term.TENTATIVE else Verdict.IN_PLACE
        return Plan(goal, verdict, last, is_done=goal.term is Term.FINAL)
    if goal.term is Term.FINAL and _is_reached(state, last, continuity):
        return Plan(goal, last, last, is_done=True)
    if (due_at := _retry_at(use, state, goal, last, continuity)) == math.inf:
        return Plan(goal, last, last)
    writes = _lacking(use, state, goal, is_retry=True)
    due_at = max(due_at, _affordable_at(state, goal, writes, continuity, now))
    return Plan(goal, last, last, writes, due_at)


# Taking in.


def _take_in(use: Use, state: State, seen: Observation, now: Now) -> State:
    continuity, registers, traits = seen.continuity, state.registers, use.traits
    has_controls = seen.controls_at > registers.at and seen.controls_at >= continuity.missed_at
    has_output = seen.output_at > state.judge.at and seen.output_at >= continuity.missed_at
    is_news = has_controls or (has_output and is_in_sight(state, continuity))
    if continuity.is_away or not is_news:
        return state
    if registers.seen is None and not seen.is_fresh:
        return state  # What others did before the request must not pass for a change since.
    before, gap, changes = state, Gap.NONE, Changes()
    if has_controls:
        if (reading := use.read(state, seen.values)) is None:
            return state._replace(registers=registers.illegible())
        if registers.seen is not None:
            gap = continuity.gap_since(registers.at)
        values, claimed = reading
        wanted = state.delivery.goal.values
        registers, changes = registers.observed(
            values, seen.controls_at, claimed, wanted, echoes=traits.echoes
        )
        if not changes.foreign.isdisjoint(traits.restart_keys):
            gap = max(gap, Gap.OUTAGE)  # A SUN2000 says when it started.
            changes = changes._replace(foreign=changes.foreign.difference(traits.restart_keys))
        state = state._replace(registers=registers)
    if gap > Gap.HICCUP:
        state = state._replace(
            delivery=state.delivery.after_restart(overnight=gap is Gap.NIGHT),
            judge=state.judge.resumed(gap, registers.at - before.registers.at),
        )
    was_confirmed = before.delivery.stage is Stage.TAKEN and (
        _weigh(use, before, continuity) in CONFIRMED
    )
    news = News(seen, before, was_confirmed, gap, changes, has_output)
    return _review(use, use.learn(state, news, now), news, now)


def _review(use: Use, state: State, news: News, now: Now) -> State:
    """Tell the delivery what the registers and the output have shown of it."""
    registers, delivery, traits = state.registers, state.delivery, use.traits
    goal, agrees = delivery.goal, state.judge.finding is Finding.AGREES
    if not delivery.may_have_landed:
        return state
    if news.changes.ours:
        delivery = delivery.progressing()  # Under a limiter, read-back may always be one behind.
    if registers.at > delivery.at:
        if news.changes.foreign & registers.differing(goal.values, traits):
            delivery = delivery.lost(now.at, counts=news.gap is not Gap.NIGHT)
        elif delivery.stage is Stage.UNKNOWN:
            # The output cannot vouch for it: an earlier write may explain that as well.
            if registers.show_arrival(goal.writes, traits):
                delivery = delivery.arrived()
        elif agrees:
            registers = registers.borne_out(goal.values, traits)
        elif _may_be_lost(state, news):
            unseen = [w for w in goal.writes if not registers.would_show_loss(w, traits)]
            counts = news.gap <= Gap.HICCUP and bool(_cost(unseen))
            delivery = delivery.lost(now.at, counts=counts) if unseen else delivery
    return state._replace(registers=registers, delivery=delivery)


def _may_be_lost(state: State, news: News) -> bool:
    """Return whether a goal that was in place may be gone, although no register says so."""
    delivery, before = state.delivery, news.before.judge
    if not news.was_confirmed or delivery.goal.term in (Term.FINAL, Term.ONCE):
        return False
    had_followed = before.doubt is None and before.at > delivery.at + delivery.goal.delay
    return news.gap > Gap.HICCUP or (had_followed and state.judge.doubt is not None)


# The verdict.


def _weigh(use: Use, state: State, continuity: Continuity) -> Verdict:
    delivery = state.delivery
    if delivery.stage is not Stage.TAKEN:
        return _BY_STAGE[delivery.stage]
    evidence = use.evidence(state)
    if evidence is Evidence.HIDDEN and _missed_while_waking(state, continuity) is not None:
        evidence = Evidence.UNCERTAIN
    return _WHEN_TAKEN[evidence, state.judge.finding if use.output_keys else Finding.ABSENT]


def _missed_while_waking(state: State, continuity: Continuity) -> float | None:
    """Return when to repeat a write that a waking inverter may have acknowledged and dropped."""
    goal = state.delivery.goal
    if state.judge.has_followed or goal.term is Term.ONCE or goal.lifetime < math.inf:
        return None
    return continuity.awake_by(state.delivery.at)


def _is_reached(state: State, verdict: Verdict, continuity: Continuity) -> bool:
    """Return whether a final goal needs no more tries. An output above a cap is not ours."""
    if verdict is Verdict.UNPROVEN:
        delivery = state.delivery
        return delivery.tries >= _UNPROVEN_TRIES and _missed_while_waking(state, continuity) is None
    return verdict in CONFIRMED and not state.judge.is_pinned


def _needs_watching(use: Use, state: State, verdict: Verdict, seen: Observation) -> bool:
    """Return whether it is too early to forget a final goal that has been reached."""
    if state.baseline.in_question is not None:
        return True  # A limit of ours may lie beneath that cap, and act again when it is lifted.
    if verdict is Verdict.UNPROVEN and seen.is_twilight:
        return True  # In the dark, 0 W cannot tell a release that was lost from one that was not.
    # A write of ours that shows up later must not pass for the baseline.
    return state.registers.may_change(use.traits)


# The next try.


def _retry_at(
    use: Use, state: State, goal: Goal, verdict: Verdict, continuity: Continuity
) -> float:
    """Return when the last try is due again, if ever, the budget aside."""
    delivery = state.delivery
    if goal.term is Term.ONCE and verdict is not Verdict.REFUSED:
        return -math.inf if delivery.asked else math.inf
    if verdict is Verdict.LOST:
        if not delivery.is_contested:
            return delivery.at
        return delivery.at + _pause(_PAUSES_WHEN_CONTESTED, delivery.losses - CONTESTED + 1)
    if (pauses := _PAUSES.get(verdict)) is None:
        return math.inf
    if delivery.asked and pauses.if_asked is not None:
        return delivery.at + pauses.if_asked
    if verdict is Verdict.UNPROVEN:
        return _repeat_at(use, state, continuity)
    if delivery.stage is Stage.TAKEN and use.traits.echoes and not _cost(goal.writes):
        pauses = _PAUSES_BEHIND_AN_ECHO
    pause = _pause(pauses, delivery.tries)
    if continuity.awake_by(delivery.at) is not None:
        pause = min(pause, _LONGEST_WHILE_WAKING)
    if delivery.stage is not Stage.TAKEN:
        return delivery.at + pause
    # A second command sets a slow SUN2000 back, unless it was waking and has missed the first.
    acted_by = delivery.at + (0.0 if continuity.was_waking(delivery.at) else goal.delay)
    if (doubt := state.judge.doubt) is None or verdict is Verdict.IGNORED:
        return acted_by + pause
    if state.judge.at <= acted_by:
        return math.inf  # Another integration's power may be minutes old.
    patience = doubt.patience if doubt.is_pinned else pauses.first
    return max(acted_by + pause, doubt.moved_at + patience)


def _repeat_at(use: Use, state: State, continuity: Continuity) -> float:
    """Return when to repeat a write that nothing proves. After a few tries, the output decides."""
    delivery = state.delivery
    acted_by = delivery.at + delivery.goal.delay
    if use.traits.echoes and use.output_keys and state.judge.at <= acted_by:
        return math.inf
    if (awake_by := _missed_while_waking(state, continuity)) is not None:
        return awake_by
    if delivery.tries >= _UNPROVEN_TRIES:
        return math.inf
    return acted_by + _pause(_PAUSES[Verdict.UNPROVEN], delivery.tries)


def _pause(pauses: _Pauses, tries: int) -> float:
    return min(pauses.longest, pauses.first * 2.0 ** min(tries - 1, 10)) if tries > 0 else 0.0


def _affordable_at(
    state: State, goal: Goal, writes: Sequence[Write], continuity: Continuity, now: Now
) -> float:
    """Return from when the budget allows a try. A cut goes through whatever the debt."""
    delivery = state.delivery
    covered_at = state.budget.covers_at(_cost(writes))
    if covered_at <= now.wall:
        return -math.inf
    covered_at -= now.offset
    if delivery.is_new(goal):
        if not goal.is_cut:
            return covered_at
        if delivery.may_have_landed and goal.aim >= delivery.goal.aim:
            # It is a cut only if the lower limit before it has failed.
            return min(covered_at, delivery.at + READ_BACK_TIME)
        return -math.inf
    if not (goal.is_cut or delivery.goal.is_cut):
        return covered_at
    is_early = delivery.tries < _UNBUDGETED_CUT_TRIES and not delivery.is_contested
    if is_early or delivery.asked or continuity.was_waking(delivery.at):
        return -math.inf
    return min(covered_at, delivery.at + REFILL_SECONDS)


def _cost(writes: Sequence[Write]) -> int:
    """One change costs one write of the budget, since each register is written only once."""
    return int(any(write.stored for write in writes))


def _lacking(use: Use, state: State, goal: Goal, *, is_retry: bool) -> list[Write]:
    """Return the part of a goal that has to be sent."""
    registers, delivery = state.registers, state.delivery
    is_in_doubt = is_retry and (use.traits.echoes or delivery.stage is Stage.TAKEN)
    if is_in_doubt and all(registers.show(write, use.traits) for write in goal.writes):
        return list(goal.writes)  # The registers show it all, so any part may be what lacks.
    lacking = [write for write in goal.writes if not registers.holds(write, use.traits)]
    was_all_sent = not delivery.incomplete and state.baseline.found is not None
    if was_all_sent and not lacking:
        return []
    return [write for write in goal.writes if write in lacking or write.always]


# Acting.


def _brought_up_to_date(delivery: Delivery, plan: Plan, now: Now) -> Delivery:
    if plan.verdict not in UNTRIED:
        delivery = delivery.with_goal(plan.goal)
    if delivery.stage is Stage.NO_WRITE or plan.last in FAILING:
        return delivery
    if plan.verdict is Verdict.IN_PLACE and plan.due_at == math.inf:
        return delivery.settled(now.at)
    return delivery.progressing()


def _try(use: Use, state: State, plan: Plan, now: Now) -> Step:
    goal, writes = plan.goal, plan.writes
    if writes:
        delivery = state.delivery.trying(goal, now.at, first=state.baseline.found is None)
    else:
        delivery = state.delivery.found_in_place(goal)
    state = state._replace(
        delivery=delivery,
        judge=use.expect(state, goal),
        baseline=state.baseline.before_write(state.registers),
    )
    return Step(_booked(use, state, writes, now), writes, Verdict.SENT, now.at)


def _booked(use: Use, state: State, writes: Sequence[Write], now: Now) -> State:
    lands_by = now.at + LANDING_TIME + state.delivery.goal.delay + use.traits.shows_late
    return state._replace(
        registers=state.registers.sending(writes, lands_by, use.traits),
        budget=state.budget.spend(now.wall, _cost(writes)),
    )
