"""Noise shows in the registers of every family, and nowhere else."""

import asyncio
from statistics import fmean

import pytest

from simulator import FAMILIES
from tests.twins import MODELS


@pytest.mark.parametrize("model", MODELS)
async def test_readings_scatter_around_the_truth_only_when_switched_on(rig, model):
    device = FAMILIES[model]()
    inverter = await rig.one(device)
    reader, power, volts = inverter.entry.runtime_data.readings, device.power, device.pv_voltage(0)

    async def readings():
        seen = []
        for _ in range(12):
            await asyncio.sleep(1)
            seen.append((await reader.async_read(["pv1_voltage"])).get("pv1_voltage"))
        return seen

    assert len(set(await readings())) == 1
    device.noisy = True
    seen = await readings()
    assert len(set(seen)) > 5
    assert fmean(seen) == pytest.approx(volts, abs=2)
    assert (device.power, device.pv_voltage(0)) == (power, volts)

    device.sun = 0
    assert (await reader.async_read(["ac_power"])).get("ac_power") == 0
