"""Turn errors from below into messages for the owner."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
import re

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from modbus_connection import (
    ModbusConnectionError,
    ModbusError,
    ModbusExceptionError,
    ModbusTimeoutError,
)

from ..library.errors import InvalidValueError, InverterError
from ..library.modbus.bus import (
    EchoError,
    HostUnreachableError,
    PortBusyError,
    PortDeniedError,
    PortMissingError,
    PortSettingsError,
    SettingsClashError,
    TransactionIdError,
    UnsupportedError,
)
from .const import DOMAIN

_KEYS: tuple[tuple[type[ModbusError], str], ...] = (
    (PortMissingError, "port_missing"),
    (PortBusyError, "port_in_use"),
    (PortDeniedError, "port_denied"),
    (PortSettingsError, "port_invalid"),
    (HostUnreachableError, "host_unreachable"),
    (SettingsClashError, "settings_clash"),
    (ModbusConnectionError, "connection_lost"),
    (ModbusTimeoutError, "no_answer"),
    (ModbusExceptionError, "refused"),
    (TransactionIdError, "wrong_transaction_id"),
    (EchoError, "echo_when_shared"),
    (UnsupportedError, "link_unsupported"),
)
# Inside a word `_` is no markup, and a repair's title would show the backslash before it.
_MARKUP = re.compile(r"[\\`*\[\]<>&~|]|(?<![^\W_])_|_(?![^\W_])")


def explain(error: ModbusError | InverterError) -> tuple[str, dict[str, str]]:
    """Return the translation key and placeholders for an error."""
    if isinstance(error, InverterError):
        return error.key, error.details
    key = next((key for kind, key in _KEYS if isinstance(error, kind)), "garbled_answer")
    if isinstance(error, ModbusExceptionError):
        return key, {"code": str(int(error.exception_code or 0))}
    return key, {}


def invalid(key: str, **placeholders: str) -> ServiceValidationError:
    """Return the error for a call that cannot be carried out as given."""
    return ServiceValidationError(
        translation_domain=DOMAIN, translation_key=key, translation_placeholders=placeholders
    )


def failed(key: str, **placeholders: str) -> HomeAssistantError:
    """Return the error for a call that was right, and has not worked."""
    return HomeAssistantError(
        translation_domain=DOMAIN, translation_key=key, translation_placeholders=placeholders
    )


@contextmanager
def translated_errors() -> Iterator[None]:
    """Raise what goes wrong on the line or in the inverter as a translated error."""
    try:
        yield
    except (ModbusError, InverterError) as err:
        key, placeholders = explain(err)
        kind = ServiceValidationError if isinstance(err, InvalidValueError) else HomeAssistantError
        raise kind(
            translation_domain=DOMAIN, translation_key=key, translation_placeholders=placeholders
        ) from err


def as_text(placeholders: Mapping[str, object]) -> dict[str, str]:
    """Keep text from a device or a user from being rendered as Markdown or HTML."""
    return {name: _MARKUP.sub(r"\\\g<0>", str(value)) for name, value in placeholders.items()}
