"""Keep book of the replies that may still arrive from one slave.

An RTU reply does not name the registers that it holds. A late or repeated one passes for
the answer to any later read of the same length, and a Modbus TCP gateway will even put
the new transaction id on it. Only the history of the line tells them apart.
"""

from collections import deque
from dataclasses import dataclass

from .request import Request

LATE_HORIZON = 30.0
REPEAT_HORIZON = 3.0


@dataclass(slots=True)
class _Debt:
    first_at: float
    last_at: float
    count: int = 1
    #: A later request was answered, so a line that keeps order no longer holds this reply.
    overtaken: bool = False


class Ledger:
    """Unanswered requests and recent replies."""

    def __init__(self) -> None:
        """Start with nothing owed."""
        #: When the last intact frame came from this slave, whether of use or not.
        self.heard_at = float("-inf")
        self._debts: dict[Request, _Debt] = {}
        self._recent: deque[tuple[Request, bytes, float]] = deque(maxlen=4)

    def owe(self, request: Request, now: float) -> None:
        """Book a request whose reply did not come in time."""
        self._expire(now)
        debt = self._debts.get(request)
        if debt is None or debt.overtaken:
            self._debts[request] = _Debt(now, now, 1 + (debt.count if debt else 0))
        else:
            debt.last_at, debt.count = now, debt.count + 1

    def collect(self, pdu: bytes) -> bool:
        """Set a stray frame against a debt; return whether it was a late reply."""
        owed = [request for request in self._debts if request.accepts(pdu)]
        # With two candidates, either of them may still be on its way.
        if len(owed) == 1:
            self._debts[owed[0]].count -= 1
            if not self._debts[owed[0]].count:
                del self._debts[owed[0]]
        return bool(owed)

    def answered(self, request: Request, pdu: bytes, now: float) -> None:
        """Book an accepted reply."""
        self._recent.append((request, pdu, now))
        # The reply is at least as young as the oldest waiting request that it would fit.
        sent_at = min(
            (d.first_at for r, d in self._debts.items() if not d.overtaken and r.accepts(pdu)),
            default=now,
        )
        for debt in self._debts.values():
            debt.overtaken |= debt.first_at < sent_at

    def is_queued(self, head: bytes, now: float, but: Request | None = None) -> bool:
        """Return whether a reply that starts like this may be the next one to come."""
        self._expire(now)
        return any(
            other.head == head and other != but and not debt.overtaken
            for other, debt in self._debts.items()
        )

    def repeats_last(self, request: Request, pdu: bytes) -> bool:
        """Return whether a reply equals the one just before it, to another request."""
        return bool(self._recent) and self._recent[-1][0] != request and self._recent[-1][1] == pdu

    def may_be_late(self, request: Request, pdu: bytes) -> bool:
        """Return whether this reply would also fit another request that went unanswered."""
        return any(other != request and other.accepts(pdu) for other in self._debts)

    def has_rival(self, request: Request, pdu: bytes, now: float) -> bool:
        """Return whether this could be the late or repeated reply to another request."""
        return (
            self.may_be_late(request, pdu)
            or self.repeats_last(request, pdu)
            or any(
                other != request and reply == pdu and now - at < REPEAT_HORIZON
                for other, reply, at in self._recent
            )
        )

    def is_doubtful(self, request: Request, pdu: bytes, now: float) -> bool:
        """Return whether this could be another request's reply, or an earlier poll's."""
        debt = self._debts.get(request)
        return (debt is not None and debt.overtaken) or self.has_rival(request, pdu, now)

    def _expire(self, now: float) -> None:
        if self._debts:
            self._debts = {r: d for r, d in self._debts.items() if now - d.last_at < LATE_HORIZON}
