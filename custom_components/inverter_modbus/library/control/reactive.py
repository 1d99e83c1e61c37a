"""Reactive power: a mode and its setpoint, kept until the owner selects `off` or lets go."""

from collections.abc import Collection
from dataclasses import replace

from ..port import ReactiveControl, Values, Write, restore_each, same
from .clock import Now
from .delivery import Goal, Stage, Term
from .judge import Judge
from .registers import Evidence, Traits
from .sources import MANUAL
from .state import News, State

OFF = "off"


class Reactive:
    """A `Use` whose request is a list of the mode's name and the setpoint, which may be `None`.

    It has no judge, since the reactive output depends on the active power and on the grid.
    """

    output_keys: tuple[str, ...] = ()
    check_interval = 60.0
    restores = True
    advice: str | None = None

    def __init__(self, control: ReactiveControl) -> None:
        self.control = control
        self.traits = Traits(control.keys, control.restart_keys)

    def goal(self, state: State, now: Now, *, is_confirmed: bool) -> Goal:
        """Return the writes for the request, or for what was found once there is none."""
        if (request := state.requests.get(MANUAL)) is None:
            return Goal(None, self._restore(state), Term.FINAL)
        name, value = request.value
        if self._gives_way(state, name):
            return Goal(request.value, is_overruled=True)
        term = Term.FINAL if name == OFF else Term.STANDING
        return Goal(request.value, tuple(self.control.hold(name, value)), term)

    def _gives_way(self, state: State, name: str) -> bool:
        """Return whether someone else has chosen a mode, which we then do not overwrite.

        A return to `off`, or to what the inverter held before, is what a restart does.
        """
        registers, delivery, found = state.registers, state.delivery, state.baseline.found
        key, seen = self.control.mode_key, registers.seen or {}
        if delivery.asked or delivery.stage not in (Stage.NO_WRITE, Stage.LOST):
            return False
        if found is None or (mode := self.control.mode_in(seen)) == OFF:
            return False
        code = seen.get(key)
        restarted = mode == name or registers.is_ours(key, code) or same(code, found.get(key))
        return delivery.is_contested or not restarted

    def _restore(self, state: State) -> tuple[Write, ...]:
        # The setpoint of another mode is dormant, and the inverter might refuse it.
        found, control = state.baseline.found or {}, self.control
        name = control.mode_in(found)
        setpoint = control.modes[name].register if name else ""
        writes = [replace(write, needs_mode=True) for write in restore_each(found, setpoint)]
        return state.registers.restoring([*writes, *restore_each(found, control.mode_key)])

    def read(self, state: State, values: Values) -> tuple[Values, Collection[str]] | None:
        """Return the keys, if the mode is among them."""
        if values.get(self.control.mode_key) is None:
            return None
        marks = self.traits.restart_keys
        return {key: value for key, value in values.items() if value or key not in marks}, ()

    def learn(self, state: State, news: News, now: Now) -> State:
        """Return the state as it is: the registers say all that there is to know."""
        return state

    def evidence(self, state: State) -> Evidence:
        """Return what the registers say."""
        return state.registers.evidence(state.delivery.goal.values, state.delivery.at, self.traits)

    def expect(self, state: State, goal: Goal) -> Judge:
        """Return the judge as it is, since nothing is judged."""
        return state.judge
