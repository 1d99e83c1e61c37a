"""The one task that reads, steps, saves and writes for an inverter's requests.

It runs whether or not anything polls. A caller only changes the state and waits, so a call that is
cancelled is still carried out. `schedule` says when to read, and `replies` what a caller is told.
"""

import asyncio
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
import logging
import math

from ..errors import InverterError
from ..port import Answer, Port, Receipt, Write
from ..readings.snapshot import Snapshot
from .calls import Call, Change, Haste
from .clock import Now
from .contact import Contact, Daylight
from .lane import Lane
from .replies import Reply, explain, reply
from .saver import Saver
from .schedule import TROUBLE_PAUSE, Schedule
from .sources import as_of
from .state import Observation, State, Use
from .step import UNTRIED, Step, Verdict, answered, assess, step

_LOGGER = logging.getLogger(__name__)

_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.02, 3600.0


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
            name: Lane(name, use, getattr(saver.records, name).revived(clock()))
            for name, use in uses.items()
        }
        self.contact = Contact(port, daylight, clock, has_request=bool(self.watched))
        self._schedule = Schedule(port, self.contact)
        #: Whoever writes a key that a request watches holds this meanwhile.
        self.lock = asyncio.Lock()
        #: Set for the last hand-back, when a call that cannot be delivered now must fail.
        self.is_last_chance = False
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
        lane.callers.let_stand(change.subject)
        lane.callers.calls.append(call := Call(change, self._clock().at, confirm, haste))
        lane.failure = None
        if (
            lane.reading
            and not lane.callers.waiting
            and self._schedule.can_do_without_reading(lane, self._clock())
        ):
            # On a crowded line, the readings for raises that are now void would hold all cuts up.
            lane.reading.reschedule(0)
            lane.reading = None
        return call.future

    async def remember(self, name: str, change: Change, *, is_cut: bool = False) -> None:
        """Make a change that the inverter need not confirm, and return once it is saved."""
        lane = self._open_lane(name)
        lane.callers.supersede(change.subject)
        self[name], saving = change.state, lane.callers.saving
        if is_cut:
            lane.callers.let_stand(change.subject)
        else:
            saving.append(change)
        try:
            if not await self._saver.save(insist=True):
                while saving:  # They all wait for this save, and share its fate.
                    self[name] = saving.pop().undo(lane.state)
                raise InverterError("not_saved" if is_cut else "save_failed")
        finally:
            saving[:] = [other for other in saving if other is not change]

    def _open_lane(self, name: str) -> Lane:
        if self._saver.records.closed:
            raise InverterError("not_loaded")
        return self._lanes[name]

    # The task.

    async def run(self) -> None:
        """See the requests through, until cancelled. Calls that then still wait are refused."""
        try:
            while True:
                self._wake.clear()
                next_at = math.inf
                for lane in self._lanes.values():
                    is_idle = lane.verdict is Verdict.IDLE and not lane.state.is_active
                    if lane.callers.calls or not is_idle:
                        next_at = min(next_at, await self._turn(lane))
                await self._saver.save(insist=False)
                pause = min(max(next_at - self._clock().at, _SHORTEST_PAUSE), _LONGEST_PAUSE)
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._wake.wait(), pause)
        finally:
            self._saver.records.closed = True
            for lane in self._lanes.values():
                self._refuse(lane, lane.callers.calls, InverterError("not_loaded"))

    async def _turn(self, lane: Lane) -> float:
        """Take a turn, and return when the next is due. A bug must not end the other requests."""
        try:
            async with self.lock:
                if writes := await self.prepare(lane.name):
                    self.finish(lane.name, writes, await self.port.write(writes))
                await self._settle(lane)
            self._on_change()
            return self._schedule.next_turn_at(lane, self._clock())
        except Exception as err:
            level = logging.DEBUG if lane.has_logged_bug else logging.ERROR
            _LOGGER.log(level, "Unexpected error", exc_info=err)
            lane.has_logged_bug = True
            self._refuse(lane, lane.callers.calls, InverterError("not_confirmed"))
            return self._clock().at + TROUBLE_PAUSE

    async def prepare(self, name: str) -> Sequence[Write]:
        """Read if need be, decide, and save. Any writes must be followed by `finish`."""
        lane, schedule = self._lanes[name], self._schedule
        self._step(lane)
        keys = schedule.keys_due(lane, self._clock())
        if keys and not await self._read(lane, keys):
            return ()
        if lane.callers.gathered_until > self._clock().at:
            return ()
        lane.callers.note_decision()
        if not (keys or schedule.can_do_without_reading(lane, self._clock())):
            return ()
        if not (writes := self._step(lane, is_fresh=True).writes):
            if lane.wake_at <= self._clock().at:
                self._step(lane)  # The goal was found in place.
            return ()
        waiting = lane.callers.waiting  # A call that comes during the save gets its own turn.
        if await self._save_first(lane):
            return writes
        self.finish(name, writes, Receipt([Answer.REFUSED] * len(writes)))
        self._refuse(lane, waiting, InverterError("save_failed"))
        self._step(lane)
        return ()

    def finish(self, name: str, writes: Sequence[Write], receipt: Receipt) -> None:
        """Record what became of the writes."""
        lane, now = self._lanes[name], self._clock()
        lane.state = answered(lane.state, writes, receipt.answers, now)
        lane.failure = receipt.failure
        if receipt.failure is not None:
            _LOGGER.debug("A write was not taken: %r", receipt.failure.error)
        lane.callers.note_write(now.at)
        self._step(lane)

    async def _read(self, lane: Lane, keys: Sequence[str]) -> bool:
        """Read, and return whether that has come to its end."""
        reading = self.contact.read(keys, urgent=bool(lane.callers.calls))
        try:
            if self._note_draft(lane):
                failure, _ = await asyncio.gather(reading, self._saver.save(insist=False))
            else:
                async with asyncio.timeout(None) as lane.reading:
                    failure = await reading
        except TimeoutError:
            return False
        finally:
            lane.reading = None
        lane.read_at, lane.failure = self._clock().at, failure or lane.failure
        return True

    def _observe(self, lane: Lane, *, is_fresh: bool) -> Observation:
        port, output_keys = self.port, lane.use.output_keys
        return Observation(
            self.contact.continuity,
            port.values(lane.keys),
            port.read_at(lane.control_keys),
            port.read_at(output_keys) if output_keys else -math.inf,
            self._daylight.is_twilight(),
            is_fresh,
        )

    def _step(self, lane: Lane, *, is_fresh: bool = False) -> Step:
        result = step(lane.use, lane.state, self._observe(lane, is_fresh=is_fresh), self._clock())
        lane.verdict, lane.wake_at = result.verdict, result.wake_at
        self._keep(lane, result.state)
        return result

    def _keep(self, lane: Lane, state: State) -> None:
        lane.state = state
        self._saver.note(lane.name, state)

    # The disk.

    def _note_draft(self, lane: Lane) -> bool:
        """Note what a new call will write if its reading brings no news. Return whether it will.

        That is saved during the reading. A save between reading and write would cost the line to
        a poll. To have booked a write that is then not sent does no harm, unless it is a start.
        """
        is_new_call = bool(lane.callers.waiting) and lane.callers.has_new
        if not (is_new_call and lane.use.restores and self._saver.has_baseline(lane.name)):
            return False
        draft = step(lane.use, lane.state, self._observe(lane, is_fresh=True), self._clock())
        # The budget's time would differ, and a second save would follow all the same.
        if not draft.writes or draft.state.budget != lane.state.budget:
            return False
        self._saver.note(lane.name, draft.state)
        return True

    async def _save_first(self, lane: Lane) -> bool:
        """Save, and return whether to write. A bad disk prevents it only if a caller is told."""
        if lane.callers.saving and not lane.state.delivery.goal.is_cut:
            return await self._saver.save(insist=True)
        if lane.callers.waiting:
            return await self._saver.save(insist=True) or self._stands_unsaved(lane)
        if not self._saver.is_failing:
            await self._saver.save(insist=False)
        return True

    def _stands_unsaved(self, lane: Lane) -> bool:
        """Return whether a caller's request is a cut that puts no baseline at risk."""
        plan = assess(lane.use, lane.state, self.contact.continuity, self._clock())
        goal = plan.goal if plan.verdict in UNTRIED else lane.state.delivery.goal
        return goal.is_cut and (self._saver.has_baseline(lane.name) or not lane.use.restores)

    # Ending calls.

    async def _settle(self, lane: Lane) -> None:
        """End the calls whose request has been confirmed, has been kept, or has failed."""
        callers = lane.callers
        if shares := [call for call in callers.calls if call.decided and not call.confirm]:
            callers.tell(shares, lane.failure and lane.failure.error)
        if not (waiting := callers.waiting) or not waiting[-1].decided:
            return
        result = reply(lane, self.contact, self._clock().at, is_last_chance=self.is_last_chance)
        if result is Reply.WAIT:
            return
        if result is Reply.FAILED:
            self._refuse(lane, waiting, explain(lane))
            self._step(lane)
            await self._saver.save(insist=False)
        elif await self._saver.save(insist=True):
            callers.tell(waiting, None)
        elif self._stands_unsaved(lane):
            callers.tell(waiting, InverterError("not_saved"))
        else:
            self._refuse(lane, waiting, InverterError("save_failed"))
            self._step(lane)

    def _refuse(self, lane: Lane, calls: Sequence[Call], error: Exception) -> None:
        """End calls with an error, and take back what they changed."""
        for change in lane.callers.tell(calls, error):
            self._keep(lane, _with_caller(change.undo(lane.state), asked=False))


def _with_caller(state: State, *, asked: bool) -> State:
    return state._replace(delivery=state.delivery.with_caller(asked=asked))
