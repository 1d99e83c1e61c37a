"""The meters that an inverter passes on. Its entry lists them, and reloads when they change."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
import logging
import math
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import device_registry as dr
from modbus_connection import ModbusError

from ...common.const import CONF_METERS, DOMAIN
from ...library.errors import InverterError, NotThisFamilyError
from ...library.modbus.bus import Priority, priority
from ...library.modbus.device import Identity, Inverter
from ...library.readings.presence import Presence
from ..readings import Readings
from .runtime import MeterRuntime, async_build_meter
from .store import MeterStore

_LOGGER = logging.getLogger(__name__)

# The seconds between searches: while all is well, and after a meter or a search has failed.
_SEARCH_INTERVAL, _RETRY_INTERVAL = 6 * 3600.0, 120.0


def listed_meters(data: Mapping[str, Any]) -> list[Identity]:
    """Return the meters in an inverter's entry."""
    return [Identity(**meter) for meter in data.get(CONF_METERS, ())]


def has_meter(entry: ConfigEntry, serial: str) -> bool:
    """Return whether an inverter's entry lists this meter."""
    return any(meter.serial == serial for meter in listed_meters(entry.data))


def unclaimed(hass: HomeAssistant, meters: Iterable[Identity]) -> list[Identity]:
    """Leave out the meters that an entry has: all inverters of a Datamanager lead to the same."""
    entries = hass.config_entries.async_entries(DOMAIN)
    return [
        meter
        for meter in meters
        if not any(e.unique_id == meter.serial or has_meter(e, meter.serial) for e in entries)
    ]


async def async_build_meters(
    hass: HomeAssistant, entry: ConfigEntry, inverter: Inverter
) -> tuple[MeterRuntime, ...]:
    """Build the meters that an entry lists, as devices behind the inverter's."""
    if not (identities := listed_meters(entry.data)):
        return ()
    host = dr.async_get(hass).async_get_or_create(
        config_entry_id=entry.entry_id, identifiers={(DOMAIN, inverter.identity.serial)}
    )
    line, meters = inverter.unit.line, []
    for number, identity in enumerate(identities, 1):
        name = identity.product
        if identity.manufacturer not in name:
            name = f"{identity.manufacturer} {name}"
        name = f"{name} #{number}" if number > 1 else name
        meters.append(await async_build_meter(hass, entry, line, identity, name, host.id))
    return tuple(meters)


async def async_forget_meter(hass: HomeAssistant, entry: ConfigEntry, serial: str) -> None:
    """Take a meter that is gone out of its inverter's entry."""
    _async_list(hass, entry, [m for m in listed_meters(entry.data) if m.serial != serial])
    await MeterStore(hass, serial).async_remove()


class MeterSearch:
    """Looks for meters that are new or have moved, whenever the inverter's polls succeed."""

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        inverter: Inverter,
        readings: Readings,
        meters: tuple[MeterRuntime, ...],
    ) -> None:
        self._hass, self._entry, self._inverter = hass, entry, inverter
        self._readings, self._meters = readings, meters
        self._searched_at = -math.inf
        self._is_in_doubt = False

    @callback
    def async_note_snapshot(self) -> None:
        """Start a search if one is due."""
        snapshot, now = self._readings.data, self._hass.loop.time()
        # An installer switches the inverter off to wire a meter to it.
        snapshots = (snapshot, *(meter.readings.data for meter in self._meters))
        self._is_in_doubt |= any(one.presence is Presence.OUTAGE for one in snapshots)
        pause = _RETRY_INTERVAL if self._is_in_doubt else _SEARCH_INTERVAL
        if snapshot.is_awake and not snapshot.failed_polls and now - self._searched_at >= pause:
            self._searched_at, self._is_in_doubt = now, False
            name = f"{self._entry.title} meter search"
            self._entry.async_create_background_task(self._hass, self._search(), name)

    async def _search(self) -> None:
        known = listed_meters(self._entry.data)
        try:
            with priority(Priority.BACKGROUND):
                found = await self._inverter.find_meters(
                    self._inverter.unit, self._inverter.identity, known
                )
        except (ModbusError, InverterError, NotThisFamilyError) as err:
            _LOGGER.debug("The search for the meters of %s failed: %r", self._entry.title, err)
            self._is_in_doubt = True
            return
        # One that was not found stays, unavailable, until the owner deletes it.
        by_serial = {meter.serial: meter for meter in found}
        meters = [by_serial.get(meter.serial, meter) for meter in known]
        meters += unclaimed(self._hass, found)
        if meters != known:
            _async_list(self._hass, self._entry, meters)


@callback
def _async_list(hass: HomeAssistant, entry: ConfigEntry, meters: list[Identity]) -> None:
    data = {**entry.data, CONF_METERS: [asdict(meter) for meter in meters]}
    hass.config_entries.async_update_entry(entry, data=data)
    hass.config_entries.async_schedule_reload(entry.entry_id)
