"""Watch for the share blueprint of release 0.1.0, which needs the export limit's old range."""

from collections.abc import Callable

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import Event, HomeAssistant
from homeassistant.helpers.dispatcher import async_dispatcher_connect

from .blueprints import SIGNAL_INSTALLED, async_find_outdated_blueprint


class OldBlueprint:
    """Looks again whenever the blueprints may have changed."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        self._hass = hass
        self._entry = entry
        #: Where it is, if it is installed.
        self.path: str | None = None

    async def async_watch(self, on_change: Callable[[], None]) -> None:
        """Look now, and from now on."""
        hass, entry = self._hass, self._entry

        async def look(_: Event | None = None) -> None:
            self.path = await async_find_outdated_blueprint(hass)
            on_change()

        entry.async_on_unload(async_dispatcher_connect(hass, SIGNAL_INSTALLED, look))
        entry.async_on_unload(hass.bus.async_listen("automation_reloaded", look))
        await look()
