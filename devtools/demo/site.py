"""Start the demo's Home Assistant and its simulated site, and set both up."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

from devtools.hass import Client, Hass
from simulator import ConextCL, ConextCL36, ConextTL, Device, Line
from simulator.micro.apsystems import Ez1
from simulator.micro.inverter import MicroInverter

from . import house, strings
from .automations import add_automations
from .balcony import add_balcony
from .calibration import calibrate
from .dashboard import add_dashboards
from .plant import BAUDRATE, Entry, add_export_limiter, add_inverter, five_inverters

YAML = f"energy:\nhistory:\nlogbook:\n{house.YAML}"


@dataclass(frozen=True)
class Site:
    """The demo's entries, and the path of its simulated serial port."""

    port: str
    inverters: list[Entry]
    limiter: Entry


def say(text: str) -> None:
    """Tell whoever has started the demo."""
    print(text, flush=True)


async def _add(api: Client, path: str, inverter: Device) -> Entry:
    say(f"==> Adding the {type(inverter).__name__} at slave address {inverter.unit_id}")
    entry = await add_inverter(api, path, inverter)
    if isinstance(inverter, ConextCL | ConextCL36 | ConextTL):
        # These have no memory to wear out, so the limiter may write as often as it likes.
        inverter.permanent = False
        await api.set_options(entry.entry_id, {"volatile_limit": True})
    return entry


async def _furnish(hass: Hass, port: str, inverters: list[Device], ez1: Ez1) -> Site:
    api = hass.api
    entries = [await _add(api, port, inverter) for inverter in inverters]
    say("==> Adding a balcony inverter, through Home Assistant's APsystems integration")
    balcony = await add_balcony(api, ez1)
    say("==> Adding the export limiter")
    limiter = await add_export_limiter(api, house.EXPORT, house.BATTERY, house.REFERENCE)
    ratings = {entry.entry_id: one.max_power for entry, one in zip(entries, inverters, strict=True)}
    await calibrate(api, hass.folder, limiter, ratings | {balcony.entry_id: ez1.inverter.max_power})
    await add_automations(api, limiter, entries)
    await add_dashboards(api, limiter, entries)
    return Site(port, entries, limiter)


@asynccontextmanager
async def running(hass: Hass) -> AsyncIterator[Site]:
    """Run the demo in a Home Assistant that was given `YAML`."""
    inverters = five_inverters()
    cl36 = inverters[0]
    assert isinstance(cl36, ConextCL36)
    strings.connect_strings(cl36)
    async with (
        Line(inverters, baudrate=BAUDRATE) as line,
        Ez1(MicroInverter()) as ez1,
        hass,
        asyncio.TaskGroup() as tasks,
    ):
        port = str(await line.serve_pty(hass.folder / "ttyUSB0"))
        meter = tasks.create_task(house.run_house(hass.api, [*inverters, ez1.inverter]))
        site = await _furnish(hass, port, inverters, ez1)
        switch = tasks.create_task(
            strings.follow_switch(hass.api, hass.folder, cl36, site.inverters[0])
        )
        yield site
        meter.cancel()
        switch.cancel()
