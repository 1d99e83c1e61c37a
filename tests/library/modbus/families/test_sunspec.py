"""SunSpec maps of all shapes."""

import pytest

from simulator import ConextCL, ConextCL36, SunSpec
from tests.rig import log_lines


@pytest.mark.parametrize(
    "variant",
    [
        {"base": 50000},
        {"base": 0},
        *({"model": model} for model in (101, 102, 111, 112, 113)),
        {"common_length": 65},
        {"common_length": 65, "wrong_length": True},
        {"wrong_length": True},
        {"end_marker": False},
        {"unknown_models": (11, 64001)},
        {"models": (120, 123)},
        {"not_implemented": ("DCW", "2.DCV")},
    ],
    ids=str,
)
async def test_map_is_found_and_used(rig, caplog, variant):
    device = SunSpec(**variant)
    inverter = await rig.one(device)
    assert inverter.entry.data["model"] == "sunspec"
    assert inverter.number("ac_power") == 8000
    assert inverter.number("dc_power") == pytest.approx(device.dc_power, abs=10)
    assert inverter.number("pv1_voltage") > 100
    assert inverter.number("power_factor") == 1
    assert inverter.number("energy_total") == pytest.approx(device.energy_total, abs=0.1)
    await inverter.set("power_limit", 2500)
    assert device.limit == 2500
    assert log_lines(caplog) == []


async def test_only_implemented_points_become_entities(rig):
    inverter = await rig.one(SunSpec(models=(), not_implemented={"VA"}))
    assert not {"apparent_power", "run", "power_limit", "pv2_voltage"} & inverter.entities.keys()


@pytest.mark.parametrize("device", [ConextCL36, ConextCL, lambda: ConextCL(wrong_length=True)])
async def test_conext_sunspec_blocks(rig, device):
    device = device()
    inverter = await rig.one(device, model="sunspec")
    assert inverter.device.manufacturer == "Schneider Electric"
    assert inverter.number("ac_power") == device.power
    assert inverter.number("power_factor") == 1
    assert inverter.number("energy_total") == pytest.approx(device.energy_total, abs=0.2)
