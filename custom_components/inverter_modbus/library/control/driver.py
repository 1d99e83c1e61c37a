"""Drive an inverter's state machines: read for them, save, write, and answer their callers.

One task does all of it, whether or not anything polls. A caller only changes the record and
waits, so a call that is cancelled is still carried out.
"""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
import logging
import math

from modbus_connection import ModbusExceptionError

from ..errors import AsleepError, InverterError
from ..modbus.bus import Priority, priority
from ..modbus.device import Inverter, Write
from ..readings.snapshot import Snapshot
from . import calls, storage
from .calls import Call
from .clock import Clock
from .contact import Contact, Daylight
from .machine import Machine
from .record import LANDING_TIME, Outcome, Record
from .sources import EXPORT_LIMITER, next_end
from .writer import Failure, Results, Writer

_LOGGER = logging.getLogger(__name__)

# A write rests on a reading no older than this, so that it overwrites nobody's newer value.
_FRESH = 2.0
# On a crowded line a cut by the export limiter cannot wait for a reading from each inverter.
_FRESH_IN_A_HURRY = 30.0
_READ_BACK_PAUSES = (0.05, 1.0)
_UNREADABLE_PAUSE = 10.0


@dataclass(eq=False)
class _Use:
    """One machine, and what the driver keeps beside its record."""

    machine: Machine
    calls: list[Call] = field(default_factory=list)
    failure: Failure | None = None
    #: Whether the present step has already made sure of the inverter.
    verified: bool = False
    #: Whether an unexpected error has been logged.
    broke: bool = False
    #: The record as it was last saved, and whether this run has saved it yet.
    saved: Record = field(default_factory=Record)
    saved_here: bool = False


