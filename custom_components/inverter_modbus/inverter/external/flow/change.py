"""Move an entry to another number or switch, without losing what is owed to the inverter.

The saved state holds the inverter's own setting, and the values of ours that must never be taken
for it. With nothing owed, a new number starts afresh. Otherwise it can only stand in for one that
is gone, as after the other integration was set up anew, and inherits that state.
"""

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.core import HomeAssistant

from ...store import InverterStore
from ..config import ExternalConfig, store_of


async def async_find_change_error(
    hass: HomeAssistant, entry: ConfigEntry, new: ExternalConfig
) -> str | None:
    """Return the key of the reason why the entry cannot change to `new` now."""
    old = ExternalConfig.from_entry(hass, entry)
    if _is_same_limit(old, new) or not await _async_owes(hass, entry):
        return None
    replaced = [entity for entity in old.controls if entity not in new.controls]
    if any(entity.state is not None and not entity.is_gone for entity in replaced):
        return "release_first"
    if _shape(old) == _shape(new):
        return None
    return "not_like_the_old_one" if replaced or old.unit != new.unit else "release_first"


async def async_prepare_change(
    hass: HomeAssistant, entry: ConfigEntry, new: ExternalConfig
) -> None:
    """Forget what was learned of the old number, such as that it does not store its limit."""
    if _is_same_limit(ExternalConfig.from_entry(hass, entry), new):
        return
    if entry.state is ConfigEntryState.LOADED:
        await hass.config_entries.async_unload(entry.entry_id)
    if not await _async_owes(hass, entry):
        await store_of(hass, entry).async_remove()


def _is_same_limit(old: ExternalConfig, new: ExternalConfig) -> bool:
    return old.controls == new.controls and _shape(old) == _shape(new)


def _shape(config: ExternalConfig) -> tuple[object, ...]:
    """Return what gives the saved values their meaning."""
    return config.unit, config.kind, config.switch is not None


async def _async_owes(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    """Return whether a limit stands, or the inverter has yet to get its own setting back."""
    if entry.state is ConfigEntryState.LOADED:
        store: InverterStore = entry.runtime_data.store
    else:
        store = store_of(hass, entry)
        await store.async_load()
    return store.is_unreadable or store.has_baseline or bool(store.saved.requests.limit.requests)
