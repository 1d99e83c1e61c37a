"""The main job on real input: register dumps of real inverters, served with their habits."""

import asyncio
from contextlib import AsyncExitStack

import pytest

from devtools.demo.plant import DOMAIN, find_entry
from devtools.hass import Hass
from simulator import Line, LiveDump
from tests.captures import capture, needs_captures

from .main_job import add_automation, shows, until

#: Every dump that has model 123 and was taken by day.
DUMPS = ("fronius-ig-plus", "sma", "sma-sunny-boy", "fimer-pvs", "kaco-blueplanet")
EVENT = "limit_to"


async def add(api, stack, inverter):
    line = await stack.enter_async_context(Line([inverter]))
    answers = {"host": "127.0.0.1", "port": await line.serve_tcp(), "unit_id": inverter.unit_id}
    entry_id = await api.add_entry(DOMAIN, {"next_step_id": "tcp"}, answers)
    return await find_entry(api, entry_id, inverter.serial)


async def check_output(api, inverter, entry, percent):
    """Wait until the inverter produces this share, and Home Assistant shows it."""
    watts = inverter.max_power * percent / 100
    await until(lambda: inverter.power == pytest.approx(watts))
    await shows(api, entry["ac_power"], watts, inverter.max_power / 500)
    await shows(api, entry["power_limit_percent"], percent, 0)
    status = "released" if percent == 100 else "in_force"
    await api.wait_for_state(entry["limit_status"], lambda state: state == status)
    assert (inverter.power, await api.state(entry["run"])) == (pytest.approx(watts), "on")


@needs_captures
@pytest.mark.timeout(400)
async def test_an_automation_limits_each_real_inverter(tmp_path):
    inverters = [LiveDump.from_file(capture(name)) for name in DUMPS]
    for inverter in inverters:
        inverter.sun = 1
    async with AsyncExitStack() as stack, Hass(tmp_path / "config") as hass:
        api = hass.api
        plant = [(inverter, await add(api, stack, inverter)) for inverter in inverters]
        action = {
            "action": "number.set_value",
            "target": {"entity_id": [entry["power_limit_percent"] for _, entry in plant]},
            "data": {"value": "{{ trigger.event.data.percent }}"},
        }
        await add_automation(api, EVENT, [action], mode="queued")
        await asyncio.gather(*(check_output(api, *pair, 100) for pair in plant))
        assert [inverter.writes for inverter in inverters] == [[]] * len(DUMPS)

        # The last limit is still standing when its entry is removed.
        for percent in (50, 25, 75, 100, 50):
            await api.rest("POST", f"events/{EVENT}", {"percent": percent})
            await asyncio.gather(*(check_output(api, *pair, percent) for pair in plant))
        for _, entry in plant:
            await api.rest("DELETE", f"config/config_entries/entry/{entry.entry_id}")

        assert [(i.power, i.harmful_writes) for i in inverters] == [
            (inverter.max_power, 0) for inverter in inverters
        ]
        assert (await api.command("repairs/list_issues"))["issues"] == []
    assert hass.complaints() == []