class Driver:
    """The only writer of an inverter's limit, reactive power and start/stop registers."""

    def __init__(
        self,
        inverter: Inverter,
        machines: Mapping[str, Machine],
        records: storage.Records,
        save: Callable[[], Awaitable[bool]],
        daylight: Daylight,
        on_change: Callable[[], None] = lambda: None,
    ) -> None:
        """`save` returns whether it worked."""
        self.writer, self.clock = Writer(inverter), Clock()
        self.contact = Contact(inverter, self.clock, daylight)
        #: Whoever writes a register that a machine watches holds this meanwhile.
        self.lock = asyncio.Lock()
        self.inverter, self._records = inverter, records
        self._save, self._on_change = save, on_change
        self._uses = {name: _Use(machine) for name, machine in machines.items()}
        self._wake = asyncio.Event()
        #: Whether a request for a sleeping or waking inverter counts as done, since it is kept.
        self.has_time = True
        for name, use in self._uses.items():
            self[name] = use.saved = storage.after_restart(self[name], self.clock.now())

    def __getitem__(self, name: str) -> Record:
        record: Record = getattr(self._records, name)
        return record

    def __setitem__(self, name: str, record: Record) -> None:
        setattr(self._records, name, record)

    def now(self) -> float:
        """Return the time, after moving the records along with any jump of the clock."""
        started_at = self.clock.started_at
        if jump := self.clock.take_jump():
            for name, use in self._uses.items():
                self[name] = self[name].shifted(jump, started_at)
                for call in use.calls:
                    call.since += jump
        return self.clock.now()

    def note_poll(self, snapshot: Snapshot) -> None:
        """Take in the result of a poll."""
        self.contact.note_poll(snapshot)
        if any(self[name].is_active for name in self._uses):
            self._wake.set()

    def submit(
        self, name: str, change: calls.Change, *, confirm: bool = True, hurry: bool = False
    ) -> Awaitable[None]:
        """Make a change stand, and return what to await for the inverter's answer."""
        if self._records.closed:
            raise InverterError("not_loaded")
        use = self._uses[name]
        self[name] = use.machine.asked(change.record) if confirm else change.record
        use.calls.append(call := Call(change, self.now(), confirm, hurry))
        use.failure = None
        self._wake.set()
        return call.future

    async def remember(self, name: str, change: calls.Change) -> None:
        """Make a change that the inverter need not confirm, and return once it is saved."""
        if self._records.closed:
            raise InverterError("not_loaded")
        if any(call.change.subject == change.subject for call in self._uses[name].calls):
            await self.submit(name, change)  # It shares the fate of the call that it replaces.
            return
        self[name] = change.record
        self._wake.set()
        if not await self._save():
            self[name] = change.undo(self[name])
            raise InverterError("storage_failed")

    async def run(self) -> None:
        """See the requests through, until cancelled."""
        try:
            while True:
                self._wake.clear()
                next_at = math.inf
                for name in self._uses:
                    next_at = min(next_at, await self._step_safely(name))
                pause = next_at - self.now()
                with suppress(TimeoutError):
                    async with asyncio.timeout(None if pause == math.inf else max(pause, 0.02)):
                        await self._wake.wait()
        finally:
            self.close()

    def close(self) -> None:
        """Take no more calls. Those that still wait are refused, and so do not stand."""
        self._records.closed = True
        for name, use in self._uses.items():
            self._answer(name, use.calls, InverterError("not_loaded"))

    async def prepare(self, name: str) -> list[Write]:
        """Read if need be, decide, and save. The writes must be followed by `finish`."""
        use, machine = self._uses[name], self._uses[name].machine
        asked = any(call.confirm for call in use.calls)
        use.verified, attempt = False, self[name].attempt
        if self._reading_due_at(name) <= self.now() and self.contact.may_read(asked=asked):
            reads_back = attempt is not None and self.now() - attempt.at < _READ_BACK_PAUSES[1]
            use.verified = not (reads_back and all(call.written for call in use.calls))
            with priority(Priority.WRITE if use.calls else Priority.CONTROL):
                failure = await self.contact.read(self._keys_to_read(name), verify=use.verified)
            use.failure = failure or use.failure
        if calls.gathered_until(use.calls) > self.now():
            return []
        now, snapshot = self.now(), self.contact.snapshot(machine.keys, machine.watched)
        self[name], writes = machine.decide(self[name], snapshot, now)
        for call in use.calls:
            call.decided = True
        if writes and not await self._is_safe_to_write(name):
            refused = [(write, Outcome.REFUSED) for write in writes]
            self.finish(name, refused, InverterError("storage_failed"))
            return []
        return writes

    def finish(self, name: str, results: Results, failure: Failure | None) -> None:
        """Record what became of the writes."""
        use, now = self._uses[name], self.now()
        self[name] = use.machine.sent(self[name], results, now)
        use.failure = failure
        if failure is not None:
            _LOGGER.debug("%s did not take a write: %r", self.inverter.identity.product, failure)
        for call in use.calls:
            if call.decided and not call.written:
                call.written, call.since = True, now

    async def _step_safely(self, name: str) -> float:
        """Take a step, and return when the next is due. A bug must not end the other requests."""
        use = self._uses[name]
        try:
            async with self.lock:
                await self._step(name)
            return self._next_step_at(name)
        except Exception as err:
            _LOGGER.log(
                logging.DEBUG if use.broke else logging.ERROR, "Unexpected error", exc_info=err
            )
            use.broke = True
            self._answer(name, use.calls, InverterError("not_confirmed"))
            return self.now() + _UNREADABLE_PAUSE

    async def _step(self, name: str) -> None:
        use, before = self._uses[name], self[name]
        if not (before.is_active or use.calls):
            return
        if writes := await self.prepare(name):
            with priority(Priority.WRITE):
                self.finish(name, *await self.writer.send(writes, verified=use.verified))
        if not await self._keep_promises(name) and name != "run":
            unsaved = [call for call in use.calls if call.decided and not call.written]
            self._answer(name, unsaved, InverterError("storage_failed"))
        answered = self._settle(name)
        if answered:
            await self._keep_promises(name)
        self._on_change()

    async def _is_safe_to_write(self, name: str) -> bool:
        """Save first. A full disk stops neither a stop, nor a limit whose baseline is on it."""
        use = self._uses[name]
        if use.saved_here and storage.essentials(self[name]) == storage.essentials(use.saved):
            return True
        asked = any(call.confirm for call in use.calls)
        return await self._persist(name) or name == "run" or not (asked or use.saved.found is None)

    async def _keep_promises(self, name: str) -> bool:
        unchanged = storage.promises(self[name]) == storage.promises(self._uses[name].saved)
        return unchanged or await self._persist(name)

    def _settle(self, name: str) -> bool:
        """Answer the callers whose request has been confirmed, kept for dawn, or has failed."""
        use, record, now = self._uses[name], self[name], self.now()
        self._answer(name, [c for c in use.calls if c.decided and not c.confirm], use.failure)
        waiting = [call for call in use.calls if call.confirm]
        if not (waiting and waiting[-1].decided):
            return False
        # Of several quick calls the last is written, and they all share its fate.
        since = min(waiting[-1].since, waiting[0].since + LANDING_TIME)
        if record.is_active and (record.interrupted or record.unreadable):
            asleep = self.contact.is_asleep(half_awake=record.unreadable)
            if self.has_time and (asleep or isinstance(use.failure, AsleepError)):
                self._answer(name, waiting, None)
            elif not waiting[-1].written or now - since > calls.CONFIRM_TIME:
                self._answer(name, waiting, use.failure or InverterError("unreadable"))
        elif (verdict := calls.verdict(use.machine, record, since, now)) is not None:
            kept = verdict or (self.has_time and self.contact.is_waking)
            self._answer(name, waiting, None if kept else self._explain(use))
        return waiting[-1] not in use.calls

    def _explain(self, use: _Use) -> Failure:
        failure = use.failure or InverterError("not_confirmed")
        if use.machine.advice and isinstance(failure, ModbusExceptionError):
            return InverterError(use.machine.advice)
        return failure

    def _answer(self, name: str, answered: list[Call], failure: Failure | None) -> None:
        use, standing = self._uses[name], set()
        for call in reversed(list(answered)):
            use.calls.remove(call)
            if call.future.done():
                standing.add(call.change.subject)  # Nobody is left to be told, so it stands.
            elif failure is None:
                call.future.set_result(None)
            else:
                if call.confirm and call.change.subject not in standing:
                    self[name] = call.change.undo(self[name])
                call.future.set_exception(failure)

    async def _persist(self, name: str) -> bool:
        use, record = self._uses[name], self[name]
        if saved := await self._save():
            use.saved, use.saved_here = record, True
        return saved

    def _keys_to_read(self, name: str) -> tuple[str, ...]:
        """Return the points to read. Before a new call's write, a recent output will do."""
        use, record = self._uses[name], self[name]
        new_call = bool(use.calls) and not use.calls[-1].decided
        recent = self.clock.now() - self.contact.read_at(use.machine.watched) < _FRESH_IN_A_HURRY
        enough = new_call and recent and record.output is not None and not record.interrupted
        return use.machine.keys if enough else use.machine.watched

    def _reading_due_at(self, name: str) -> float:
        """Return when the machine next needs a reading that the polls have not brought."""
        use, record, now = self._uses[name], self[name], self.clock.now()
        machine, attempt = use.machine, record.attempt
        read_at = self.contact.read_at(machine.watched)
        if confirming := [call for call in use.calls if call.confirm]:
            if not confirming[-1].decided and machine.waits_for_budget(record, now):
                return read_at + machine.check_interval
            since = confirming[-1].since
            shortest, longest = _READ_BACK_PAUSES
            return now if read_at < since else read_at + min(longest, max(shortest, now - since))
        due = read_at + machine.check_interval
        # The export limiter's shares are read back by the polls, which keeps a cut quick.
        if attempt is not None and read_at < attempt.at and EXPORT_LIMITER not in record.requests:
            due = min(due, attempt.at + _READ_BACK_PAUSES[1])
        write_at = machine.next_write_at(record, now)
        hurried = any(call.hurry for call in use.calls) and machine.is_cut(record)
        fresh = _FRESH_IN_A_HURRY if hurried else _FRESH
        if record.seen is None or record.interrupted:
            write_at = now
        return min(due, write_at) if read_at + fresh < max(write_at, now) else due

    def _next_step_at(self, name: str) -> float:
        use, record, now = self._uses[name], self[name], self.now()
        if use.calls:
            gathered_at = max(now, calls.gathered_until(use.calls))
            return self._reading_due_at(name) if use.calls[-1].decided else gathered_at
        if not record.is_active:
            return math.inf
        if not self.contact.answers:
            return min(next_end(record.requests), self.contact.next_try_at())
        if record.interrupted or record.unreadable:
            return min(next_end(record.requests), now + _UNREADABLE_PAUSE)
        write_at = use.machine.next_write_at(record, now)
        return min(next_end(record.requests), write_at, self._reading_due_at(name))
