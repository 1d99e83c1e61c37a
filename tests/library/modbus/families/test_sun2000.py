"""What is particular to the SUN2000."""

import pytest

from simulator import Sun2000


@pytest.mark.parametrize(("code", "mode"), [(4, "voltage_curve"), (5, "power_curve")])
async def test_an_installers_curve_mode_is_shown_and_can_be_selected_again(rig, code, mode):
    device = Sun2000()
    device.grid_voltage = 252.0
    device.configure({40117: code})
    inverter = await rig.one(device)
    await inverter.enable("reactive_mode")
    assert inverter.state("reactive_mode") == mode

    await inverter.call("select_option", "reactive_mode", option="stored_power_factor")
    assert device.reactive_power == 0
    await inverter.call("select_option", "reactive_mode", option=mode)

    assert device.settings[40117] == code
    assert device.reactive_power < 0


async def test_each_input_has_a_power(rig):
    device = Sun2000()
    inverter = await rig.one(device)
    assert inverter.entities["pv8_power"].disabled
    await inverter.enable(*(f"pv{n}_power" for n in range(1, 9)))
    for n in range(8):
        assert inverter.number(f"pv{n + 1}_power") == pytest.approx(device.pv_power(n), abs=35)
