"""How the standing requests look to entities, actions and the export limiter.

All of it is derived from the states and their verdicts. The status is for the owner's eyes: nothing
that acts, be it the limiter, depends on it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from ..port import POWER, LimitControl, Port, Setpoint, Values
from .baseline import next_cap
from .clock import Now
from .continuity import WAKING_TIME, Continuity
from .delivery import Stage, Term
from .judge import TOLERANCE
from .limit import Limit
from .reactive import Reactive
from .run import RUN, Run
from .sources import BASELINE, MANUAL, NONE, Requests, lowest, share_source
from .state import State, Use
from .step import CONFIRMED, FAILING, Plan, Verdict, assess

# The owner is told of a failure only when a waking inverter would have got by.
_FAILING_TIME = WAKING_TIME
# A request that others keep undoing must hold this long before its repair goes.
_CALM_TIME = 300.0
# For this long, a limiter's share that only awaits the next poll counts as in force.
_NEXT_POLL = 15.0


class RequestStatus(StrEnum):
    """How the requests are faring."""

    RELEASED = "released"
    IN_FORCE = "in_force"
    WAITING_FOR_INVERTER = "waiting_for_inverter"
    WAITING_FOR_BUDGET = "waiting_for_budget"
    UNCONFIRMED = "unconfirmed"
    OVERRIDDEN = "overridden"
    NO_EFFECT = "no_effect"


#: Under these, the two numbers show what holds and not what was asked for.
_NOT_KEPT = (
    RequestStatus.WAITING_FOR_BUDGET,
    RequestStatus.UNCONFIRMED,
    RequestStatus.OVERRIDDEN,
    RequestStatus.NO_EFFECT,
)

type Repairs = dict[str, Mapping[str, object]]


@dataclass(frozen=True, slots=True)
class LimitView:
    """The power limit at one moment. Powers are in watts."""

    status: RequestStatus
    in_force: float | None
    baseline: float | None
    #: The lowest of the baseline and all sources but the export limiter.
    ceiling: float
    share: float | None
    #: What the two numbers show.
    shown: float | None
    #: Who sets the limit, and all who ask for one.
    source: str
    sources: Requests
    step: float
    max_power: float
    #: Whether a new share would act. Under someone else's lower cap, a cut still does.
    obeys: bool
    #: Whether each change of the limit draws on the write budget.
    is_stored: bool
    writes_left: float
    #: When a raise or a release that waits for the budget will be written, in Unix seconds.
    raise_at: float | None
    #: Whether the limit is what holds the output where it is.
    is_binding: bool
    #: Where the inverter goes when its revert timer runs out, if it has one.
    revert_timer: str | None
    #: Whether a night under a limit would tell if that is stored.
    can_learn_memory: bool
    #: What is known of the model.
    model: LimitControl


@dataclass(frozen=True, slots=True)
class ReactiveView:
    """The reactive power settings at one moment."""

    mode: str | None
    modes: tuple[str, ...]
    values: Mapping[Setpoint, float | None]
    #: The key of the register that each setpoint would go to.
    registers: Mapping[Setpoint, str]
    keys: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class View:
    """All of an inverter's standing requests."""

    limit: LimitView | None
    reactive: ReactiveView | None
    running: bool | None
    #: The key of each repair that is due, with its placeholders.
    repairs: Repairs

    def looks_like(self, other: View) -> bool:
        """Return whether nothing differs but the budget, which refills all the time."""
        if self.limit is None or other.limit is None:
            return self == other
        return (
            replace(self, limit=replace(self.limit, writes_left=other.limit.writes_left)) == other
        )


class Scene(NamedTuple):
    """What a view is made from."""

    port: Port
    states: Mapping[str, State]
    continuity: Continuity
    is_awake: bool
    now: Now


def view(scene: Scene, limit: Limit | None, reactive: Reactive | None, run: Run | None) -> View:
    """Return the view of those requests that an inverter can take."""
    repairs: Repairs = {}
    return View(
        _limit(scene, limit, repairs) if limit else None,
        _reactive(scene, reactive, repairs) if reactive else None,
        _running(scene, repairs) if run else None,
        repairs,
    )


