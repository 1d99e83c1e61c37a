"""The main job: true readings, a limit set by an automation, stop and start."""

import asyncio

import pytest

AUTOMATION = "limit_production"


async def until(condition, timeout=30):
    async with asyncio.timeout(timeout):
        while not condition():
            await asyncio.sleep(0.1)


async def shows(api, entity_id, value, tolerance):
    await api.wait_for_state(entity_id, lambda state: abs(float(state) - value) <= tolerance)


async def check_readings(api, inverter, entry):
    await shows(api, entry["ac_power"], inverter.power, 100)
    await shows(api, entry["frequency"], inverter.frequency, 0.1)
    await shows(api, entry["temperature"], inverter.temperature, 1)
    # The total grows meanwhile, and the coarsest counter has a step of 1 kWh.
    await shows(api, entry["energy_total"], inverter.energy_total, 2)
    assert await api.state(entry["problem"]) == "off"


async def add_automation(api, event, actions, **settings):
    """Save an automation as its editor does, triggered by an event of the same name."""
    trigger = {"trigger": "event", "event_type": event}
    config = {"alias": event, "triggers": [trigger], "actions": actions, **settings}
    await api.rest("POST", f"config/automation/config/{event}", config)
    await api.call("automation.reload")


async def limit_by_automation(api, plant):
    """Have a real automation limit each (inverter, entry) to a fifth of its maximum."""
    actions = [
        {
            "action": "number.set_value",
            "target": {"entity_id": entry["power_limit"]},
            "data": {"value": inverter.max_power / 5},
        }
        for inverter, entry in plant
    ]
    await add_automation(api, AUTOMATION, actions)
    for inverter, _ in plant:
        assert inverter.writes == []
        assert inverter.power > inverter.max_power / 2

    await api.rest("POST", f"events/{AUTOMATION}")
    for inverter, entry in plant:
        await check_limited(api, inverter, entry)


async def check_limited(api, inverter, entry):
    limit = inverter.max_power / 5
    await shows(api, entry["ac_power"], limit, 100)
    await shows(api, entry["power_limit_percent"], 20, 0.1)
    assert inverter.power == pytest.approx(limit, rel=0.01)


async def stop_and_start(api, inverter, entry):
    await api.call("switch.turn_off", entity_id=entry["run"])
    await until(lambda: inverter.power == 0)
    await shows(api, entry["ac_power"], 0, 0)
    await api.call("switch.turn_on", entity_id=entry["run"])
    await until(lambda: inverter.power > 0)
    await api.wait_for_state(entry["run"], lambda state: state == "on")
