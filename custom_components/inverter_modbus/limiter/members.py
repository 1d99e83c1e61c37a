"""Which inverters belong to a limiter, and how its law sees them."""

import asyncio
from dataclasses import replace

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.const import CONF_TYPE
from homeassistant.core import HomeAssistant

from ..const import DOMAIN, EXPORT_LIMITER
from ..device import InverterConfigEntry, InverterDevice, stored_identity
from ..library.export import Source
from ..library.readings.presence import Presence
from ..views import LimitStatus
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
        return stored_identity(self.entry).max_power or 0.0

    @property
    def _device(self) -> InverterDevice | None:
        return self.entry.runtime_data if self.entry.state is ConfigEntryState.LOADED else None

    @property
    def production(self) -> float | None:
        """Return its output as last read, or nothing if that says nothing about now."""
        if (device := self._device) is None:
            return None
        if device.snapshot.presence is Presence.ASLEEP:
            return 0.0
        return device.snapshot.get("ac_power") if device.snapshot.is_awake else None

    async def async_read(self) -> None:
        """Read its output now. If it does not answer, it counts as still producing."""
        device, output = self._device, None
        # Finding a silent one again is left to its polls: each time-out here delays a cut.
        if device is not None and not device.is_silent:
            output = await device.async_read_power()
        self._answered = output is not None
        if output is None:
            output = self.production
        if output is not None:
            self._output = output

    def source(self) -> Source:
        """Describe it to the law."""
        source = Source(key=self.entry.entry_id, max_power=self.max_power, output=self._output)
        device = self._device
        view = device.limit if device and self._answered else None
        if view is None or view.status in (LimitStatus.OVERRIDDEN, LimitStatus.NO_EFFECT):
            return source
        # The device sees a share through by itself, unless the budget is in its way.
        limit = view.share
        if limit is None or view.status is LimitStatus.WAITING_FOR_BUDGET:
            limit = view.in_force
        return replace(
            source,
            controllable=True,
            limit=view.ceiling if limit is None else min(limit, view.ceiling),
            ceiling=view.ceiling,
            step=view.step,
            tokens=view.writes_left if view.is_stored else None,
        )

    async def async_set_share(self, watts: float | None) -> None:
        """Give it a share, or release it with None."""
        device = self._device
        if device and (view := device.limit) and view.share != watts:
            await device.async_set_share(watts)
