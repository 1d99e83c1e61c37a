"""Keep the limiter's entities up to date, without a new state for every step."""

import logging
import math

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator

from ..common.limits import describe_sources
from ..library.control.sources import NONE, lowest
from ..library.export import Kind
from .const import CONF_PER_PHASE
from .data import LimiterData, has_narrow_range
from .limits import Limits
from .loop import Loop
from .members import Members
from .old_blueprint import OldBlueprint

_LOGGER = logging.getLogger(__name__)


class LimiterCoordinator(DataUpdateCoordinator[LimiterData]):
    """Only shows. It has no interval, because the loop tells it of each step."""

    config_entry: ConfigEntry

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        *,
        limits: Limits,
        members: Members,
        loop: Loop,
        old_blueprint: OldBlueprint,
    ) -> None:
        super().__init__(hass, _LOGGER, config_entry=entry, name=entry.title, always_update=False)
        self._limits = limits
        self._members = members
        self._loop = loop
        self._old_blueprint = old_blueprint
        self._shown_at = -math.inf
        self.data = self._describe()

    @callback
    def async_show(self) -> None:
        """Show what has changed. The two powers wait until they are news."""
        data, now = self._describe(), self.hass.loop.time()
        if data.is_news(self.data, now - self._shown_at):
            self._shown_at = now
        else:
            data = data.with_powers_of(self.data)
        if data != self.data or not self.last_update_success:
            self.async_set_updated_data(data)

    @callback
    def async_show_failure(self, error: Exception) -> None:
        """Show no status while the steps fail, and log that once."""
        if self.last_update_success:
            _LOGGER.error("Unexpected error in a step of %s", self.name, exc_info=error)
            self.last_update_success = False
            self.async_update_listeners()

    async def _async_update_data(self) -> LimiterData:
        return self._describe()

    def _describe(self) -> LimiterData:
        decision, saved, options = (
            self._loop.decision,
            self._limits.saved,
            self.config_entry.options,
        )
        # While neither kind of limit holds production back, the export limit is the one to name.
        kinds = (decision.limited_by or Kind.EXPORT, *Kind) if saved.enabled else ()
        production = self._members.production
        return LimiterData(
            saved=saved,
            status=decision.status,
            installed=self._members.installed_power,
            per_phase=options.get(CONF_PER_PHASE, False),
            source=next(filter(None, (lowest(saved.limits[kind]) for kind in kinds)), NONE),
            sources={kind: describe_sources(self.hass, saved.of_kind(kind)) for kind in Kind},
            curtailing=decision.curtailing,
            production=None if production is None else round(production),
            allowed=None if decision.allowed is None else round(decision.allowed),
            stored_limits=tuple(member.entry.title for member in self._members.with_stored_limit),
            narrow_range=self._old_blueprint.path is not None or has_narrow_range(options),
        )
