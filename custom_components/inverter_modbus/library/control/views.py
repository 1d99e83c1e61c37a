"""How the standing requests look to entities, actions and the export limiter."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..modbus.device import Inverter, Setpoint
from ..modbus.registers import Register
from . import status
from .limit import LimitMachine
from .reactive import ReactiveMachine
from .record import Record
from .run import RunMachine
from .sources import EXPORT_LIMITER, MANUAL, Requests
from .status import RequestStatus
from .storage import Records

_NOT_KEPT = (RequestStatus.UNCONFIRMED, RequestStatus.OVERRIDDEN, RequestStatus.NO_EFFECT)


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
    #: Whether each change of the limit draws on the write budget.
    is_stored: bool
    writes_left: float
    #: Whether the limit is what holds the output where it is.
    is_binding: bool
    #: Where the inverter goes when its revert timer runs out, if it has one.
    revert_timer: str | None
    #: The points that must be read to know the limit.
    keys: tuple[str, ...]
    #: The ways to send the limit that the owner may choose between.
    methods: tuple[str, ...]
    storage_is_known: bool


@dataclass(frozen=True, slots=True)
class ReactiveView:
    """The reactive power settings at one moment."""

    mode: str | None
    modes: tuple[str, ...]
    values: Mapping[Setpoint, float | None]
    #: The register that each setpoint would go to, for its range and step.
    registers: Mapping[Setpoint, Register]
    keys: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class View:
    """All of an inverter's standing requests."""

    limit: LimitView | None
    reactive: ReactiveView | None
    running: bool | None
    #: The key of each repair that is due, with its placeholders.
    repairs: Mapping[str, Mapping[str, object]]

    def looks_like(self, other: View) -> bool:
        """Return whether nothing differs but the budget, which refills all the time."""
        if self.limit is None or other.limit is None:
            return self == other
        return (
            replace(self, limit=replace(self.limit, writes_left=other.limit.writes_left)) == other
        )


@dataclass(frozen=True, slots=True)
class Scene:
    """What a view is made from, beside the records."""

    inverter: Inverter
    now: float
    awake: bool


def view(
    scene: Scene,
    records: Records,
    limit: LimitMachine | None,
    reactive: ReactiveMachine | None,
    run: RunMachine | None,
) -> View:
    """Return the view of those requests that an inverter can take."""
    repairs: dict[str, Mapping[str, object]] = {}
    return View(
        _limit(scene, limit, records.limit, repairs) if limit else None,
        _reactive(scene, reactive, records.reactive, repairs) if reactive else None,
        _running(scene, run, records.run, repairs) if run else None,
        repairs,
    )


def _limit(
    scene: Scene, machine: LimitMachine, record: Record, repairs: dict[str, Any]
) -> LimitView:
    values, control, max_power = scene.inverter.values, machine.control, machine.max_power
    state = status.status_of(machine, record, scene.now, awake=scene.awake)
    in_force, baseline = (f(machine, record, values) for f in (status.in_force, status.baseline_of))
    if (lowered := record.baseline.lowered) is not None:
        repairs["limit_lowered"] = {"percent": f"{round(100 * lowered / max_power, 1):g}"}
    elif state is RequestStatus.NO_EFFECT:
        repairs[control.advice or "limit_no_effect"] = {}
    elif status.is_contested(record, scene.now):
        repairs["limit_overridden"] = {}
    elif state is RequestStatus.WAITING_FOR_BUDGET:
        repairs["budget_exhausted"] = {}
    known = replace(record, baseline=replace(record.baseline, original=baseline), seen=values)
    share, power = record.requests.get(EXPORT_LIMITER), values.get("ac_power")
    limited = in_force is not None and power is not None and in_force < max_power
    return LimitView(
        status=state,
        in_force=in_force,
        baseline=baseline,
        ceiling=machine.ceiling(known, *(record.requests.keys() - {EXPORT_LIMITER})),
        share=share.value if share else None,
        shown=_shown(machine, known, state, in_force),
        source=status.limit_source(machine, known, baseline),
        sources=record.requests,
        step=control.step,
        max_power=max_power,
        is_stored=machine.is_stored(known),
        writes_left=record.budget.available(scene.now),
        is_binding=limited and abs((power or 0) - (in_force or 0)) <= control.step,
        revert_timer=control.revert_timer if control.has_timer(values) else None,
        keys=control.keys,
        methods=control.methods,
        storage_is_known=control.storage_is_known,
    )


def _shown(
    machine: LimitMachine, record: Record, state: RequestStatus, in_force: float | None
) -> float | None:
    """Return the lower of the owner's limit and the baseline, unless it is known not to hold."""
    wanted = machine.ceiling(record, MANUAL)
    if in_force is None:
        return wanted if MANUAL in record.requests or record.baseline.watts is not None else None
    alone = machine.target(record) == wanted
    if state in _NOT_KEPT:
        return in_force if alone else max(in_force, wanted)
    return in_force if alone and 0 <= wanted - in_force < machine.control.step else wanted


def _reactive(
    scene: Scene, machine: ReactiveMachine, record: Record, repairs: dict[str, Any]
) -> ReactiveView:
    control, values = machine.control, dict(scene.inverter.values)
    state = status.status_of(machine, record, scene.now, awake=scene.awake)
    failing = state in (RequestStatus.OVERRIDDEN, RequestStatus.NO_EFFECT)
    if failing or status.is_contested(record, scene.now):
        repairs["reactive_not_held"] = {}
    elif state is RequestStatus.WAITING_FOR_BUDGET:
        repairs["budget_exhausted"] = {}
    if (request := record.requests.get(MANUAL)) is not None:
        # A silent inverter shows what is kept for it, and a command that has no read-back shows
        # what was sent.
        kept = state is RequestStatus.WAITING_FOR_INVERTER
        for write in control.hold(*request.value):
            if kept or (write.lifetime and state is RequestStatus.IN_FORCE):
                values |= write.values
    mode = control.mode_in(values)
    registers = {
        setpoint: scene.inverter.registers[control.modes[control.mode_for(setpoint, mode)].register]
        for setpoint in Setpoint
        if any(other.setpoint is setpoint for other in control.modes.values())
    }
    setpoints = {setpoint: values.get(register.key) for setpoint, register in registers.items()}
    return ReactiveView(mode, tuple(control.modes), setpoints, registers, control.keys)


def _running(
    scene: Scene, machine: RunMachine, record: Record, repairs: dict[str, Any]
) -> bool | None:
    request, actual = record.requests.get(MANUAL), scene.inverter.values.get("run")
    if request is None:
        return None if actual is None else bool(actual)
    if not status.is_overdue(machine, record):
        return bool(request.value)
    if status.is_overdue(machine, record, status.FAILING_TIME):
        repairs["start_not_followed" if request.value else "stop_not_followed"] = {}
    return not request.value
