"""Run the export law on each meter report."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, replace
import logging

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator

from ..const import DOMAIN
from ..issues import async_raise_issue
from ..library.export import ExportLaw, Settings, Source, Status
from ..library.export.law import STEP_INTERVAL
from ..library.export.model import DEFAULT_MARGIN, DEFAULT_METER_TIMEOUT
from .const import CONF_FALLBACK_POWER, CONF_MARGIN, CONF_METER_TIMEOUT
from .members import Member, claims, inverter_entries
from .meter import GridMeter
from .store import LimiterStore

_LOGGER = logging.getLogger(__name__)

# A meter may report many times a second; inverters do not answer that fast.
MIN_STEP_INTERVAL = 0.5
# The two powers change with every report, and the recorder keeps each change.
PUBLISH_INTERVAL = 5.0
_FALLBACKS = (Status.METER_UNAVAILABLE, Status.METER_STALE, Status.METER_REVERSED)

type LimiterConfigEntry = ConfigEntry[LimiterCoordinator]


@dataclass(frozen=True, slots=True)
class LimiterData:
    """What the entities show."""

    status: Status
    installed: float
    production: float | None = None
    allowed: float | None = None
    #: The names of the inverters whose limit is changed sparingly.
    stored_limits: tuple[str, ...] = ()


class LimiterCoordinator(DataUpdateCoordinator[LimiterData]):
    """One refresh is one step: read the outputs, decide, write the shares."""

    config_entry: LimiterConfigEntry

    def __init__(self, hass: HomeAssistant, entry: LimiterConfigEntry, store: LimiterStore) -> None:
        super().__init__(hass, _LOGGER, config_entry=entry, name=entry.title, always_update=False)
        self.store = store
        self.meter = GridMeter(hass, entry.options)
        self.law: ExportLaw | None = None
        self.sources: list[Source] = []
        self._members: dict[str, Member] = {}
        self._wake = asyncio.Event()
        self._urgent = asyncio.Event()
        self._task: asyncio.Task[None] | None = None
        self._rest_until = self._published_at = 0.0
        self._issue_id = f"{Status.METER_REVERSED}_{entry.entry_id}"
        self._find_members()
        self.data = self._describe(self._idle_status() or Status.STARTING)

    @callback
    def async_start(self) -> None:
        """Step on each meter report from now on."""
        entry = self.config_entry
        self.meter.async_listen(entry, self._note_news)
        self._task = entry.async_create_background_task(self.hass, self._run(), self.name)

    async def async_shutdown(self) -> None:
        """Stop, so that no share is written after this returns."""
        await super().async_shutdown()
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])
        ir.async_delete_issue(self.hass, DOMAIN, self._issue_id)

    async def async_set_export_limit(self, watts: float) -> None:
        """Save a new limit, and act on it with the next step, which begins now."""
        self.store.export_limit = watts
        await self.store.async_save()
        self._published_at = 0.0
        self._note_news()
        self.async_update_listeners()

    async def async_set_enabled(self, enabled: bool) -> None:
        """Switch on or off. Returns once the inverters have been told."""
        self.store.enabled = enabled
        await self.store.async_save()
        await self.async_refresh()

    async def _run(self) -> None:
        loop = self.hass.loop
        while True:
            started = loop.time()
            await self.async_refresh()
            rested = max(started + MIN_STEP_INTERVAL, self._rest_until)
            await _wait(self._urgent, until=rested)
            await _wait(self._wake, until=started + STEP_INTERVAL)

    @callback
    def _note_news(self) -> None:
        self._wake.set()
        if self.law is not None and self.law.is_urgent(self._settings(), self.meter.report()):
            self._urgent.set()

    def _clear_news(self) -> None:
        self._wake.clear()
        self._urgent.clear()

    def _settings(self) -> Settings:
        options = self.config_entry.options
        assert self.store.export_limit is not None
        return Settings(
            export_limit=self.store.export_limit,
            margin=options.get(CONF_MARGIN, DEFAULT_MARGIN),
            meter_timeout=options.get(CONF_METER_TIMEOUT, DEFAULT_METER_TIMEOUT),
            fallback=options.get(CONF_FALLBACK_POWER),
        )

    async def _async_update_data(self) -> LimiterData:
        self._find_members()
        if (idle := self._idle_status()) is None:
            data = await self._step()
        else:
            self._clear_news()
            self.law, self.sources = None, []
            if idle is Status.OFF:
                await asyncio.gather(*(m.async_set_share(None) for m in self._members.values()))
            data = self._describe(idle)

        now = self.hass.loop.time()
        if data.status is not self.data.status:
            self._announce(data.status)
        elif now - self._published_at < PUBLISH_INTERVAL:
            return replace(data, production=self.data.production, allowed=self.data.allowed)
        self._published_at = now
        return data

    async def _step(self) -> LimiterData:
        loop, members = self.hass.loop, self._members
        started = loop.time()
        if not self._urgent.is_set():
            await asyncio.gather(*(member.async_read() for member in members.values()))
        now = loop.time()
        # Our reads go ahead of the polls, so leave those as much of the line as we took.
        self._rest_until = now + min(now - started, STEP_INTERVAL)

        self._clear_news()
        self.law = self.law or ExportLaw(now)
        self.sources = [member.source() for member in members.values()]
        decision = self.law.step(now, self._settings(), self.meter.report(), self.sources)
        await asyncio.gather(*(members[k].async_set_share(w) for k, w in decision.shares.items()))
        return self._describe(decision.status, decision.allowed)

    def _find_members(self) -> None:
        self._members = {
            entry.entry_id: self._members.get(entry.entry_id) or Member(entry)
            for entry in inverter_entries(self.hass)
            if claims(self.config_entry, entry)
        }

    def _idle_status(self) -> Status | None:
        if not self.store.enabled:
            return Status.OFF
        return Status.NO_LIMIT if self.store.export_limit is None else None

    def _describe(self, status: Status, allowed: float | None = None) -> LimiterData:
        members = self._members
        known = [watts for m in members.values() if (watts := m.production) is not None]
        return LimiterData(
            status,
            installed=sum(member.max_power for member in members.values()),
            production=round(sum(known)) if len(known) == len(members) else None,
            allowed=None if allowed is None else round(allowed),
            stored_limits=tuple(
                members[source.key].entry.title
                for source in self.sources
                if source.tokens is not None
            ),
        )

    def _announce(self, status: Status) -> None:
        """Log a fall-back once, and keep the repair in step."""
        was_falling_back = self.data.status in _FALLBACKS
        if status in _FALLBACKS and not was_falling_back:
            _LOGGER.warning("%s falls back to its safe production: %s", self.name, status)
        elif was_falling_back and status not in _FALLBACKS:
            _LOGGER.info("%s no longer falls back", self.name)
        if status is Status.METER_REVERSED:
            meter = ", ".join(self.meter.entity_ids)
            async_raise_issue(self.hass, self._issue_id, status.value, name=self.name, meter=meter)
        else:
            ir.async_delete_issue(self.hass, DOMAIN, self._issue_id)


async def _wait(event: asyncio.Event, *, until: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout_at(until):
            await event.wait()
