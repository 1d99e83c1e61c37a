"""A simulated house whose meter is a sensor in Home Assistant."""

import asyncio
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean

from homeassistant.config_entries import SOURCE_USER
from homeassistant.data_entry_flow import FlowResultType
from homeassistant.helpers import issue_registry as ir
import pytest

from custom_components.inverter_modbus.common.const import DOMAIN
from simulator.house import House, Meter
from tests.rig import Owned, first_polls

GRID = "sensor.grid"
EXPORT = "sensor.export"
BATTERY = "sensor.battery"
PHASES = ["sensor.l1", "sensor.l2", "sensor.l3"]
#: What release 0.1.0 wrote and shipped. Never edit these files.
RELEASED = Path(__file__).with_name("release_0_1_0")


@dataclass
class Spell:
    """What was seen in each second of some time."""

    production: list[float] = field(default_factory=list)
    export: list[float] = field(default_factory=list)
    statuses: set[str] = field(default_factory=set)
    writes: int = 0

    @property
    def mean(self):
        return fmean(self.production)

    @property
    def swing(self):
        return max(self.production) - min(self.production)


class Home:
    """The inverters of a rig, a load, and a meter that reports each second, a second late."""

    def __init__(self, rig):
        self.rig, self.hass = rig, rig.hass
        self.devices, self.inverters = [], []
        self.house = House(lambda: self.production, load=2000, meter=Meter(noise=0))
        #: What becomes of each report. None drops them.
        self.publish = self.show
        #: Seconds between two looks at the house. Each costs time, and a meter that measures each
        #: second sees no more with a shorter one.
        self.tick = 1
        self.show(0)

    @property
    def production(self):
        return sum(device.power for device in self.devices)

    @property
    def writes(self):
        return sum(len(device.writes) for device in self.devices)

    def show(self, value, entity_id=GRID, unit="W"):
        self.hass.states.async_set(entity_id, str(value), {"unit_of_measurement": unit})

    def show_change(self, value, entity_id=GRID):
        """Report changes only, as ESPHome and MQTT sensors do."""
        state = self.hass.states.get(entity_id)
        if state is None or state.state != str(value):
            self.show(value, entity_id)

    async def run_meter(self):
        while True:
            grid = self.house.advance(self.hass.loop.time())
            if grid is not None and self.publish:
                self.publish(grid)
            steers = self.house.battery or self.house.diverter
            await asyncio.sleep(self.tick / 2 if steers else self.tick)

    async def install(self, *devices, volatile=False, **line):
        """Put inverters on one line and add them. `volatile` declares their limits so."""
        await self.rig.serve(*devices, **line)
        for device in devices:
            self.devices.append(device)
            owned = await self.rig.add(device)
            limit = owned.entry.runtime_data.control.view.limit
            if volatile and limit and not limit.model.memory_is_known:
                await owned.configure(volatile_limit=True)
            self.inverters.append(owned)

    async def submit(self, **fields):
        flow = self.hass.config_entries.flow
        result = await flow.async_init(DOMAIN, context={"source": SOURCE_USER})
        result = await flow.async_configure(result["flow_id"], {"next_step_id": "export_limiter"})
        given = {key: value for key, value in ({"grid_power": GRID} | fields).items() if value}
        return await flow.async_configure(result["flow_id"], given)

    async def confirm(self, result, flow=None, **answers):
        """Agree with the reading, and answer the question about stored limits if it is asked."""
        flow = flow or self.hass.config_entries.flow
        assert result["step_id"] == "limiter_reading", result
        result = await flow.async_configure(result["flow_id"], {"next_step_id": "stored_limits"})
        if result.get("step_id") == "stored_limits":
            result = await flow.async_configure(result["flow_id"], answers)
        await first_polls(self.hass)
        return result

    async def configure(self, limiter, **fields):
        """Replace a limiter's options."""
        flow = self.hass.config_entries.options
        result = await flow.async_init(limiter.entry.entry_id)
        result = await self.confirm(await flow.async_configure(result["flow_id"], fields), flow)
        assert result["type"] is FlowResultType.CREATE_ENTRY, result

    async def limiter(self, export_limit=None, **fields):
        """Add a limiter, and give it time to reach a limit."""
        result = await self.confirm(await self.submit(**fields))
        assert result["type"] is FlowResultType.CREATE_ENTRY, result
        limiter = Owned(self.hass, result["result"])
        if export_limit is not None:
            await limiter.set("export_limit", export_limit)
            await asyncio.sleep(30)
        return limiter

    async def watch(self, limiter, seconds):
        spell, writes = Spell(), self.writes
        status = limiter.id("limiter_status")
        for _ in range(seconds):
            await asyncio.sleep(1)
            spell.production.append(self.production)
            spell.export.append(self.house.export)
            spell.statuses.add(self.hass.states.get(status).state)
        spell.writes = self.writes - writes
        return spell

    def repair(self, key):
        """Return the open repair with this key."""
        issues = ir.async_get(self.hass).issues.values()
        (issue,) = (one for one in issues if one.translation_key == key and one.active)
        return issue

    async def until(self, condition, seconds):
        """Wait for something that has to happen within so many seconds."""
        async with asyncio.timeout(seconds):
            while not condition():
                await asyncio.sleep(1)

    def holds(self, export_limit):
        return export_limit - 200 <= self.house.export <= export_limit


@pytest.fixture
async def home(rig):
    home = Home(rig)
    meter = asyncio.create_task(home.run_meter())
    yield home
    meter.cancel()
    await asyncio.wait([meter])
