"""Searching a line for inverters."""

import asyncio

import pytest

from custom_components.inverter_modbus.common.const import DOMAIN
from custom_components.inverter_modbus.library.modbus.search import USUAL_ADDRESSES
from simulator import (
    CanadianSolar,
    ConextCL,
    ConextCL36,
    ConextTL,
    Replay,
    Sun2000,
    SungrowHybrid,
    SunSpec,
)
from tests.rig import LINKS, Owned, first_polls

from .steps import carry_on, error, suggested


def offered(result):
    return [o["value"] for o in result["data_schema"].schema["inverters"].config["options"]]


def meter(address):
    return Replay({"holding": dict.fromkeys(map(str, range(100)), 2301)}, unit_id=address)


async def search(rig, connection="auto"):
    return await carry_on(rig, await rig.submit(advanced={"connection": connection}))


@pytest.mark.parametrize("link", LINKS)
async def test_search_offers_all_that_it_finds(rig, link):
    slow = Sun2000(57, model=99)
    slow.response_time = 0.7
    devices = [ConextTL(1), ConextCL(3), CanadianSolar(100), slow, SunSpec(254)]
    await rig.serve(*devices, link=link)
    running = await rig.add(devices[0])
    states = running.record("ac_power")

    result = await carry_on(rig, await rig.submit())
    assert offered(result) == [devices[1].serial, devices[2].serial]
    devices[0].sun = 0.5
    searching = asyncio.create_task(carry_on(rig, result, {"keep_searching": True}))
    await asyncio.sleep(15)
    assert states == ["10000"]
    result = await searching
    assert set(offered(result)) == {device.serial for device in devices[1:]}

    assert error(await carry_on(rig, result, {"inverters": []})) == "none_chosen"
    result = await carry_on(rig, result, {})
    await carry_on(rig, result, {"max_power": 30000})
    await asyncio.sleep(30)
    entries = rig.hass.config_entries.async_loaded_entries(DOMAIN)
    assert {entry.unique_id for entry in entries} == {device.serial for device in devices}
    assert not any(device.writes for device in devices)


async def test_search_tries_other_baud_rates(rig):
    await rig.serve(ConextCL(), baudrate=19200)
    result = await carry_on(rig, await carry_on(rig, await rig.submit()), {})
    assert (result["data"]["baudrate"], result["data"]["unit_id"]) == (19200, 10)


async def test_search_finds_nothing_or_is_cancelled(rig):
    await rig.serve()
    assert error(await carry_on(rig, await rig.submit())) == "none_found"

    result = await rig.submit()
    await asyncio.sleep(10)
    rig.hass.config_entries.flow.async_abort(result["flow_id"])
    await asyncio.sleep(1)
    requests = rig.line.requests
    await asyncio.sleep(10)
    assert (rig.line.requests, rig.line.connections.open) == (requests, 0)


@pytest.mark.parametrize("connection", ["own", "shared"])
@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(("make", "address"), [("sma", 126), ("kostal", 71)])
async def test_usual_addresses_are_found_within_15_seconds(rig, make, address, link, connection):
    device = SunSpec(address, make=make)
    await rig.serve(device, link=link)
    began = rig.hass.loop.time()
    assert offered(await search(rig, connection)) == [device.serial]
    assert rig.hass.loop.time() - began <= 15


async def test_largest_map_at_the_last_usual_address_is_found_quickly(rig):
    """The target is 5 s in real time, of which a real Home Assistant takes half a second."""
    line = await rig.serve(device := SunSpec(USUAL_ADDRESSES[-1], inputs=12))
    began = rig.hass.loop.time()
    assert offered(await search(rig)) == [device.serial]
    assert line.frames[-1].time - began <= 4.1


@pytest.mark.parametrize("address", [0, 255])
async def test_direct_addresses_are_found(rig, address):
    await rig.serve(SunSpec(address), link="tcp")
    result = await carry_on(rig, await search(rig), {})
    assert result["data"]["unit_id"] == address


