"""Start and stop. A stop stands; a start is delivered once."""

from collections.abc import Container, Mapping
from dataclasses import replace
import math

from ..modbus.device.controls import Command, Write
from ..modbus.device.states import Status
from ..modbus.registers.points import Values
from . import evidence, retries
from .machine import Goal, Machine
from .record import Doubt, Outcome, Record
from .sources import MANUAL

#: Seconds that an inverter may take to follow a command, unless its family says more.
FOLLOW_TIME = 60.0
# An inverter may forget a stop at dawn or as a fault clears, and one that boots may look stopped
# at first. If it starts within this many seconds of these, that is not taken for a person's doing.
_AFTER_UNCLEAR = 900.0
# One input is not enough, because it may be unused.
_LIGHT, _DARK_VOLTS = ("pv1_voltage", "pv2_voltage", "pv3_voltage"), 30.0


class RunMachine(Machine):
    """Its request is whether to run. No register is trusted to show the last command.

    It judges by the point `stopped_now`, or else by the opposite of `run`. That is unknown where
    an inverter that has no sun looks just like one that was stopped.
    """

    # A start at the display is told from a restart by the silence that the restart brings.
    check_interval = 10.0

    def __init__(self, commands: Mapping[str, Command], points: Container[str] = ()) -> None:
        self._start, self._stop = commands["start"], commands["stop"]
        self.reads_back = "stopped_now" not in points and not self._stop.delay
        self.keys = (self._stop.lifetime_key,) if self._stop.lifetime_key else ()
        self.output_keys = (
            "run",
            "status",
            *(key for key in ("stopped_now", *_LIGHT) if key in points),
        )
        self.follow_time = max(FOLLOW_TIME, self._stop.delay)

    def goal(self, record: Record, now: float) -> Goal:
        if (request := record.requests.get(MANUAL)) is None:
            # Not even a stop that failed is undone by a start: someone may be at the machine.
            return Goal(None, [], final=True)
        if request.value:
            return Goal(True, [self._start.write], final=True)
        lifetime = (record.seen or {}).get(self._stop.lifetime_key or "") or None
        return Goal(False, [replace(self._stop.write, lifetime=lifetime)])

    def is_settled(self, record: Record) -> bool:
        if (attempt := record.attempt) is None or not self.is_confirmed(record):
            return attempt is None
        return record.seen_at > attempt.at and not (self.reads_back and record.doubt)

    def should_read_back(self, record: Record) -> bool:
        # A start that was acknowledged has been delivered, whatever becomes of it.
        return self.reads_back and not (record.attempt and record.attempt.aim)

    def _judge(self, record: Record, values: Values, now: float) -> tuple[Record, bool]:
        attempt, stopped, was_stopped = record.attempt, self._is_stopped(values), record.stopped
        volts = max((v for key in _LIGHT if (v := values.get(key)) is not None), default=None)
        unclear = stopped is None if volts is None else volts < _DARK_VOLTS
        unclear |= values.get("status") is Status.FAULT
        booting = evidence.may_have_booted(record, now)
        until = now + _AFTER_UNCLEAR if unclear or booting else record.excused_until
        record = replace(record, stopped=stopped, excused_until=until)
        if attempt is None or now <= attempt.at:
            return record, False
        if attempt.aim:
            followed = bool(values.get("run"))
            doubt = None if followed or not stopped else record.doubt or Doubt(now, now)
            return replace(record, doubt=doubt), followed
        if stopped is not False:
            # Some makes only go to standby. Then the proof is that production ended when told.
            ended = was_stopped is False and now - attempt.at < self.follow_time
            return replace(record, doubt=None), bool(stopped) or ended
        lapsed = now - attempt.delivered_at >= attempt.lifetime
        excused = lapsed or record.interrupted or (now < until and not unclear)
        if attempt.outcome is Outcome.BORNE_OUT and not excused:
            # Someone has started it at its display, unless this is one stray reading.
            return (record.finished() if was_stopped is False else record), False
        return replace(record, doubt=record.doubt or Doubt(now, now)), False

    def _is_stopped(self, values: Values) -> bool | None:
        """Return whether the inverter is stopped. A fault or the lack of sun hides that."""
        if "stopped_now" in self.output_keys:
            stopped: bool | None = values.get("stopped_now")
        else:
            stopped = None if values.get("run") is None else not values["run"]
        idle = values.get("status") in (Status.FAULT, Status.STANDBY)
        return None if idle and not stopped else stopped

    def _missing(self, record: Record, goal: Goal) -> list[Write]:
        # A start has failed and the earlier stop stands again, which it has never left.
        unmoved = record.stopped and record.attempt is not None and record.attempt.aim
        needless = unmoved and goal.aim is False and not record.asked
        return [] if needless and not goal.writes[0].lifetime else list(goal.writes)

    def _begin(self, record: Record, goal: Goal) -> Record:
        last = record.attempt
        if last is not None and last.aim and last.outcome is not Outcome.REFUSED:
            # Our own start may take effect yet, and must not pass for a person's.
            until = max(record.excused_until, last.at + self.follow_time)
            record = replace(record, excused_until=until)
        return replace(record, doubt=None) if self.is_new(record, goal) else record

    def _review(
        self, record: Record, foreign: set[str], now: float, *, borne_out: bool, lost: bool
    ) -> Record:
        assert record.attempt is not None
        if record.attempt.aim:
            # A start cannot be undone, or it would be repeated.
            followed = borne_out and record.attempt.outcome is not Outcome.REFUSED
            attempt = replace(record.attempt, outcome=Outcome.BORNE_OUT)
            return replace(record, attempt=attempt) if followed else record
        return super()._review(record, foreign, now, borne_out=borne_out, lost=lost)

    def _retry_at(self, record: Record) -> float:
        attempt = record.attempt
        if attempt and attempt.aim and attempt.outcome is not Outcome.REFUSED:
            return 0.0 if record.asked else math.inf  # Once for each time that it is asked for.
        confirmed = self.is_confirmed(record)
        due = retries.retry_at(record, confirmed, reads_back=False)
        # A second command may set a slow inverter back, but one that is waking may have missed it.
        if attempt and confirmed and attempt.at - record.back_at > retries.WAKING_TIME:
            return max(due, attempt.at + self._stop.delay)
        return due

    def _may_finish(self, record: Record, now: float) -> bool:
        attempt = record.attempt
        if attempt is None or attempt.outcome is Outcome.BORNE_OUT:
            return True
        # A start that was not followed stays on record, so that the owner can be told.
        delivered = attempt.outcome is not Outcome.REFUSED
        return delivered and record.doubt is None and record.seen_at - attempt.at > self.follow_time
