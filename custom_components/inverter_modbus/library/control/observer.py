"""The state machine's first step: what a reading says about the last attempt."""

from collections.abc import Sequence
from dataclasses import replace
import math
from typing import Any

from ..modbus.device.controls import Write
from ..modbus.registers.points import Values
from . import evidence, retries
from .record import Outcome, Record, same


class Observer:
    """Weighs the registers as evidence, and leaves the judging of the output to a subclass."""

    #: The registers that show what is set, and the readings by which the output is judged.
    keys: tuple[str, ...] = ()
    output_keys: tuple[str, ...] = ()
    restart_keys: tuple[str, ...] = ()
    #: Whether it is known that `keys` show what was written.
    reads_back = True

    @property
    def watched(self) -> tuple[str, ...]:
        """Return the points that a snapshot must hold."""
        return *self.keys, *self.output_keys, *self.restart_keys

    def cost(self, record: Record, writes: Sequence[Write]) -> int:
        """Return how many of these writes draw on the budget."""
        return sum(write.stored for write in writes)

    def is_confirmed(self, record: Record) -> bool:
        """Return whether the last attempt got through, as far as this inverter lets us see."""
        if (attempt := record.attempt) is None:
            return True
        if attempt.outcome is Outcome.ACKNOWLEDGED:
            return not any(self.is_visible(record, key) for key in attempt.values)
        return attempt.outcome in (Outcome.READ_BACK, Outcome.BORNE_OUT)

    def is_visible(self, record: Record, key: str) -> bool:
        """Return whether a register is expected to show what is written to it."""
        return key in self.keys and key not in record.habits.hidden

    def should_read_back(self, record: Record) -> bool:
        """Return whether it is a failure that the registers do not show the last attempt."""
        return self.reads_back or bool(self._differing(record) & set(record.habits.shown))

    def _is_readable(self, values: Values) -> bool:
        """Return whether a reading says what is set. A register that was refused is absent."""
        return True

    def _learn(self, record: Record, values: Values, foreign: set[str], now: float) -> Record:
        """Draw this use's own conclusions from a reading, before it replaces `record.seen`."""
        return record

    def _judge(self, record: Record, values: Values, now: float) -> tuple[Record, bool]:
        """Set or clear the record's doubt, and say whether the output bears the attempt out."""
        return record, False

    def _observe(self, record: Record, values: Values, now: float) -> Record:
        if not self._is_readable(values):
            return replace(record, unreadable=True, seen_at=now)
        registers = {key: values[key] for key in self.keys if key in values}
        marks = {key: mark for key in self.restart_keys if (mark := values.get(key)) is not None}
        if any((record.seen or {}).get(key, mark) != mark for key, mark in marks.items()):
            record = replace(record, interrupted=True)
        record, foreign = evidence.compare(record, registers, now)
        before = record = self._learn(record, values, foreign, now)
        record = replace(record, seen={**(record.seen or {}), **registers, **marks})
        record, borne_out = self._judge(record, values, now)
        if record.attempt is not None and now > record.attempt.at:
            # A limit that no register shows is lost without trace, and only the output tells.
            lost = record.doubt is not None and before.doubt is None
            lost &= before.seen_at > record.attempt.at
            record = self._review(record, foreign, now, borne_out=borne_out, lost=lost)
        elif record.interrupted and record.attempt is not None:
            return record
        if record.interrupted:
            record = replace(record, back_at=now, interrupted=False, slept=False)
        return replace(record, seen_at=now, unreadable=False)

    def _review(
        self, record: Record, foreign: set[str], now: float, *, borne_out: bool, lost: bool
    ) -> Record:
        """Give the last attempt the outcome that the registers and the output show."""
        assert record.attempt is not None
        attempt, differing = record.attempt, self._differing(record)
        outcome, confirmed = attempt.outcome, self.is_confirmed(record)
        unseen = [
            w for w in attempt.writes if not all(self.is_visible(record, k) for k in w.values)
        ]
        in_doubt = confirmed and record.is_standing and (lost or record.interrupted)
        if outcome in (Outcome.REFUSED, Outcome.UNDONE):
            pass
        elif differing & foreign:
            return retries.undone(record, now, counts=not record.slept)
        elif (
            in_doubt
            and not borne_out
            and any(lost or record.slept or not w.lifetime for w in unseen)
        ):
            return retries.undone(record, now, counts=lost and bool(self.cost(record, unseen)))
        elif in_doubt and lost and attempt.lifetime < math.inf:
            return retries.undone(record, now, counts=False)
        elif borne_out:
            outcome = Outcome.BORNE_OUT
            hidden = differing.difference(record.habits.shown).union(record.habits.hidden)
            record = replace(record, habits=replace(record.habits, hidden=tuple(sorted(hidden))))
        elif differing:
            outcome = Outcome.ACKNOWLEDGED if confirmed else outcome
        elif self._is_read_back(record, unseen):
            outcome = Outcome.READ_BACK
        record = replace(record, attempt=replace(attempt, outcome=outcome))
        return retries.reviewed(record, now, confirmed=self.is_confirmed(record))

    def _is_read_back(self, record: Record, unseen: Sequence[Write]) -> bool:
        """Return whether registers that match the attempt prove that it has arrived."""
        assert record.attempt is not None
        attempt = record.attempt
        if attempt.outcome is Outcome.ACKNOWLEDGED:
            return any(self.is_visible(record, key) for key in attempt.values)
        if attempt.outcome is not Outcome.UNKNOWN or unseen:
            return False
        # With no acknowledgement, each write must have been seen to change a register.
        for write in attempt.writes:
            last = [sent[-1] for key in write.values if (sent := record.sent.get(key))]
            if write.always or (last and all(sent.at for sent in last)):
                return False
        return True

    def _differing(self, record: Record) -> set[str]:
        """Return the registers that should show the last attempt, and do not."""
        wanted, seen = record.attempt.values if record.attempt else {}, record.seen or {}
        visible = (key for key in wanted if self.is_visible(record, key))
        return {key for key in visible if not same(seen.get(key), wanted[key])}

    def _holds(self, record: Record, write: Write) -> bool:
        """Return whether the inverter certainly holds a write, and will go on doing so."""

        def holds(key: str, value: Any) -> bool:
            if not (self.is_visible(record, key) and same((record.seen or {}).get(key), value)):
                return False
            if write.always or not (sent := record.sent.get(key)):
                return True
            return key in record.habits.shown and all(same(s.value, value) for s in sent)

        return not write.lifetime and all(holds(k, v) for k, v in write.values.items())
