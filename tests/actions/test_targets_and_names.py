"""What the limit actions make of the targets, names and numbers that owners really give."""

import asyncio

from homeassistant.exceptions import ServiceValidationError
import pytest

from custom_components.inverter_modbus.common.const import DOMAIN
from simulator import ConextCL36, ConextTL, SolarEdge, SunSpecMeter
from tests.inverter.test_meters import Shown
from tests.rig import error_of


def call(hass, action, *targets, **data):
    target = {"device_id": [owned.device.id for owned in targets]}
    return hass.services.async_call(DOMAIN, action, data, blocking=True, target=target)


async def test_release_returns_what_has_ended_and_what_still_stands(home):
    limiter = await home.limiter()
    await limiter.action("set_limit", source="price", watts=500, kind="production")
    await limiter.action("set_limit", source="grid", watts=0, duration=3600)
    device = {"device_id": limiter.device.id}
    price = device | {"source": "price", "kind": "production", "watts": 500, "ends_at": None}
    end = limiter.attributes("limit_source")["sources"]["grid"]["ends_at"]
    grid = device | {"source": "grid", "kind": "export", "watts": 0, "ends_at": end}

    response = await limiter.action("release_limit", source="price", kind="export", response=True)
    assert response == {"released": [], "standing": [grid, price]}
    response = await limiter.action("release_limit", source="price", response=True)
    assert response == {"released": [price], "standing": [grid]}


async def test_a_name_that_only_differs_in_its_separators_is_an_error(home):
    await home.install(ConextCL36())
    for owned in (home.inverters[0], await home.limiter()):
        await owned.action("set_limit", source="negative_price", watts=0)
        for name in ("negative price", "Negative-Price", "negativeprice"):
            with pytest.raises(ServiceValidationError, match="“negative_price” still stands"):
                await owned.action("release_limit", source=name)
        for name in ("negative_price_2", "price", "export limiter"):
            await owned.action("release_limit", source=name)
        response = await owned.action("release_limit", source="negative_price", response=True)
        assert [limit["source"] for limit in response["released"]] == ["negative_price"]


async def test_a_target_may_list_devices(rig):
    devices = ConextCL36(), ConextTL(2)
    await rig.serve(*devices)
    first, second = [await rig.add(device) for device in devices]
    await call(rig.hass, "set_limit", first, second, source="price", percent=50)
    assert [device.limit / device.max_power for device in devices] == [0.5, 0.5]
    await call(rig.hass, "set_baseline", first, percent=70)
    both = call(rig.hass, "set_baseline", first, second, percent=10)
    assert await error_of(both) == "one_device_only"

    devices[0].silent = True
    assert await error_of(call(rig.hass, "release_limit", first, second, source="price"))
    assert [device.limit / device.max_power for device in devices] == [0.5, 1]


async def test_keep_trying_returns_at_once_and_delivers_later(home):
    await home.install(device := ConextCL36(), volatile=True)
    for owned in (home.inverters[0], await home.limiter()):
        for action, data, watts in (
            ("set_limit", {"watts": 3600, "kind": "production"}, 3600),
            ("release_limit", {}, 36_000),
        ):
            device.silent = True
            async with asyncio.timeout(1):
                await owned.action(action, source="generator", keep_trying=True, **data)
            await asyncio.sleep(60)
            device.silent = False
            await asyncio.sleep(90)
            assert device.limit == pytest.approx(watts, abs=100)


async def test_absurd_numbers_are_refused_in_words(home):
    await home.install(device := ConextCL36())
    inverter, limiter = home.inverters[0], await home.limiter()
    for data, key in (
        ({"watts": 1e20}, "out_of_range"),
        ({"watts": -1e12}, "out_of_range"),
        ({"watts": 10**400}, "number_too_large"),
        ({"percent": -(10**400)}, "number_too_large"),
        ({"watts": 0, "duration": True}, "invalid_duration"),
        ({"watts": 0, "duration": {"hours": True}}, "invalid_duration"),
        ({"watts": 0, "duration": {"hours": 10**400}}, "number_too_large"),
    ):
        for owned in (inverter, limiter):
            assert await error_of(owned.action("set_limit", source="a", **data)) == key, data
    for action, data in (
        ("set_baseline", {"percent": 10**400}),
        ("broadcast", {"power_limit_percent": 10**400}),
        ("set_grid_setting", {"setting": "over_voltage1", "value": 10**400}),
        ("set_curve", {"curve": "power_curve", "values": {"points": [[10**400, 1]]}}),
    ):
        assert await error_of(inverter.action(action, **data)) == "number_too_large"
    infinite = inverter.action("assign_address", serial="A1", address=float("inf"))
    assert await error_of(infinite) == "not_a_number"
    assert (device.writes, limiter.state("standing_limits")) == ([], "none")


@pytest.mark.parametrize("stands_alone", [False, True])
async def test_a_meter_is_no_target(rig, stands_alone):
    meter = SunSpecMeter() if stands_alone else SunSpecMeter(make="solaredge")
    device = meter if stands_alone else SolarEdge(meters=[meter])
    owned = await rig.one(device, link="tcp")
    call = Shown(owned, meter.serial).action("set_limit", source="price", watts=0)
    assert (await error_of(call), device.writes) == ("not_an_inverter", [])
