"""Every PV input with a voltage and a current has a power."""

import pytest

from simulator import ConextCL36, Sun2000, SunSpec


@pytest.mark.parametrize("family", [ConextCL36, Sun2000, lambda: SunSpec(models=())])
async def test_power_is_derived_where_the_inverter_gives_none(rig, family):
    inverter = await rig.one(family())
    inputs = [key[:-8] for key in inverter.entities if key[:2] == "pv" and key[-8:] == "_voltage"]
    assert inputs
    assert all(inverter.entities[f"{name}_power"].disabled for name in inputs)

    await inverter.enable(*(f"{name}_power" for name in inputs))
    for name in inputs:
        watts = inverter.number(f"{name}_voltage") * inverter.number(f"{name}_current")
        assert inverter.number(f"{name}_power") == round(watts) > 0
