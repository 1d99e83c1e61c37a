"""Let a call that is aimed at the limiter's device reach its switch, as in release 0.2.0.

The switch is a configuration entity, so that turning off an area does not lift all limits. Home
Assistant leaves such an entity out of a call for its device too, and says nothing.
"""

from collections.abc import Mapping
from typing import Any

from homeassistant.const import (
    ATTR_DOMAIN,
    ATTR_ENTITY_ID,
    ATTR_SERVICE,
    ATTR_SERVICE_DATA,
    EVENT_CALL_SERVICE,
    SERVICE_TOGGLE,
    SERVICE_TURN_OFF,
    SERVICE_TURN_ON,
    Platform,
)
from homeassistant.core import (
    CALLBACK_TYPE,
    DOMAIN as HOMEASSISTANT,
    Event,
    callback,
    split_entity_id,
)
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.entity import Entity
from homeassistant.helpers.target import TargetSelection, async_extract_referenced_entity_ids

_SERVICES = (SERVICE_TURN_ON, SERVICE_TURN_OFF, SERVICE_TOGGLE)


@callback
def async_pass_on_device_calls(switch: Entity) -> CALLBACK_TYPE:
    """Repeat each such call for the switch, until the returned function is called."""

    @callback
    def is_missed(call: Mapping[str, Any]) -> bool:
        return _misses(call, switch)

    async def pass_on(event: Event) -> None:
        # With the caller's context, the caller's permissions apply.
        await switch.hass.services.async_call(
            Platform.SWITCH,
            event.data[ATTR_SERVICE],
            {ATTR_ENTITY_ID: switch.entity_id},
            context=event.context,
        )

    return switch.hass.bus.async_listen(EVENT_CALL_SERVICE, pass_on, is_missed)


def _misses(call: Mapping[str, Any], switch: Entity) -> bool:
    """Return whether a call switches the device, by its id or a label, and not the switch."""
    domain, entry = call[ATTR_DOMAIN], switch.registry_entry
    if domain not in (Platform.SWITCH, HOMEASSISTANT) or call[ATTR_SERVICE] not in _SERVICES:
        return False
    if entry is None or entry.device_id is None or entry.hidden:
        return False
    device = dr.async_get(switch.hass).async_get(entry.device_id)
    if device is None:
        return False
    target = TargetSelection(call[ATTR_SERVICE_DATA])
    if device.id not in target.device_ids and device.labels.isdisjoint(target.label_ids):
        return False
    selected = async_extract_referenced_entity_ids(switch.hass, target)
    reached = selected.referenced | selected.indirectly_referenced
    if domain == HOMEASSISTANT:
        # If it reaches any switch, it makes a call of that domain, which comes by here in turn.
        return all(split_entity_id(entity_id)[0] != Platform.SWITCH for entity_id in reached)
    return switch.entity_id not in reached
