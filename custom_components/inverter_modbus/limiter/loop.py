"""The limiter's steps: read the outputs, ask the law, write the shares, tell the observers."""

import asyncio
from collections.abc import Callable, Mapping
import logging

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback

from ..common.limitable import LimitKind
from ..library.export import (
    FALLBACKS,
    Decision,
    ExportLaw,
    InverterState,
    LawSettings,
    LimiterStatus,
)
from .const import CONF_REVERT_TIME
from .facts import Facts
from .fail_safe import set_revert_timers
from .hand_over import HandOver
from .limits import Limits
from .members import Members
from .meter import SensorMeter
from .pace import Pace
from .settings import law_settings

_LOGGER = logging.getLogger(__name__)

# An inverter's limit is read before it is written, in case someone else has lowered it. A cut
# skips that if it is urgent, or if there are more inverters than this.
_CROWD = 8
# A price limit comes and goes at noon, and its owner looks in the evening. So the repairs that were
# open at its end stay for this many seconds, unless another limit shows how things stand.
_REPAIRS_OUTLAST = 24 * 3600.0


class Loop:
    """Takes a step on each meter report, and every few seconds without one."""

    def __init__(
        self, hass: HomeAssistant, entry: ConfigEntry, limits: Limits, members: Members
    ) -> None:
        self._hass = hass
        self._entry = entry
        self._limits = limits
        self._members = members
        self._pace = Pace(hass, entry)
        self._set_up_at = self._limited_at = hass.loop.time()
        self._observers: list[Callable[[Facts], None]] = []
        self._stepping = asyncio.Lock()
        self._task: asyncio.Task[None] | None = None
        self._hand_over: HandOver | None = None
        self.meter = SensorMeter(hass, entry.options)
        #: There is none while no limit is in force: it cannot follow a site without readings.
        self.law: ExportLaw | None = None
        #: The inverters as the law last saw them, and what it made of them.
        self.inverters: list[InverterState] = []
        self.decision = Decision(
            self._idle_status if self.is_idle else LimiterStatus.STARTING, None, {}
        )

    @property
    def settings(self) -> LawSettings:
        """The options and the limits in force."""
        return law_settings(self._entry.options, self._limits)

    @property
    def is_idle(self) -> bool:
        """Whether no limit is in force."""
        settings = self.settings
        return settings.export_limit is None and settings.production_limit is None

    @property
    def _idle_status(self) -> LimiterStatus:
        return LimiterStatus.NO_LIMIT if self._limits.saved.enabled else LimiterStatus.OFF

    @callback
    def async_observe(self, observer: Callable[[Facts], None]) -> CALLBACK_TYPE:
        """Hand over the facts of every step, until the returned function is called."""
        self._observers.append(observer)
        return lambda: self._observers.remove(observer)

    @callback
    def async_start(self, on_error: Callable[[Exception], None]) -> None:
        """Take steps from now on."""
        hass, entry = self._hass, self._entry
        entry.async_on_unload(self.meter.async_listen(self._note_news))
        self._limits.async_add_listener(self._note_news)
        self._task = entry.async_create_background_task(hass, self._run(on_error), entry.title)

    async def async_stop(self) -> None:
        """Stop, so that no share is set after this returns."""
        task, self._task = self._task, None
        if task is not None:
            task.cancel()
            await asyncio.wait([task])
        await self._pace.async_stop()

    async def async_step(self) -> None:
        """Take a step now. One that releases the inverters returns once they have been told."""
        async with self._stepping:
            self._limits.async_expire()
            self._members.update()
            await self._pace.async_read(() if self.is_idle else self._members)
            # The limits may have changed during the reads.
            if self._task is None:
                return
            is_urgent = self._pace.take_news()
            is_regulating = not self.is_idle and self._members.kind is LimitKind.OUTPUT
            self.meter.read_own_meters(
                often=is_regulating and self.settings.export_limit is not None
            )
            if self.is_idle:
                await self._async_rest()
            elif not is_regulating:
                self._hand_the_limit_over()
            else:
                self._regulate(hurry=is_urgent or len(self._members) > _CROWD)
            facts = self._facts()
            for observer in list(self._observers):
                observer(facts)

    async def _run(self, on_error: Callable[[Exception], None]) -> None:
        await asyncio.sleep(0)  # Let `async_start` return first.
        while True:
            try:
                await self.async_step()
            except Exception as err:  # noqa: BLE001 - Even a bug must not end the regulation.
                self._pace.take_news()
                on_error(err)
            await self._pace.async_wait()

    @callback
    def _note_news(self) -> None:
        law = self.law
        self._pace.note_news(urgent=bool(law and law.is_urgent(self.settings, self.meter.report())))

    async def _async_rest(self) -> None:
        self.law, self._hand_over, self.inverters = None, None, []
        is_recent = self._hass.loop.time() - self._limited_at < _REPAIRS_OUTLAST
        repairs = self.decision.repairs if is_recent and self._limits.saved.enabled else {}
        self._note_decision(Decision(self._idle_status, None, {}, repairs=repairs))
        if self._limits.are_known:
            inverters = (*self._members, *self._members.left_out)
            await asyncio.gather(*(inverter.async_release() for inverter in inverters))

    def _hand_the_limit_over(self) -> None:
        self.law, self.inverters = None, []
        self._hand_over = self._hand_over or HandOver(self._members)
        now, report = self._hass.loop.time(), self.meter.report()
        self._note_decision(self._hand_over.step(now, self.settings, report))
        self._write(self.decision.shares, hurry=False)

    def _regulate(self, *, hurry: bool) -> None:
        now, settings, members = self._hass.loop.time(), self.settings, self._members
        self.law = self.law or ExportLaw(now, loading_since=self._set_up_at)
        self.inverters = members.for_law()
        self._note_decision(self.law.step(now, settings, self.meter.report(), self.inverters))
        shares = dict(self.decision.shares)
        for inverter in self.inverters:
            if inverter.controllable and self._must_be_pinned(inverter.key):
                shares.setdefault(inverter.key, inverter.limit)
        set_revert_timers(members, settings, self._entry.options.get(CONF_REVERT_TIME), shares)
        self._write(shares, hurry=hurry)

    def _write(self, shares: Mapping[str, float], *, hurry: bool) -> None:
        members, self._limited_at = self._members, self._hass.loop.time()
        writes = [members.by_key[key].async_set_share(w, hurry=hurry) for key, w in shares.items()]
        # One that was reconfigured to the other kind may still hold a share.
        self._pace.write([*writes, *(inverter.async_release() for inverter in members.left_out)])

    def _must_be_pinned(self, key: str) -> bool:
        """Return whether an inverter needs a share that only holds it where the law saw it."""
        limit = self._members.by_key[key].state.limit
        assert limit is not None
        if limit.has_raise_waiting:
            return True  # It would land later, whatever the load is then.
        if limit.has_own_limit and (limit.share is None or limit.share > limit.ceiling):
            return True  # It would rise the moment that its own limit ends.
        # A timer can only fall back from a share.
        has_timer = limit.can_fall_back and CONF_REVERT_TIME in self._entry.options
        return has_timer and limit.share is None

    def _note_decision(self, decision: Decision) -> None:
        """Log a fall-back once."""
        before, self.decision = self.decision.status in FALLBACKS, decision
        name = self._entry.title
        if decision.status in FALLBACKS and not before:
            _LOGGER.warning("%s falls back to its safe production: %s", name, decision.status)
        elif before and decision.status not in FALLBACKS:
            _LOGGER.info("%s no longer falls back", name)

    def _facts(self) -> Facts:
        settings = self.settings
        return Facts(
            time=self._hass.loop.time(),
            report=None if self.decision.status in FALLBACKS else self.meter.report(),
            export_limit=settings.export_limit,
            production_limit=settings.production_limit,
            per_phase=settings.per_phase,
            inverters={member.entry.entry_id: member.state for member in self._members.in_use},
            decision=self.decision,
        )
