"""What is particular to the Conext CL and TL."""

import asyncio

import pytest

from simulator import ConextCL, ConextTL
from simulator.registers import text_words
from tests.rig import POLL, error_of


@pytest.mark.parametrize("refused", [False, True])
@pytest.mark.parametrize(
    ("family", "address", "product", "most"),
    [
        (ConextCL, 0x0028, "Conext CL 25000E", 25_000),
        (ConextTL, 0x0001, "Conext TL 20000 E", 20_000),
    ],
)
async def test_function_43_names_what_the_product_register_does_not(
    rig, family, address, product, most, refused
):
    device = family()
    device.override("holding", address, text_words("XW-0815", 9))
    if refused:
        device.refuse("holding", address)
    inverter = await rig.one(device)
    await inverter.restart()
    await asyncio.sleep(POLL)

    assert inverter.device.model == product
    assert inverter.attributes("power_limit")["max"] == most
    assert inverter.state("status") == "running"


@pytest.mark.parametrize(
    ("code", "status", "problem"),
    [(2631, "standby", "off"), (4657, "stopped", "off"), (2450, "fault", "on")],
)
async def test_the_alarm_says_why_a_cl_is_offline(rig, code, status, problem):
    device = ConextCL()
    inverter = await rig.one(device)
    device.set_alarm(code)
    await asyncio.sleep(2 * POLL)
    assert device.vendor_state == 0x16
    assert (inverter.state("status"), inverter.state("problem")) == (status, problem)


async def test_the_tls_logger_state(rig):
    device = ConextTL()
    device.log_event(1)
    device.logger_error = True
    inverter = await rig.one(device)
    await inverter.enable("logger_not_ready", "logger_error")
    assert (inverter.state("logger_not_ready"), inverter.state("logger_error")) == ("off", "on")

    device.logger_not_ready, device.logger_error = True, False
    assert await error_of(inverter.action("read_event_log", response=True)) == "logger_not_ready"
    assert await error_of(inverter.action("clear_event_log")) == "logger_not_ready"
    await asyncio.sleep(70)

    assert (inverter.state("logger_not_ready"), inverter.state("logger_error")) == ("on", "off")
    assert device.writes == []


@pytest.mark.parametrize(("family", "records"), [(ConextTL, 8192), (ConextCL, 10)])
async def test_the_oldest_records_can_be_reached(rig, family, records):
    device = family()
    for code in range(1, records + 1):
        if family is ConextTL:
            device.log_event(code)
        else:
            device.events.append((code, 1_700_000_000 + code))
    inverter = await rig.one(device)

    log = await inverter.action("read_event_log", count=5, skip=records - 2, response=True)

    assert [event["codes"] for event in log["events"]] == [[2], [1]]
