"""What an installer has set stays, and our advice harms nobody's setting."""

import asyncio
from copy import deepcopy

from homeassistant.config_entries import ConfigEntryDisabler
import pytest

from tests.rig import error_of

from .field import (
    FAMILIES_WITH_LIMIT,
    PERCENT,
    STATUS,
    attempt,
    build,
    daybreak,
    fix,
    install,
    nightfall,
    percent,
    power_cut,
    reaches,
    stays,
)

WITH_TWINS = tuple(kind for kind in FAMILIES_WITH_LIMIT if kind not in ("conext_tl", "sunspec"))
LOWERINGS = [(kind, "set_cap") for kind in FAMILIES_WITH_LIMIT] + [
    (kind, "set_twin_cap") for kind in WITH_TWINS
]


def store_key(device):
    return f"inverter_modbus.{device.serial.lower()}"


@pytest.mark.parametrize(
    ("kind", "lower"),
    [("conext_cl36", "set_twin_cap"), ("sun2000", "set_cap"), ("enphase", "set_cap")],
)
async def test_an_installers_lower_limit_stays_also_after_a_release(rig, kind, lower):
    device, inverter = await install(rig, kind, poll=15)
    await inverter.set(PERCENT, 60)
    getattr(device, lower)(30)
    await stays(device, 30, 240)
    assert (rig.issues(), inverter.number(PERCENT)) == ({"limit_lowered"}, 30)

    await inverter.restart()
    await inverter.set(PERCENT, 100)
    await stays(device, 30, 60)
    assert inverter.number(PERCENT) == 30


@pytest.mark.parametrize("then", ["release_at_once", "release_at_night", "delete"])
@pytest.mark.parametrize(("kind", "lower"), LOWERINGS)
async def test_a_lower_limit_that_no_poll_has_seen(rig, kind, lower, then):
    device, inverter = await install(rig, kind)
    entries = rig.hass.config_entries
    await inverter.set(PERCENT, 60)
    if then == "release_at_night":
        await nightfall(device)
    elif then == "delete":
        await entries.async_set_disabled_by(inverter.entry.entry_id, ConfigEntryDisabler.USER)

    getattr(device, lower)(30)
    if then == "delete":
        await entries.async_remove(inverter.entry.entry_id)
    else:
        await inverter.set(PERCENT, 100)
    daybreak(device)

    await stays(device, 30, 60)
    if then != "delete":
        assert (rig.issues(), inverter.number(PERCENT)) == ({"limit_lowered"}, 30)


@pytest.mark.parametrize(("choice", "now", "released"), [("keep", 30, 30), ("lift", 60, 100)])
@pytest.mark.parametrize(("kind", "lower"), LOWERINGS)
async def test_the_owner_keeps_the_lower_limit_or_lifts_it(rig, kind, lower, choice, now, released):
    device, inverter = await install(rig, kind)
    await inverter.set(PERCENT, 60)
    getattr(device, lower)(30)
    await asyncio.sleep(45)

    await fix(rig, "limit_lowered", choice)
    await reaches(device, now, within=15)
    await inverter.restart()
    for asked, holds in ((20, 20), (100, released)):
        await inverter.set(PERCENT, asked)
        await stays(device, holds, 15)
    assert rig.issues() == set()


async def test_a_lower_limit_that_is_kept_lasts_like_the_baseline_that_it_replaces(rig):
    device, inverter = await install(rig, "conext_cl36", permanent=False)
    await inverter.action("set_baseline", percent=70)
    await asyncio.sleep(40)
    device.settings[0x138F] = 300  # By Modbus, so that a reboot loses it.
    await asyncio.sleep(20)
    await fix(rig, "limit_lowered", "keep")
    await power_cut(device)
    await reaches(device, 30, within=60)


@pytest.mark.parametrize("cap", [70, 100])
@pytest.mark.parametrize("kind", FAMILIES_WITH_LIMIT)
async def test_set_baseline_mends_a_lost_store_for_good(rig, hass_storage, kind, cap):
    device, inverter = await install(rig, kind, 70)
    await inverter.set(PERCENT, 20)
    await rig.hass.config_entries.async_unload(inverter.entry.entry_id)
    del hass_storage[store_key(device)]
    await inverter.restart()
    await stays(device, 20, 15)

    await inverter.action("set_baseline", percent=cap)
    assert percent(device) == cap
    await inverter.restart()
    await inverter.set(PERCENT, 50)
    await inverter.set(PERCENT, 100)
    await stays(device, cap, 15)
    await rig.hass.config_entries.async_remove(inverter.entry.entry_id)
    assert percent(device) == cap


