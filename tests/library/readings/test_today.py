"""An inverter without a daily counter gets today's energy from its lifetime total."""

import asyncio
from dataclasses import asdict
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from hypothesis import given, strategies as st
import pytest

from custom_components.inverter_modbus.library.readings.today import EnergyToday
from simulator import SunSpec
from tests.library.readings.test_energy import HOUR, INTERVAL, booked, hold, idle_inverter

BERLIN = ZoneInfo("Europe/Berlin")


@given(st.sampled_from([(3, 28), (6, 20), (10, 24)]), st.lists(st.booleans(), min_size=9))
def test_each_day_has_its_own_hours_across_restarts_and_daylight_saving(date, restarts):
    """The total rises by 1 kWh in each five minutes."""
    start, today = datetime(2026, *date, tzinfo=BERLIN), EnergyToday()
    for step in range(12 * 60):
        now = datetime.fromtimestamp(start.timestamp() + 300 * step + 1, BERLIN)
        today.feed(1000 + step, now, idle=False)
        if restarts[step % len(restarts)]:
            today = EnergyToday.from_json(asdict(today))
    since_midnight = now.timestamp() - now.replace(hour=0, minute=0, second=0).timestamp()
    assert today.value(now, total_is_known=True) == since_midnight // 300 + 1


@pytest.mark.parametrize(
    ("last_seen_hour", "idle", "days", "shown"),
    [(21, True, 1, 30), (15, False, 1, 0), (6, True, 1, 0), (21, True, 3, 0), (9, False, 0, 30)],
)
def test_rise_counts_only_if_it_is_todays(last_seen_hour, idle, days, shown):
    today, then = EnergyToday(), datetime(2026, 6, 20, last_seen_hour, tzinfo=BERLIN)
    today.feed(1000, then, idle=idle)
    now = then.replace(hour=12) + timedelta(days=days)
    for _ in range(2):
        today.feed(1030, now, idle=False)
    assert today.value(now, total_is_known=True) == shown


@pytest.mark.parametrize("data", [None, [], {"day": "x"}, asdict(EnergyToday(energy=-1))])
def test_damaged_state_starts_afresh(data):
    assert EnergyToday.from_json(data) == EnergyToday()


@pytest.mark.usefixtures("recorder_mock")
@pytest.mark.parametrize("night", ["answers", "silent", "off"])
async def test_restarts_at_midnight_and_books_what_the_total_does(rig, clock, night):
    clock.jump(10.5 * HOUR)  # Half an hour before local midnight.
    device, inverter = await idle_inverter(rig, "sunspec", 1000)
    states = inverter.record("energy_today")
    await hold(device, 1000.5)
    await inverter.restart()
    await hold(device, 1001)
    device.silent = night != "answers"
    await asyncio.sleep(600)
    if night == "off":
        await rig.hass.config_entries.async_unload(inverter.entry.entry_id)
    await asyncio.sleep(1200)
    device.silent, device.energy_total = False, 1001.95
    await inverter.restart()
    await asyncio.sleep(900)

    numbers = [float(state) for state in states if state[0] != "u"]
    assert list(dict.fromkeys(numbers)) == [0.5, 1, 0, 0.95]
    assert await booked(inverter, "energy_today") == pytest.approx(1.95)


async def test_follows_the_guarded_total_and_not_the_counter(rig):
    device = SunSpec()
    device.sun, device.energy_total = 0, 500
    inverter = await rig.one(device, {"scan_interval": INTERVAL})
    await hold(device, 500)
    await hold(device, 500.5)
    await hold(device, 9000, polls=15)
    await hold(device, 9000.25)
    assert inverter.number("energy_today") == 0.75
