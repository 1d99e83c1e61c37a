"""Turn the states of another integration's entities into snapshots."""

from collections.abc import Callable
from datetime import timedelta
from functools import partial
import logging
import math
import time
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers.event import (
    async_track_state_change_event,
    async_track_state_report_event,
    async_track_time_interval,
)
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator

from ...common.limitable import LimitKind
from ...common.sun import sun_elevation
from ...library.port import POWER
from ...library.readings.presence import LOW_SUN, Presence, PresenceTracker
from ...library.readings.snapshot import Snapshot
from ..store import InverterStore
from .config import ExternalConfig
from .port import EntityPort

_LOGGER = logging.getLogger(__name__)

# Dusk and a new entity id come without a change of the states that are being followed.
_LOOK_INTERVAL = timedelta(seconds=5)
# At dusk, a sensor that has said nothing for so many seconds has stopped with its inverter.
_LAST_WORD = 300.0


class ExternalReadings(DataUpdateCoordinator[Snapshot]):
    """The `Readings` of such an inverter. It asks the other integration for nothing."""

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        config: ExternalConfig,
        port: EntityPort,
        store: InverterStore,
        allowed_power: Callable[[], float | None],
    ) -> None:
        super().__init__(hass, _LOGGER, config_entry=entry, name=entry.title)
        self._config = config
        self._port = port
        self._store = store
        self._allowed_power = allowed_power
        self._tracker = PresenceTracker(
            store.saved.last_seen, config.rating, partial(sun_elevation, hass)
        )
        self._followed: list[str] = []
        self._stop_following: list[CALLBACK_TYPE] = []
        self._stop_looking: CALLBACK_TYPE | None = None
        self.data = Snapshot()

    @callback
    def async_start(self) -> None:
        """Take a snapshot now, and after each report."""
        self._stop_looking = async_track_time_interval(
            self.hass, self._look, _LOOK_INTERVAL, cancel_on_shutdown=True
        )
        self._look()

    @callback
    def async_publish(self) -> None:
        """Show the last snapshot again, for what has changed beside it."""
        self.async_update_listeners()

    async def async_read_now(self) -> None:
        """Take a snapshot."""
        self._look()

    async def async_read_power(self) -> float | None:
        """Return the last report, which may be old."""
        return self.data.get(POWER) if self.data.is_awake else None

    async def async_shutdown(self) -> None:
        """Stop following the entities."""
        if self._stop_looking is not None:
            self._stop_looking()
            self._stop_looking = None
        self._follow([])
        await super().async_shutdown()

    def _follow(self, entity_ids: list[str]) -> None:
        if entity_ids == self._followed:
            return
        while self._stop_following:
            self._stop_following.pop()()
        self._followed = entity_ids
        if entity_ids:
            self._stop_following = [
                async_track_state_change_event(self.hass, entity_ids, self._look),
                async_track_state_report_event(self.hass, entity_ids, self._look),
            ]

    @callback
    def _look(self, _cause: Any = None) -> None:
        entities = self._config.entities.values()
        self._follow([entity_id for entity in entities if (entity_id := entity.entity_id)])
        can_be_set = self._port.look() is None
        presence = self._judge_presence(can_be_set=can_be_set)
        if presence is not self.data.presence:
            _LOGGER.debug("%s is now %s", self.name, presence.name.lower())
            self._store.async_save_soon()
        self.data = Snapshot(
            presence,
            self._port.values([POWER, *self._port.limit.keys]),
            {POWER: self._port.read_at([POWER])},
            polls=self.data.polls + 1,
            failed_polls=0 if can_be_set and presence is Presence.AWAKE else self._tracker.failures,
        )
        self.async_update_listeners()

    def _judge_presence(self, *, can_be_set: bool) -> Presence:
        config, tracker, now = self._config, self._tracker, time.time()
        output = config.output
        if any(entity.is_gone for entity in config.controls):
            tracker.note_outage()
        elif can_be_set and config.kind is LimitKind.EXPORT:
            tracker.note_answer(now, output)  # A battery can export at night.
        elif can_be_set and output is not None and not self._has_stopped(output):
            tracker.note_answer(now, output, self._allowed_power())
        else:
            tracker.note_failure(now, math.inf)
        # By day, a sensor without a number must not keep a cut from being written.
        if can_be_set and tracker.presence is not Presence.ASLEEP:
            return Presence.AWAKE
        return tracker.presence

    def _has_stopped(self, output: float) -> bool:
        """Return whether this is the evening's last report, which MQTT keeps all night."""
        is_old = self.hass.loop.time() - self._port.read_at([POWER]) > _LAST_WORD
        return (
            is_old and self._tracker.is_faded(output, None) and sun_elevation(self.hass) < LOW_SUN
        )
