"""Go through the integration's dialogs in a Home Assistant of this process."""

import asyncio
from typing import Any

from homeassistant.config_entries import SOURCE_USER, ConfigEntry, ConfigFlowResult
from homeassistant.core import HomeAssistant

from custom_components.inverter_modbus.common.const import DOMAIN

_POLL_SECONDS = 0.5


async def run_dialog(hass: HomeAssistant, menu: str, *answers: dict[str, Any]) -> ConfigFlowResult:
    """Choose from the first menu, answer each step in turn, and return the step that follows.

    This waits for a slow inverter to be identified, but not for a search.
    """
    flows = hass.config_entries.flow
    step = await flows.async_init(DOMAIN, context={"source": SOURCE_USER})
    for answer in ({"next_step_id": menu}, *answers):
        step = await flows.async_configure(step["flow_id"], answer)
        while step.get("progress_action") == "identify":
            await asyncio.sleep(_POLL_SECONDS)
            step = await flows.async_configure(step["flow_id"])
    return step


async def add_entry(hass: HomeAssistant, menu: str, *answers: dict[str, Any]) -> ConfigEntry:
    """Go through a dialog to its end, and return the entry once it is set up."""
    step = await run_dialog(hass, menu, *answers)
    if "result" not in step:
        raise RuntimeError(f"The dialog added nothing: {step}")
    await hass.async_block_till_done()
    return step["result"]
