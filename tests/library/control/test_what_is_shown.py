"""What the owner is shown about a limit is true."""

import asyncio

import pytest

from tests.twins import twin

from .field import (
    FAMILIES_WITH_LIMIT,
    LIMITED,
    PERCENT,
    STATUS,
    daybreak,
    install,
    nightfall,
    percent,
    until,
)


@pytest.mark.parametrize("kind", LIMITED)
async def test_silence_at_noon_under_a_limit_of_zero_is_an_outage(rig, kind):
    device, inverter = await install(rig, kind)
    await inverter.set(PERCENT, 0)
    await asyncio.sleep(15)
    assert inverter.number("ac_power") == 0

    device.silent = True
    await asyncio.sleep(90)

    assert (inverter.state("status"), inverter.state("ac_power")) == ("unavailable",) * 2
    assert inverter.state(STATUS) != "in_force"


@pytest.mark.parametrize("kind", FAMILIES_WITH_LIMIT)
async def test_a_poll_in_flight_never_brings_the_old_limit_back(rig, kind):
    device, inverter = await install(rig, kind, 70, response_time=0.3)
    await inverter.enable()
    serve, polled = device.handle, asyncio.Event()

    def handle(request):
        addresses = range(request.address, request.address + request.count)
        if request.function == 3 and device.limit_settings[0] in addresses:
            polled.set()
        return serve(request)

    device.handle = handle
    for pause in (0, 0.4, 0.8):
        await inverter.set(PERCENT, 20)
        await asyncio.sleep(12)
        polled.clear()
        await polled.wait()
        await asyncio.sleep(pause)
        await inverter.set(PERCENT, 100)
        assert not await until(
            lambda: (
                (inverter.number(PERCENT), inverter.number("active_limit"))
                != (70, round(device.limit))
            ),
            within=20,
            step=0.25,
        )


@pytest.mark.parametrize("kind", FAMILIES_WITH_LIMIT)
async def test_registers_that_are_refused_for_a_minute_at_each_dawn(rig, kind):
    device, inverter = await install(rig, kind, poll=15, permanent=False)
    await inverter.set(PERCENT, 20)
    addresses = twin(device)

    def is_back():
        return inverter.state("temperature") not in ("unknown", "unavailable") and (
            (percent(device), inverter.state(STATUS)) == (20, "in_force")
        )

    for day in range(3):
        await nightfall(device, poll=15)
        device.refuse(addresses.space, addresses.temperature)
        device.refuse("holding", device.limit_settings[0])
        daybreak(device)
        await asyncio.sleep(60)
        device.clear_refusals()
        assert await until(is_back, 120), (day, inverter.state("temperature"), percent(device))
