"""Which limit each blueprint sets."""

import asyncio

import pytest

from simulator import ConextCL36, Sun2000

from .conftest import CONTACTS, limits


@pytest.mark.parametrize(("inputs", "normal"), [({}, None), ({"normal_limit": 9000}, 9000)])
async def test_no_export_while_the_price_is_negative(home, automate, inputs, normal):
    await home.install(Sun2000())
    limiter = await home.limiter()
    home.show(-0.01, "sensor.price", "EUR/kWh")
    number = limiter.id("export_limit")
    await automate("negative_price", price="sensor.price", export_limit=number, **inputs)
    assert home.holds(0)
    for price, limit in (("unavailable", 0), (0, normal), ("unknown", normal), (-0.2, 0)):
        home.show(price, "sensor.price", "EUR/kWh")
        await asyncio.sleep(15)
        assert limits(limiter).get("negative_price") == limit
        assert home.holds(30_000 if limit is None else limit)


@pytest.mark.parametrize(
    ("inputs", "one", "two"),
    [({}, 24_000, 45_600), ({"installed_power": 70.5, "share": 70}, 49_350, 49_350)],
)
async def test_a_fixed_share_of_the_installed_power(home, automate, inputs, one, two):
    await home.install(Sun2000())
    limiter = await home.limiter()
    await automate("share_of_installed_power", export_limit=limiter.id("export_limit"), **inputs)
    assert limits(limiter) == {"share_of_installed_power": one}
    await home.install(ConextCL36(), volatile=True)
    await asyncio.sleep(40)
    assert limits(limiter) == {"share_of_installed_power": two}
    assert home.holds(two)


async def test_the_blueprints_combine(home, automate):
    await home.install(Sun2000())
    limiter = await home.limiter()
    home.show(-0.01, "sensor.price", "EUR/kWh")
    number = limiter.id("export_limit")
    await automate("negative_price", price="sensor.price", export_limit=number)
    await automate("share_of_installed_power", export_limit=number)
    assert home.holds(0)
    home.show(0.08, "sensor.price", "EUR/kWh")
    await asyncio.sleep(15)
    assert (limiter.state("limit_source"), home.holds(24_000)) == ("share_of_installed_power", True)


@pytest.mark.parametrize(("has_contact_100", "all_open"), [(False, None), (True, 12_000)])
async def test_ripple_control_contacts(home, automate, has_contact_100, all_open):
    async def switch(on=(), unavailable=(), seconds=5):
        for step, entity_id in zip((100, 60, 30, 0), CONTACTS.values(), strict=True):
            state = "on" if step in on else "unavailable" if step in unavailable else "off"
            home.hass.states.async_set(entity_id, state)
        await asyncio.sleep(seconds)
        return limits(limiter, "production_sources").get("ripple_control")

    await home.install(device := Sun2000())
    limiter = await home.limiter(grid_power=None)
    await switch([60])
    contacts = {k: v for k, v in CONTACTS.items() if has_contact_100 or k != "contact_100"}
    await automate("ripple_control", export_limit=limiter.id("export_limit"), **contacts)
    assert device.power == 24_000
    assert await switch(seconds=1) == 24_000
    assert await switch([60, 0]) == 0
    assert await switch([60], unavailable=[0]) == 0
    assert await switch([100], unavailable=[30]) == 0
    assert await switch([60]) == 24_000
    assert await switch([30], unavailable=[0]) == 12_000
    assert await switch() == all_open
    assert await switch([100]) is None
    assert device.power == 32_000


@pytest.mark.parametrize("key", ["production_limit", "power_limit"])
async def test_the_blueprints_work_with_every_number_that_their_picker_offers(home, automate, key):
    await home.install(device := Sun2000())
    limiter = await home.limiter()
    number = (limiter if key in limiter.entities else home.inverters[0]).id(key)
    await automate("share_of_installed_power", export_limit=number)
    assert home.holds(24_000 if key in limiter.entities else 22_000)
    contact = CONTACTS["contact_30"]
    home.hass.states.async_set(contact, "on")
    await automate("ripple_control", export_limit=number, contact_30=contact)
    assert device.power == 12_000
    home.hass.states.async_set(contact, "unavailable")
    await asyncio.sleep(5)
    assert device.power == 12_000


