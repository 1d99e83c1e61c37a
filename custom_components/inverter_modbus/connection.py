"""Lines as Home Assistant knows them: from entry data, in one pool, or borrowed."""

from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from typing import Any

from homeassistant.components.modbus import async_get_temporary_unit, async_get_unit
from homeassistant.components.modbus.connection import async_get_connection_info
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_DEVICE, CONF_HOST, CONF_PORT, CONF_TYPE
from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.singleton import singleton
from homeassistant.util.hass_dict import HassKey
from modbus_connection import ModbusSerialParams, ModbusTcpParams, ModbusUnit

from .const import CONF_BAUDRATE, CONF_PARITY, CONF_SHARED, CONF_STOPBITS, CONF_UNIT_ID, DOMAIN
from .library.bus import LinePool, LineSettings, SettingsClashError, Transport

_POOL: HassKey[LinePool] = HassKey(DOMAIN)
# What Home Assistant itself gives a serial line that is carried over a socket.
_SOCKET_BAUDRATE = 115200


@singleton(_POOL)
@callback
def async_get_pool(hass: HomeAssistant) -> LinePool:
    """Return the pool that all entries and flows share."""
    return LinePool(lambda settings: partial(_borrow, hass, _params(settings)))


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


@callback
def async_join_shared_connection(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Register the entry as a user of Home Assistant's connection, until it unloads."""
    try:
        async_get_unit(hass, entry, _params(line_settings(entry.data)), entry.data[CONF_UNIT_ID])
    except HomeAssistantError as err:
        raise SettingsClashError(str(err)) from err


async def async_shared_name(hass: HomeAssistant, settings: LineSettings) -> str | None:
    """Return the name under which Home Assistant's shared connection holds this line."""
    held = [info.endpoint for info in async_get_connection_info(hass)]
    if not settings.is_serial:
        return settings.target if _params(settings).endpoint in held else None

    def search() -> str | None:
        ports = (LineSettings(Transport.SERIAL, e[1]) for e in held if e[0] == "serial")
        return next((p.target for p in ports if p.endpoint() == settings.endpoint()), None)

    return await hass.async_add_executor_job(search)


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
async def _borrow(
    hass: HomeAssistant, params: ModbusSerialParams | ModbusTcpParams, address: int
) -> AsyncIterator[ModbusUnit]:
    async with AsyncExitStack() as stack:
        try:
            unit = await stack.enter_async_context(async_get_temporary_unit(hass, params, address))
        except HomeAssistantError as err:
            raise SettingsClashError(str(err)) from err
        yield unit
