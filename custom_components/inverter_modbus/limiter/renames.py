"""Keep the limiters' options in step with sensors that get another entity id."""

from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.helpers import entity_registry as er

from .const import (
    CONF_BATTERY_POWER,
    CONF_EXPORT_POWER,
    CONF_GRID_POWER,
    CONF_PHASE_POWER,
    CONF_REFERENCE,
)
from .members import other_limiters

_SINGLE = (CONF_GRID_POWER, CONF_EXPORT_POWER, CONF_BATTERY_POWER, CONF_REFERENCE)


@callback
def async_follow_renames(hass: HomeAssistant) -> None:
    """Listen for all limiters at once: a renamed device renames sensors while one reloads."""

    @callback
    def follow(event: Event[er.EventEntityRegistryUpdatedData]) -> None:
        if event.data["action"] != "update" or "old_entity_id" not in event.data:
            return
        old, new = event.data["old_entity_id"], event.data["entity_id"]
        for entry in other_limiters(hass, None):
            options = dict(entry.options)
            options |= {key: new for key in _SINGLE if options.get(key) == old}
            if phases := options.get(CONF_PHASE_POWER):
                options[CONF_PHASE_POWER] = [new if one == old else one for one in phases]
            has_changed = hass.config_entries.async_update_entry(entry, options=options)
            if has_changed and entry.disabled_by is None:
                hass.config_entries.async_schedule_reload(entry.entry_id)

    hass.bus.async_listen(er.EVENT_ENTITY_REGISTRY_UPDATED, follow)
