"""Decide when a link is opened, when it is opened anew, and when it is ready for requests."""

import asyncio

from modbus_connection import ClientClosedError, ModbusConnectionError

from .health import Counters
from .link import Link
from .memory import MAX_CONNECT_DELAY, LineMemory
from .settings import LineSettings

MAX_BACKOFF = 15.0
# A socket or adapter can stay open and be dead, which looks just like a sleeping inverter.
# So a silent link is reopened, ever more rarely for as long as that does not help.
SILENCES_BEFORE_REOPEN = 2
FIRST_REOPEN_INTERVAL = 30.0
LAST_REOPEN_INTERVAL = 600.0
# A gateway may begin with bytes that it kept from before. They must not pass for a reply.
MIN_CONNECT_DELAY = 0.1
# The learned delay grows by at most this much at a time. Each connection that is answered at
# once shortens it again, so that a request which was merely lost leaves no lasting delay.
_CONNECT_DELAY_STEP = 3.0
_CONNECT_DELAY_DECAY = 0.9


class Connector:
    """Keeps one link open, and learns how long it ignores requests after connecting."""

    def __init__(
        self, settings: LineSettings, link: Link, memory: LineMemory, counters: Counters
    ) -> None:
        self._settings = settings
        self._link = link
        self._memory = memory
        self._counters = counters
        self._now = asyncio.get_running_loop().time
        self._closed = False
        self._failure: ModbusConnectionError | None = None
        self._backoff = 0.0
        self._retry_at = 0.0
        self._opened_at = self._ready_at = self._reopened_at = float("-inf")
        self._reopen_interval = FIRST_REOPEN_INTERVAL
        # Unanswered requests since the last reply: all, and those to slaves that were awake.
        self._silences = self._unexpected_silences = 0
        self._answered = False
        # For each slave, how old this connection was at each request that went unanswered.
        self._missed_at_ages: dict[int, list[float]] = {}

    @property
    def starts_deaf(self) -> bool:
        """Return whether the link is known to ignore the first seconds of a connection."""
        return self._memory.connect_delay >= 1

    async def connect(self) -> None:
        """Return once the link is open and ready, or raise why it is not."""
        if not self._closed and (not self._link.connected or self._should_reopen()):
            await self._open()
        if not self._closed and (delay := self._ready_at - self._now()) > 0:
            await asyncio.sleep(delay)
            if not self._link.connected:
                # The gateway closes idle connections sooner than that.
                self._memory.connect_delay /= 2
        if self._closed:
            raise ClientClosedError(f"{self._settings} is closed")

    async def close(self) -> None:
        """Close the link for good."""
        self._closed = True
        await self._link.close()

    def retry_now(self) -> None:
        """Skip the back-offs, because a person is waiting."""
        self._retry_at, self._reopen_interval = 0.0, FIRST_REOPEN_INTERVAL

    def keep_watch(self) -> None:
        """Do not put off reopening a silent link, because a limit is waiting to be sent."""
        self._reopen_interval = FIRST_REOPEN_INTERVAL

    def may_ignore(self, sent_at: float) -> bool:
        """Return whether a request was sent so soon after connecting that it may be ignored."""
        return not self._answered and sent_at - self._opened_at < MAX_CONNECT_DELAY

    def note_silence(self, address: int, sent_at: float, *, was_awake: bool) -> None:
        """Record a request that got no reply. A slave that was silent before proves little."""
        self._silences += 1
        self._unexpected_silences += was_awake
        is_evidence = was_awake or self.starts_deaf or address in self._missed_at_ages
        if is_evidence and self.may_ignore(sent_at):
            self._missed_at_ages.setdefault(address, []).append(sent_at - self._opened_at)

    def note_reply(self, address: int, sent_at: float) -> None:
        """Record a reply, in time or late, to a request that was sent at this time."""
        if self.may_ignore(sent_at) and sent_at >= self._opened_at:
            answered = sent_at - self._opened_at
            if ignored := [age for age in self._missed_at_ages.get(address, ()) if age < answered]:
                self._memory.connect_delay = min(answered, ignored[-1] + _CONNECT_DELAY_STEP)
            elif not self._silences:
                self._memory.connect_delay *= _CONNECT_DELAY_DECAY
        self._answered = True
        self._silences = self._unexpected_silences = 0
        self._reopen_interval = FIRST_REOPEN_INTERVAL

    def _should_reopen(self) -> bool:
        """Return whether the open link seems dead, and if so, put off the next such verdict."""
        if self._silences < SILENCES_BEFORE_REOPEN:
            return False
        now = self._now()
        just_died = (
            not self._settings.is_serial
            and self._answered
            and self._unexpected_silences >= SILENCES_BEFORE_REOPEN
            and now - self._reopened_at > FIRST_REOPEN_INTERVAL
        )
        if not just_died:
            if now - max(self._link.heard_at, self._opened_at) <= self._reopen_interval:
                return False
            self._reopen_interval = min(LAST_REOPEN_INTERVAL, 2 * self._reopen_interval)
        self._reopened_at = now
        return True

    async def _open(self) -> None:
        if self._failure is not None and self._now() < self._retry_at:
            raise type(self._failure)(*self._failure.args)
        try:
            await self._link.open()
        except ModbusConnectionError as err:
            self._failure = type(err)(*err.args)
            self._backoff = min(MAX_BACKOFF, max(1.0, 2 * self._backoff))
            self._retry_at = self._now() + self._backoff
            raise
        self._failure, self._backoff = None, 0.0
        self._opened_at = self._now()
        self._ready_at = self._opened_at + max(MIN_CONNECT_DELAY, self._memory.connect_delay)
        self._silences = self._unexpected_silences = 0
        self._answered, self._missed_at_ages = False, {}
        self._counters.connections += 1
