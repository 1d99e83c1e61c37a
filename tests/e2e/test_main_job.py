"""All five families on one line, on the oldest and the newest Home Assistant and pymodbus."""

import asyncio
from pathlib import Path
import sys

import psutil
import pytest

from devtools.demo.plant import add_inverter
from devtools.hass import NEWEST_PYMODBUS, NEWEST_PYTHON, Hass
from simulator import CanadianSolar, ConextTL

from .main_job import check_limited, check_readings, limit_by_automation, stop_and_start


@pytest.mark.timeout(600)
@pytest.mark.parametrize(
    ("python", "overlay"),
    [(Path(sys.executable), None), (NEWEST_PYTHON, None), (NEWEST_PYTHON, NEWEST_PYMODBUS)],
    ids=["oldest", "newest", "newest_pymodbus"],
)
async def test_five_families_on_one_line(python, overlay, line, serial_port, tmp_path):
    async with Hass(tmp_path / "config", python=python, overlay=overlay) as hass:
        api = hass.api
        plant = [(device, await add_inverter(api, serial_port, device)) for device in line.devices]
        for inverter, entry in plant:
            await check_readings(api, inverter, entry)

        # The Canadian Solar documents no limit, and the TL no stop command.
        limitable = [pair for pair in plant if not isinstance(pair[0], CanadianSolar)]
        stoppable = [pair for pair in plant if not isinstance(pair[0], ConextTL)]
        await limit_by_automation(api, limitable)
        await asyncio.gather(*(stop_and_start(api, *pair) for pair in stoppable))

        # A power cut takes down both sides, and a volatile limit with them.
        await hass.stop()
        for inverter in line.devices:
            inverter.reboot()
        await hass.restart()
        for inverter, entry in limitable:
            await check_limited(api, inverter, entry)

        sockets = psutil.Process(hass.pid).net_connections()
        assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
        assert (await api.command("repairs/list_issues"))["issues"] == []
    assert hass.complaints() == []
