"""What the owner is shown. It is derived from the record, and the machine never reads it."""

from enum import StrEnum

from ..modbus.registers.points import Values
from .baseline import next_cap
from .limit import PATIENCE, LimitMachine
from .machine import Machine
from .record import Outcome, Record
from .retries import CONTESTED
from .run import RunMachine
from .sources import BASELINE, EXPORT_LIMITER, MANUAL, NONE, lowest

#: Seconds of failure after which the owner is told. A waking inverter gets by within them.
FAILING_TIME = 180.0
# A request that others keep undoing must hold this long before its repair goes.
_CALM_TIME = 300.0


class RequestStatus(StrEnum):
    """How the requests are faring."""

    RELEASED = "released"
    IN_FORCE = "in_force"
    WAITING_FOR_INVERTER = "waiting_for_inverter"
    WAITING_FOR_BUDGET = "waiting_for_budget"
    UNCONFIRMED = "unconfirmed"
    OVERRIDDEN = "overridden"
    NO_EFFECT = "no_effect"


def status_of(machine: Machine, record: Record, now: float, *, awake: bool) -> RequestStatus:
    """Return how a record's requests are faring."""
    if not record.is_active:
        return RequestStatus.RELEASED
    if record.seen is None:
        return RequestStatus.WAITING_FOR_INVERTER
    goal = machine.goal(record, now)
    new = machine.is_new(record, goal)
    done = not new and machine.is_confirmed(record)
    if done and not record.requests and not is_contradicted(machine, record):
        released = goal.final or not goal.writes or record.baseline.chosen is not None
        if released or record.baseline.lowered is not None:
            return RequestStatus.RELEASED
        return RequestStatus.WAITING_FOR_BUDGET
    if not awake or record.unreadable:
        return RequestStatus.WAITING_FOR_INVERTER
    if new and machine.affordable_at(record, goal) > now:
        return RequestStatus.WAITING_FOR_BUDGET
    if machine.gives_way(record) or (record.undone >= CONTESTED and not done):
        return RequestStatus.OVERRIDDEN
    if _is_failing(machine, record):
        return RequestStatus.NO_EFFECT
    if (done or _is_routine(record)) and not is_contradicted(machine, record):
        return RequestStatus.IN_FORCE
    return RequestStatus.UNCONFIRMED


def is_contradicted(machine: Machine, record: Record) -> bool:
    """Return whether the output has contradicted the request for longer than it may."""
    if record.doubt is None:
        return False
    patience = machine.patience(record) if isinstance(machine, LimitMachine) else PATIENCE
    return record.seen_at - record.doubt.since >= patience


def is_contested(record: Record, now: float) -> bool:
    """Return whether someone keeps undoing the request, even if it is in place just now."""
    return record.undone >= CONTESTED and now - record.undone_at < _CALM_TIME


def in_force(machine: LimitMachine, record: Record, values: Values) -> float | None:
    """Return the watts that the inverter is limited to, as far as the output agrees."""
    control, attempt = machine.control, record.attempt
    registers = {key: values[key] for key in control.keys if key in values}
    if is_contradicted(machine, record):
        return record.earlier if machine.is_pinned(record) else machine.max_power
    if attempt is not None and (machine.is_confirmed(record) or _is_routine(record)):
        wanted = attempt.values
        caps = control.caps({**registers, **wanted}) or {}
        return min((w for key, w in caps.items() if key in wanted), default=float(attempt.aim))
    if attempt is not None and attempt.outcome is Outcome.REFUSED:
        # The command before the refused one still stands, unless the output says otherwise.
        earlier = {key: sent[-1].value for key, sent in record.sent.items() if sent}
        level = control.level(earlier | registers)
        if level is not None and (record.output or 0) <= level + machine.tolerance:
            return level
    level, baseline = control.level(registers), baseline_of(machine, record, values)
    if level is None or baseline is None or attempt is not None:
        return level
    # With nothing of ours in place, a cap that the output contradicts is none.
    return max(level, baseline) if record.found is None else level


def baseline_of(machine: LimitMachine, record: Record, values: Values) -> float | None:
    """Return the watts that the inverter would be limited to without any request."""
    if record.baseline.watts is not None:
        return record.baseline.watts
    registers = {key: values[key] for key in machine.keys if key in values}
    level, output = machine.control.level(registers), values.get("ac_power") or 0
    exceeded = level is not None and output > level + machine.tolerance
    return next_cap(machine.control, registers, output) if exceeded else level


def limit_source(machine: LimitMachine, record: Record, baseline: float | None) -> str:
    """Return who sets the limit that should be in force."""
    name, target = lowest(record.requests), machine.target(record)
    if name is not None and record.requests[name].value <= target < machine.max_power:
        return name
    if name == MANUAL and record.requests[name].value == target:
        return name  # The maximum, with the option to exceed the baseline.
    return BASELINE if baseline is not None and baseline < machine.max_power else NONE


def is_overdue(machine: RunMachine, record: Record, at_least: float = 0.0) -> bool:
    """Return whether the inverter has had its time to follow a start or a stop, and has not."""
    patience = max(at_least, machine.follow_time)
    return record.doubt is not None and record.seen_at - record.doubt.since >= patience


def _is_routine(record: Record) -> bool:
    """Return whether the export limiter's latest share only awaits the next poll."""
    attempt = record.attempt
    return (
        attempt is not None
        and EXPORT_LIMITER in record.requests
        and attempt.outcome is Outcome.ACKNOWLEDGED
        and record.seen_at - attempt.since < PATIENCE / 4
    )


def _is_failing(machine: Machine, record: Record) -> bool:
    attempt, doubt = record.attempt, record.doubt
    if attempt is None:
        return False
    stuck = doubt is not None and record.seen_at - doubt.moved_at >= FAILING_TIME
    if stuck and is_contradicted(machine, record):
        return True
    # An inverter that may not read back, under a sun that is below the limit, shows nothing.
    unprovable = attempt.outcome is Outcome.ACKNOWLEDGED and not machine.should_read_back(record)
    failing = not (machine.is_confirmed(record) or unprovable)
    return failing and record.seen_at - attempt.since >= FAILING_TIME
