"""Which inverters belong to a limiter, and how its law sees them."""

import asyncio
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
import math
from typing import Any

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.const import CONF_TYPE
from homeassistant.core import HomeAssistant

from ..common.const import DOMAIN, EXPORT_LIMITER
from ..inverter.device import InverterConfigEntry, InverterDevice
from ..inverter.identity import stored_identity
from ..library.control.sources import BASELINE
from ..library.control.status import RequestStatus
from ..library.control.views import LimitView
from ..library.export import Source
from ..library.readings.presence import Presence
from .const import CONF_INVERTERS, CONF_LEAST_LIMIT, CONF_LEAST_LIMIT_INVERTERS

# Home Assistant gives its shutdown jobs 20 seconds, and the writes need most of them.
_LAST_TRY = 4.0


def is_limiter(entry: ConfigEntry) -> bool:
    """Tell a limiter's entry from an inverter's."""
    return bool(entry.data.get(CONF_TYPE) == EXPORT_LIMITER)


def inverter_entries(hass: HomeAssistant) -> list[InverterConfigEntry]:
    """Return the entries of all inverters. One whose entry is disabled still produces."""
    return [entry for entry in hass.config_entries.async_entries(DOMAIN) if not is_limiter(entry)]


def other_limiters(hass: HomeAssistant, own: ConfigEntry | None) -> list[ConfigEntry]:
    """Return the entries of all limiters but this one."""
    entries = hass.config_entries.async_entries(DOMAIN)
    return [entry for entry in entries if is_limiter(entry) and entry is not own]


def _includes(serials: Sequence[str] | None, inverter: ConfigEntry) -> bool:
    """Return whether an option's list has an inverter. An empty one has all, now and later."""
    return not serials or inverter.unique_id in serials


def is_claimed(hass: HomeAssistant, inverter: ConfigEntry) -> bool:
    """Return whether an inverter has a limiter to look after its share."""
    entries = hass.config_entries.async_entries(DOMAIN, include_disabled=False)
    limiters = filter(is_limiter, entries)
    return any(_includes(limiter.options.get(CONF_INVERTERS), inverter) for limiter in limiters)


def find_members(
    hass: HomeAssistant, options: Mapping[str, Any], known: Iterable[Member] = ()
) -> list[Member]:
    """Return the inverters of the limiter with these options, reusing those that it knows."""
    members = {member.key: member for member in known}
    return [
        members.get(entry.entry_id) or Member(entry, options)
        for entry in inverter_entries(hass)
        if _includes(options.get(CONF_INVERTERS), entry)
    ]


def total_production(members: Iterable[Member]) -> float | None:
    """Return what the inverters in use produce together, if that is known of each."""
    outputs = [member.production for member in members if not member.is_disabled]
    return None if None in outputs else sum(filter(None, outputs))


def installed_power(members: Iterable[Member]) -> float:
    """Return the total rating. A disabled inverter may be long gone, so it raises no limit."""
    return sum(member.max_power for member in members if not member.is_disabled)


async def async_release_unclaimed(hass: HomeAssistant) -> None:
    """Release shares that have lost their limiter. An unloaded inverter does so at set-up."""
    orphans = [Member(entry, {}) for entry in inverter_entries(hass) if not is_claimed(hass, entry)]
    await asyncio.gather(*(orphan.async_release() for orphan in orphans))


def _obeys(view: LimitView) -> bool:
    """Return whether a share would act. Under someone else's lower cap, a cut still does."""
    if view.status is RequestStatus.OVERRIDDEN:
        return view.source == BASELINE
    return view.status is not RequestStatus.NO_EFFECT


