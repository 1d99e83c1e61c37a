"""Go through the dialogs as an owner does."""

import asyncio

from homeassistant.data_entry_flow import FlowResultType

from tests.rig import first_polls


def error(result):
    """Return the key of the one error that a form shows."""
    assert result["type"] is FlowResultType.FORM, result
    (key,) = result["errors"].values()
    return key


def suggested(result, name):
    """Return what a form has filled in for a field."""
    field = next(field for field in result["data_schema"].schema if field == name)
    return (field.description or {}).get("suggested_value")


async def carry_on(rig, result, user_input=None):
    """Submit a step, and sit through any progress display."""
    flow = rig.hass.config_entries.flow
    if user_input is not None:
        result = await flow.async_configure(result["flow_id"], user_input)
    while result["type"] is FlowResultType.SHOW_PROGRESS:
        await asyncio.sleep(0.5)
        result = await flow.async_configure(result["flow_id"])
    return result


async def reconfigure(rig, inverter, **fields):
    """Point an entry at the newest line."""
    context = {"source": "reconfigure", "entry_id": inverter.entry.entry_id}
    result = await rig.hass.config_entries.flow.async_init(inverter.entry.domain, context=context)
    result = await carry_on(rig, result, {"next_step_id": rig.link})
    result = await carry_on(rig, result, rig.fields | fields)
    await first_polls(rig.hass)
    return result
