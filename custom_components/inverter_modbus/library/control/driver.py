"""The one task that reads, saves and writes for an inverter's requests, and answers their callers.

It runs whether or not anything polls. A caller only changes the state and waits, so a call that is
cancelled is still carried out.
"""

import asyncio
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
import logging
import math

from ..errors import InverterError
from ..port import Answer, Cause, Failure, Port, Receipt, Write
from ..readings.snapshot import Snapshot
from . import calls
from .calls import Call, Change, Haste, Reply
from .clock import Now
from .contact import Contact, Daylight
from .delivery import LANDING_TIME
from .saver import Saver
from .sources import as_of, streaming
from .state import Observation, State, Use
from .step import UNTRIED, Step, Verdict, answered, assess, is_in_sight, step

_LOGGER = logging.getLogger(__name__)

# A write follows a reading of its own, so that it overwrites nobody's newer value. For a
# limiter's shares, a reading of this age will do.
_FRESH = 2.0
# On a crowded line a cut by the export limiter cannot wait for a reading from each inverter.
_FRESH_IN_A_HURRY = 30.0
# While a caller waits, the pauses between read-backs grow from the one to the other.
_READ_BACK_PAUSES = (0.05, 1.0)
_TROUBLE_PAUSE = 10.0
_SHORTEST_PAUSE = 0.02


@dataclass(eq=False)
class _Lane:
    """One request's state, and what the driver keeps beside it."""

    name: str
    use: Use
    state: State
    keys: tuple[str, ...]
    calls: list[Call] = field(default_factory=list)
    #: How many callers wait for the disk alone.
    saving: int = 0
    #: The last step's verdict and alarm.
    verdict: Verdict = Verdict.DUE
    wake_at: float = -math.inf
    #: When our own last read ended, and what last went wrong.
    read_at: float = -math.inf
    failure: Failure | None = None
    has_logged_bug: bool = False

    @property
    def waiting(self) -> list[Call]:
        return [call for call in self.calls if call.confirm]

    @property
    def has_new_call(self) -> bool:
        """Return whether the latest call has yet to be seen by a step that is free to write."""
        return bool(self.calls) and not self.calls[-1].decided

    @property
    def haste(self) -> Haste:
        return max((call.haste for call in self.calls), default=Haste.NONE)