@pytest.mark.parametrize(
    ("link", "connection", "habits"),
    [
        *((link, "own", {"reply_delay": (4, 8)}) for link in LINKS),
        ("tcp", "shared", {"reply_delay": (4, 8)}),
        ("tcp", "own", {"reply_delay": (4, 8), "drops_while_busy": True}),
        ("tcp", "own", {"reply_delay": (4, 8), "deaf_after_connect": 5}),
        ("tcp", "own", {"deaf_after_connect": 5}),
        ("tcp", "shared", {"deaf_after_connect": 5}),
        ("rtu_over_tcp", "own", {"deaf_after_connect": 5}),
    ],
    ids=str,
)
async def test_slow_and_deaf_links_are_searched(rig, link, connection, habits):
    devices = ConextCL36(1), SunSpec(2)
    vars(await rig.serve(*devices, link=link)).update(habits)
    result = await search(rig, connection)
    assert offered(result) == [device.serial for device in devices]
    assert "keep_searching" in result["data_schema"].schema

    result = await carry_on(rig, result, {"inverters": [devices[0].serial]})
    await first_polls(rig.hass)
    if connection == "shared":
        await asyncio.sleep(15)  # Home Assistant may have connected anew, to a deaf gateway.
    assert result["data"]["model"] == "conext_cl36"
    assert Owned(rig.hass, result["result"]).number("ac_power") == 28800


async def test_going_on_waits_for_a_gateway_that_starts_deaf(rig):
    devices = ConextCL36(1), ConextCL36(100)
    (await rig.serve(*devices, link="tcp")).deaf_after_connect = 5
    result = await search(rig)
    assert offered(result) == [devices[1].serial]
    result = await carry_on(rig, result, {"keep_searching": True})
    assert offered(result) == [device.serial for device in devices]


async def test_search_says_why_an_inverter_is_refused(rig):
    await rig.serve(meter(1), SungrowHybrid(10))
    result = await search(rig)
    assert error(result) == "sungrow_hybrid"
    assert result["description_placeholders"]["address"] == "10"
    result = await carry_on(rig, result, {})
    assert (error(result), suggested(result, "unit_id")) == ("sungrow_hybrid", 10)


async def test_search_passes_a_meter_and_mentions_it(rig):
    device = ConextCL36(57)
    await rig.serve(meter(1), device)
    result = await search(rig)
    assert (offered(result), error(result)) == ([device.serial], "some_refused")
    assert result["description_placeholders"] == {"addresses": "1"}


async def test_search_names_equal_serial_numbers(rig):
    await rig.serve(SunSpec(1, serial="0000"), SunSpec(2, serial="0000"))
    result = await search(rig)
    assert (offered(result), error(result)) == (["0000"], "same_serial")
    await carry_on(rig, result, {})
    await first_polls(rig.hass)

    result = await search(rig)
    assert (error(result), result["description_placeholders"]["address"]) == ("same_serial", "2")


@pytest.mark.parametrize("deaf", [0, 4])
@pytest.mark.parametrize("serial", ["1234", ""])
async def test_inverter_that_answers_at_every_address_is_offered_once(rig, serial, deaf):
    devices = (SunSpec(at, serial=serial) for at in (2, 11, *USUAL_ADDRESSES))
    (await rig.serve(*devices, link="tcp")).deaf_after_connect = deaf
    result = await search(rig)
    assert (len(offered(result)), result["errors"]) == (1, None)
    assert "keep_searching" not in result["data_schema"].schema


async def test_inverters_of_one_model_at_every_usual_address_are_all_offered(rig):
    await rig.serve(*map(ConextCL36, USUAL_ADDRESSES))
    assert len(offered(await search(rig))) == len(USUAL_ADDRESSES)


async def test_search_that_breaks_off_keeps_what_it_has_found(rig):
    device = ConextCL36()
    await rig.serve(device, link="tcp")
    result = await search(rig)
    rig.line.refuse_connections()
    result = await carry_on(rig, result, {"keep_searching": True})
    assert (offered(result), error(result)) == ([device.serial], "host_unreachable")


async def test_slow_device_that_has_gone_again_is_not_listed(rig):
    device = ConextCL36(57)
    device.response_time = 0.7
    await rig.serve(device)
    searching = asyncio.create_task(search(rig))
    while not any(frame.direction == "reply" for frame in rig.line.frames):
        await asyncio.sleep(1)
    device.silent = True
    assert error(await searching) == "none_found"
