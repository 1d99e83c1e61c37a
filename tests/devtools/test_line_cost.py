"""The line benchmark's cost of a full refresh, on the fast clock, where it is exact."""

import asyncio

from homeassistant.setup import async_setup_component
import pytest

from devtools.bench.line.maps import MAPS, TARGET, least_seconds


@pytest.mark.parametrize("everything", [False, True])
@pytest.mark.parametrize("name", MAPS)
async def test_a_full_refresh_costs_little_more_than_the_cheapest_plan(rig, name, everything):
    await async_setup_component(rig.hass, "homeassistant", {})
    await rig.serve(*(devices := MAPS[name]()))
    inverter = await rig.add(devices[0], {"scan_interval": 300})
    if everything:
        await inverter.enable()
    await asyncio.sleep(100)  # A large inverter produces several kilowatt-hours meanwhile.

    began = rig.line.busy_time
    meters = [inverter.id(key) for key in inverter.entities if key.endswith("METER_meter_power")]
    assert len(meters) == name.endswith("with_meter")
    target = {"entity_id": [inverter.id("ac_power"), *meters]}
    await rig.hass.services.async_call("homeassistant", "update_entity", target, blocking=True)
    seconds = rig.line.busy_time - began

    least = await least_seconds(name, everything=everything)
    assert 0.999 <= seconds / least <= TARGET
