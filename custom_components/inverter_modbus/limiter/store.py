"""The export limit and the switch, across restarts."""

import logging
import math
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.storage import Store

from ..const import DOMAIN, EXPORT_LIMITER

_LOGGER = logging.getLogger(__name__)

VERSION = 1


class LimiterStore:
    """Without a usable file the limiter is on and has no limit, in which state it never writes."""

    def __init__(self, hass: HomeAssistant, entry_id: str) -> None:
        key = f"{DOMAIN}.{EXPORT_LIMITER}.{entry_id}"
        self._store = Store[dict[str, Any]](hass, VERSION, key, atomic_writes=True)
        self.enabled = True
        self.export_limit: float | None = None

    async def async_load(self) -> None:
        """Load the file, if all of it makes sense."""
        try:
            data = await self._store.async_load()
        except (HomeAssistantError, KeyError, TypeError, NotImplementedError) as err:
            data = {"error": err}
        match data:
            case {"enabled": bool(enabled), "export_limit": None | int() | float() as watts} if (
                watts is None or 0 <= watts < math.inf
            ):
                self.enabled, self.export_limit = enabled, watts
            case None:
                pass
            case _:
                _LOGGER.warning("Set the export limit again: %s holds %r", self._store.key, data)

    async def async_save(self) -> None:
        """Save now."""
        await self._store.async_save({"enabled": self.enabled, "export_limit": self.export_limit})

    async def async_remove(self) -> None:
        """Delete the file."""
        await self._store.async_remove()
