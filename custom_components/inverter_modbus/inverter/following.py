"""Follow an inverter on the network to the new address that a DHCP server has given it.

Home Assistant announces a device once: perhaps before it has moved, while its inverter sleeps, or
while its entry reloads. So announcements are kept, and an announced host is tried until it
answers, whenever the old one does not.

A probe can push another client out of a device that takes one connection. So only the host that
has the inverter's own MAC address is tried freely, and any other a few times at most.
"""

import asyncio
from dataclasses import dataclass, replace
from ipaddress import ip_address
import logging
import math

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_HOST
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.dispatcher import async_dispatcher_connect, async_dispatcher_send
from homeassistant.util.hass_dict import HassKey
from homeassistant.util.signal_type import SignalType
from modbus_connection import ModbusError

from ..common.const import DOMAIN
from ..common.sun import sun_elevation
from ..library.errors import InverterError, MapChangedError, WrongInverterError
from ..library.modbus.bus import HostUnreachableError
from .connection import async_get_pool, line_settings
from .identity import build_device, entry_identity
from .readings import Readings

_LOGGER = logging.getLogger(__name__)

# The seconds between two tries of a host, which double up to the last.
FIRST_PAUSE, LAST_PAUSE = 10.0, 300.0
# A host that may be someone else's gets this many connections that stay without an answer.
TRIES_OF_A_STRANGER = 4
# One that was given up is tried again only if it is announced anew, this many seconds later.
STRANGERS_REST = 600.0
# Home Assistant's list of the network's hosts is searched for our MAC address this often.
MAC_INTERVAL = 600.0


@dataclass(frozen=True, slots=True)
class Announcement:
    """A device's address, as Home Assistant has heard it."""

    host: str
    mac: str | None = None
    #: The first word of its maker's name, in lower case, if the announcement tells.
    maker: str | None = None


_ANNOUNCED: SignalType[Announcement] = SignalType(f"{DOMAIN}_announced")
# The latest announcement of each device, by its MAC address or else by its host.
_LATEST: HassKey[dict[str, Announcement]] = HassKey(f"{DOMAIN}_announcements")


@callback
def async_announce(hass: HomeAssistant, announced: Announcement) -> None:
    """Tell the entries of a device's address, and keep it for those that need it later."""
    hass.data.setdefault(_LATEST, {})[announced.mac or announced.host] = announced
    async_dispatcher_send(hass, _ANNOUNCED, announced)


@callback
def async_follow(hass: HomeAssistant, entry: ConfigEntry, readings: Readings) -> None:
    """Follow an entry's inverter while the entry is loaded, if that is needed and safe.

    A host name follows by itself, and without a serial number nothing would prove the move.
    """
    try:
        ip_address(entry.data.get(CONF_HOST, ""))
    except ValueError:
        return
    if entry_identity(entry).traits.get("no_serial"):
        return
    follower = _Follower(hass, entry, readings)
    entry.async_on_unload(async_dispatcher_connect(hass, _ANNOUNCED, follower.note_announcement))
    entry.async_on_unload(readings.async_add_listener(follower.note_snapshot))


@callback
def async_set_mac(hass: HomeAssistant, entry: ConfigEntry, mac: str | None) -> None:
    """Keep the MAC address of an entry's host in its device, which has DHCP announce it to us."""
    if (device := _device(hass, entry)) is not None:
        connections = {(dr.CONNECTION_NETWORK_MAC, mac)} if mac else set()
        dr.async_get(hass).async_update_device(device.id, new_connections=connections)


def _device(hass: HomeAssistant, entry: ConfigEntry) -> dr.DeviceEntry | None:
    identifier = DOMAIN, entry_identity(entry).serial
    return dr.async_get(hass).async_get_device_by_identifier(identifier, entry.entry_id)