def _status(scene: Scene, use: Use, state: State, plan: Plan) -> RequestStatus:
    goal, verdict, registers = plan.goal, plan.verdict, state.registers
    if verdict is Verdict.IDLE:
        return RequestStatus.RELEASED
    if registers.seen is None:
        return RequestStatus.WAITING_FOR_INVERTER
    holds = verdict in CONFIRMED and not state.judge.has_disagreed_for()
    if holds and not (state.requests or goal.is_overruled):
        # Any other release is over only when it is `IDLE`, since until then we may have to write.
        is_late = use.traits.echoes and not state.judge.is_pinned  # by up to a quarter of an hour
        if goal.term is Term.STANDING or is_late:
            return RequestStatus.RELEASED
        holds = False
    if not (scene.is_awake and registers.legible):
        return RequestStatus.WAITING_FOR_INVERTER
    if _is_rationed(plan):
        return RequestStatus.WAITING_FOR_BUDGET
    if goal.is_overruled or _is_undone(state, plan):
        return RequestStatus.OVERRIDDEN
    if _has_no_effect(state, plan):
        return RequestStatus.NO_EFFECT
    if holds or (_is_routine(state) and not state.judge.has_disagreed_for()):
        return RequestStatus.IN_FORCE
    return RequestStatus.UNCONFIRMED


def _is_rationed(plan: Plan) -> bool:
    is_stopgap = plan.goal.term is Term.STOPGAP and plan.verdict in CONFIRMED
    return is_stopgap or plan.verdict is Verdict.RATIONED


def _is_undone(state: State, plan: Plan) -> bool:
    return state.delivery.is_contested and plan.verdict not in CONFIRMED


def _has_no_effect(state: State, plan: Plan) -> bool:
    delivery, judge = state.delivery, state.judge
    if delivery.stage is Stage.NO_WRITE:
        return False
    patience = _FAILING_TIME + delivery.goal.delay
    if judge.is_stuck_for(patience) and judge.has_disagreed_for():
        return True
    since = delivery.failing_since
    return plan.last in FAILING and since is not None and state.registers.at - since >= patience


def _is_routine(state: State) -> bool:
    """Return whether the export limiter's latest share is on its way, or only awaits a poll."""
    delivery = state.delivery
    if delivery.stage not in (Stage.SENDING, Stage.TAKEN) or not share_source(state.requests):
        return False
    since = delivery.at if delivery.failing_since is None else delivery.failing_since
    return state.registers.at - since < _NEXT_POLL + delivery.goal.delay


def _is_contested(state: State, plan: Plan, now: Now) -> bool:
    """Return whether someone keeps undoing the request, even if it is in place just now."""
    is_calm = plan.last in CONFIRMED and now.at - state.delivery.lost_at >= _CALM_TIME
    return state.delivery.is_contested and not is_calm


def _limit(scene: Scene, limit: Limit, repairs: Repairs) -> LimitView:
    state, control, most = scene.states["limit"], limit.control, limit.max_power
    values = scene.port.values((*control.keys, POWER))
    plan = assess(limit, state, scene.continuity, scene.now)
    status = _status(scene, limit, state, plan)
    baseline = baseline_of(limit, state, scene.port)
    in_force = _in_force(limit, state, plan, values, baseline)
    if (cap := state.baseline.in_question) is not None:
        key = "limit_unsure" if state.baseline.unsure else "limit_lowered"
        repairs[key] = {"percent": f"{round(100 * cap / most, 1):g}"}
    elif status is RequestStatus.NO_EFFECT:
        repairs[control.advice or "limit_no_effect"] = {}
    elif _is_contested(state, plan, scene.now):
        repairs["limit_overridden"] = {}
    elif status is RequestStatus.WAITING_FOR_BUDGET:
        repairs["budget_exhausted"] = {}
    # While nothing stands, the state has no reading and no baseline, and the polls have both.
    known = state._replace(
        baseline=state.baseline._replace(original=baseline),
        registers=state.registers._replace(seen=values),
    )
    share, power, is_stored = (
        share_source(state.requests),
        values.get(POWER),
        limit.is_stored(known),
    )
    is_binding = False
    if in_force is not None and power is not None:
        is_binding = in_force < most and abs(power - in_force) <= control.step
    may_show = all(state.registers.shows.values()) and not control.echoes
    is_memory_unknown = state.retention.stores is None and not control.memory_is_known
    return LimitView(
        status=status,
        in_force=in_force,
        baseline=baseline,
        ceiling=limit.ceiling(known, state.requests.keys() - {share}),
        share=state.requests[share].value if share else None,
        shown=_shown(limit, known, status, in_force),
        source=_source(limit, known),
        sources=state.requests,
        step=control.step,
        max_power=most,
        obeys=not (_is_undone(state, plan) or _has_no_effect(state, plan)),
        is_stored=is_stored,
        writes_left=state.budget.available(scene.now.wall),
        raise_at=state.budget.covers_at() if _is_rationed(plan) else None,
        is_binding=is_binding,
        revert_timer=control.revert_timer if control.has_timer(values) else None,
        can_learn_memory=is_stored and may_show and is_memory_unknown,
        model=control,
    )


