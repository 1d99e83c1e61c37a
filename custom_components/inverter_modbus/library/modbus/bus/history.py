"""Keep track of the replies that may still arrive from one slave.

An RTU reply does not name the registers that it holds. A late or repeated one passes for
the answer to any later read of the same length, and a Modbus TCP gateway will even put
the new transaction id on it. Only the history of the line tells them apart.
"""

from collections import deque
from dataclasses import dataclass

from .request import ModbusRequest

#: For so many seconds the reply to an unanswered request is still expected.
LATE_HORIZON = 30.0
#: For so many seconds a reply may arrive a second time.
REPEAT_HORIZON = 3.0


@dataclass(slots=True)
class _Unanswered:
    """One request that went unanswered, once or several times."""

    first_missed_at: float
    sent_at: float = 0.0
    expires_at: float = 0.0
    count: int = 0
    #: A later request was answered, so a line that keeps order no longer holds this reply.
    overtaken: bool = False


class ReplyHistory:
    """The unanswered requests to one slave, and its latest replies."""

    def __init__(self) -> None:
        self._unanswered: dict[ModbusRequest, _Unanswered] = {}
        self._recent: deque[tuple[ModbusRequest, bytes, float]] = deque(maxlen=4)

    def note_unanswered(self, request: ModbusRequest, sent_at: float, now: float) -> None:
        """Record a request whose reply did not come in time."""
        self._expire(now)
        entry = self._unanswered.setdefault(request, _Unanswered(now))
        if entry.overtaken:
            entry.first_missed_at, entry.overtaken = now, False
        entry.sent_at, entry.expires_at = sent_at, now + LATE_HORIZON
        entry.count += 1

    def match_late_reply(self, pdu: bytes, now: float) -> float | None:
        """Return when the request was sent that a stray frame answers, if there is one."""
        matches = {r: entry for r, entry in self._unanswered.items() if r.accepts(pdu)}
        if not matches:
            return None
        # A slow slave is still working through its requests, so the others may yet be answered.
        for entry in self._unanswered.values():
            if not entry.overtaken and now < entry.expires_at:
                entry.expires_at = now + LATE_HORIZON
        # With two candidates, either of them may still be on its way.
        if len(matches) == 1:
            [(request, entry)] = matches.items()
            entry.count -= 1
            if not entry.count:
                del self._unanswered[request]
        return max(entry.sent_at for entry in matches.values())

    def note_reply(self, request: ModbusRequest, pdu: bytes, now: float) -> None:
        """Record a reply that was accepted."""
        self._recent.append((request, pdu, now))
        if not self._unanswered:
            return
        # The reply is at least as young as the oldest waiting request that it would fit.
        waiting = {r: entry for r, entry in self._unanswered.items() if not entry.overtaken}
        oldest = min((e.first_missed_at for r, e in waiting.items() if r.accepts(pdu)), default=now)
        for entry in waiting.values():
            entry.overtaken = entry.first_missed_at < oldest

    def is_queued(self, head: bytes, now: float, but: ModbusRequest | None = None) -> bool:
        """Return whether a reply that starts like this may be the next one to come."""
        self._expire(now)
        return any(
            other.head == head and other != but and not entry.overtaken
            for other, entry in self._unanswered.items()
        )

    def repeats_last(self, request: ModbusRequest, pdu: bytes) -> bool:
        """Return whether a reply equals the one just before it, to another request."""
        return bool(self._recent) and self._recent[-1][1] == pdu and self._recent[-1][0] != request

    def may_be_late(self, request: ModbusRequest, pdu: bytes) -> bool:
        """Return whether this reply would also fit another request that went unanswered."""
        return any(other != request and other.accepts(pdu) for other in self._unanswered)

    def may_belong_to_another(self, request: ModbusRequest, pdu: bytes, now: float) -> bool:
        """Return whether this could be the late or repeated reply to another request."""
        return (
            self.may_be_late(request, pdu)
            or self.repeats_last(request, pdu)
            or any(
                reply == pdu and other != request and now - at < REPEAT_HORIZON
                for other, reply, at in self._recent
            )
        )

    def is_doubtful(self, request: ModbusRequest, pdu: bytes, now: float) -> bool:
        """Return whether this could be another request's reply, or an earlier poll's."""
        entry = self._unanswered.get(request)
        overtaken = entry is not None and entry.overtaken
        return overtaken or self.may_belong_to_another(request, pdu, now)

    def _expire(self, now: float) -> None:
        if self._unanswered:
            self._unanswered = {r: e for r, e in self._unanswered.items() if now < e.expires_at}