class _Follower:
    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, readings: Readings) -> None:
        self._hass = hass
        self._entry = entry
        self._readings = readings
        self._looked_up_at = -math.inf
        self._latest = hass.data.setdefault(_LATEST, {})
        self._trying: set[Announcement] = set()
        # When a host proved to be another device, or had had its tries.
        self._given_up_at: dict[Announcement, float] = {}

    @callback
    def note_snapshot(self) -> None:
        """Look for an inverter that is gone, and learn how to know one that is there."""
        snapshot = self._readings.data
        if snapshot.is_awake and not snapshot.failed_polls:
            self._look_up_mac()
        elif snapshot.failed_polls and not snapshot.is_awake:
            for announced in self._latest.values():
                self._consider(announced)

    @callback
    def note_announcement(self, announced: Announcement) -> None:
        """Take up news at once. The address may have changed hands since it was last tried."""
        if self._hass.loop.time() - self._given_up_at.get(announced, math.inf) >= STRANGERS_REST:
            del self._given_up_at[announced]
        self._consider(announced)

    def _look_up_mac(self) -> None:
        """Learn the MAC address of the host at which the inverter answers."""
        hass, now = self._hass, self._hass.loop.time()
        if "dhcp" not in hass.config.components or now - self._looked_up_at < MAC_INTERVAL:
            return
        # Its libraries are sure to be installed only where it is loaded.
        from homeassistant.components import dhcp  # noqa: PLC0415

        self._looked_up_at = now
        hosts = dhcp.async_discovered_service_info(hass)
        macs = [host.macaddress for host in hosts if host.ip == self._entry.data[CONF_HOST]]
        # The list keeps devices that have left, and one of those may have had this address.
        if len(macs) == 1:
            async_set_mac(hass, self._entry, mac := dr.format_mac(macs[0]))
            self._latest.pop(mac, None)  # Any other address that it had may be a stranger's now.

    def _consider(self, announced: Announcement) -> None:
        """Try a host that could be the inverter's."""
        is_dealt_with = announced in self._trying or announced in self._given_up_at
        if is_dealt_with or announced.host == self._entry.data[CONF_HOST]:
            return
        device = _device(self._hass, self._entry)
        own_mac = dict(device.connections).get(dr.CONNECTION_NETWORK_MAC) if device else None
        is_own = own_mac is not None and announced.mac == own_mac
        if own_mac and announced.mac and not is_own:
            return
        maker = entry_identity(self._entry).manufacturer.lower()
        if is_own or maker.startswith(announced.maker or ""):
            self._trying.add(announced)
            self._entry.async_create_background_task(
                self._hass, self._follow(announced, is_own=is_own), f"{self._entry.title} follow"
            )

    async def _follow(self, announced: Announcement, *, is_own: bool) -> None:
        """Try a host while the inverter is silent. Only a stranger's failures are counted."""
        pause, failures, is_another = FIRST_PAUSE, 0, False
        while await self._is_worth_trying(announced):
            if not failures or sun_elevation(self._hass) > 0:
                try:
                    is_another = not await self._is_at(announced.host)
                except HostUnreachableError:
                    pass  # That has disturbed nobody.
                except ModbusError, InverterError:
                    failures += not is_own
                else:
                    if not is_another:
                        self._move_to(announced)
                        return
            if is_another or failures >= TRIES_OF_A_STRANGER:
                break
            await asyncio.sleep(pause)
            pause = min(2 * pause, LAST_PAUSE)
        if is_another or failures:
            self._given_up_at[announced] = self._hass.loop.time()
        self._trying.discard(announced)

    async def _is_worth_trying(self, announced: Announcement) -> bool:
        """Return whether there is no later word of that device, and the inverter is silent."""
        is_latest = announced in self._latest.values()
        return is_latest and await self._readings.async_read_power() is None

    async def _is_at(self, host: str) -> bool:
        """Return whether the serial number there is ours, or raise if there is none."""
        settings = replace(line_settings(self._entry.data), target=host)
        async with async_get_pool(self._hass).use(settings) as line:
            try:
                await build_device(self._entry, line).verify()
            except MapChangedError:
                pass  # It has come back with new firmware.
            except WrongInverterError as err:
                if err.found is None:
                    raise
                return False
        return True

    def _move_to(self, announced: Announcement) -> None:
        hass, entry = self._hass, self._entry
        _LOGGER.info("%s has moved to %s", entry.title, announced.host)
        if announced.mac:
            async_set_mac(hass, entry, announced.mac)
        hass.config_entries.async_update_entry(
            entry, data={**entry.data, CONF_HOST: announced.host}
        )
        hass.config_entries.async_schedule_reload(entry.entry_id)
