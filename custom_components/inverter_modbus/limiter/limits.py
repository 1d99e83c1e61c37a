"""The limiter's switch and its named limits: what is asked of it, and by whom."""

from collections.abc import Collection
from dataclasses import replace

from homeassistant.core import CALLBACK_TYPE, callback

from ..common.errors import failed, invalid, translated_errors
from ..library.control.clock import read_clocks
from ..library.control.sources import MANUAL, Request, as_of, with_request
from ..library.export import Kind
from .members import Members
from .store import LimiterStore, SavedLimiter


class Limits:
    """A change is in force at once, whatever the disk does. Its call returns once it is saved."""

    def __init__(self, store: LimiterStore, members: Members) -> None:
        self.store = store
        self._members = members
        #: Without a file, the shares that the inverters hold may be all that is left of a limit.
        self.are_known = store.was_found and not store.is_unreadable
        self._listeners: list[CALLBACK_TYPE] = []
        self._closed = False

    @property
    def saved(self) -> SavedLimiter:
        """The switch and the limits, as they are now."""
        return self.store.saved

    @property
    def are_lost(self) -> bool:
        """Whether limits may be missing. Only the owner can say that none is."""
        if self.are_known:
            return self.saved.limits_lost
        return self.store.is_unreadable or self._members.hold_a_share

    @callback
    def async_add_listener(self, listener: CALLBACK_TYPE) -> CALLBACK_TYPE:
        """Call a listener after each change, until the returned function is called."""
        self._listeners.append(listener)
        return lambda: self._listeners.remove(listener)

    async def async_set(
        self, source: str, kinds: Collection[Kind], request: Request | None
    ) -> None:
        """Set a source's limit of some kinds, or end it with `None`."""
        saved = self._as_of_now()
        with translated_errors():
            for kind in kinds:
                saved = saved.with_limits(kind, with_request(saved.limits[kind], source, request))
        await self._async_change(saved, by_owner=source == MANUAL)

    async def async_set_enabled(self, enabled: bool) -> None:
        """Switch on or off."""
        await self._async_change(replace(self._as_of_now(), enabled=enabled))

    @callback
    def async_expire(self) -> None:
        """End the limits whose time is up, and follow a step of the clock."""
        if (saved := self._as_of_now()) != self.saved:
            self._change(saved)
            self.store.async_save_soon(0)

    @callback
    def async_save_true_ends(self, _event: object = None) -> None:
        """Have the last save before a stop give each end as it is: nobody will put it off now."""
        self.store.is_exact = True
        if self.are_known and self.store.is_behind:
            self.store.async_save_soon()

    async def async_close(self) -> None:
        """Refuse changes from now on, and wait until the last one is saved."""
        self._closed = True
        self.async_save_true_ends()
        await self.store.async_close()

    def _as_of_now(self) -> SavedLimiter:
        now, limits = read_clocks(), self.saved.limits
        return replace(self.saved, limits={kind: as_of(limits[kind], now) for kind in Kind})

    async def _async_change(self, saved: SavedLimiter, *, by_owner: bool = False) -> None:
        """Make a change, and save unless the disk has it: a repeat must not wear an SD card."""
        if self._closed:
            raise invalid("not_loaded")
        if saved != self.saved or (by_owner and self.are_lost):
            self._change(saved, by_owner=by_owner)
        if self.are_known and self.store.is_behind:
            if self.store.is_unreadable:
                await self.store.async_put_aside()
            if not await self.store.async_save():
                raise failed("limiter_not_saved")

    def _change(self, saved: SavedLimiter, *, by_owner: bool = False) -> None:
        self.store.saved = replace(saved, limits_lost=not by_owner and self.are_lost)
        self.are_known = True
        for listener in list(self._listeners):
            listener()
