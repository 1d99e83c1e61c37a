"""Give entries and flows their lines, over our own connection or Home Assistant's shared one."""

from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
import logging
from typing import Any

from homeassistant.components import modbus
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_DEVICE, CONF_HOST, CONF_PORT, CONF_TYPE
from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import ConfigEntryNotReady, HomeAssistantError
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.singleton import singleton
from homeassistant.util.hass_dict import HassKey
from modbus_connection import ModbusSerialParams, ModbusTcpParams, ModbusUnit

from ..common.const import (
    CONF_BAUDRATE,
    CONF_PARITY,
    CONF_SHARED,
    CONF_STOPBITS,
    CONF_UNIT_ID,
    DOMAIN,
)
from ..common.repairs import Repair, async_raise
from ..library.modbus.bus import (
    Line,
    LinePool,
    LineSettings,
    Link,
    OwnLink,
    SettingsClashError,
    SharedLink,
    Transport,
    find_incompatibility,
)

_LOGGER = logging.getLogger(__name__)

_POOL: HassKey[LinePool] = HassKey(DOMAIN)
# Home Assistant itself gives this rate to a serial line that is carried over a socket.
_SOCKET_BAUDRATE = 115200


@singleton(_POOL)
@callback
def async_get_pool(hass: HomeAssistant) -> LinePool:
    """Return the pool that all entries and flows share.

    If the installed pymodbus does not work as we need it to, every line goes through Home
    Assistant's shared connection. No entry is changed, so this ends with the next update.
    """
    incompatibility = find_incompatibility()

    def new_link(settings: LineSettings) -> Link:
        if not settings.shared:
            if incompatibility is None:
                return OwnLink(settings)
            _async_report(hass, "pymodbus_incompatible", incompatibility)
        return SharedLink(partial(_shared_unit, hass, _params(settings)))

    return LinePool(new_link)


async def async_open_line(hass: HomeAssistant, entry: ConfigEntry) -> Line:
    """Return an entry's line, and keep it until the entry unloads. Nothing is sent yet."""
    stack = AsyncExitStack()
    entry.async_on_unload(stack.aclose)
    try:
        line = await stack.enter_async_context(async_get_pool(hass).use(line_settings(entry.data)))
        if isinstance(line.link, SharedLink):
            # This lists the entry among the users of the connection.
            modbus.async_get_unit(hass, entry, _params(line.settings), entry.data[CONF_UNIT_ID])
    except (SettingsClashError, HomeAssistantError) as err:
        raise ConfigEntryNotReady(
            translation_domain=DOMAIN, translation_key="settings_clash"
        ) from err
    return line


def line_settings(data: Mapping[str, Any]) -> LineSettings:
    """Return the line that an entry's data describes."""
    transport, shared = Transport(data[CONF_TYPE]), data[CONF_SHARED]
    if transport is not Transport.SERIAL:
        return LineSettings(transport, data[CONF_HOST], data[CONF_PORT], shared=shared)
    return LineSettings(
        transport,
        data[CONF_DEVICE],
        baudrate=data[CONF_BAUDRATE],
        parity=data[CONF_PARITY],
        stopbits=data[CONF_STOPBITS],
        shared=shared,
    )


def line_data(settings: LineSettings) -> dict[str, Any]:
    """Return the entry data that describes a line."""
    data: dict[str, Any] = {CONF_TYPE: settings.transport.value, CONF_SHARED: settings.shared}
    if not settings.is_serial:
        return data | {CONF_HOST: settings.target, CONF_PORT: settings.port}
    return data | {
        CONF_DEVICE: settings.target,
        CONF_BAUDRATE: settings.baudrate,
        CONF_PARITY: settings.parity,
        CONF_STOPBITS: settings.stopbits,
    }


async def async_shared_name(hass: HomeAssistant, settings: LineSettings) -> str | None:
    """Return the name under which Home Assistant's shared connection holds this line.

    Where that cannot be found out the line counts as held, because sharing a line that nobody
    else uses does no harm, and opening one that is in use does.
    """
    try:
        # This is the one thing that we use of the integration beyond its public names.
        held = [tuple(info.endpoint) for info in modbus.connection.async_get_connection_info(hass)]
        held_ports = [LineSettings(Transport.SERIAL, str(e[1])) for e in held if e[0] == "serial"]
    except Exception as err:  # noqa: BLE001 - An unknown release can fail in any way.
        _async_report(hass, "modbus_incompatible", f"{type(err).__name__}: {err}")
        return settings.target
    if not settings.is_serial:
        return settings.target if _params(settings).endpoint in held else None

    def search() -> str | None:
        return next((p.target for p in held_ports if p.endpoint() == settings.endpoint()), None)

    return await hass.async_add_executor_job(search)


@callback
def _async_report(hass: HomeAssistant, key: str, reason: str) -> None:
    """Tell the owner that a library has changed. The repair lasts until the next restart."""
    if (issue := ir.async_get(hass).async_get_issue(DOMAIN, key)) is not None and issue.active:
        return
    _LOGGER.warning("Using Home Assistant's shared Modbus connection (%s): %s", key, reason)
    async_raise(hass, key, Repair(key, {"reason": reason}), is_fixable=False)


def _params(settings: LineSettings) -> ModbusSerialParams | ModbusTcpParams:
    if settings.transport is Transport.TCP:
        return ModbusTcpParams(host=settings.target, port=settings.port)
    if settings.transport is Transport.RTU_OVER_TCP:
        return ModbusSerialParams(device=f"socket://{settings}", baudrate=_SOCKET_BAUDRATE)
    return ModbusSerialParams(
        device=settings.target,
        baudrate=settings.baudrate,
        parity=settings.parity,
        stopbits=settings.stopbits,
    )


@asynccontextmanager
async def _shared_unit(
    hass: HomeAssistant, params: ModbusSerialParams | ModbusTcpParams, address: int
) -> AsyncIterator[ModbusUnit]:
    async with AsyncExitStack() as stack:
        try:
            unit = await stack.enter_async_context(
                modbus.async_get_temporary_unit(hass, params, address)
            )
        except HomeAssistantError as err:
            raise SettingsClashError(str(err)) from err
        yield unit
