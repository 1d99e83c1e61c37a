"""What the diagnostics downloads of all entries share."""

from collections.abc import Mapping
import math
from typing import Any

from homeassistant.components.diagnostics import REDACTED
from homeassistant.config_entries import ConfigEntry

# Any other text may be a host, a port's name or a serial number.
_PUBLIC_TEXT = {"type", "model", "manufacturer", "product", "firmware"}


def unloaded_diagnostics(entry: ConfigEntry) -> dict[str, Any]:
    """Return the download of an entry that is disabled, or could not be set up."""
    return {
        "format": 1,
        "state": entry.state.value,
        "disabled_by": entry.disabled_by,
        "error": entry.error_reason_translation_key,
        "entry": _without_text(entry.data),
        "options": _without_text(entry.options),
    }


def finite(data: Any) -> Any:
    """Return data with `None` in place of infinity, for which JSON has no word."""
    if isinstance(data, Mapping):
        return {key: finite(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [finite(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def _without_text(data: Any) -> Any:
    if isinstance(data, Mapping):
        return {
            k: value if k in _PUBLIC_TEXT else _without_text(value) for k, value in data.items()
        }
    if isinstance(data, list | tuple):
        return [_without_text(value) for value in data]
    return REDACTED if isinstance(data, str) else data
