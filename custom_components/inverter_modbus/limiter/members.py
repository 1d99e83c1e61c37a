"""Which inverters belong to a limiter, and how its law sees them."""

import asyncio
from dataclasses import replace
import time

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.const import CONF_TYPE
from homeassistant.core import HomeAssistant

from ..const import DOMAIN, EXPORT_LIMITER
from ..coordinator import InverterConfigEntry, InverterCoordinator
from ..library.control.holder import Hold
from ..library.export import Source
from ..library.readings.presence import Presence
from ..plant import stored_identity
from .const import CONF_INVERTERS


def is_limiter(entry: ConfigEntry) -> bool:
    """Tell a limiter's entry from an inverter's."""
    return bool(entry.data.get(CONF_TYPE) == EXPORT_LIMITER)


def inverter_entries(hass: HomeAssistant) -> list[InverterConfigEntry]:
    """Return the entries of all inverters that are not disabled."""
    entries = hass.config_entries.async_entries(DOMAIN, include_disabled=False)
    return [entry for entry in entries if not is_limiter(entry)]


def claims(limiter: ConfigEntry, inverter: ConfigEntry) -> bool:
    """Return whether an inverter is a limiter's. One that names none has all, now and later."""
    serials = limiter.options.get(CONF_INVERTERS)
    return not serials or inverter.unique_id in serials


def is_claimed(hass: HomeAssistant, inverter: ConfigEntry) -> bool:
    """Return whether an inverter has a limiter to look after its share."""
    entries = hass.config_entries.async_entries(DOMAIN, include_disabled=False)
    return any(is_limiter(entry) and claims(entry, inverter) for entry in entries)


async def async_release_unclaimed(hass: HomeAssistant) -> None:
    """Release shares that have lost their limiter. An unloaded inverter does so at set-up."""
    orphans = [Member(entry) for entry in inverter_entries(hass) if not is_claimed(hass, entry)]
    await asyncio.gather(*(orphan.async_set_share(None) for orphan in orphans))


class Member:
    """An inverter, across reloads of its entry and spells of silence."""

    def __init__(self, entry: InverterConfigEntry) -> None:
        self.entry = entry
        self._output = 0.0
        self._answered = False

    @property
    def max_power(self) -> float:
        """Return its rating."""
        return stored_identity(self.entry.data).max_power or 0.0

    @property
    def _coordinator(self) -> InverterCoordinator | None:
        return self.entry.runtime_data if self.entry.state is ConfigEntryState.LOADED else None

    @property
    def production(self) -> float | None:
        """Return its output as last read, or nothing if that says nothing about now."""
        if (coordinator := self._coordinator) is None:
            return None
        if coordinator.data is Presence.ASLEEP:
            return 0.0
        return coordinator.inverter.values.get("ac_power") if coordinator.is_awake else None

    async def async_read(self) -> None:
        """Read its output now. If it does not answer, it counts as still producing."""
        coordinator, output = self._coordinator, None
        # Finding a silent one again is left to its polls: each time-out here delays a cut.
        if coordinator is not None and not coordinator.inverter.unit.silent:
            output = await coordinator.async_read_power()
        self._answered = output is not None
        if output is None:
            output = self.production
        if output is not None:
            self._output = output

    def source(self) -> Source:
        """Describe it to the law."""
        source = Source(key=self.entry.entry_id, max_power=self.max_power, output=self._output)
        coordinator = self._coordinator
        keeper = coordinator.plant.limit if coordinator and self._answered else None
        if keeper is None or keeper.status in (Hold.OVERRIDDEN, Hold.NO_EFFECT):
            return source
        # The keeper sees a share through by itself, unless the budget is in its way.
        limit = keeper.state.share
        if limit is None or keeper.status is Hold.WAITING_FOR_BUDGET:
            limit = keeper.in_force
        return replace(
            source,
            controllable=True,
            limit=keeper.ceiling if limit is None else min(limit, keeper.ceiling),
            ceiling=keeper.ceiling,
            step=keeper.control.step,
            tokens=keeper.budget.available(time.time()) if keeper.is_stored else None,
        )

    async def async_set_share(self, watts: float | None) -> None:
        """Give it a share, or release it with None."""
        coordinator = self._coordinator
        if coordinator and (keeper := coordinator.plant.limit) and keeper.state.share != watts:
            await coordinator.async_set_share(watts)
