"""What the recorder books in its statistics."""

import asyncio
from datetime import timedelta

from homeassistant.components.recorder import get_instance
from homeassistant.components.recorder.statistics import statistics_during_period
from homeassistant.util import dt as dt_util
import pytest

from simulator import FAMILIES
from tests.conftest import MIDDAY
from tests.rig import POLL
from tests.twins import MODELS, twin

HOUR = 3600
INTERVAL = 60

pytestmark = [pytest.mark.usefixtures("recorder_mock"), pytest.mark.parametrize("model", MODELS)]


async def idle_inverter(rig, model, total):
    """Add an inverter that produces nothing, so that only the test moves its counters."""
    device = FAMILIES[model]()
    device.sun, device.energy_total = 0, total
    inverter = await rig.one(device, {"scan_interval": INTERVAL})
    await asyncio.sleep(330)
    return device, inverter


async def booked(inverter, key="energy_total"):
    """Wait until the recorder has compiled this moment, and return the sum that it has booked."""
    now = dt_util.utcnow()
    await asyncio.sleep(300 - now.timestamp() % 300 + 30)
    entity_id = inverter.id(key)
    rows = await get_instance(inverter.hass).async_add_executor_job(
        statistics_during_period,
        *(inverter.hass, MIDDAY - timedelta(hours=1), None, {entity_id}, "5minute", None, {"sum"}),
    )
    return rows[entity_id][-1]["sum"]


async def hold(device, total, polls=2):
    device.energy_total = total
    await asyncio.sleep(polls * INTERVAL + 1)


async def test_zero_at_dawn(rig, clock, model):
    device, inverter = await idle_inverter(rig, model, 1234.5)
    before, states = inverter.state("energy_total"), inverter.record("energy_total")
    device.silent = True
    await asyncio.sleep(600)
    clock.jump(10 * HOUR)
    await inverter.restart()

    at = twin(device)
    device.override(at.space, at.total, [0, 0], reads=2)
    device.silent = False
    await asyncio.sleep(900)

    assert await booked(inverter) == 0
    assert set(states) - {"unavailable"} == {before}
    assert inverter.state("energy_total") == before


@pytest.mark.parametrize("first", [False, True])
async def test_one_absurd_sample(rig, model, first):
    device = FAMILIES[model]()
    device.sun, device.energy_total = 0, 290
    at = twin(device)
    samples = [0xFFFFFFFF, 0xFFFF0000, round(4000 * 290 / at.step)]
    await rig.serve(device)
    if first:
        # SunSpec's detection reads the total too.
        device.override(at.space, at.total, at.pair(samples[2]), 3 if model == "sunspec" else 1)
    inverter = await rig.add(device)
    assert inverter.state("energy_total") in ("unknown", "290.0")
    await asyncio.sleep(POLL)
    states = inverter.record("energy_total")

    for raw in samples:
        device.override(at.space, at.total, at.pair(raw), reads=1)
        await asyncio.sleep(3 * POLL)

    assert (states, inverter.number("energy_total")) == ([], 290)
    await inverter.configure(scan_interval=INTERVAL)
    assert await booked(inverter) == 0


async def test_true_rise_after_two_days(rig, clock, model):
    device, inverter = await idle_inverter(rig, model, 1000)
    await booked(inverter)
    await rig.hass.config_entries.async_unload(inverter.entry.entry_id)
    clock.jump(48 * HOUR)
    device.energy_total = 1040
    await inverter.restart()
    await asyncio.sleep(900)

    assert await booked(inverter) == pytest.approx(40)


async def test_small_step_back(rig, caplog, model):
    device, inverter = await idle_inverter(rig, model, 4879.6)
    at = twin(device)
    states = [inverter.number("energy_total")]
    for steps in (-2, 1):
        device.override(at.space, at.total, at.pair(round(states[0] / at.step) + steps))
        await asyncio.sleep(2 * INTERVAL)
        states.append(inverter.number("energy_total"))
        device.clear_overrides()
    device.energy_total = states[-1] + at.step / 2

    assert states == pytest.approx([states[0], states[0], states[0] + at.step], abs=1e-6)
    assert await booked(inverter) == pytest.approx(at.step)
    assert "not strictly increasing" not in caplog.text


@pytest.mark.parametrize(("old", "new"), [(500, 0), (290, 1311)])
async def test_counter_changes_for_good(rig, model, old, new):
    device, inverter = await idle_inverter(rig, model, old)
    await hold(device, new)
    first = inverter.number("energy_total")
    # The counter rises every two minutes, by no more than the inverter could produce.
    step = max(0.2, twin(device).step)
    for steps in range(1, 9):
        await hold(device, new + steps * step + 1e-6)
    await inverter.restart()
    await hold(device, new + 9 * step + 1e-6, polls=5)

    # SunSpec reserves 0 for "not counting", so there the new counter begins one step later.
    produced = step * (8 if (model, new) == ("sunspec", 0) else 9)
    assert (first, inverter.number("energy_total")) == pytest.approx((old, old + produced))
    assert await booked(inverter) == pytest.approx(produced)


@pytest.mark.parametrize("asleep", [False, True])
async def test_today_restarts_late(rig, clock, model, asleep):
    if model == "sunspec":
        pytest.skip("SunSpec has no daily counter: see test_today.py")
    clock.jump(10.7 * HOUR)  # Shortly before local midnight, and long before the simulator's.
    device, inverter = await idle_inverter(rig, model, 1000)
    states = inverter.record("energy_today")
    device.silent = asleep
    await asyncio.sleep(900)
    device.silent = False
    await asyncio.sleep(180)
    assert inverter.number("energy_today") == 12.3

    for kwh in (0, 0.5):
        device.energy_today = kwh
        await asyncio.sleep(4 * INTERVAL)

    assert states == ["0.0", "0.5"]
    assert await booked(inverter, "energy_today") == pytest.approx(0.5)