@pytest.mark.parametrize(
    ("name", "inputs", "low", "high"),
    [
        ("negative_price", {"price": "sensor.x", "normal_limit": 50_000}, "-1", "1"),
        ("ripple_control", {"contact_0": "switch.x", "contact_60": "switch.y"}, "on", "off"),
    ],
)
async def test_a_limit_above_an_inverters_power_lifts_the_last_one(
    home, automate, name, inputs, low, high
):
    await home.install(device := Sun2000())
    entity_id = next(iter(inputs.values()))
    home.hass.states.async_set(entity_id, low)
    home.hass.states.async_set("switch.y", "on")
    panels = {"installed_power": 70} if name == "ripple_control" else {}
    await automate(name, export_limit=home.inverters[0].id("power_limit"), **inputs, **panels)
    assert device.power == 0
    home.hass.states.async_set(entity_id, high)
    await asyncio.sleep(15)
    assert device.power == 32_000


async def test_a_share_above_an_inverters_power_lifts_the_last_one(home, automate):
    await home.install(device := Sun2000())
    inputs = {"export_limit": home.inverters[0].id("power_limit"), "installed_power": 50}
    await automate("share_of_installed_power", share=60, **inputs)
    assert device.power == 30_000
    await automate("share_of_installed_power", replace_last=True, share=90, **inputs)
    assert device.power == 32_000


async def test_ripple_control_leaves_no_limit_behind_when_its_kind_is_changed(home, automate):
    await home.install(Sun2000())
    limiter = await home.limiter()
    home.hass.states.async_set(contact := CONTACTS["contact_30"], "on")
    inputs = {"export_limit": limiter.id("export_limit"), "contact_30": contact}
    await automate("ripple_control", **inputs)
    await automate("ripple_control", replace_last=True, kind="export", **inputs)
    assert limits(limiter) == {"ripple_control": 12_000}
    assert limits(limiter, "production_sources") == {}


async def test_ripple_control_contacts_that_close_for_a_moment_only(home, automate):
    await home.install(device := Sun2000())
    limiter = await home.limiter(grid_power=None)
    for entity_id in CONTACTS.values():
        home.hass.states.async_set(entity_id, "off")
    await automate("ripple_control", export_limit=limiter.id("export_limit"), **CONTACTS)
    for contact, power in (("contact_30", 12_000), ("contact_100", 32_000)):
        for state, seconds in (("on", 1), ("off", 5)):
            home.hass.states.async_set(CONTACTS[contact], state)
            await asyncio.sleep(seconds)
        assert device.power == power


async def test_no_production_while_importing_pays(home, automate):
    await home.install(device := Sun2000())
    limiter = await home.limiter()
    home.show(0.1, "sensor.price", "EUR/kWh")
    inputs = {"price": "sensor.price", "export_limit": limiter.id("export_limit")}
    await automate("negative_price", production_threshold=-0.15, **inputs)
    for price, produces in ((-0.1, True), (-0.2, False), (-0.15, True)):
        home.show(price, "sensor.price", "EUR/kWh")
        await asyncio.sleep(20)
        assert (device.power > 0, home.house.export <= 0) == (produces, True)

    home.show(-0.01, "sensor.import_price", "EUR/kWh")
    inputs |= {"import_price": "sensor.import_price", "production_threshold": 0}
    await automate("negative_price", replace_last=True, **inputs)
    assert device.power == 0
    home.show(0.01, "sensor.import_price", "EUR/kWh")
    await asyncio.sleep(20)
    assert (limits(limiter), limits(limiter, "production_sources")) == ({"negative_price": 0}, {})


@pytest.mark.parametrize(
    ("key", "powers"), [("production_limit", [0, 0]), ("power_limit", [0, 32_000])]
)
async def test_the_price_limits_what_the_chosen_number_limits(home, automate, key, powers):
    await home.install(Sun2000(1), Sun2000(2))
    limiter = await home.limiter()
    number = (limiter if key in limiter.entities else home.inverters[0]).id(key)
    home.show(-0.01, "sensor.price", "EUR/kWh")
    await automate("negative_price", price="sensor.price", export_limit=number)
    assert [device.power for device in home.devices] == powers
    assert limits(limiter) == {}


async def test_a_share_of_production_needs_no_meter(home, automate):
    await home.install(device := Sun2000())
    limiter = await home.limiter(grid_power=None)
    number = limiter.id("production_limit")
    await automate("share_of_installed_power", export_limit=number, kind="production")
    assert device.power == 24_000


async def test_the_limit_of_a_price_that_stays_unknown_ends(home, automate):
    await home.install(Sun2000())
    limiter = await home.limiter()
    home.show(-0.01, "sensor.price", "EUR/kWh")
    inputs = {"price": "sensor.price", "export_limit": limiter.id("export_limit")}
    await automate("negative_price", normal_limit=9000, unknown_minutes=2, **inputs)
    for state, limit in (("unavailable", 0), ("unknown", 0), ("unavailable", 9000)):
        home.show(state, "sensor.price", "EUR/kWh")
        await asyncio.sleep(55)
        assert limits(limiter) == {"negative_price": limit}