class Member:
    """An inverter, across reloads of its entry and spells of silence."""

    def __init__(self, entry: InverterConfigEntry, limiter_options: Mapping[str, Any]) -> None:
        self.entry = entry
        self.key = entry.entry_id
        self.serial = stored_identity(entry).serial
        has_least = _includes(limiter_options.get(CONF_LEAST_LIMIT_INVERTERS), entry)
        self._least_percent: float = limiter_options.get(CONF_LEAST_LIMIT, 0) if has_least else 0
        self._output: float | None = None
        self._answered = False
        # The last share asked for, and how many calls still wait for the line.
        self._asked: float | None = None
        self._under_way = 0
        # Its limit as last seen, which stays in the inverter while its entry is not loaded.
        self._last_limit: LimitView | None = None

    @property
    def name(self) -> str:
        """Its name, which the owner can change."""
        return self.entry.title

    @property
    def max_power(self) -> float:
        """Its rating."""
        return stored_identity(self.entry).max_power or 0.0

    @property
    def is_disabled(self) -> bool:
        """Whether the owner has disabled its entry."""
        return self.entry.disabled_by is not None

    @property
    def _device(self) -> InverterDevice | None:
        return self.entry.runtime_data if self.entry.state is ConfigEntryState.LOADED else None

    @property
    def _limit(self) -> LimitView | None:
        """Its limit. The device shows a share only once it is written, too late for a cut."""
        view = device.limit if (device := self._device) else None
        return replace(view, share=self._asked) if view and self._under_way else view

    @property
    def _is_single_phase(self) -> bool:
        return (device := self._device) is not None and "current_b" not in device.points

    @property
    def share(self) -> float | None:
        """The share that a limiter has given it, if any."""
        return limit.share if (limit := self._limit) else None

    @property
    def has_raise_waiting(self) -> bool:
        """Whether a higher limit, or a release, will be written once the budget allows."""
        limit = self._limit
        return limit is not None and limit.status is RequestStatus.WAITING_FOR_BUDGET

    @property
    def has_stored_limit(self) -> bool:
        """Whether its limit has to be written sparingly."""
        return (limit := self._limit) is not None and limit.is_stored

    @property
    def can_fall_back(self) -> bool:
        """Whether it has a revert timer that goes to a limit of our choice."""
        return (limit := self._limit) is not None and limit.revert_timer == "fallback"

    @property
    def may_be_declared_volatile(self) -> bool:
        """Whether only the owner can know that it does not store its limit."""
        return (limit := self._limit) is not None and not limit.storage_is_known

    @property
    def production(self) -> float | None:
        """Its output as last read, or nothing if that says nothing about now."""
        if (device := self._device) is None:
            return None
        if device.snapshot.presence is Presence.ASLEEP:
            return 0.0
        if not device.snapshot.is_awake:
            return None
        return self._output if self._answered else device.snapshot.get("ac_power")

    async def async_read(self) -> None:
        """Read its output now. If it does not answer, it counts as still producing."""
        device, output = self._device, None
        self._last_limit = self._limit or self._last_limit
        # Finding a silent one again is left to its polls: each time-out here delays a cut.
        if device is not None and not device.is_silent:
            output = await device.async_read_power()
        self._answered = output is not None
        if output is None:
            output = self.production
        if output is not None:
            self._output = output

    async def async_try_again(self) -> None:
        """Look for it now if it is awake but missed its last read. There may be no later poll."""
        if (device := self._device) and device.snapshot.is_awake and not self._answered:
            with suppress(TimeoutError):
                async with asyncio.timeout(_LAST_TRY):
                    await device.async_read_now()
                    await self.async_read()

    def source(self) -> Source:
        """Describe it to the law."""
        if self.is_disabled:
            # Nobody renews its limit, which may lapse at any time.
            return Source(key=self.key, max_power=self.max_power, output=None)
        source = Source(
            key=self.key,
            max_power=self.max_power,
            output=self._output,
            single_phase=self._is_single_phase,
        )
        if (view := self._limit or self._last_limit) is None or not _obeys(view):
            return source
        # The device sees a share through by itself, unless the budget is in its way.
        limit = view.share
        if limit is None or self.has_raise_waiting:
            limit = view.in_force
        return replace(
            source,
            controllable=self._answered and self._device is not None,
            limit=min(math.inf if limit is None else limit, view.ceiling),
            ceiling=view.ceiling,
            step=view.step,
            tokens=view.writes_left if view.is_stored else None,
            least_limit=self.max_power * self._least_percent / 100,
        )

    async def async_set_share(self, watts: float | None, *, hurry: bool = False) -> None:
        """Give it a share, or release it with None. In a hurry, a cut is not preceded by a read."""
        device = self._device
        if device and (view := self._limit) and view.share != watts:
            self._asked, self._last_limit = watts, replace(view, share=watts)
            self._under_way += 1
            try:
                await device.async_set_share(watts, hurry=hurry)
            finally:
                self._under_way -= 1

    async def async_release(self) -> None:
        """Withdraw its share and its revert timer, and forget its output."""
        self._output, self._answered = None, False
        self.set_revert_timer(None, None)
        await self.async_set_share(None)
        self._last_limit = None

    async def async_leave_at(self, watts: float) -> None:
        """Write and save the share that it is to keep while Home Assistant is not running."""
        if (device := self._device) and device.limit:
            await device.async_set_share(watts, save=True, hurry=True)

    def set_revert_timer(self, seconds: int | None, watts: float | None) -> None:
        """Have it leave its share by itself after so many seconds without us, if it can."""
        if (device := self._device) and (view := device.limit):
            if view.revert_timer == "full_power" and view.ceiling < view.max_power:
                seconds = None  # It would also lift the limits that are not the limiter's.
            device.async_set_revert_timer(seconds, watts)
