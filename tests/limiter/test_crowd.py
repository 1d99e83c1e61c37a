"""Thirty-one inverters on one 9600 baud line, in virtual time."""

import asyncio
import logging

import pytest

from custom_components.inverter_modbus.inverter.limitable import as_limitable
from simulator import ConextCL36


@pytest.mark.timeout(240)
async def test_the_site_is_back_under_its_limit_in_six_seconds(home):
    """The drops fall at different points of a round of reads, which takes three seconds.

    The last drop leaves so little room that every inverter has to be cut.
    """
    devices = [ConextCL36(n, serial=f"A{n:09}") for n in range(1, 32)]
    line = await home.rig.serve(*devices, baudrate=9600, paced=True)
    for device in devices:
        result = await home.rig.submit(unit_id=device.unit_id, model="conext_cl36")
        options = {"volatile_limit": True}
        home.hass.config_entries.async_update_entry(result["result"], options=options)
        await home.hass.config_entries.async_reload(result["result"].entry_id)
    home.devices, home.house.load = devices, 490_000
    await asyncio.sleep(20)
    await home.limiter(10_000)

    loop, reactions = home.hass.loop, []
    for number, drop in enumerate((2200, 10_000, 100_000, 375_000)):
        await asyncio.sleep(20 + number * 1.1)
        assert 5000 <= home.house.export <= 10_000
        home.house.load -= drop
        dropped = loop.time()
        while home.house.export > 10_000:
            await asyncio.sleep(0.1)
        reactions.append(round(loop.time() - dropped, 1))
    logging.getLogger(__name__).warning("Reactions: %s, on %d requests", reactions, line.requests)
    assert max(reactions) <= 6


async def test_a_raise_that_waits_for_the_line_is_seen_and_can_be_taken_back(home):
    """Else a cut leaves that inverter out, and the raise lands after it."""
    device = ConextCL36(1)
    await home.install(device, volatile=True, baudrate=9600, paced=True)
    member = as_limitable(home.hass, home.inverters[0].entry)
    await member.async_refresh()
    await member.async_set_share(3600)
    rising = asyncio.create_task(member.async_set_share(18_000))
    await asyncio.sleep(0)
    assert member.state.limit.level == 18_000
    await member.async_set_share(3600, hurry=True)
    await rising
    await asyncio.sleep(15)
    assert member.state.limit.level == device.power == 3600
