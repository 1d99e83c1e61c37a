"""Where two registers hold one setting, the owner gets what was asked, however they are tied."""

import asyncio

import pytest

from .field import PERCENT, STATUS, attempt, build, install, percent, stays

VAR, SHARE = "reactive_power_setpoint", "reactive_power_percent"


@pytest.mark.parametrize("twins", ["later", "tied"])
@pytest.mark.parametrize("kind", ["conext_tl", "conext_cl36"])
async def test_each_reactive_twin_undoes_the_other(rig, kind, twins):
    device, inverter = await install(rig, kind, reactive_twins=twins)
    await inverter.enable(VAR, SHARE)
    await inverter.set(SHARE, 40)
    asked = device.reactive_power
    assert asked > 0

    await inverter.set(VAR, 0)
    await asyncio.sleep(70)
    assert device.reactive_power == 0
    await inverter.set(SHARE, 40)
    assert device.reactive_power == asked


@pytest.mark.parametrize("needs_mode", [True, False])
@pytest.mark.parametrize("kind", ["conext_tl", "conext_cl36"])
async def test_a_setpoint_in_var_outside_its_mode(rig, kind, needs_mode):
    device, inverter = await install(rig, kind, var_needs_mode=needs_mode)
    await inverter.enable(VAR)
    await inverter.set(VAR, 5000)
    assert device.reactive_power == 5000


@pytest.mark.parametrize("twins", ["lower", "later", "tied"])
@pytest.mark.parametrize("kind", ["sun2000", "conext_cl36", "conext_cl"])
async def test_a_cap_in_the_other_register_is_never_lifted(rig, kind, twins):
    device = build(kind, limit_twins=twins)
    device.set_twin_cap(70)
    inverter = await rig.one(device, link="tcp")
    for asked, holds in ((90, 70), (20, 20), (90, 70), (20, 20), (100, 70)):
        await inverter.set(PERCENT, asked)
        await stays(device, holds, 12)
    assert (inverter.number(PERCENT), inverter.state(STATUS)) == (70, "released")
    device.reboot()
    assert percent(device) == 70


@pytest.mark.parametrize("twins", ["lower", "later", "tied"])
async def test_a_dormant_value_does_not_come_alive(rig, twins):
    device = build("conext_cl36", limit_twins=twins)
    device.configure({0x13AE: 50})
    inverter = await rig.one(device, link="tcp")

    await inverter.set("power_limit", 27_000)
    await stays(device, 75, 60)
    assert (inverter.number("active_limit"), inverter.state(STATUS)) == (27_000, "in_force")

    await inverter.set(PERCENT, 100)
    await stays(device, 100, 15)
    assert rig.issues() == set()


@pytest.mark.parametrize(
    ("kind", "method"),
    [
        ("conext_cl36", None),
        ("sun2000", "auto"),
        ("sun2000", "stored_power"),
        ("sun2000", "stored_percent"),
    ],
)
async def test_a_limit_that_is_refused_until_its_mode_is_set(rig, kind, method):
    options = method and {"limit_method": method}
    device, inverter = await install(rig, kind, options=options, refuses_outside_mode=True)
    for asked in (20, 100, 50, 100):
        await inverter.set(PERCENT, asked)
        await stays(device, asked, 12)
    await asyncio.sleep(60)
    assert (inverter.state(STATUS), rig.issues()) == ("released", set())


@pytest.mark.parametrize("kind", ["conext_cl36", "conext_cl", "conext_tl", "sun2000"])
async def test_reactive_power_that_is_refused_until_its_mode_is_set(rig, kind):
    device, inverter = await install(rig, kind, refuses_outside_mode=True)
    await inverter.enable("power_factor_setpoint", SHARE)
    assert await attempt(inverter.set("power_factor_setpoint", 0.9))
    assert device.power_factor == pytest.approx(0.9)
    assert await attempt(inverter.set(SHARE, -20))
    assert device.reactive_power < 0


@pytest.mark.parametrize("left_over", [0, 20])
@pytest.mark.parametrize(("kind", "cap"), [("conext_cl36", 25_200), ("sungrow", 7000)])
async def test_a_cap_outlasts_a_twin_that_is_not_obeyed(rig, kind, cap, left_over):
    device = build(kind, limit_twins="later")
    device.configure({0x13AE: left_over})
    device.set_cap(70)
    inverter = await rig.one(device, link="tcp")
    assert (percent(device), inverter.number("active_limit")) == (70, cap)

    await attempt(inverter.set(PERCENT, 40))
    await asyncio.sleep(90)
    assert percent(device) == 40
    await inverter.set(PERCENT, 100)
    await stays(device, 70, 12)
    assert (inverter.number("active_limit"), inverter.state(STATUS)) == (cap, "released")


async def test_a_limit_that_its_twin_has_replaced_is_sent_until_it_holds(rig):
    device = build("sun2000", limit_twins="later")
    device.set_twin_cap(70)
    inverter = await rig.one(device, link="tcp")
    await inverter.set(PERCENT, 20)
    await asyncio.sleep(40)
    device.ignore_writes = True
    device.set_twin_cap(30)
    await asyncio.sleep(50)
    device.ignore_writes = False
    await asyncio.sleep(90)
    assert percent(device) == 20
