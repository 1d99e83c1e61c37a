"""What version 1 stored must open whole in every later release. Never edit these samples."""

import asyncio

from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.inverter_modbus.common.const import DOMAIN
from simulator import ConextCL36, SunSpec
from tests.rig import POLL, Owned, first_polls

ENTRY_1 = {
    "type": "serial",
    "shared": False,
    "baudrate": 9600,
    "parity": "N",
    "stopbits": 1,
    "unit_id": 1,
    "model": "conext_cl36",
    "identity": {
        "serial": "A180530001",
        "manufacturer": "Schneider Electric",
        "product": "Conext CL36",
        "firmware": "older",
        "max_power": 36000,
        "traits": {"four_wire": False, "italy": False},
    },
}
OPTIONS_1 = {"scan_interval": 5, "volatile_limit": False, "exceed_baseline": False}
STORE_1 = {
    "limit": {
        "request": 7200.0,
        "share": None,
        "baseline": {"limit_switch": 170, "limit_percent": 70.0, "limit_watts": 36000},
    },
    "limit_budget": {"tokens": 9, "spent_at": 1782000000.0},
    "settings_budget": {"tokens": 8, "spent_at": 1782000000.0},
    "reactive": {"mode": "power_factor", "value": 0.95},
    "run": {"holding_stop": False},
    "last_seen": {"at": 1782070000.0, "idle": True, "asleep": True},
    "counters": {
        "energy_total": {
            "raw": 12345,
            "offset": 500.0,
            "seen_at": 1782070000.0,
            "changed_at": 1782070000.0,
            "day": 739788,
            "reset_day": 0,
            "settled": True,
        }
    },
    "alarms": {"70": ["Fan faulty", None]},
    "log_open": False,
}
LIMITER_OPTIONS_1 = {
    "grid_power": "sensor.grid",
    "grid_sign": "import_positive",
    "margin": 50,
    "meter_timeout": 30,
    "fallback_power": 3600,
}
LIMITER_STORE_1 = {"enabled": True, "export_limit": 5000.0}


async def test_version_1_opens_whole(rig, hass_storage, caplog):
    device = ConextCL36()
    device.silent = True
    await rig.serve(device)
    key = f"{DOMAIN}.a180530001"
    hass_storage[key] = {"version": 1, "minor_version": 1, "key": key, "data": STORE_1}
    entry = MockConfigEntry(
        domain=DOMAIN, unique_id=device.serial, data=ENTRY_1 | rig.fields, options=OPTIONS_1
    )
    entry.add_to_hass(rig.hass)
    await rig.hass.config_entries.async_setup(entry.entry_id)
    await first_polls(rig.hass)
    inverter = Owned(rig.hass, entry)
    assert inverter.state("status") == "asleep"
    assert (inverter.number("energy_total"), inverter.number("power_limit")) == (12845, 7200)

    device.silent = False
    await asyncio.sleep(3 * POLL)
    assert (device.limit, device.settings[0x139A]) == (7200, 950)
    assert inverter.attributes("alarm")["event_type"] == "cleared"
    assert inverter.device.sw_version.startswith("LCD_CL36")
    await inverter.set("power_limit_percent", 100)
    assert device.limit == 25200
    assert "damaged" not in caplog.text


async def test_limiter_version_1_opens_whole(rig, hass_storage):
    device = ConextCL36()
    await rig.one(device)
    entry = MockConfigEntry(
        domain=DOMAIN, data={"type": "export_limiter"}, options=LIMITER_OPTIONS_1
    )
    key = f"{DOMAIN}.export_limiter.{entry.entry_id}"
    hass_storage[key] = {"version": 1, "minor_version": 1, "key": key, "data": LIMITER_STORE_1}
    entry.add_to_hass(rig.hass)
    await rig.hass.config_entries.async_setup(entry.entry_id)
    await asyncio.sleep(60)

    limiter = Owned(rig.hass, entry)
    assert (limiter.state("export_limiter"), limiter.number("export_limit")) == ("on", 5000)
    assert (limiter.state("limiter_status"), device.limit) == ("meter_unavailable", 3600)


async def test_half_awake_inverter_takes_nothing_away(rig):
    device = SunSpec()
    inverter = await rig.one(device)
    before = dict(inverter.entry.data)
    device.refuse("holding", device.map.models[120])
    await inverter.restart()
    assert inverter.entry.data == before
