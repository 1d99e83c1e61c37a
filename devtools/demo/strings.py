"""The demo's switch that kills a string, with the days that it takes to notice."""

import asyncio
from contextlib import suppress
import json
from pathlib import Path
import time

import aiohttp
from homeassistant.util import slugify

from custom_components.inverter_modbus.inverter.string_monitor import SAVED_AS
from custom_components.inverter_modbus.library.readings.strings import StringWatch
from devtools.hass import Client, HassError
from simulator import ConextCL36
from simulator.array import Array, String
from simulator.electrics import EFFICIENCY
from simulator.families.conext_cl36 import STRINGS

from .house import DEAD_STRING
from .plant import DOMAIN, Entry, resting

_VICTIM = 4
_HOUR, _STEP = 3600, 600
_SOUND_HOURS = 72


def connect_strings(inverter: ConextCL36) -> None:
    """Give the inverter eight strings, which reach its rating in full sun."""
    amps = inverter.max_power / EFFICIENCY / len(STRINGS) / String.volts
    inverter.connect(Array([String(t, amps=amps, terminal=n) for n, t in enumerate(STRINGS)]))


def history(array: Array, *, dead: bool, now: float) -> StringWatch:
    """Return a detector that has lived through the last days, and now has one hour left to judge.

    For a dead string that is the hour which settles it, so the integration itself raises the
    problem. After a repair, the detector has seen the string dead and then sound again.
    """
    keys = [f"string{n + 1}_current" for n in range(len(array.strings))]
    watch = StringWatch([*keys, *(f"pv{n + 1}_current" for n in set(STRINGS))])
    dead_hours, repaired_hours = (25, 0) if dead else (48, 3)
    repaired = int(now // _HOUR - repaired_hours) * _HOUR
    died = repaired - dead_hours * _HOUR
    for wall in range(died - _SOUND_HOURS * _HOUR, int(now // _HOUR) * _HOUR, _STEP):
        array.strings[_VICTIM].dead = died <= wall < repaired
        watch.observe(wall, dict(zip(keys, array.offered(array.light(wall)), strict=True)))
    array.strings[_VICTIM].dead = dead
    return watch


def _save(path: Path, watch: StringWatch) -> None:
    name, version = SAVED_AS
    content = json.loads(path.read_text())
    content["data"]["learned"][name] = {"version": version, "data": watch.to_json()}
    path.write_text(json.dumps(content))


async def follow_switch(api: Client, folder: Path, inverter: ConextCL36, entry: Entry) -> None:
    """Kill or repair the string as the switch says, until cancelled."""
    assert inverter.array is not None
    path = folder / ".storage" / f"{DOMAIN}.{slugify(inverter.serial)}"
    shown = False
    while True:
        await asyncio.sleep(1)
        with suppress(aiohttp.ClientError, HassError):  # Home Assistant may be restarting
            if (dead := await api.state(DEAD_STRING) == "on") == shown:
                continue
            async with resting(api, entry):
                watch = history(inverter.array, dead=dead, now=time.time())
                await asyncio.to_thread(_save, path, watch)
            shown = dead
