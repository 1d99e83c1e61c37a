"""A car charger that runs on what the limiter would throw away."""

import asyncio

from homeassistant.core import callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.event import async_track_state_change_event
from homeassistant.setup import async_setup_component
import pytest

from simulator import Sun2000
from simulator.house import Battery
from tests.limiter.conftest import BATTERY, GRID

SWITCH, CURRENT = "input_boolean.charger", "input_number.current"
HOUSE, WATTS_PER_AMP, RATING = 2000, 690, 40_000


class Charger:
    """Takes 6 to 16 A on three phases."""

    def __init__(self, home):
        self._home, self._states = home, home.hass.states
        self.starts = 0

    @property
    def amps(self):
        return float(self._states.get(CURRENT).state) if self._states.is_state(SWITCH, "on") else 0

    @callback
    def follow(self, event):
        self._home.house.load = HOUSE + WATTS_PER_AMP * self.amps
        self.starts += event.data["entity_id"] == SWITCH and self.amps > 0


@pytest.fixture
async def charger(home):
    config = {
        "input_boolean": {"charger": {}},
        "input_number": {"current": {"min": 6, "max": 16, "initial": 16}},
    }
    for domain in ("homeassistant", *config):
        assert await async_setup_component(home.hass, domain, config)
    charger = Charger(home)
    stop = async_track_state_change_event(home.hass, [SWITCH, CURRENT], charger.follow)
    await home.install(Sun2000())
    yield charger
    stop()


def inputs(limiter, **more):
    return {
        "curtailing": limiter.id("curtailing"),
        "grid_power": GRID,
        "load": SWITCH,
        "level": CURRENT,
        "level_step": 2,
        "step_power": 2 * WATTS_PER_AMP,
        "settle_seconds": 20,
        "stop_minutes": 1,
        "pause_minutes": 2,
    } | more


def disobey(hass, domain, service, error):
    """Let the charger ignore an action, or fail it as a cloud does. Return a list of the calls."""
    calls = []

    async def action(call):
        calls.append(call)
        if error:
            raise error

    hass.services.async_register(domain, service, action)
    return calls


FAULTS = pytest.mark.parametrize("error", [None, HomeAssistantError()], ids=["ignored", "failed"])


async def test_it_takes_what_is_spare_and_gives_way_to_the_house(home, automate, charger):
    (device,) = home.devices
    limiter = await home.limiter()
    await automate("surplus_load", **inputs(limiter))
    await asyncio.sleep(120)
    assert charger.amps == 0
    await limiter.set("export_limit", 0)
    await asyncio.sleep(25)
    assert charger.amps == 6
    await asyncio.sleep(170)
    assert (charger.amps, home.holds(0)) == (16, True)

    device.sun = 9000 / RATING
    await asyncio.sleep(45)
    assert charger.amps == 10
    assert max(-watts for watts in (await home.watch(limiter, 90)).export) < 300
    device.sun = 3000 / RATING
    await asyncio.sleep(50)
    assert charger.amps == 6
    await asyncio.sleep(90)
    assert (charger.amps, charger.starts) == (0, 1)


async def test_it_does_not_drain_the_battery(home, automate, charger):
    battery = home.house.battery = Battery(charge=10_000, max_power=12_000)

    def publish(grid):
        home.show(-grid / 1000, "sensor.export_kw", "kW")
        home.show(round(battery.power), BATTERY)
        home.show(grid)

    home.publish = publish
    await asyncio.sleep(5)
    limiter = await home.limiter(0, battery_power=BATTERY)
    meter = {"grid_power": "sensor.export_kw", "grid_sign": "export_positive"}
    await automate("surplus_load", **inputs(limiter, battery_power=BATTERY, **meter))
    await asyncio.sleep(270)
    assert charger.amps == 16
    home.devices[0].sun = 8000 / RATING
    await asyncio.sleep(60)
    assert (charger.amps, battery.power <= 0) == (8, True)


async def test_a_load_without_steps_pauses_when_the_sun_is_not_enough(home, automate, charger):
    home.devices[0].sun = 5000 / RATING
    limiter = await home.limiter(0)
    await automate("surplus_load", **inputs(limiter, level=[], stop_minutes=0))
    await asyncio.sleep(190)
    assert (charger.amps, charger.starts) == (0, 1)
    await asyncio.sleep(80)
    assert charger.starts == 2


async def test_it_stops_when_the_meter_is_lost(home, automate, charger):
    limiter = await home.limiter(0)
    await automate("surplus_load", **inputs(limiter, stop_minutes=0, pause_minutes=0))
    assert charger.amps
    home.publish = None
    home.show("unavailable")
    await asyncio.sleep(120)
    assert (charger.amps, charger.starts) == (0, 1)


async def test_it_stops_when_the_meter_freezes(home, automate, charger):
    """The limiter's fall-back holds power down, and the last reading shows no import."""
    limiter = await home.limiter(0)
    home.publish = None
    await automate("surplus_load", **inputs(limiter, stop_minutes=0, pause_minutes=0))
    await asyncio.sleep(180)
    assert (limiter.state("limiter_status"), limiter.state("curtailing")) == ("meter_stale", "on")
    assert charger.amps == 0


@FAULTS
async def test_a_load_that_does_not_step_back_is_stopped(home, automate, charger, error):
    limiter = await home.limiter(0)
    await automate("surplus_load", **inputs(limiter, pause_minutes=0))
    await home.until(lambda: charger.amps > 6, 60)
    disobey(home.hass, "input_number", "set_value", error)
    home.devices[0].sun = 0
    await home.until(lambda: charger.amps == 0, 150)


@FAULTS
async def test_a_load_that_does_not_start_is_asked_once_in_a_pause(home, automate, charger, error):
    """A charger without a car stays off, and its cloud allows only so many calls."""
    calls = disobey(home.hass, "input_boolean", "turn_on", error)
    limiter = await home.limiter(0)
    await automate("surplus_load", **inputs(limiter, pause_minutes=1))
    await home.until(lambda: calls, 60)
    await asyncio.sleep(55)
    assert len(calls) == 1
    await home.until(lambda: len(calls) == 2, 45)
