"""The limiter's switch and its named limits: what is asked of it, and by whom."""

from collections.abc import Callable
from dataclasses import replace
import time

from homeassistant.core import HomeAssistant, callback

from ..common.errors import failed, invalid, translated_errors
from ..library.control.sources import MANUAL, Request, after_clock_jump, standing, with_request
from .const import Kind
from .members import Members
from .store import LimiterStore, Saved

# When the wall clock moves by more seconds than this against the loop's, it has been set.
_CLOCK_JUMP = 30.0


class Limits:
    """A change is in force at once, and its call returns once it is saved."""

    def __init__(self, hass: HomeAssistant, store: LimiterStore, members: Members) -> None:
        self._hass = hass
        self.store = store
        self._members = members
        #: Without a file, the shares that the inverters hold may be all that is left of a limit.
        self.are_known = store.was_found and not store.is_unreadable
        self._listeners: list[Callable[[], None]] = []
        self._closed = False
        self._started_at = time.time()
        self._clock_offset = self._started_at - hass.loop.time()

    @property
    def saved(self) -> Saved:
        """The switch and the limits, as they are now."""
        return self.store.saved

    @property
    def are_lost(self) -> bool:
        """Whether limits may be missing. Only the owner can say that none is."""
        if self.are_known:
            return self.saved.limits_lost
        return self.store.is_unreadable or self._members.hold_a_share

    def in_force(self, kind: Kind) -> float | None:
        """Return the lowest limit of a kind, unless the limiter is switched off."""
        return self.saved.watts(kind) if self.saved.enabled else None

    @callback
    def async_add_listener(self, listener: Callable[[], None]) -> None:
        """Call a listener after each change."""
        self._listeners.append(listener)

    async def async_set(self, source: str, kind: Kind, request: Request | None) -> None:
        """Set a source's limit, or end it with `None`."""
        self._follow_clock()
        requests = self.saved.limits[kind]
        old = requests.get(source)
        if source != MANUAL and request is old is None:
            await self._async_catch_up()
            return
        # An automation that repeats its limit should not wear the disk.
        if old and request and (old.value, old.ends_at) == (request.value, request.ends_at):
            await self._async_catch_up()
            return
        with translated_errors():
            requests = with_request(requests, source, request)
        await self._async_change(self.saved.with_limits(kind, requests), by_owner=source == MANUAL)

    async def async_set_enabled(self, enabled: bool) -> None:
        """Switch on or off."""
        if enabled != self.saved.enabled:
            await self._async_change(replace(self.saved, enabled=enabled))

    async def async_expire(self) -> None:
        """End the limits whose time is up."""
        self._follow_clock()
        now = time.time()
        current = {kind: standing(requests, now) for kind, requests in self.saved.limits.items()}
        if current != self.saved.limits:
            self._change(replace(self.saved, limits=current))
            self.store.async_save_soon()

    async def async_close(self) -> None:
        """Refuse changes from now on, and wait until the last one is saved."""
        self._closed = True
        await self.store.async_close()

    async def _async_change(self, saved: Saved, *, by_owner: bool = False) -> None:
        if self._closed:
            raise invalid("not_loaded")
        self._change(saved, by_owner=by_owner)
        await self._async_save()

    def _change(self, saved: Saved, *, by_owner: bool = False) -> None:
        self.store.saved = replace(saved, limits_lost=not by_owner and self.are_lost)
        self.are_known = True
        for listener in self._listeners:
            listener()

    async def _async_save(self) -> None:
        if self.store.is_unreadable:
            await self.store.async_put_aside()
        if not await self.store.async_save():
            raise failed("limiter_not_saved")

    async def _async_catch_up(self) -> None:
        """Do not let a call succeed that repeats one which is not on the disk."""
        if self.store.has_failed or (self.are_known and self.store.is_unreadable):
            await self._async_save()

    def _follow_clock(self) -> None:
        """Let the limits that were set since the start keep their duration if the clock is set."""
        offset = time.time() - self._hass.loop.time()
        jump, self._clock_offset = offset - self._clock_offset, offset
        if abs(jump) > _CLOCK_JUMP:
            for kind, requests in self.saved.limits.items():
                moved = after_clock_jump(requests, jump, self._started_at)
                self.store.saved = self.saved.with_limits(kind, moved)
            self._started_at += jump
            if self.are_known:
                self.store.async_save_soon(0)
