"""The power limit: the lowest of all sources and the baseline, judged by the output."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
import math

from ..port import POWER, STATUS, HoldOptions, LimitControl, Values, Write, restore_each, same
from .budget import Retention
from .clock import Now
from .continuity import Gap
from .delivery import Goal, Stage, Term
from .judge import TOLERANCE, Expected, Finding, Judge, Power, can_tell
from .registers import Evidence, Traits
from .sources import MANUAL, share_source
from .state import News, State


@dataclass(frozen=True, slots=True)
class LimitOptions:
    """What the owner has declared."""

    volatile: bool = False
    exceed_baseline: bool = False


class Limit:
    """A `Use` whose requests and aims are watts."""

    check_interval = 60.0
    restores = True

    def __init__(self, control: LimitControl, options: LimitOptions) -> None:
        self.control, self.options = control, options
        self.traits = Traits(
            control.keys,
            control.restart_keys,
            control.reads_back,
            control.echoes,
            control.shows_late,
        )
        self.output_keys, self.advice = control.output_keys, control.advice
        self.max_power = control.max_power

    # The goal.

    def ceiling(self, state: State, sources: Iterable[str]) -> float:
        """Return the lowest of the baseline and the requests of these sources."""
        baseline, requests = state.baseline, state.requests
        exceeds = self.options.exceed_baseline and MANUAL in requests
        cap = baseline.lowered if exceeds else baseline.watts
        asked = [requests[source].value for source in sources if source in requests]
        watts = max(self.control.least, min([self.max_power, *asked]))
        return float(watts if cap is None else min(watts, cap))

    def target(self, state: State) -> float:
        """Return the limit that should be in force."""
        return self.ceiling(state, state.requests)

    def lifts_nothing(self, before: State, after: State, source: str) -> bool:
        """Return whether a source has a limit that is no higher than its last, if it had one."""
        is_no_higher = self.ceiling(after, [source]) <= self.ceiling(before, [source])
        return source in after.requests and is_no_higher

    def goal(self, state: State, now: Now, *, is_confirmed: bool) -> Goal:
        """Return the writes for the lowest limit, or for the baseline once none is left."""
        target, in_question = self.target(state), state.baseline.in_question
        writes, term = self._writes(state, target, now)
        asked = [request.value for request in state.requests.values()]
        return Goal(
            target,
            tuple(writes),
            term,
            is_cut=target < self._highest_possible(state, is_confirmed=is_confirmed),
            is_overruled=same(target, in_question) and all(watts > target for watts in asked),
            delay=self.control.delay(state.registers.seen or {}),
        )

    def _writes(self, state: State, target: float, now: Now) -> tuple[Sequence[Write], Term]:
        baseline, registers, control = state.baseline, state.registers, self.control
        keeps_cap = baseline.chosen is not None and baseline.chosen < self.max_power
        # A CL36 wakes with the cap from its display, also if the owner has chosen to have none.
        may_return = baseline.replaces_cap(self.max_power) and not state.retention.stores
        term = Term.STANDING if state.requests or keeps_cap or may_return else Term.FINAL
        if same(target, baseline.watts) and self._needs_nothing(state):
            is_suspect = state.requests and baseline.is_suspect(control, registers, state.judge)
            # Someone else's cap holds it now, and we may still have changed its ramps.
            back = () if state.requests else control.give_back(baseline.found or {})
            return registers.restoring(back), Term.TENTATIVE if is_suspect else term
        # The maximum itself must be held where the owner uses it to go above a cap.
        is_limiting = min(target, self._cap(state)) < self.max_power
        if state.requests and (is_limiting or share_source(state.requests)):
            return self.hold(state, target), term
        if keeps_cap:
            return self.hold(state, target, as_cap=True), term
        if baseline.lifting:
            return _unrenewed(self.hold(state, target, as_cap=True)), term
        writes = _unrenewed(self._restore(state, target))
        if state.budget.covers_at() > now.wall and self._wears(state, writes):
            # A SUN2000's volatile command can lift the limit now, and only its mode has to wait.
            stopgap = self.hold(state, target)
            if any(write.lifetime for write in stopgap) and not self._wears(state, stopgap):
                return stopgap, Term.STOPGAP
        return writes, term

    def hold(self, state: State, watts: float, *, as_cap: bool = False) -> list[Write]:
        """Return all that the inverter must hold to be limited to `watts`."""
        control, cap = self.control, self._cap(state)
        capped, timer = cap < self.max_power, None if as_cap else state.timer
        if capped and control.revert_timer == "full_power":
            timer = None  # It would lift the cap.
        options = HoldOptions(
            lasting=capped,
            lift=state.baseline.lifting or watts > cap or self._holds_twin(state),
            insist=state.judge.trail.insist and not capped,
            timer=timer and replace(timer, fallback_watts=min(timer.fallback_watts, cap)),
        )
        writes, values = [] if timer else self._old_timer(state), state.registers.seen or {}
        for write in writes:
            values = {**values, **write.values}
        if as_cap:
            writes += control.cap(watts, values, options)
            writes += state.registers.restoring(control.give_back(state.baseline.found or {}))
        else:
            writes += control.hold(watts, values, options)
        return self._priced(state, writes)

    def is_stored(self, state: State) -> bool:
        """Return whether each change of the limit draws on the write budget."""
        one, other = (self.hold(state, share * self.max_power) for share in (0, 0.5))
        return any(write.stored for write in other if write not in one or write.always)

    def _cap(self, state: State) -> float:
        watts = state.baseline.watts
        return self.max_power if watts is None else watts

    def _needs_nothing(self, state: State) -> bool:
        """Return whether the inverter is at its baseline without a write of ours."""
        baseline, registers = state.baseline, state.registers
        fails_safe = state.timer is not None and self.control.revert_timer == "fallback"
        if baseline.lifting or (fails_safe and share_source(state.requests)):
            return False
        is_in_question = baseline.in_question is not None
        if is_in_question and state.requests and state.judge.has_disagreed_for():
            return False  # Of two registers the later write may win, and theirs may have lost.
        if baseline.found is None:
            return True
        if registers.is_landing():
            return False  # A write of ours may yet lift someone else's cap.
        is_ours_to_end = not is_in_question and state.delivery.stage is not Stage.NO_WRITE
        return not is_ours_to_end and baseline.is_shown_by_others(self.control, registers)

    def _restore(self, state: State, cap: float) -> Sequence[Write]:
        """Return the writes that take our limit back, to what we found or to a newer cap."""
        control, registers = self.control, state.registers
        found, seen = state.baseline.found or {}, registers.seen or {}
        if same(control.own_level(found), cap):
            writes = [*self._old_timer(state), *control.restore(found, seen)]
            return registers.restoring(self._priced(state, writes))
        writes, caps = self.hold(state, cap, as_cap=True), control.caps(seen) or {}
        if min(caps.values(), default=0) > cap and not registers.ours.keys().isdisjoint(caps):
            return writes  # We have gone above the cap, be it through the other register.
        return registers.restoring(writes)

    def _old_timer(self, state: State) -> list[Write]:
        found, ours = state.baseline.found or {}, state.registers.ours
        timer = [key for key in self.control.timer_keys if key in found and key in ours]
        return restore_each(found, *(k for k in timer if any(s.value != found[k] for s in ours[k])))

    def _holds_twin(self, state: State) -> bool:
        """Return whether the second limit register has a value of ours too."""
        caps = self.control.caps(state.registers.seen or {}) or {}
        return len(caps.keys() & state.registers.ours) > 1

    def _priced(self, state: State, writes: list[Write]) -> list[Write]:
        """Return the writes as free ones, if the owner or a night has shown that they are."""
        is_volatile = self.options.volatile or state.retention.stores is False
        if is_volatile and not self.control.memory_is_known:
            return [replace(write, stored=False) for write in writes]
        return writes

    def _wears(self, state: State, writes: Iterable[Write]) -> bool:
        return any(w.stored and not state.registers.holds(w, self.traits) for w in writes)

    def _highest_possible(self, state: State, *, is_confirmed: bool) -> float:
        """Return the highest limit that may be in force, so that anything lower is a cut."""
        delivery, judge = state.delivery, state.judge
        level, watts = self._shown_level(state), judge.trail.watts or 0.0
        if delivery.stage in (Stage.NO_WRITE, Stage.LOST):
            return self.max_power if level is None else level
        aim: float = delivery.goal.aim
        if judge.finding is Finding.CONTRADICTS:
            return max(aim, watts)
        return aim if is_confirmed else max(aim, watts if level is None else level)

    def _shown_level(self, state: State) -> float | None:
        """Return the limit that the registers show, if they are known to show one."""
        registers, control = state.registers, self.control
        caps = control.caps(registers.seen or {}) or {}
        if control.reads_back:
            is_blind = not caps and not registers.ours.keys() <= set(control.keys)
        else:
            is_blind = not any(registers.shows.get(key) for key in caps)
        return None if is_blind else min([self.max_power, *caps.values()])

    # What readings say.

    def read(self, state: State, values: Values) -> tuple[Values, Collection[str]] | None:
        """Return the limit's keys, and those that a timer or an unsaved write of ours has set."""
        control, registers = self.control, state.registers
        if (caps := self._caps(state, values)) is None:
            return None
        reading = {k: self._unrounded(state, k, values[k]) for k in control.keys if k in values}
        reading |= {key: mark for key in control.restart_keys if (mark := values.get(key))}
        claimed = self._reverted(state, values) + self._put_back(state, reading)
        if registers.unsaved is not None:
            low, high = registers.unsaved
            found = state.baseline.found or {}
            claimed += [
                key
                for key in registers.ours
                if low - control.step <= caps.get(key, low) <= high + control.step
                and not same(values.get(key), found.get(key))
            ]
        return reading, claimed

    def _reverted(self, state: State, values: Values) -> list[str]:
        """Return the key that the revert timer has set, unless someone changed its fall-back."""
        if (key := self.control.reverted(values)) is None:
            return []
        registers = state.registers
        before = {k: v for k, v in (registers.seen or {}).items() if k in values and k != key}
        known = {k: v for k, v in before.items() if not registers.is_ours(k, values[k])}
        return [key] if self.control.reverted({**values, **known}) else []

    def _caps(self, state: State, values: Values) -> dict[str, float] | None:
        """Return what a reading allows, unless the inverter is only half awake.

        That is told by blank keys and no output. But some makes' keys are always blank, and the
        0 W may be our own doing.
        """
        control, found, is_ours = self.control, state.baseline.found, state.registers.is_ours
        if (caps := control.caps(values)) is not None or found is None:
            return caps
        as_found = {key: old for key, old in found.items() if not is_ours(key, values.get(key))}
        if control.caps({**values, **as_found}) is not None:
            return None
        return control.caps({key: value for key, value in values.items() if key != POWER})

    def _put_back(self, state: State, reading: Values) -> list[str]:
        """Return the keys that show our limit again after a lower one, such as a boot's zeros."""
        baseline = state.baseline
        if baseline.lowered is None or baseline.found is None or not state.requests:
            return []
        without = state._replace(baseline=baseline._replace(lowered=None))
        if (watts := self.target(without)) >= self._cap(without):
            return []
        ours = Goal(writes=tuple(self.hold(without, watts))).values
        return [key for key, value in ours.items() if same(reading.get(key), value)]

    def _unrounded(self, state: State, key: str, shown: float | None) -> float | None:
        """Return our own value for a key that shows it rounded."""
        registers = state.registers
        if shown is None or key not in registers.ours:
            return shown
        before = {**(state.baseline.found or {}), **(registers.seen or {})}
        if not registers.shows.get(key) and same(shown, before.get(key)):
            return shown  # It may be a register that never changes.
        ours = (sent.value for sent in reversed(registers.ours[key]))
        rounds_to = self.control.rounds_to
        return next((one for one in ours if one == shown or rounds_to(key, one, shown)), shown)

    def learn(self, state: State, news: News, now: Now) -> State:
        """Follow the baseline, learn whether the limit is stored, and judge the output."""
        before, restarted = news.before, news.gap > Gap.HICCUP
        baseline = state.baseline.follow(
            self.control,
            before.registers,
            state.registers,
            news.changes.foreign,
            may_have_forgotten=restarted and not state.retention.stores,
        )
        if baseline.watts != state.baseline.watts:
            state = state._replace(judge=state.judge.under_new_cap())
        state = state._replace(baseline=baseline)
        if restarted and news.was_confirmed:
            state = state._replace(retention=self._retention_shown(state, news))
        if before.registers.unsaved is not None:
            state = self._without_old_share(state, before.registers.unsaved, news)
        watts = news.seen.values.get(POWER)
        if not news.has_output or watts is None:
            return state
        seen = news.seen
        power = Power(watts, seen.output_at, seen.values.get(STATUS), seen.is_twilight)
        return self._judge(state, power, now, was_confirmed=news.was_confirmed)

    def _retention_shown(self, state: State, news: News) -> Retention:
        goal, baseline, overnight = state.delivery.goal, state.baseline, news.gap is Gap.NIGHT
        shown = {key for key in goal.values if state.registers.shows.get(key)}
        if not shown or goal.lifetime < math.inf:
            return state.retention  # A revert timer takes a stored limit away too.
        if shown.isdisjoint(news.changes.foreign):
            proves = overnight and not self.traits.echoes
            return Retention(stores=True) if proves else state.retention
        if self.traits.echoes and not news.before.judge.trail.followed:
            return state.retention  # The output never bore it out, so it may never have arrived.
        level = self.control.level(state.registers.seen or {}) or 0
        if baseline.lowered is None and level >= (baseline.watts or 0):
            return state.retention.woke_without_limit(overnight=overnight)
        return state.retention

    def _without_old_share(self, state: State, span: tuple[float, float], news: News) -> State:
        """Keep a share from the disk from raising the inverter. The load may have fallen since."""
        if (source := share_source(state.requests)) is None or not state.requests[source].is_old:
            return state
        share, level, (low, high) = state.requests[source], self._shown_level(state), span
        if level is None and low < high:
            level = max(low, news.seen.values.get(POWER) or 0.0)
        if level is None or level > share.value - self.control.step:
            return state
        return state._replace(requests={**state.requests, source: replace(share, value=level)})

    def _judge(self, state: State, power: Power, now: Now, *, was_confirmed: bool) -> State:
        control, registers = self.control, state.registers
        goal, is_idle = state.delivery.goal, state.delivery.stage is Stage.NO_WRITE
        # A higher limit that still waits for the budget is not what the output should show.
        limit = self.target(state) if is_idle else goal.aim
        evidence = Evidence.SHOWN if is_idle else self.evidence(state)
        expected = Expected(
            limit,
            self.max_power,
            control.delay(registers.seen or {}),
            is_unproven=evidence not in (Evidence.SHOWN, Evidence.UNREAD),
            is_wary=evidence in (Evidence.UNCERTAIN, Evidence.MISSING),
            is_overtaken=goal.term is Term.FINAL and registers.has_older_landing(self.traits),
        )
        judge = state.judge.judge_limit(power, expected, now.at)
        if was_confirmed and judge.finding is Finding.CONTRADICTS:
            judge = judge.insisting()
        baseline = state.baseline.weighed(control, registers, judge, limit)
        if baseline.watts != state.baseline.watts:
            judge = judge.cleared()
        return state._replace(judge=judge, baseline=baseline)

    def evidence(self, state: State) -> Evidence:
        """Return what the registers say. Nobody watches after a release, so that needs proof."""
        goal, trail = state.delivery.goal, state.judge.trail
        evidence = state.registers.evidence(goal.values, state.delivery.at, self.traits)
        if evidence is not Evidence.HIDDEN or not self.output_keys:
            return evidence
        is_last = goal.term is Term.FINAL and can_tell(trail.earlier, goal.aim, self.max_power)
        is_above = (trail.watts or 0) > goal.aim + TOLERANCE * self.max_power
        # An echo is no acknowledgement of a cut.
        return Evidence.UNCERTAIN if is_last or (self.traits.echoes and is_above) else evidence

    def expect(self, state: State, goal: Goal) -> Judge:
        """Tell the judge which limit the output may stick at."""
        delivery = state.delivery
        # A limit that no register shows counts as lost after a night, and may well be there.
        before = None if delivery.stage in (Stage.NO_WRITE, Stage.REFUSED) else delivery.goal.aim
        return state.judge.limited_to(goal.aim, before, self.max_power)


def _unrenewed(writes: Sequence[Write]) -> list[Write]:
    """Return the writes of a release, which is not repeated even where it lapses."""
    return [replace(write, lifetime=None) if write.lifetime else write for write in writes]
