"""What the tests of faulty SunSpec inverters share."""

import asyncio
from copy import deepcopy

from tests.rig import POLL, Owned, first_polls

#: Long enough for a poll to notice a change, and for the entry to reload.
RELOAD = 3 * POLL


def switched(device, **switches):
    for name, value in switches.items():
        setattr(device, name, value)
    return device


def numbers(states):
    return {float(state) for state in states if state not in ("unknown", "unavailable")}


async def restart_with_points(inverter, change):
    """Restart with other points in the stored identity."""
    data = deepcopy(dict(inverter.entry.data))
    traits = data["identity"]["traits"]
    traits["points"] = sorted(change(set(traits["points"])))
    inverter.hass.config_entries.async_update_entry(inverter.entry, data=data)
    await inverter.restart()
    await asyncio.sleep(RELOAD)


async def add_with_rating(rig, device, watts):
    """Add an inverter on the newest line that has a limit and states no rating."""
    step = await rig.submit(unit_id=device.unit_id)
    assert step["step_id"] == "rating"
    flow = rig.hass.config_entries.flow
    step = await flow.async_configure(step["flow_id"], {"max_power": watts})
    await first_polls(rig.hass)
    await asyncio.sleep(POLL)
    return Owned(rig.hass, step["result"])
