"""The export limiter: its named limits, its steps, and what it leaves behind when it stops."""

import asyncio
from collections.abc import Mapping
from dataclasses import replace
import logging
import math
import time

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import Event, HassJob, HomeAssistant, callback
from homeassistant.helpers.dispatcher import async_dispatcher_connect
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator

from ..common.errors import invalid, translated_errors
from ..library.control.sources import (
    MANUAL,
    NONE,
    Request,
    after_clock_jump,
    lowest,
    standing,
    with_request,
)
from ..library.export import (
    DEFAULT_MARGIN,
    DEFAULT_METER_TIMEOUT,
    FALLBACKS,
    Decision,
    Settings,
    Status,
    fallback_shares,
)
from .blueprints import SIGNAL_INSTALLED, async_find_outdated_blueprint
from .const import (
    CONF_FALLBACK_ON_STOP,
    CONF_FALLBACK_POWER,
    CONF_MARGIN,
    CONF_METER_TIMEOUT,
    CONF_PER_PHASE,
    CONF_REVERT_TIME,
    PHASES,
    Kind,
)
from .data import LimiterData, has_narrow_range
from .issues import LimiterIssues
from .members import find_members, installed_power, total_production
from .meter import grid_sensors
from .regulator import Regulator
from .store import LimiterStore, Saved

_LOGGER = logging.getLogger(__name__)

# When the wall clock moves by more seconds than this against the loop's, it has been set.
_CLOCK_JUMP = 30.0

type LimiterConfigEntry = ConfigEntry[LimiterCoordinator]