class Driver:
    """The only writer of an inverter's limit, reactive power and start/stop keys."""

    def __init__(
        self,
        port: Port,
        uses: Mapping[str, Use],
        saver: Saver,
        daylight: Daylight,
        on_change: Callable[[], None],
        clock: Callable[[], Now],
    ) -> None:
        """Take up the saved states. The uses take their turns in the order given."""
        self.port, self._saver, self._daylight = port, saver, daylight
        self._on_change, self._clock = on_change, clock
        self._lanes = {
            name: _Lane(
                name,
                use,
                getattr(saver.records, name).revived(clock()),
                (*use.traits.keys, *use.traits.restart_keys, *use.output_keys),
            )
            for name, use in uses.items()
        }
        self.contact = Contact(port, daylight, clock, has_request=bool(self.watched))
        #: Whoever writes a key that a request watches holds this meanwhile.
        self.lock = asyncio.Lock()
        #: False during the last hand-back, when a call that cannot be delivered now must fail.
        self.may_keep_for_later = True
        self._wake = asyncio.Event()

    def __getitem__(self, name: str) -> State:
        """Return a request's state, without the requests that have ended."""
        state = self._lanes[name].state
        requests = as_of(state.requests, self._clock())
        return state if requests is state.requests else state._replace(requests=requests)

    def __setitem__(self, name: str, state: State) -> None:
        """Replace a request's state. It is saved and acted on in the background."""
        self._keep(self._lanes[name], state)
        self._wake.set()

    @property
    def watched(self) -> set[str]:
        """Return the keys that every poll must read."""
        return {key for lane in self._lanes.values() if lane.state.is_active for key in lane.keys}

    def note_poll(self, snapshot: Snapshot) -> None:
        """Take in the result of a poll."""
        self.contact.note_poll(snapshot)
        if any(lane.state.is_active for lane in self._lanes.values()):
            self._wake.set()

    # Calls.

    def submit(
        self, name: str, change: Change, *, confirm: bool = True, haste: Haste = Haste.NONE
    ) -> Awaitable[None]:
        """Make a change stand, and return what to await for the inverter's answer."""
        lane = self._open_lane(name)
        self[name] = _with_caller(change.state, asked=True) if confirm else change.state
        lane.calls.append(call := Call(change, self._clock().at, confirm, haste))
        lane.failure = None
        return call.future

    async def remember(self, name: str, change: Change, *, is_cut: bool = False) -> None:
        """Make a change that the inverter need not confirm, and return once it is saved."""
        lane = self._open_lane(name)
        for call in lane.calls:
            if call.change.subject == change.subject:
                call.change = Change(call.change.state)  # It is replaced, and cannot be taken back.
        self[name] = change.state
        lane.saving += 1
        try:
            if await self._saver.save(insist=True):
                return
        finally:
            lane.saving -= 1
        if is_cut:
            raise InverterError("not_saved")
        self[name] = change.undo(lane.state)
        raise InverterError("save_failed")

    def _open_lane(self, name: str) -> _Lane:
        if self._saver.records.closed:
            raise InverterError("not_loaded")
        return self._lanes[name]

    # The task.

    async def run(self) -> None:
        """See the requests through, until cancelled. Calls that then still wait are refused."""
        loop = asyncio.get_running_loop()
        try:
            while True:
                self._wake.clear()
                next_at = math.inf
                for lane in self._lanes.values():
                    next_at = min(next_at, await self._turn_safely(lane))
                await self._saver.save(insist=False)
                pause = next_at - self._clock().at
                alarm = loop.call_later(min(max(pause, _SHORTEST_PAUSE), 3600), self._wake.set)
                try:
                    await self._wake.wait()
                finally:
                    alarm.cancel()
        finally:
            self._saver.records.closed = True
            for lane in self._lanes.values():
                self._answer(lane, lane.calls, InverterError("not_loaded"))

    async def _turn_safely(self, lane: _Lane) -> float:
        """Take a turn, and return when the next is due. A bug must not end the other requests."""
        if lane.verdict is Verdict.IDLE and not (lane.state.is_active or lane.calls):
            return math.inf
        try:
            async with self.lock:
                if writes := await self.prepare(lane.name):
                    self.finish(lane.name, writes, await self.port.write(writes))
                await self._settle(lane)
            self._on_change()
            return self._next_turn_at(lane)
        except Exception as err:
            level = logging.DEBUG if lane.has_logged_bug else logging.ERROR
            _LOGGER.log(level, "Unexpected error", exc_info=err)
            lane.has_logged_bug = True
            self._answer(lane, lane.calls, InverterError("not_confirmed"))
            return self._clock().at + _TROUBLE_PAUSE

    async def prepare(self, name: str) -> Sequence[Write]:
        """Read if need be, decide, and save. Any writes must be followed by `finish`."""
        lane, has_read = self._lanes[name], False
        self._step(lane)
        if self._reading_due_at(lane) <= self._clock().at and self._may_read(lane):
            reading = self.contact.read(self._keys_to_read(lane), urgent=bool(lane.calls))
            if self._note_draft(lane):
                failure, _ = await asyncio.gather(reading, self._saver.save(insist=False))
            else:
                failure = await reading
            lane.read_at, lane.failure, has_read = self._clock().at, failure or lane.failure, True
        if calls.gathered_until(lane.calls) > self._clock().at:
            return ()
        for call in lane.calls:
            call.decided = True
        if not (has_read or (self._wants_fresh(lane) and self._is_fresh(lane))):
            return ()
        writes = self._step(lane, is_fresh=True).writes
        if not writes and lane.wake_at <= self._clock().at:
            self._step(lane)  # The goal was found in place.
        if writes and not await self._is_safe_to_write(lane):
            failure = Failure(Cause.MISMATCH, InverterError("save_failed"))
            self.finish(name, writes, Receipt([Answer.REFUSED] * len(writes), failure))
            return ()
        return writes

    def finish(self, name: str, writes: Sequence[Write], receipt: Receipt) -> None:
        """Record what became of the writes."""
        lane, now = self._lanes[name], self._clock()
        lane.state = answered(lane.state, writes, receipt.answers, now)
        lane.failure = receipt.failure
        if receipt.failure is not None:
            _LOGGER.debug("A write was not taken: %r", receipt.failure.error)
        for call in lane.calls:
            if call.decided and call.written_at is None:
                call.written_at = now.at
        self._step(lane)

    def _observe(self, lane: _Lane, *, is_fresh: bool) -> Observation:
        port, use = self.port, lane.use
        return Observation(
            self.contact.continuity,
            port.values(lane.keys),
            port.read_at(use.traits.keys or use.output_keys),
            port.read_at(use.output_keys) if use.output_keys else -math.inf,
            self._daylight.is_twilight(),
            is_fresh,
        )

    def _step(self, lane: _Lane, *, is_fresh: bool = False) -> Step:
        result = step(lane.use, lane.state, self._observe(lane, is_fresh=is_fresh), self._clock())
        lane.verdict, lane.wake_at = result.verdict, result.wake_at
        self._keep(lane, result.state)
        return result

    def _keep(self, lane: _Lane, state: State) -> None:
        lane.state = state
        self._saver.note(lane.name, state)

    # The disk.

    def _note_draft(self, lane: _Lane) -> bool:
        """Note what a new call will write if its reading brings no news. Return whether it will.

        That is saved during the reading. A save between reading and write would cost the line to
        a poll. To have booked a write that is then not sent does no harm, unless it is a start.
        """
        is_new_call = bool(lane.waiting) and lane.has_new_call
        if not (is_new_call and lane.use.restores and self._saver.has_baseline(lane.name)):
            return False
        draft = step(lane.use, lane.state, self._observe(lane, is_fresh=True), self._clock())
        # The budget's time would differ, and a second save would follow all the same.
        if not draft.writes or draft.state.wear != lane.state.wear:
            return False
        self._saver.note(lane.name, draft.state)
        return True

    async def _is_safe_to_write(self, lane: _Lane) -> bool:
        """Save first. A disk that fails holds a write up only if a caller can be told so."""
        if lane.saving and not lane.state.delivery.goal.is_cut:
            return await self._saver.save(insist=True)
        if lane.waiting:
            return await self._saver.save(insist=True) or self._stands_unsaved(lane)
        if not self._saver.is_failing:
            await self._saver.save(insist=False)
        return True

    def _stands_unsaved(self, lane: _Lane) -> bool:
        """Return whether a caller's request is a cut that puts no baseline at risk."""
        plan = assess(lane.use, lane.state, self.contact.continuity, self._clock())
        goal = plan.goal if plan.verdict in UNTRIED else lane.state.delivery.goal
        return goal.is_cut and (self._saver.has_baseline(lane.name) or not lane.use.restores)

    # Answers.

    async def _settle(self, lane: _Lane) -> None:
        """Answer the callers whose request has been confirmed, has been kept, or has failed."""
        if shares := [call for call in lane.calls if call.decided and not call.confirm]:
            self._answer(lane, shares, lane.failure and lane.failure.error)
        waiting = lane.waiting
        if not waiting or not waiting[-1].decided:
            return
        reply = self._reply(lane, waiting)
        if reply is Reply.WAIT:
            return
        if reply is Reply.FAILED or (reply is Reply.KEPT and not self.may_keep_for_later):
            self._fail(lane, waiting, self._explain(lane))
            await self._saver.save(insist=False)
        elif await self._saver.save(insist=True):
            self._answer(lane, waiting, None)
        elif self._stands_unsaved(lane):
            self._answer(lane, waiting, InverterError("not_saved"), undo=False)
        else:
            self._fail(lane, waiting, InverterError("save_failed"))

    def _reply(self, lane: _Lane, waiting: Sequence[Call]) -> Reply:
        contact, state, failure, now = self.contact, lane.state, lane.failure, self._clock().at
        if lane.verdict is Verdict.IDLE:
            return Reply.DONE
        if is_in_sight(state, contact.continuity):
            reply = calls.reply(waiting, lane.verdict, state)
            is_blocked = lane.verdict is Verdict.REFUSED
        elif contact.is_asleep(failure, half_awake=not state.registers.legible):
            return Reply.KEPT
        else:
            since = waiting[0].made_at
            missing_for = contact.silent_for(since) if state.registers.legible else now - since
            reply, is_blocked = Reply.FAILED if missing_for >= calls.RIDE_OUT else Reply.WAIT, True
        cause = failure.cause if failure and is_blocked else None
        if cause is Cause.MISMATCH or (reply is Reply.WAIT and self._is_overdue(waiting)):
            return Reply.FAILED
        # A read that is refused is a gap like any other: a WiNet says that of every failure.
        if cause is Cause.REFUSAL and not contact.continuity.is_away:
            reply = Reply.FAILED
        if reply is Reply.FAILED and contact.answers and contact.continuity.was_waking(now):
            return (
                Reply.FAILED
                if self._is_overdue(waiting) or not self.may_keep_for_later
                else Reply.WAIT
            )
        return reply

    def _is_overdue(self, waiting: Sequence[Call]) -> bool:
        return self._clock().at - waiting[0].made_at > calls.LONGEST_CALL

    def _explain(self, lane: _Lane) -> Exception:
        if lane.failure is None:
            return InverterError("not_confirmed" if lane.state.registers.legible else "unreadable")
        if lane.use.advice and lane.failure.cause is Cause.REFUSAL:
            return InverterError(lane.use.advice)
        return lane.failure.error

    def _fail(self, lane: _Lane, waiting: Sequence[Call], error: Exception) -> None:
        self._answer(lane, waiting, error)
        self._step(lane)

    def _answer(
        self, lane: _Lane, callers: Sequence[Call], error: Exception | None, *, undo: bool = True
    ) -> None:
        """Tell the callers, the newest first. With an error, what they changed is taken back."""
        standing = {call.change.subject for call in lane.calls if call not in callers}
        for call in reversed(list(callers)):
            if call not in lane.calls:
                continue
            lane.calls.remove(call)
            if call.future.done():
                standing.add(call.change.subject)  # Nobody is left to be told, so it stands.
            elif error is None:
                call.future.set_result(None)
            else:
                if undo and call.confirm and call.change.subject not in standing:
                    self._keep(lane, _with_caller(call.change.undo(lane.state), asked=False))
                call.future.set_exception(error)

    # When to read, and when to come back.

    def _may_read(self, lane: _Lane) -> bool:
        return lane.haste is Haste.LAST_CHANCE or self.contact.may_read(asked=bool(lane.waiting))

    def _wants_fresh(self, lane: _Lane) -> bool:
        """Return whether the next step needs a fresh reading: to write, or to find the baseline."""
        is_unread = lane.state.registers.seen is None and lane.verdict is not Verdict.IDLE
        return is_unread or lane.wake_at <= self._clock().at

    def _is_fresh(self, lane: _Lane) -> bool:
        """Return whether the last reading, whoever took it, will do for a write."""
        now, continuity, state = self._clock(), self.contact.continuity, lane.state
        read_at = self.port.read_at(lane.use.traits.keys or lane.use.output_keys)
        if read_at < continuity.missed_at or not self.contact.answers:
            return False
        if not (lane.haste or streaming(state.requests)):
            return False
        if lane.haste and _FRESH < now.at - read_at < _FRESH_IN_A_HURRY:
            return (
                state.registers.seen is None or assess(lane.use, state, continuity, now).goal.is_cut
            )
        return now.at - read_at <= _FRESH

    def _can_step_without_reading(self, lane: _Lane) -> bool:
        return self._wants_fresh(lane) and lane.state.registers.legible and self._is_fresh(lane)

    def _keys_to_read(self, lane: _Lane) -> tuple[str, ...]:
        """Return the keys to read. Before a new call's write, a recent output will do."""
        traits, state = lane.use.traits, lane.state
        if lane.haste is Haste.LAST_CHANCE and not self.contact.answers:
            return traits.keys  # At night an SMA gives no output, and still takes a limit.
        has_output = self._clock().at - state.judge.at < _FRESH_IN_A_HURRY
        is_enough = lane.has_new_call and has_output and is_in_sight(state, self.contact.continuity)
        return traits.keys if is_enough and lane.use.restores else lane.keys

    def _reading_due_at(self, lane: _Lane) -> float:
        """Return when a reading is next needed that the polls have not brought."""
        state, now, (shortest, longest) = lane.state, self._clock().at, _READ_BACK_PAUSES
        if lane.verdict is Verdict.IDLE:
            return math.inf
        if (waiting := lane.waiting) and lane.verdict is not Verdict.RATIONED:
            if not waiting[-1].decided:
                return max(now, calls.gathered_until(lane.calls))
            if lane.read_at <= state.delivery.at and lane.verdict is Verdict.SENT:
                return state.delivery.at + _SHORTEST_PAUSE / 2
            since = max(waiting[-1].made_at, state.delivery.at)
            return lane.read_at + min(longest, max(shortest, lane.read_at - since))
        if self._can_step_without_reading(lane):
            return math.inf
        if not is_in_sight(state, self.contact.continuity):
            return now if waiting or state.registers.legible else lane.read_at + _TROUBLE_PAUSE
        return min(lane.wake_at, _check_due_at(lane))

    def _next_turn_at(self, lane: _Lane) -> float:
        if lane.has_new_call:
            return calls.gathered_until(lane.calls)
        if self._can_step_without_reading(lane):
            return -math.inf
        if lane.verdict is Verdict.IDLE:
            return math.inf
        if not (self.contact.answers or lane.waiting):
            return min(lane.wake_at, self.contact.next_look_at())
        return min(lane.wake_at, self._reading_due_at(lane))


def _check_due_at(lane: _Lane) -> float:
    """Return when to look at an inverter for which nobody waits and nothing is to be written."""
    registers, delivery, judge = lane.state.registers, lane.state.delivery, lane.state.judge
    is_streaming = streaming(lane.state.requests) is not None
    if lane.verdict is Verdict.SENT and lane.read_at <= delivery.at:
        # A limiter's shares are read back by the polls, which keeps its next cut quick.
        return delivery.at + (LANDING_TIME if is_streaming else _READ_BACK_PAUSES[1])
    if judge.doubt and not is_streaming and max(registers.at, lane.read_at) < judge.at:
        return judge.at  # On a full line, not every poll brings the controls.
    oldest = min(registers.at, judge.at if lane.use.output_keys else math.inf)
    return max(oldest, lane.read_at) + lane.use.check_interval


def _with_caller(state: State, *, asked: bool) -> State:
    return state._replace(delivery=state.delivery.with_caller(asked=asked))
