"""Keep the issue registry in step with the repairs that a limiter wants."""

from collections.abc import Mapping

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir

from ..common.const import DOMAIN
from ..common.issues import async_raise_issue


class RepairKeeper:
    """The repairs of one entry."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        self._hass = hass
        self._entry = entry
        self._shown: Mapping[str, Mapping[str, object]] = {}

    @callback
    def show(self, wanted: Mapping[str, Mapping[str, object]]) -> None:
        """Show the repairs with these keys and placeholders, and withdraw the others."""
        hass, entry = self._hass, self._entry
        for key in self._shown.keys() - wanted.keys():
            ir.async_delete_issue(hass, DOMAIN, f"{key}_{entry.entry_id}")
        for key, placeholders in wanted.items():
            if placeholders != self._shown.get(key):
                details = {"name": entry.title, "entry_id": entry.entry_id, **placeholders}
                async_raise_issue(hass, f"{key}_{entry.entry_id}", key, persistent=False, **details)
        self._shown = wanted

    @callback
    def close(self) -> None:
        """Withdraw all."""
        self.show({})
