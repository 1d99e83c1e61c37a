"""Play a site through the real integration: Home Assistant, the Modbus client and a paced line."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
import random
from tempfile import TemporaryDirectory
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.helpers import entity_registry as er

from custom_components.inverter_modbus.library.export import LimiterStatus, Storage
from devtools.flows import add_entry
from devtools.soak.home import Home
from simulator import ConextCL36, Line, Sun2000
from simulator.device import Device
from simulator.fastclock import FastClock

from .conditions import Conditions
from .equipment import BATTERY, EXPORT, GRID
from .plant import Record, Surroundings
from .sites import CL36, InverterModel, Site

MIDDAY = datetime(2026, 6, 21, 12, tzinfo=UTC)
# A SUN2000 whose model number is not listed can have any size, since set-up asks for it. Its limit
# is volatile, in steps of this many watts.
UNLISTED = 999
SUN2000_STEP = 100


def as_simulated(site: Site) -> Site:
    """Return the site with what the simulator's inverters dictate, so that both runs agree."""
    inverters = tuple(
        replace(model, step=SUN2000_STEP, resolution=1, stored=False, least_limit=0)
        for model in site.inverters
    )
    return replace(site, inverters=inverters)


def play_for_real(site: Site, conditions: Conditions) -> Record:
    """Run the limiter on simulated inverters that share a 9600 baud line, on virtual time."""
    random.seed(site.seed)  # Home Assistant gives each inverter's polls a random phase.
    with TemporaryDirectory() as folder:
        return asyncio.run(_play(site, conditions, Path(folder)))


async def _play(site: Site, conditions: Conditions, folder: Path) -> Record:
    devices = [_device(unit, model) for unit, model in enumerate(site.inverters, start=1)]
    _shine(site, conditions, devices, 0)
    with FastClock(MIDDAY):
        async with Line(devices, baudrate=9600, paced=True) as line:
            home = Home(folder, lambda *_: None)
            await home.start()
            try:
                port = await line.serve_pty(folder / "tty")
                for device in devices:
                    await _add_inverter(home.hass, port, device)
                return await _run(home.hass, site, conditions, devices)
            finally:
                await home.stop()


async def _run(
    hass: HomeAssistant, site: Site, conditions: Conditions, devices: Sequence[Device]
) -> Record:
    def publish(key: str, _: float, watts: float | None) -> None:
        state = "unavailable" if watts is None else str(watts)
        hass.states.async_set(key, state, {"unit_of_measurement": "W"})

    for key in (GRID, EXPORT, BATTERY):
        publish(key, 0, None)
    limiter = await _add_limiter(hass, site)
    entities = er.async_entries_for_config_entry(er.async_get(hass), limiter.entry_id)
    ids = {entity.translation_key: entity.entity_id for entity in entities}
    around = Surroundings(site, conditions)
    around.sensors.begin(publish)
    await asyncio.sleep(-around.sensors.began_at)
    data = {"entity_id": ids["export_limit"], "value": site.export_limit}
    await hass.services.async_call("number", "set_value", data, blocking=True)

    start = hass.loop.time()
    for index in range(len(conditions.loads)):
        now = index * site.tick
        await asyncio.sleep(start + now - hass.loop.time())
        _shine(site, conditions, devices, index)
        state = hass.states.get(ids["limiter_status"])
        assert state is not None
        around.look(index)
        around.advance(index, sum(device.power for device in devices), LimiterStatus(state.state))
        around.measure(now, publish)
    around.record.writes = sum(len(device.writes) for device in devices)
    return around.record


def _device(unit: int, model: InverterModel) -> Device:
    is_cl36 = (model.size, model.step) == (CL36.size, CL36.step)
    device = ConextCL36(unit) if is_cl36 else Sun2000(unit, model=UNLISTED, max_power=model.size)
    device.ramp_up, device.ramp_down = model.ramp_up, model.ramp_down
    device.tracking_error, device.power_reading_error = model.tracking_error, model.reading_error
    device.power_reading_interval = model.reading_interval
    device.standby_below, device.restart_delay = model.standby_below, model.restart_delay
    return device


def _shine(site: Site, conditions: Conditions, devices: Sequence[Device], index: int) -> None:
    for device, model in zip(devices, site.inverters, strict=True):
        if (light := conditions.light[model.facing][index]) != device.sun:
            device.sun = light


async def _add_inverter(hass: HomeAssistant, port: str, device: Device) -> None:
    rating = [] if isinstance(device, ConextCL36) else [{"max_power": device.max_power}]
    entry = await add_entry(hass, "serial", {"device": port, "unit_id": device.unit_id}, *rating)
    if isinstance(device, ConextCL36):
        options = hass.config_entries.options
        form = await options.async_init(entry.entry_id)
        await options.async_configure(form["flow_id"], {"volatile_limit": True})
    await asyncio.sleep(5)


async def _add_limiter(hass: HomeAssistant, site: Site) -> ConfigEntry:
    settings = site.settings
    advanced: dict[str, Any] = {"margin": settings.margin}
    fields = {"grid_power": GRID, "storage": settings.storage.value, "advanced": advanced}
    if site.meter.split:
        advanced["export_power"] = EXPORT
    if settings.storage is Storage.BATTERY_WITH_SENSOR:
        fields["battery_power"] = BATTERY
    power = [{"storage_power": settings.storage_power}] if settings.storage_power else []
    return await add_entry(
        hass, "export_limiter", fields, *power, {"next_step_id": "stored_limits"}
    )
