"""Reactive power: a mode and its setpoint, kept until the owner selects `off` or lets go."""

from dataclasses import replace

from ..modbus.device.controls import ReactiveControl, Write, restore_each
from ..modbus.registers.points import Values
from . import retries
from .machine import Goal, Machine
from .record import Outcome, Record, same
from .sources import MANUAL

OFF = "off"


class ReactiveMachine(Machine):
    """Its request is a list of the mode's name and the setpoint, which may be `None`.

    The output says nothing here: it depends on the active power and on the grid.
    """

    def __init__(self, control: ReactiveControl) -> None:
        self.control = control
        self.keys, self.restart_keys = control.keys, control.restart_keys

    def goal(self, record: Record, now: float) -> Goal:
        if (request := record.requests.get(MANUAL)) is None:
            return Goal(None, self._restore(record), final=True)
        if self.gives_way(record):
            return Goal(request.value, [])
        name, value = request.value
        return Goal(request.value, self.control.hold(name, value), final=name == OFF)

    def gives_way(self, record: Record) -> bool:
        """Return whether someone else has chosen a mode, which we then do not overwrite.

        A return to `off`, or to what the inverter held before, is what a restart does.
        """
        key, seen, attempt = self.control.mode_key, record.seen or {}, record.attempt
        if record.asked or record.found is None or self.control.mode_in(seen) == OFF:
            return False
        if attempt is not None and attempt.outcome is not Outcome.UNDONE:
            return False
        request = record.requests.get(MANUAL)
        asked_for = request is not None and self.control.mode_in(seen) == request.value[0]
        mode = seen.get(key)
        restarted = asked_for or record.is_ours(key, mode) or same(mode, record.found.get(key))
        return record.undone >= retries.CONTESTED or not restarted

    def _restore(self, record: Record) -> list[Write]:
        # The setpoint of another mode is dormant, and the inverter might refuse it.
        found, control = record.found or {}, self.control
        name = control.mode_in(found)
        setpoint = control.modes[name].register if name else ""
        writes = [replace(w, needs_mode=True) for w in restore_each(found, setpoint)]
        return self._restoring(record, [*writes, *restore_each(found, control.mode_key)])

    def _is_readable(self, values: Values) -> bool:
        return values.get(self.control.mode_key) is not None
