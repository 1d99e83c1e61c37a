"""Build the forms, and work out what their input means."""

from collections.abc import Mapping
from dataclasses import replace
import ipaddress
import re
from typing import Any
from urllib.parse import urlsplit

from homeassistant.const import CONF_DEVICE, CONF_HOST, CONF_MODEL, CONF_PORT
from homeassistant.core import HomeAssistant
from homeassistant.data_entry_flow import section
from homeassistant.helpers import selector

from ...common.const import (
    AUTO,
    CONF_BAUDRATE,
    CONF_PARITY,
    CONF_SHARED,
    CONF_STOPBITS,
    CONF_UNIT_ID,
)
from ...common.forms import ADVANCED, choice, whole_number
from ...common.schema import vol
from ...library.errors import InvalidValueError
from ...library.modbus.bus import LineSettings, Transport
from ...library.modbus.detect import FAMILIES
from ...library.modbus.search import DIRECT_ADDRESSES, Found
from ..connection import async_get_pool, async_shared_name
from .ports import stable_path

CONF_CONNECTION = "connection"
CONF_INVERTERS = "inverters"
CONF_KEEP_SEARCHING = "keep_searching"
DEFAULT_PORT = 502
BAUDRATES = ("1200", "2400", "4800", "9600", "19200", "38400", "57600", "115200")
_PARITIES = {"none": "N", "even": "E", "odd": "O"}


def connection_schema(transport: Transport, *, may_search: bool) -> vol.Schema:
    """Return the form for one transport. With `may_search`, the address may stay empty."""
    advanced: dict[Any, Any] = {}
    fields: dict[Any, Any]
    if transport is Transport.SERIAL:
        fields = {
            vol.Required(CONF_DEVICE): selector.SerialPortSelector(),
            vol.Required(CONF_BAUDRATE, default="9600"): vol.All(
                vol.Coerce(str), choice(list(BAUDRATES))
            ),
        }
        advanced = {
            vol.Required(CONF_PARITY, default="none"): choice(list(_PARITIES), CONF_PARITY),
            vol.Required(CONF_STOPBITS, default="1"): vol.All(vol.Coerce(str), choice(["1", "2"])),
        }
    else:
        fields = {
            vol.Required(CONF_HOST): selector.TextSelector(),
            vol.Required(CONF_PORT, default=DEFAULT_PORT): whole_number(1, 65535),
        }
    address = vol.Optional if may_search else vol.Required
    advanced[vol.Required(CONF_CONNECTION, default=AUTO)] = choice(
        [AUTO, "own", "shared"], CONF_CONNECTION
    )
    return vol.Schema(
        {
            **fields,
            address(CONF_UNIT_ID): whole_number(0, max(DIRECT_ADDRESSES)),
            vol.Required(CONF_MODEL, default=AUTO): choice([AUTO, *FAMILIES], CONF_MODEL),
            vol.Optional(ADVANCED): section(vol.Schema(advanced), {"collapsed": True}),
        }
    )


def choose_schema(found: Mapping[str, Found], *, may_go_on: bool) -> vol.Schema:
    """Return the form that lists the inverters which a search has found, all of them ticked."""
    options = [
        selector.SelectOptionDict(value=serial, label=f"#{one.address} · {one.name} · {serial}")
        for serial, one in sorted(found.items(), key=lambda item: item[1].address)
    ]
    config = selector.SelectSelectorConfig(
        options=options, multiple=True, mode=selector.SelectSelectorMode.LIST
    )
    fields: dict[Any, Any] = {
        vol.Required(CONF_INVERTERS, default=list(found)): selector.SelectSelector(config)
    }
    if may_go_on:
        fields[vol.Required(CONF_KEEP_SEARCHING, default=False)] = bool
    return vol.Schema(fields)


def form_values(data: Mapping[str, Any]) -> dict[str, Any]:
    """Return an entry's data as the form shows it."""
    advanced = {CONF_CONNECTION: "shared" if data[CONF_SHARED] else AUTO}
    values = {**data, ADVANCED: advanced}
    if data[CONF_MODEL] not in FAMILIES:
        values[CONF_MODEL] = AUTO  # A meter is no model to choose.
    if CONF_DEVICE in data:
        values[CONF_BAUDRATE] = str(data[CONF_BAUDRATE])
        advanced[CONF_STOPBITS] = str(data[CONF_STOPBITS])
        advanced[CONF_PARITY] = next(
            n for n, code in _PARITIES.items() if code == data[CONF_PARITY]
        )
    return values


def parse_host(text: str, port: int) -> tuple[str, int]:
    """Return host and port from whatever was pasted. A port in the text wins."""
    text = text.strip().lower()
    try:
        return str(ipaddress.ip_address(text)), port
    except ValueError:
        pass
    try:
        parts = urlsplit(re.sub(r"\s*:\s*", ":", text if "://" in text else f"//{text}"))
        host, pasted = parts.hostname, parts.port
    except ValueError as err:
        raise InvalidValueError("invalid_host") from err
    if not host or pasted == 0 or not re.fullmatch(r"[\w.:%-]+", host):
        raise InvalidValueError("invalid_host")
    return host, pasted or port


async def async_parse_line(
    hass: HomeAssistant, transport: Transport, user_input: Mapping[str, Any]
) -> LineSettings:
    """Return the line that a form describes, and decide who is to open it."""
    advanced = user_input.get(ADVANCED, {})
    if transport is Transport.SERIAL:
        device = user_input[CONF_DEVICE].strip()
        if not device or not device.isprintable():
            raise InvalidValueError("port_missing")
        settings = LineSettings(
            transport,
            await hass.async_add_executor_job(stable_path, device),
            baudrate=int(user_input[CONF_BAUDRATE]),
            parity=_PARITIES[advanced.get(CONF_PARITY, "none")],  # type: ignore[arg-type]
            stopbits=2 if advanced.get(CONF_STOPBITS) == "2" else 1,
        )
    else:
        settings = LineSettings(
            transport, *parse_host(user_input[CONF_HOST], user_input[CONF_PORT])
        )
    held_as = await async_shared_name(hass, settings)
    is_url = "://" in settings.target
    connection = advanced.get(CONF_CONNECTION, AUTO)
    if connection == "own":
        if is_url:
            raise InvalidValueError("port_needs_shared")
        return settings
    if connection == AUTO and not is_url and held_as is None:
        ours = await async_get_pool(hass).find(settings)
        if ours is None or not ours.settings.shared:
            return settings
        held_as = ours.settings.target
    # Home Assistant shares a port only between users that give it the same name.
    return replace(settings, target=held_as or settings.target, shared=True)
