"""A real SolarEdge's dump, with a meter and its habits, under an export limiter."""

import asyncio
import os
import signal

import pytest

from devtools.demo.plant import DOMAIN, find_entry
from devtools.hass import NEWEST_PYTHON, Hass
from simulator import Line, LiveDump, SunSpecMeter
from tests.captures import capture, needs_captures

from .main_job import shows, until

FLOWS = "config/config_entries/flow"
REVERT_TIME = 60
FALLBACK = 850


class Site:
    """The inverter, a load, and the meter at the grid."""

    def __init__(self):
        self.load = 9000
        self.inverter = LiveDump.from_file(capture("solaredge-se17k"))
        # Its ramps start at 5 % a minute, and it takes one connection.
        self.inverter.simple_limit_lasts, self.inverter.silent_after_write = 120, 1
        self.meter = SunSpecMeter(make="solaredge")
        self.meter.grid_power = lambda: -self.export
        self.inverter.attach(self.meter)

    @property
    def export(self):
        return self.inverter.power - self.load

    def holds(self):
        return -400 <= self.export <= 0


async def proposal(api):
    """Return what the limiter's form has filled in."""
    flow = f"{FLOWS}/{(await api.rest('POST', FLOWS, {'handler': DOMAIN}))['flow_id']}"
    form = await api.rest("POST", flow, {"next_step_id": "export_limiter"})
    await api.rest("DELETE", flow)
    fields = (field for field in form["data_schema"] if "description" in field)
    return {field["name"]: field["description"]["suggested_value"] for field in fields}


@needs_captures
@pytest.mark.timeout(300)
async def test_it_holds_an_export_limit_and_falls_back_when_we_are_killed(tmp_path):
    site, loop = Site(), asyncio.get_running_loop()
    inverter = site.inverter
    # The other tests of meters run on the oldest release.
    newest = Hass(tmp_path / "config", python=NEWEST_PYTHON)
    async with Line([inverter], paced=False) as line, newest as hass:
        api = hass.api
        place = {"host": "127.0.0.1", "port": await line.serve_tcp(), "unit_id": 1}
        entry_id = await api.add_entry(DOMAIN, {"next_step_id": "tcp"}, place)
        grid = (await find_entry(api, entry_id, site.meter.serial))["meter_power"]
        await shows(api, grid, -site.export, 1)

        proposed = await proposal(api)
        assert (proposed["grid_power"], proposed["grid_sign"]) == (grid, "import_positive")
        advanced = {"revert_time": REVERT_TIME, "fallback_power": FALLBACK}
        steps = ({"next_step_id": "export_limiter"}, {**proposed, "advanced": advanced})
        limiter_id = await api.add_entry(DOMAIN, *steps, {"next_step_id": "stored_limits"})
        limiter = await find_entry(api, limiter_id, limiter_id)
        assert inverter.writes == []
        await api.call("number.set_value", entity_id=limiter["export_limit"], value=0)
        await until(site.holds, 60)
        await asyncio.sleep(5)

        site.load, dropped_at = 3000, loop.time()
        await until(lambda: site.export <= 0)
        assert loop.time() - dropped_at <= 3
        await until(site.holds)
        assert hass.complaints() == []

        os.kill(hass.pid, signal.SIGKILL)
        await hass.wait()
        writes = len(inverter.writes)
        inverter.skip(REVERT_TIME / 2)
        assert site.holds()
        inverter.skip(REVERT_TIME / 2)
        assert inverter.power == pytest.approx(FALLBACK)
        assert (len(inverter.writes), inverter.harmful_writes) == (writes, 0)
        assert line.connections.open == 0