def baseline_of(limit: Limit, state: State, port: Port) -> float | None:
    """Return the watts that the inverter would be limited to without any request."""
    if state.baseline.watts is not None:
        return state.baseline.watts
    control = limit.control
    values = port.values((*control.keys, POWER))
    level, output = control.own_level(values), values.get(POWER) or 0
    if level is not None and control.output_keys and output > level + TOLERANCE * limit.max_power:
        return next_cap(control, values, output)
    return level


def _in_force(
    limit: Limit, state: State, plan: Plan, values: Values, baseline: float | None
) -> float | None:
    """Return the watts that the inverter is limited to, as far as the output agrees."""
    control, delivery, judge = limit.control, state.delivery, state.judge
    if judge.has_disagreed_for():
        return judge.trail.earlier if judge.is_pinned else limit.max_power
    level = control.level(values)
    if delivery.stage is Stage.NO_WRITE:
        # With nothing of ours in place, a cap that the output contradicts is none.
        if state.baseline.found is not None or level is None or baseline is None:
            return level
        return max(level, baseline)
    if plan.last in CONFIRMED or plan.last is Verdict.UNPROVEN or _is_routine(state):
        wanted = delivery.goal.values
        caps = control.caps({**values, **wanted}) or {}
        return min(
            (w for key, w in caps.items() if key in wanted), default=float(delivery.goal.aim)
        )
    if plan.last in (Verdict.REFUSED, Verdict.SENT):
        # The command before this one still stands, unless the output says otherwise.
        earlier = {key: sent[0].value for key, sent in state.registers.ours.items()}
        before, watts = control.level({**earlier, **values}), judge.trail.watts or 0
        if before is not None and watts <= before + TOLERANCE * limit.max_power:
            return before
    return level


def _shown(
    limit: Limit, state: State, status: RequestStatus, in_force: float | None
) -> float | None:
    """Return the lower of the owner's limit and the baseline, unless it is known not to hold."""
    wanted = limit.ceiling(state, [MANUAL])
    if in_force is None:
        return wanted if MANUAL in state.requests or state.baseline.watts is not None else None
    alone = limit.target(state) == wanted
    if status in _NOT_KEPT:
        return in_force if alone else max(in_force, wanted)
    return in_force if alone and 0 <= wanted - in_force < limit.control.step else wanted


def _source(limit: Limit, state: State) -> str:
    """Return who sets the limit that should be in force."""
    name, target, baseline = lowest(state.requests), limit.target(state), state.baseline.watts
    is_capped = baseline is not None and baseline < limit.max_power
    if name is not None:
        request = state.requests[name]
        if request.streaming and is_capped and request.value >= (baseline or 0) >= target:
            return BASELINE
        # The maximum counts where the owner uses it to go above a cap.
        if request.value <= target and (target < limit.max_power or name == MANUAL):
            return name
    return BASELINE if is_capped else NONE


def _reactive(scene: Scene, reactive: Reactive, repairs: Repairs) -> ReactiveView:
    state, control = scene.states["reactive"], reactive.control
    values = scene.port.values(control.keys)
    plan = assess(reactive, state, scene.continuity, scene.now)
    status = _status(scene, reactive, state, plan)
    is_failing = status in (RequestStatus.OVERRIDDEN, RequestStatus.NO_EFFECT)
    if is_failing or _is_contested(state, plan, scene.now):
        repairs["reactive_not_held"] = {}
    elif status is RequestStatus.WAITING_FOR_BUDGET:
        repairs["budget_exhausted"] = {}
    if (request := state.requests.get(MANUAL)) is not None:
        # A silent inverter shows what is kept for it, and a command that has no read-back shows
        # what was sent.
        is_kept = status is RequestStatus.WAITING_FOR_INVERTER
        for write in control.hold(*request.value):
            if is_kept or (write.lifetime and status is RequestStatus.IN_FORCE):
                values |= write.values
    mode = control.mode_in(values)
    registers = {
        setpoint: control.modes[control.mode_for(setpoint, mode)].register
        for setpoint in Setpoint
        if any(other.setpoint is setpoint for other in control.modes.values())
    }
    setpoints = {setpoint: values.get(key) for setpoint, key in registers.items()}
    return ReactiveView(mode, tuple(control.modes), setpoints, registers, control.keys)


def _running(scene: Scene, repairs: Repairs) -> bool | None:
    state = scene.states["run"]
    if (request := state.requests.get(MANUAL)) is None:
        actual = scene.port.values([RUN]).get(RUN)
        return None if actual is None else bool(actual)
    if request.value != state.delivery.goal.aim or not state.judge.has_disagreed_for():
        return bool(request.value)
    if state.judge.has_disagreed_for(_FAILING_TIME):
        repairs["start_not_followed" if request.value else "stop_not_followed"] = {}
    return not request.value
