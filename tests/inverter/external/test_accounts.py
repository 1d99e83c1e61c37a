"""An inverter that has only a power sensor, in the limiter's accounts."""

import asyncio

import pytest


async def test_its_energy_is_counted_by_its_power_and_not_while_that_is_unknown(home):
    neighbour = await home.neighbour()
    await home.add_neighbour(neighbour)
    limiter = await home.limiter(grid_power=None)
    await asyncio.sleep(600)
    neighbour.set_available(False, "sensor")
    await asyncio.sleep(600)
    made = neighbour.inverter.power * 600 / 3_600_000
    assert made > 0.1
    assert limiter.number("energy_total") == pytest.approx(made, rel=0.05)