async def test_the_advice_of_limit_standing_keeps_the_cap(rig):
    device, inverter = await install(rig, "sun2000", 70, options={"exceed_baseline": True})
    await inverter.enable("stored_limit_percent")
    await inverter.set(PERCENT, 50)
    assert await error_of(inverter.set("stored_limit_percent", 60)) == "limit_standing"

    await inverter.action("release_limit", source="manual")
    await stays(device, 70, 15)
    await inverter.set("stored_limit_percent", 60)
    await stays(device, 60, 60)


@pytest.mark.parametrize(
    ("kind", "curve"),
    [("conext_cl36", {0x13AB: 0xA4}), ("conext_tl", {0xFA60: 4}), ("sun2000", {40117: 4})],
)
async def test_letting_go_of_reactive_power_keeps_the_installers_curve(rig, kind, curve):
    device, inverter = await install(rig, kind, poll=30)
    await inverter.enable("power_factor_setpoint")
    await inverter.set("power_factor_setpoint", 0.9)
    for _ in range(60):
        device.configure(curve)
        if "reactive_not_held" in rig.issues():
            break
        await asyncio.sleep(35)
    device.writes.clear()

    await fix(rig, "reactive_not_held")
    await asyncio.sleep(300)
    await power_cut(device)
    await inverter.restart()
    await asyncio.sleep(120)

    assert curve.items() <= device.settings.items()
    assert (device.writes, rig.issues()) == ([], set())


DAMAGE = {
    "newer_release": lambda file: file.update(version=99),
    "no_mapping": lambda file: file.update(data=["baseline", 70]),
    "parts_garbled": lambda file: file.update(data=dict.fromkeys(file["data"], "?")),
}


@pytest.mark.parametrize("damage", DAMAGE)
async def test_an_unreadable_store_is_kept_and_its_repair_resolved(rig, hass_storage, damage):
    device, inverter = await install(rig, "conext_cl", 70, poll=60)
    await inverter.set(PERCENT, 20)
    await rig.hass.config_entries.async_unload(inverter.entry.entry_id)
    DAMAGE[damage](hass_storage[store_key(device)])
    content = deepcopy(hass_storage[store_key(device)]["data"])
    device.writes.clear()

    for _ in range(2):
        await inverter.restart()
        await asyncio.sleep(400)
    assert (device.writes, rig.issues()) == ([], {"store_unreadable"})
    assert inverter.number("ac_power") == device.power
    await attempt(inverter.set(PERCENT, 10))
    assert content in [file["data"] for file in hass_storage.values()]

    await fix(rig, "store_unreadable")
    await inverter.restart()
    await inverter.action("set_baseline", percent=70)
    await inverter.set(PERCENT, 100)
    assert (percent(device), rig.issues()) == (70, set())


@pytest.mark.parametrize("kind", ["conext_cl36", "sun2000", "sunspec"])
async def test_a_replaced_inverter_can_be_forgotten(rig, kind):
    _, inverter = await install(rig, kind, 70)
    await inverter.set(PERCENT, 20)
    new = build(kind, serial="REPLACEMENT1")
    rig.line.devices[:] = []
    await asyncio.sleep(60)
    rig.line.devices[:] = [new]
    await asyncio.sleep(90)
    assert rig.issues() == {"wrong_inverter"}

    await fix(rig, "wrong_inverter")
    await asyncio.sleep(60)
    assert (new.writes, rig.issues()) == ([], set())

    successor = await rig.add(new)
    assert (successor.state(STATUS), successor.number(PERCENT)) == ("released", 100)
    assert (new.writes, rig.issues()) == ([], set())


@pytest.mark.parametrize("kind", ["conext_tl", "sungrow", "sunspec"])
async def test_our_limit_is_still_ours_when_someone_puts_it_back(rig, kind):
    device, inverter = await install(rig, kind)
    await inverter.set(PERCENT, 50)
    await asyncio.sleep(40)
    ours = {at: device.settings[at] for at in device.limit_settings}
    device.set_cap(0)
    await stays(device, 0, 20)
    assert rig.issues() == {"limit_lowered"}
    device.configure(ours)
    await stays(device, 50, 20)
    assert rig.issues() == set()
    await inverter.set(PERCENT, 100)
    assert percent(device) == 100


async def test_a_cap_of_zero_is_kept_while_the_output_has_yet_to_follow(rig):
    device, inverter = await install(rig, "sungrow", ramp_down=1e-9)
    device.set_cap(0)
    asyncio.get_running_loop().call_later(20, setattr, device, "ramp_down", None)
    await inverter.action("set_limit", source="price", percent=50)
    await stays(device, 0, 70)


async def test_an_old_cap_that_returns_to_a_lasting_memory_is_someones_doing(rig):
    device, inverter = await install(rig, "conext_tl", cap=70)
    await inverter.action("set_baseline", percent=90)
    await nightfall(device)
    daybreak(device)
    await stays(device, 90, 70)
    device.set_cap(70)
    await power_cut(device)
    await stays(device, 70, 40)
    assert rig.issues() == {"limit_lowered"}
