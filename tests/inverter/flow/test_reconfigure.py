"""Changing how an inverter is connected."""

import asyncio
import socket

from homeassistant.config_entries import ConfigEntryState

from simulator import ConextCL36, ConextTL, Sun2000
from tests.rig import POLL, Owned, first_polls

from .steps import carry_on, error, reconfigure, suggested


async def test_unknown_sun2000_asks_for_its_rating(rig):
    device = Sun2000(model=99, max_power=30000)
    await rig.serve(device)
    result = await rig.submit(unit_id=1)
    assert result["step_id"] == "rating"
    assert error(await carry_on(rig, result, {"max_power": 29})) == "rating_out_of_range"
    result = await carry_on(rig, result, {"max_power": 28000})
    await first_polls(rig.hass)
    inverter = Owned(rig.hass, result["result"])
    assert inverter.attributes("power_limit")["max"] == 28000
    await inverter.configure(max_power=29000)

    rig.line.baudrate = 19200
    result = await reconfigure(rig, inverter, unit_id=1, baudrate=19200)
    assert inverter.entry.state is ConfigEntryState.LOADED
    assert suggested(result, "max_power") == 29000
    await carry_on(rig, result, {"max_power": 30000})
    await first_polls(rig.hass)
    await inverter.set("power_limit_percent", 50)
    assert device.limit == 15000


async def test_reconfigure_to_a_gateway_keeps_the_entities(rig):
    device = ConextCL36()
    inverter = await rig.one(device)
    entities = inverter.entities.keys()
    device.unit_id = 7
    await rig.serve(device, ConextCL36(8), link="tcp")

    assert error(await reconfigure(rig, inverter, unit_id=8)) == "different_inverter"
    assert (await reconfigure(rig, inverter, unit_id=7))["reason"] == "reconfigure_successful"
    assert "device" not in inverter.entry.data
    assert (inverter.entities.keys(), inverter.state("status")) == (entities, "running")
    assert (await reconfigure(rig, inverter, unit_id=7))["reason"] == "reconfigure_successful"


async def test_reconfigure_the_baud_rate(rig):
    await rig.serve(ConextCL36(1), ConextCL36(2))
    inverter, other = [await rig.add(device) for device in rig.line.devices]
    rig.line.baudrate = 19200
    assert error(await reconfigure(rig, inverter, unit_id=1, baudrate=19200)) == "settings_clash"
    assert inverter.entry.state is ConfigEntryState.LOADED

    await rig.hass.config_entries.async_unload(other.entry.entry_id)
    assert error(await reconfigure(rig, other, unit_id=2, baudrate=19200)) == "settings_clash"
    await reconfigure(rig, inverter, unit_id=1, baudrate=19200)
    assert (inverter.entry.data["baudrate"], inverter.state("status")) == (19200, "running")


async def test_reconfigure_a_host_that_takes_one_connection(rig):
    inverter = await rig.one(ConextCL36(), link="tcp")
    await inverter.set("power_limit_percent", 50)
    # The new way in, such as a proxy, works only once the entry has let go of the old one.
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    assert error(await reconfigure(rig, inverter, unit_id=1, port=port)) == "host_unreachable"
    assert inverter.entry.state is ConfigEntryState.LOADED

    await rig.line.serve_tcp(port=port)
    gateway = rig.line._gateways[-1]
    deliver = gateway.deliver
    gateway.deliver = lambda arrival: (
        arrival.port.reset() if rig.line.connections.open > 1 else deliver(arrival)
    )
    result = await reconfigure(rig, inverter, unit_id=1, port=port)
    assert result.get("reason") == "reconfigure_successful"
    await asyncio.sleep(POLL)
    assert inverter.number("active_limit") == 18000


async def test_map_cannot_change_under_a_standing_limit(rig):
    inverter = await rig.one(ConextCL36())
    await inverter.set("power_limit_percent", 50)
    assert error(await reconfigure(rig, inverter, unit_id=1, model="sunspec")) == "limit_standing"
    await inverter.set("power_limit_percent", 100)
    await reconfigure(rig, inverter, unit_id=1, model="sunspec")
    assert (inverter.entry.data["model"], inverter.number("ac_power")) == ("sunspec", 28800)


async def test_automatic_detection_keeps_the_model_the_total_and_the_rating(rig):
    device = ConextCL36()
    inverter = await rig.one(device, model="sunspec")
    data = {**inverter.entry.data, "max_power": 35000}
    rig.hass.config_entries.async_update_entry(inverter.entry, data=data)
    entities, total = inverter.entities.keys(), inverter.number("energy_total")
    await rig.serve(device, link="tcp")

    await reconfigure(rig, inverter, unit_id=1, model="auto")
    await asyncio.sleep(POLL)
    assert (inverter.entry.data["model"], inverter.entry.data["max_power"]) == ("sunspec", 35000)
    assert inverter.entities.keys() == entities
    assert total <= inverter.number("energy_total") <= device.energy_total


async def test_inverter_of_another_model_is_named(rig):
    other = ConextTL(2)
    await rig.serve(ConextCL36(1), other)
    inverter = await rig.add(rig.line.devices[0])
    assert error(await reconfigure(rig, inverter, unit_id=2, model="conext_cl36")) == "wrong_model"
    result = await reconfigure(rig, inverter, unit_id=2)
    assert error(result) == "different_inverter"
    assert result["description_placeholders"]["serial"] == other.serial
