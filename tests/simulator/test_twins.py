"""Each way in which a simulated inverter may relate two registers for one setting."""

import pytest

from simulator import ConextCL, ConextCL36, ConextTL, Request, Sun2000


def write(device, address, *values):
    """Write with function 16, and return whether the device took it."""
    words = tuple(value & 0xFFFF for value in values)
    pdu = bytes([16, *address.to_bytes(2), 0, len(words)])
    return device.handle(Request(device.unit_id, 16, pdu, address, len(words), words))[0] == 16


@pytest.mark.parametrize(
    ("family", "second", "per_percent"),
    [(ConextCL36, 0x13AE, 3.6), (ConextCL, 0xFAF1, 1), (Sun2000, 40119, 1)],
)
@pytest.mark.parametrize(
    ("twins", "holds", "shows"), [("lower", 25, 25), ("later", 75, 25), ("tied", 75, 75)]
)
async def test_a_cap_in_one_twin_and_then_a_higher_one_in_the_other(
    family, second, per_percent, twins, holds, shows
):
    device = family()
    device.limit_twins = twins
    device.set_twin_cap(25)
    assert device.limit == pytest.approx(0.25 * device.max_power)

    device.set_cap(75)
    device.reboot()

    assert device.limit == pytest.approx(holds / 100 * device.max_power, abs=100)
    assert device.peek("holding", second) == [round(shows * per_percent)]


@pytest.mark.parametrize(("twins", "shows"), [("later", 0), ("tied", 80)])
async def test_the_later_write_wins_even_if_it_changes_no_register(twins, shows):
    device = ConextTL()
    device.reactive_twins = twins
    device.set_reactive(40)
    assert (device.reactive_power, device.peek("holding", 0xFA1B)) == (8000, [shows])

    assert write(device, 0xFA1B, 0)

    assert device.reactive_power == 0


async def test_a_tied_phase_angle_shows_as_a_power_factor():
    device = ConextTL()
    device.reactive_twins = "tied"
    assert write(device, 0xF9FB, -26)
    assert device.settings[0xFA61] == -90


@pytest.mark.parametrize(("family", "var"), [(ConextTL, 0xFA1B), (ConextCL36, 0x13AF)])
@pytest.mark.parametrize(("needs_mode", "acts"), [(True, 0), (False, 5000)])
async def test_a_setpoint_in_var_outside_its_mode(family, var, needs_mode, acts):
    device = family()
    device.var_needs_mode = needs_mode
    assert write(device, var, 50)
    assert device.reactive_power == acts


@pytest.mark.parametrize(
    ("family", "value", "mode"),
    [
        (ConextCL36, (0x138F, 500), (0x138E, 0xAA)),
        (ConextCL, (0xFA61, 900), (0xFA60, 1)),
        (ConextTL, (0xFA66, 20), (0xFA60, 3)),
        (Sun2000, (40125, 500), (40118, 3)),
    ],
)
async def test_a_value_is_refused_until_its_mode_is_set(family, value, mode):
    device = family()
    device.refuses_outside_mode = True
    assert [write(device, *request) for request in (value, mode, value)] == [False, True, True]
