"""What Home Assistant asks of a config entry, whichever type it has."""

from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers.device_registry import DeviceEntry
from homeassistant.helpers.entity import Entity

from .fixes import Fixes

#: For each platform, the function that makes its entities from an entry's runtime data.
type Entities[R] = Mapping[Platform, Callable[[R], Iterable[Entity]]]
type _Handler[T] = Callable[[HomeAssistant, ConfigEntry], Awaitable[T]]


@dataclass(frozen=True, kw_only=True)
class EntryType:
    """One row of the table through which the integration's top-level modules dispatch."""

    async_setup: _Handler[bool]
    async_unload: _Handler[bool]
    async_remove: _Handler[None]
    async_diagnostics: _Handler[dict[str, Any]]
    entities: Entities[Any]
    fixes: Fixes
    #: Says whether one of its devices may be deleted, where it can have several.
    async_remove_device: (
        Callable[[HomeAssistant, ConfigEntry, DeviceEntry], Awaitable[bool]] | None
    ) = None
