"""Stop and start. A stop stands; a start is delivered once."""

from collections.abc import Collection
from dataclasses import replace
import math

from ..port import STATUS, RunControl, Status, Values
from .clock import Now
from .continuity import Gap
from .delivery import Goal, Stage, Term
from .judge import PATIENCE, Finding, Judge, Running
from .registers import Evidence, Traits
from .sources import MANUAL
from .state import News, State

#: The key that says whether the inverter is free to run.
RUN = "run"
_DARK_VOLTS = 30.0


class Run:
    """A `Use` whose request is whether to run. No register is trusted to show the last command."""

    # A start at the display is told from a restart by the silence that the restart brings.
    check_interval = 10.0
    restores = False
    advice: str | None = None

    def __init__(self, control: RunControl) -> None:
        self._control, stop = control, control.stop
        self.traits = Traits(
            keys=(stop.lifetime_key,) if stop.lifetime_key else (),
            # Its state is its read-back, if that is prompt and says for sure that it is stopped.
            reads_back=not (stop.delay or control.stopped_key),
        )
        stopped = (control.stopped_key,) if control.stopped_key else ()
        self.output_keys: tuple[str, ...] = (RUN, STATUS, *stopped, *control.light_keys)
        self._patience = max(PATIENCE, stop.delay)

    def goal(self, state: State, now: Now, *, is_confirmed: bool) -> Goal:
        """Return the command for the request."""
        start, stop = self._control.start, self._control.stop
        if (request := state.requests.get(MANUAL)) is None:
            # Not even a stop that failed is undone by a start: someone may be at the machine.
            return Goal(term=Term.FINAL)
        if request.value:
            return Goal(True, (replace(start.write, once=True),), Term.ONCE, delay=start.delay)
        lifetime = (state.registers.seen or {}).get(stop.lifetime_key or "")
        write = replace(stop.write, lifetime=lifetime) if lifetime else stop.write
        return Goal(False, (write,), is_cut=True, delay=stop.delay)

    def read(self, state: State, values: Values) -> tuple[Values, Collection[str]] | None:
        """Return the stop's revert time, if it has one."""
        return {key: values[key] for key in self.traits.keys if key in values}, ()

    def learn(self, state: State, news: News, now: Now) -> State:
        """Judge the command, and end a request that has been carried out or overruled."""
        if not news.has_output:
            return state
        running, delivery = self._running(news.seen.values, news.seen.output_at), state.delivery
        restarted_at = running.at if news.gap > Gap.HICCUP else news.seen.continuity.back_at
        judge = state.judge.watching(running, restarted_at)
        if delivery.stage is Stage.NO_WRITE or running.at <= delivery.at:
            return state._replace(judge=judge)
        is_recent = running.at - delivery.at < self._patience
        if delivery.goal.aim:
            judge = judge.judge_start(running, self._patience)
            # A start that was not followed stays, so that the owner can be told.
            is_over = judge.finding is Finding.AGREES or not (is_recent or judge.doubt)
            is_over &= delivery.stage is not Stage.REFUSED
        else:
            judge = judge.judge_stop(
                running,
                self._patience,
                ran=state.judge.watch.stopped is False,
                is_recent=is_recent,
                excused=news.gap is not Gap.NONE or delivery.has_lapsed(running.at),
            )
            is_over = judge.watch.overruled
        request = state.requests.get(MANUAL)
        if is_over and request and request.value == delivery.goal.aim and not delivery.asked:
            return state._replace(judge=judge, requests={})
        return state._replace(judge=judge)

    def _running(self, values: Values, at: float) -> Running:
        control, status, may_run = self._control, values.get(STATUS), values.get(RUN)
        if control.stopped_key:
            stopped = values.get(control.stopped_key)
        else:
            stopped = None if may_run is None else not may_run
        if status in (Status.FAULT, Status.STANDBY) and not stopped:
            stopped = None  # A Conext CL shows a fault or the lack of sun in place of a stop.
        # One input is not enough, because it may be unused.
        volts = [v for key in control.light_keys if (v := values.get(key)) is not None]
        is_dark = max(volts) < _DARK_VOLTS if volts else stopped is None
        return Running(at, stopped, bool(may_run), is_dark or status is Status.FAULT)

    def evidence(self, state: State) -> Evidence:
        """Return what the inverter's state says, as far as that is its read-back."""
        judge, delivery = state.judge, state.delivery
        if judge.at <= delivery.at:
            return Evidence.UNREAD
        if judge.doubt is None or not self.traits.reads_back:
            return Evidence.HIDDEN
        # A start that was acknowledged has been delivered, whatever becomes of it.
        return Evidence.UNCERTAIN if delivery.goal.aim else Evidence.MISSING

    def expect(self, state: State, goal: Goal) -> Judge:
        """Tell the judge of a command, and of an earlier start that may yet take effect."""
        delivery = state.delivery
        may_start = delivery.goal.aim and delivery.stage is not Stage.REFUSED
        until = delivery.at + self._patience if may_start else -math.inf
        return state.judge.commanded(is_new=delivery.is_new(goal), may_start_until=until)
