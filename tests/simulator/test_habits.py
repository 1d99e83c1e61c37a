"""The habits that every simulated family has as switches, alone and together."""

import asyncio

import pytest

from simulator import FAMILIES, CanadianSolar, ConextCL, ConextCL36, Request, Sun2000

LIMIT, POWER = 0xFA19, 0x17FE


def write(device, address, value, function=6):
    """Return the exception code that a write gets: 0 for none, and None for no answer."""
    count = b"" if function == 6 else b"\0\1\2"
    pdu = bytes([function]) + address.to_bytes(2) + count + value.to_bytes(2)
    reply = device.handle(Request.parse(device.unit_id, pdu))
    return reply and (reply[1] if reply[0] & 0x80 else 0)


def read(device, address):
    pdu = b"\3" + address.to_bytes(2) + b"\0\1"
    return int.from_bytes(device.handle(Request.parse(device.unit_id, pdu))[2:])


async def test_no_readback_hides_writes_but_not_the_installer(clock):
    device = ConextCL()
    device.no_readback = True
    for value in (100, 50):
        assert write(device, LIMIT, value) == 0
        assert (read(device, LIMIT), device.power) == (250, value * 100)
    device.set_cap(30)
    assert read(device, LIMIT) == 75


async def test_no_readback_hides_a_twin_register_too(clock):
    device = Sun2000()
    device.no_readback = True
    write(device, 40125, 250)
    assert (read(device, 40119), device.peek("holding", 40119)) == (100, [25])


@pytest.mark.parametrize(
    ("switch", "answer"), [("refuse_writes_after_boot", 4), ("ignore_writes_after_boot", 0)]
)
@pytest.mark.parametrize("at_dawn", [False, True])
async def test_writes_fail_for_a_while_after_a_boot(clock, switch, answer, at_dawn):
    device = ConextCL()
    setattr(device, switch, 60)
    assert (write(device, LIMIT, 100), device.limit) == (0, 10_000)
    if at_dawn:
        device.sleeps, device.sun = True, 0
        await asyncio.sleep(600)
        device.sun = 0.5
    else:
        device.reboot()
    await asyncio.sleep(59)
    assert (write(device, LIMIT, 50), device.limit) == (answer, 10_000)
    await asyncio.sleep(1.1)
    assert (write(device, LIMIT, 50), device.limit) == (0, 5000)


async def test_deferred_write_lands_after_exception_05(clock):
    device = ConextCL()
    device.defer_writes = 8
    assert (write(device, LIMIT, 50), device.limit) == (5, 25_000)
    await asyncio.sleep(8)
    assert (read(device, LIMIT), device.limit) == (50, 5000)


@pytest.mark.parametrize(("only", "other"), [(6, 16), (16, 6)])
@pytest.mark.parametrize(("unanswered", "answer"), [(False, 1), (True, None)])
async def test_one_write_function_only(clock, only, other, unanswered, answer):
    device = ConextCL()
    device.only_write_function, device.other_function_unanswered = only, unanswered
    assert (write(device, LIMIT, 50, other), device.limit) == (answer, 25_000)
    assert (write(device, LIMIT, 50, only), device.limit) == (0, 5000)
    assert [sent.accepted for sent in device.writes] == [False, True]


async def test_one_that_answers_at_night_still_reboots_at_dawn(clock):
    device = ConextCL()
    device.permanent, device.sleeps, device.answers_at_night, device.sun = False, True, True, 0
    assert (device.answers, write(device, LIMIT, 50), device.limit) == (True, 0, 5000)
    device.sun = 0.5
    assert device.limit == 25_000


@pytest.mark.parametrize("model", FAMILIES)
@pytest.mark.parametrize("forgets", [False, True])
async def test_stop_at_the_display_and_a_reboot(clock, model, forgets):
    device = FAMILIES[model]()
    device.forgets_stop = forgets
    device.press_stop()
    assert device.power == 0
    device.reboot()
    assert bool(device.power) == forgets
    device.press_start()
    assert (device.power, device.writes) == (device.available_power, [])


@pytest.mark.parametrize(("error", "power"), [(-0.02, 9800), (0.03, 10_300)])
async def test_tracking_error_acts_only_under_a_limit(clock, error, power):
    device = ConextCL()
    device.sun, device.tracking_error = 1, error
    assert device.power == 25_000
    device.set_cap(40)
    assert (device.limit, device.power) == (10_000, pytest.approx(power))


async def test_power_reading_is_low_and_late(clock):
    device = ConextCL()
    device.power_reading_error, device.power_reading_interval, device.ramp = -0.02, 10, 100
    assert (read(device, POWER), device.power) == (196, 20_000)
    device.set_cap(0)
    await asyncio.sleep(9)
    assert read(device, POWER) == 196
    await asyncio.sleep(48)
    assert (read(device, POWER), device.power) == (147, pytest.approx(14_300))


async def test_separate_ramps(clock):
    device = ConextCL()
    device.ramp_up, device.ramp_down = 100, 1000
    device.set_cap(20)
    await asyncio.sleep(5)
    assert device.power == pytest.approx(15_000)
    device.set_cap(100)
    await asyncio.sleep(5)
    assert device.power == pytest.approx(15_500)


@pytest.mark.parametrize(("standby_below", "percent"), [(0, 0), (0.1, 9)])
async def test_standby_and_the_wait_to_return(clock, standby_below, percent):
    device = ConextCL36()
    device.standby_below, device.restart_delay = standby_below, 300
    device.set_cap(percent)
    await asyncio.sleep(1000)
    assert (device.power, device.vendor_state) == (0, 0x1400)
    device.set_cap(10)
    device.energy_total = 0
    await asyncio.sleep(299)
    assert (device.power, device.vendor_state) == (0, 0x1400)
    await asyncio.sleep(101)
    assert (device.power, device.vendor_state) == (3600, 0x8200)
    assert device.energy_total == pytest.approx(0.1)


async def test_a_model_of_the_array_can_lower_the_available_power(clock):
    class HalfShaded(CanadianSolar):
        def _array_power(self, light, wall):
            return super()._array_power(light, wall) / 2

    device = HalfShaded()
    assert device.available_power == device.power == 4000