class LimiterCoordinator(DataUpdateCoordinator[LimiterData]):
    """One refresh is one step, taken on each meter report and every few seconds without one."""

    config_entry: LimiterConfigEntry

    def __init__(
        self, hass: HomeAssistant, entry: ConfigEntry, store: LimiterStore, saved: Saved | None
    ) -> None:
        super().__init__(hass, _LOGGER, config_entry=entry, name=entry.title, always_update=False)
        self._store = store
        self._saved = saved or Saved()
        # Without a file, the shares that the inverters hold may be all that is left of a limit.
        self._knows_limits = saved is not None
        self.regulator = Regulator(hass, entry)
        self._issues = LimiterIssues(hass, entry)
        self._members = find_members(hass, entry.options)
        self._task: asyncio.Task[None] | None = None
        self._stopped = self._has_old_blueprint = False
        self._decision = Decision(self._idle_status() or Status.STARTING, None, {})
        self._started_at = time.time()
        self._clock_offset = self._started_at - hass.loop.time()
        self._shown_at = -math.inf
        self.data = self._describe()

    async def async_start(self) -> None:
        """Take steps from now on."""
        hass, entry = self.hass, self.config_entry
        entry.async_on_unload(self.regulator.meter.async_listen(self._note_news))
        check = self._async_check_blueprints
        entry.async_on_unload(async_dispatcher_connect(hass, SIGNAL_INSTALLED, check))
        entry.async_on_unload(hass.bus.async_listen("automation_reloaded", check))
        if entry.options.get(CONF_FALLBACK_ON_STOP):
            # A shutdown job runs while the lines are still open, unlike a listener for the event.
            entry.async_on_unload(hass.async_add_shutdown_job(HassJob(self._async_fall_back)))
        self._issues.show_limits_lost(self._has_lost_limits())
        await check()
        self._task = entry.async_create_background_task(hass, self._async_run(), self.name)

    async def async_shutdown(self) -> None:
        """Stop, so that no share is set after this returns."""
        await super().async_shutdown()
        self._stopped = True
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])
        await self.regulator.async_stop()
        await self._store.async_wait_for_saves()
        self._issues.clear()

    async def async_set_limit(
        self,
        source: str,
        kind: str,
        *,
        watts: float | None = None,
        percent: float | None = None,
        ends_at: float | None = None,
    ) -> None:
        """Save a source's limit, in watts or in percent of the installed power, and act on it."""
        kind = Kind(kind)
        if kind is Kind.EXPORT and not grid_sensors(self.config_entry.options):
            raise invalid("limiter_has_no_meter")
        if percent is not None:
            if not -100 <= percent <= 100:
                raise invalid("limiter_percent_out_of_range")
            if not self.data.installed:
                raise invalid("limiter_has_no_inverters")
            phases = PHASES if kind is Kind.EXPORT and self.data.per_phase else 1
            watts = self.data.installed * percent / 100 / phases
        if watts is None or not math.isfinite(watts):
            raise invalid("export_limit_not_a_number")
        if kind is Kind.PRODUCTION and watts < 0:
            raise invalid("production_limit_negative")
        request = Request(math.floor(round(watts, 6)), ends_at, time.time())
        await self._async_set_request(source, kind, request)

    async def async_release_limit(self, source: str, kind: str) -> None:
        """End a source's limit, if it has one."""
        await self._async_set_request(source, Kind(kind), None)

    async def async_set_enabled(self, enabled: bool) -> None:
        """Switch on or off. Returns once the inverters have been told."""
        if enabled != self._saved.enabled:
            await self._async_change(replace(self._saved, enabled=enabled))
        await self.async_refresh()

    async def _async_set_request(self, source: str, kind: Kind, request: Request | None) -> None:
        self._follow_clock()
        requests = self._saved.limits[kind]
        old = requests.get(source)
        if source != MANUAL and request is old is None:
            return
        # An automation that repeats its limit should not wear the disk.
        if old and request and (old.value, old.ends_at) == (request.value, request.ends_at):
            return
        with translated_errors():
            requests = with_request(requests, source, request)
        await self._async_change(self._saved.with_limits(kind, requests), by_owner=source == MANUAL)
        if self._idle_status() is Status.NO_LIMIT:
            await self.async_refresh()

    async def _async_change(self, saved: Saved, *, by_owner: bool = False) -> None:
        if self._stopped:
            raise invalid("not_loaded")
        saved = replace(saved, limits_lost=not by_owner and self._has_lost_limits())
        self._saved, self._knows_limits = saved, True
        self._issues.show_limits_lost(saved.limits_lost)
        self._note_news()
        self.async_set_updated_data(self._describe())
        await self._store.async_save(saved)

    def _has_lost_limits(self) -> bool:
        """Return whether limits may be missing. Only the owner can say that none is."""
        if self._knows_limits:
            return self._saved.limits_lost
        return self._store.found_unusable or any(m.share is not None for m in self._members)

    @callback
    def _note_news(self) -> None:
        self.regulator.note_news(self._settings())

    async def _async_check_blueprints(self, _: Event | None = None) -> None:
        path = await async_find_outdated_blueprint(self.hass)
        self._has_old_blueprint = path is not None
        self._issues.show_outdated_blueprint(path)
        self.async_set_updated_data(self._describe())

    async def _async_run(self) -> None:
        while True:
            await self.async_refresh()
            await self.regulator.async_wait()

    async def _async_update_data(self) -> LimiterData:
        self._follow_clock()
        now = time.time()
        current = {kind: standing(requests, now) for kind, requests in self._saved.limits.items()}
        if current != self._saved.limits:
            await self._async_change(replace(self._saved, limits=current))
        self._members = find_members(self.hass, self.config_entry.options, self._members)
        self._issues.show_set_up(self._members)
        if self._idle_status() is None:
            await self.regulator.async_read(self._members)
        # The limits may have changed during the reads.
        if self._stopped:
            return self.data
        if (status := self._idle_status()) is None:
            self._announce(self.regulator.decide(self._settings(), self._members))
            shares = self._shares_to_write()
            self._set_revert_timers(shares)
            self.regulator.write(shares, self._members)
        else:
            self._announce(Decision(status, None, {}))
            self.regulator.idle()
            await self._async_release_shares()

        data, now = self._describe(), self.hass.loop.time()
        if not data.is_news(self.data, now - self._shown_at):
            return data.with_powers_of(self.data)
        self._shown_at = now
        return data

    def _follow_clock(self) -> None:
        """Let the limits that were set since the start keep their duration if the clock is set."""
        offset = time.time() - self.hass.loop.time()
        jump, self._clock_offset = offset - self._clock_offset, offset
        if abs(jump) > _CLOCK_JUMP:
            for kind, requests in self._saved.limits.items():
                moved = after_clock_jump(requests, jump, self._started_at)
                self._saved = self._saved.with_limits(kind, moved)
            self._started_at += jump
            if self._knows_limits:
                self.hass.async_create_task(self._store.async_save(self._saved))

    async def _async_release_shares(self) -> None:
        if self._knows_limits:
            await asyncio.gather(*(member.async_release() for member in self._members))
        elif self._has_lost_limits():
            self._issues.show_limits_lost(True)

    def _set_revert_timers(self, new_shares: Mapping[str, float]) -> None:
        seconds = self.config_entry.options.get(CONF_REVERT_TIME)
        shares = self._unattended_shares(new_shares) if seconds else {}
        for member in self._members:
            # One that does not answer just now keeps the timer that it has.
            if not seconds or member.key in shares:
                member.set_revert_timer(seconds, shares.get(member.key))

    def _shares_to_write(self) -> dict[str, float]:
        """Return the law's shares, and some that only hold an inverter where the law saw it.

        A timer can only fall back from a share. And a raise or a release that waits for the write
        budget would otherwise land later, whatever the load is then.
        """
        shares = dict(self._decision.shares)
        has_timer = CONF_REVERT_TIME in self.config_entry.options
        for member, source in zip(self._members, self.regulator.sources, strict=True):
            lacks_share = has_timer and member.can_fall_back and member.share is None
            if source.controllable and (lacks_share or member.has_raise_waiting):
                shares.setdefault(member.key, source.limit)
        return shares

    async def _async_fall_back(self) -> None:
        """Leave the inverters at the fall-back production, because Home Assistant is stopping."""
        await self.async_shutdown()
        if self._idle_status() is None:
            await asyncio.gather(*(member.async_try_again() for member in self._members))
            shares = self._unattended_shares({})
            members = (member for member in self._members if member.key in shares)
            await asyncio.gather(*(member.async_leave_at(shares[member.key]) for member in members))

    def _unattended_shares(self, new_shares: Mapping[str, float]) -> dict[str, float]:
        """Divide the fall-back for a time in which nobody sees what any inverter produces."""
        settings = self._settings()
        sources = [replace(m.source(), output=None, tokens=None) for m in self._members]
        parts = fallback_shares(settings, sources)
        # Beside other generators, the default fall-back can be more than the limit allows.
        if settings.fallback is None:
            for member in self._members:
                share = new_shares.get(member.key, member.share)
                if member.key in parts and share is not None:
                    parts[member.key] = min(parts[member.key], share)
        return parts

    def _settings(self) -> Settings:
        options = self.config_entry.options
        return Settings(
            export_limit=self._saved.watts(Kind.EXPORT),
            production_limit=self._saved.watts(Kind.PRODUCTION),
            margin=options.get(CONF_MARGIN, DEFAULT_MARGIN),
            meter_timeout=options.get(CONF_METER_TIMEOUT, DEFAULT_METER_TIMEOUT),
            fallback=options.get(CONF_FALLBACK_POWER),
            per_phase=options.get(CONF_PER_PHASE, False),
        )

    def _idle_status(self) -> Status | None:
        if not self._saved.enabled:
            return Status.OFF
        return None if any(self._saved.limits.values()) else Status.NO_LIMIT

    def _announce(self, decision: Decision) -> None:
        """Log a fall-back once, and keep the repair in step."""
        before, self._decision = self._decision.status in FALLBACKS, decision
        if decision.status in FALLBACKS and not before:
            _LOGGER.warning("%s falls back to its safe production: %s", self.name, decision.status)
        elif before and decision.status not in FALLBACKS:
            _LOGGER.info("%s no longer falls back", self.name)
        self._issues.show_status(decision.repair, self._stored_limits())

    def _stored_limits(self) -> tuple[str, ...]:
        return tuple(member.name for member in self._members if member.has_stored_limit)

    def _describe(self) -> LimiterData:
        decision, limits = self._decision, self._saved.limits
        # While neither kind of limit holds production back, the export limit is the one to name.
        kinds = (decision.limited_by or Kind.EXPORT, *Kind) if self._saved.enabled else ()
        production = total_production(self._members)
        return LimiterData(
            saved=self._saved,
            status=decision.status,
            installed=installed_power(self._members),
            per_phase=self.config_entry.options.get(CONF_PER_PHASE, False),
            source=next(filter(None, (lowest(limits[Kind(kind)]) for kind in kinds)), NONE),
            curtailing=decision.curtailing,
            production=None if production is None else round(production),
            allowed=None if decision.allowed is None else round(decision.allowed),
            stored_limits=self._stored_limits(),
            narrow_range=self._has_old_blueprint or has_narrow_range(self.config_entry.options),
        )
