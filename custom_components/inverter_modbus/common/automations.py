"""Which automation has made a call, and what has become of it since."""

from homeassistant.const import ATTR_ID, STATE_UNAVAILABLE
from homeassistant.core import HomeAssistant, ServiceCall, State
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.trace import trace_id_get

_AUTOMATION = "automation"


def calling_automation(call: ServiceCall) -> str | None:
    """Return a lasting id of the automation that makes a call, unless a person or a script does.

    A script that an automation starts shares its context, but has a trace of its own.
    """
    if (trace := trace_id_get()) is None:
        return None
    # A task inherits the trace of the run that has started it, and may outlive that run.
    running = [
        state
        for state in call.hass.states.async_all(_AUTOMATION)
        if state.attributes.get("current")
        and trace[0] == f"{_AUTOMATION}.{state.attributes.get(ATTR_ID)}"
    ]
    if len(running) > 1:  # Automations in plain YAML may have no id, and then share one trace.
        running = [state for state in running if state.context.id == call.context.id]
    if len(running) != 1:
        return None
    # The id outlasts a change of the entity id.
    return str(running[0].attributes.get(ATTR_ID, running[0].entity_id))


def find_automation(hass: HomeAssistant, automation_id: str) -> State | None:
    """Return the state of an automation, unless it is gone or cannot run."""
    entity_id = er.async_get(hass).async_get_entity_id(_AUTOMATION, _AUTOMATION, automation_id)
    if entity_id is None and automation_id.startswith(f"{_AUTOMATION}."):
        entity_id = automation_id
    state = hass.states.get(entity_id) if entity_id else None
    # One that was taken out of a YAML file stays behind as unavailable.
    return None if state is None or state.state == STATE_UNAVAILABLE else state
