"""Event logs, curves, grid settings, commissioning, broadcasts and raw reads."""

import asyncio

from homeassistant.core import Context
from homeassistant.exceptions import HomeAssistantError, Unauthorized
import pytest
import voluptuous as vol

from custom_components.inverter_modbus.common.const import DOMAIN
from simulator import CanadianSolar, ConextCL, ConextCL36, ConextTL, Sun2000
from tests.rig import POLL, error_of, written

MIDSUMMER = 1782000000


async def test_tl_event_log(rig):
    device = ConextTL()
    device.log_event(1, when=MIDSUMMER)
    device.log_event(2, when=MIDSUMMER + 1, corrupt=True)
    device.log_event(3, 4, when=MIDSUMMER + 2.25)
    inverter = await rig.one(device)

    events = (await inverter.action("read_event_log", count=2, response=True))["events"]
    assert [(e["time"], e["codes"], e["damaged"]) for e in events] == [
        ("2026-06-21T00:00:02.250000+00:00", [3, 4], False),
        (None, [], True),
    ]
    sent = [(write.address, *write.values) for write in device.writes]
    assert sent == [(0x4705, 2), (0x4703, 0), (0x4703, 1), (0x4703, 2), (0x4705, 0)]

    device.writes.clear()
    await inverter.action("clear_event_log")
    assert [(w.address, *w.values) for w in device.writes] == [
        (0x4705, 5),
        (0xF002, 0x2006),
        (0x4705, 0),
    ]
    assert await inverter.action("read_event_log", response=True) == {"events": []}


@pytest.mark.parametrize("trouble", ["slow", "cancelled", "crash"])
async def test_tl_logs_again_on_every_path_out(rig, trouble):
    device = ConextTL()
    device.log_event(1)
    device.log_delay = 60
    inverter = await rig.one(device)
    call = asyncio.create_task(inverter.action("read_event_log", response=True))
    await asyncio.sleep(2)
    assert device.log_mode == 2

    if trouble == "cancelled":
        call.cancel()
    elif trouble == "crash":
        device.silent = True
        await inverter.restart()
    await asyncio.wait([call])
    assert call.cancelled() or isinstance(call.exception(), HomeAssistantError)
    device.silent = False
    await asyncio.sleep(60)
    assert device.log_mode == 0


async def test_cl_events_come_newest_first(rig):
    device = ConextCL()
    device.events = [(2450, MIDSUMMER), (4003, MIDSUMMER + 60), (1, MIDSUMMER - 60)]
    inverter = await rig.one(device)
    events = (await inverter.action("read_event_log", response=True))["events"]
    assert [(e["codes"], e["meanings"]) for e in events] == [
        ([4003], ["Fan worn"]),
        ([2450], ["No grid"]),
        ([1], [None]),
    ]
    assert await error_of(inverter.action("clear_event_log")) == "not_supported"
    assert device.writes == []


async def test_identification(rig):
    for device, product in ((ConextCL(), "PVSCL25E"), (ConextTL(), "PVSNVC20000")):
        described = await (await rig.one(device)).action("get_identification", response=True)
        assert (described["manufacturer"], described["product"]) == ("Schneider Electric", product)
    device = Sun2000()
    described = await (await rig.one(device)).action("get_identification", response=True)
    assert described["manufacturer"] == "HUAWEI"
    assert [d["serial"] for d in described["devices"]] == [device.serial]


@pytest.mark.parametrize(
    ("device", "curve", "values", "frame"),
    [
        (
            ConextCL36,
            "power_curve",
            {"lower_power": 30, "inductive_power_factor": 0.95},
            "10 13BA 0004 08 012C 03E8 03E8 03B6",
        ),
        (
            ConextCL36,
            "voltage_curve",
            {"u1": 95, "hysteresis": 1},
            "10 13DA 0003 06 03B6 041A 000A",
        ),
        (lambda: ConextCL36(country=3), "power_curve", {"power_b": "60"}, "06 13C9 0258"),
        (lambda: ConextCL36(country=3), "voltage_curve", {"selection": 1}, "06 13F0 0001"),
        (ConextTL, "power_curve", {"lower_power_factor": -0.85}, "10 FA63 0001 02 FFAB"),
        (ConextTL, "voltage_curve", {"response_time": 20.5}, "10 FA6E 0001 02 0802"),
        (
            Sun2000,
            "power_curve",
            {"points": [[40, 1], [100, -0.9]]},
            "10 9CC5 0015 2A 0002 0190 03E8 03E8 FC7C" + " 0000" * 16,
        ),
        (
            Sun2000,
            "voltage_curve",
            {"points": [[90, 0.3], [110, -0.3]]},
            "10 9CDA 0015 2A 0002 0384 012C 044C FED4" + " 0000" * 16,
        ),
    ],
)
async def test_curve_is_one_write_and_reads_back(rig, device, curve, values, frame):
    inverter = await rig.one(device())
    for _ in range(2):
        await inverter.action("set_curve", curve=curve, values=values)
    assert written(rig.line) == [bytes.fromhex(frame)]
    found = await inverter.action("get_curve", curve=curve, response=True)
    assert {name: found[name] for name in values} == {
        name: float(value) if isinstance(value, str) else value for name, value in values.items()
    }


@pytest.mark.parametrize(
    ("device", "curve", "values", "key"),
    [
        (ConextCL36, "power_curve", {"lower_power": 50, "upper_power": 50}, "curve_order"),
        (ConextCL36, "power_curve", {"lower_power": 10, "upper_power": 101}, "out_of_range"),
        (ConextCL36, "power_curve", {"lower_power": "low"}, "not_a_number"),
        (ConextCL36, "power_curve", {"power_a": 30}, "curve_parameters"),
        (ConextCL36, "voltage_curve", {"u1": 100, "u2": 104, "hysteresis": 2}, "curve_order"),
        (lambda: ConextCL36(country=3), "voltage_curve", {"v1i": 90}, "curve_order"),
        (ConextTL, "power_curve", {"upper_power_factor": 0.5}, "out_of_range"),
        (ConextTL, "voltage_curve", {"min_voltage": 240}, "curve_order"),
        (Sun2000, "power_curve", {"points": [[50, 1]]}, "curve_points"),
        (Sun2000, "power_curve", {"points": [[50, 1], [60, 0.5]]}, "out_of_range"),
        (Sun2000, "voltage_curve", {"points": [[100, 0], [90, 0]]}, "curve_order"),
        (ConextCL, "power_curve", {}, "not_supported"),
    ],
)
async def test_invalid_curve_writes_nothing(rig, device, curve, values, key):
    inverter = await rig.one(device())
    assert await error_of(inverter.action("set_curve", curve=curve, values=values)) == key
    assert written(rig.line) == []


async def test_grid_settings_need_installer_access_and_a_valid_value(rig):
    device = Sun2000()
    inverter = await rig.one(device)

    def change(setting, value, **nominal):
        return inverter.action("set_grid_setting", setting=setting, value=value, **nominal)

    assert await error_of(change("islanding_protection", 0)) == "installer_access_off"
    await inverter.configure(installer_access=True)
    assert await error_of(change("limit_mode", 0)) == "unknown_setting"
    assert await error_of(change("over_voltage1", 260)) == "nominal_needed"
    assert await error_of(change("over_voltage1", 313, nominal_voltage=230)) == "out_of_range"
    assert await error_of(change("under_frequency2", 42, nominal_frequency=50)) == "out_of_range"
    assert await error_of(change("over_voltage1_time", 49)) == "out_of_range"
    assert device.writes == []

    await change("over_voltage1", 260.5, nominal_voltage=230)
    await change("over_voltage1_time", 100_000)
    await change("frequency_derating_entry", 50.3, nominal_frequency=50)
    assert written(rig.line) == [
        bytes.fromhex(frame)
        for frame in ("06 A44F 0A2D", "10 A43D 0002 04 0001 86A0", "06 A46C 13A6")
    ]
    settings = await inverter.action("get_grid_settings", response=True)
    assert (settings["over_voltage1"], settings["over_voltage1_time"]) == (260.5, 100_000)
    assert {inverter.entities[key].domain for key in settings} == {"sensor", "binary_sensor"}


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("set_grid_setting", {"setting": "grid_code", "value": 1}),
        ("set_curve", {"curve": "power_curve", "values": {}}),
        ("clear_event_log", {}),
        ("broadcast", {"run": False}),
        ("assign_address", {"serial": "A", "address": 2}),
        ("reset_address", {"serial": "A"}),
        ("list_addresses", {"response": True}),
        ("read_registers", {"address": 0, "response": True}),
    ],
)
async def test_admin_only(rig, hass_read_only_user, name, data):
    inverter = await rig.one(Sun2000())
    with pytest.raises(Unauthorized):
        await inverter.action(name, context=Context(user_id=hass_read_only_user.id), **data)


async def test_read_registers(rig):
    inverter = await rig.one(ConextCL36())

    def read(**data):
        return inverter.action("read_registers", response=True, **data)

    assert await read(address=" 0x138E", count=2) == {"address": 5006, "values": [0x55, 1000]}
    assert (await read(space="input", address=5000))["values"] == [360]
    assert await error_of(read(address=65535, count=2)) == "past_last_register"
    assert await error_of(read(space="coil", address=0)) == "refused"
    with pytest.raises(vol.Invalid):
        await read(address="first")


async def test_action_needs_a_loaded_inverter_that_offers_it(rig):
    inverter = await rig.one(ConextCL36())
    assert await error_of(inverter.action("get_grid_settings", response=True)) == "not_supported"
    call = rig.hass.services.async_call(DOMAIN, "clear_event_log", {"device_id": "x"}, True)
    assert await error_of(call) == "not_an_inverter"
    await rig.hass.config_entries.async_unload(inverter.entry.entry_id)
    assert await error_of(inverter.action("clear_event_log")) == "not_loaded"


@pytest.mark.parametrize("echo", [False, True])
async def test_commissioning(rig, echo):
    first, second = CanadianSolar(5), CanadianSolar(100)
    (await rig.serve(first, second)).echo = echo
    inverter = await rig.add(first)

    listed = await inverter.action("list_addresses", response=True)
    assert {i["serial"]: i["address"] for i in listed["inverters"]} == {
        first.serial: 5,
        second.serial: 100,
    }
    for serial, address, key in (
        (second.serial, 5, "address_taken"),
        ("NOBODY", 6, "not_confirmed"),
        ("ü", 6, "invalid_serial"),
    ):
        assert (
            await error_of(inverter.action("assign_address", serial=serial, address=address)) == key
        )
    assert await error_of(inverter.action("reset_address", serial="NOBODY")) == "serial_not_found"

    rig.line.frames.clear()
    await inverter.action("assign_address", serial=f" {second.serial} ", address=2)
    assert written(rig.line) == [bytes.fromhex("06 09C4") + second.serial.encode() + b"\0\2"]
    await inverter.action("reset_address", serial=second.serial)
    assert second.unit_id == 100

    await inverter.action("assign_address", serial=first.serial, address=9)
    await asyncio.sleep(POLL)
    assert (inverter.entry.data["unit_id"], inverter.state("status")) == (9, "running")


async def line_of(rig, family, link="serial", **fields):
    devices = [family(n) for n in (1, 2, 3)]
    devices[2].set_cap(70)
    await rig.serve(*devices, link=link)
    return devices, [await rig.add(device, **fields) for device in devices]


def percents(devices):
    return [round(100 * device.limit / device.max_power) for device in devices]


@pytest.mark.parametrize("family", [ConextCL36, ConextCL, ConextTL])
async def test_broadcast_limit_keeps_each_baseline(rig, family):
    devices, inverters = await line_of(rig, family)
    rig.line.frames.clear()
    result = await inverters[0].action("broadcast", power_limit_percent=20, response=True)

    assert (result["broadcasts"], len(written(rig.line))) == (1, 1)
    assert all(device.writes[0].broadcast for device in devices)
    assert percents(devices) == [20] * 3
    assert [i["active_limit"] for i in result["inverters"]] == [d.limit for d in devices]

    result = await inverters[0].action("broadcast", power_limit_percent=80, response=True)
    assert (result["broadcasts"], percents(devices)) == (0, [80, 80, 70])
    await inverters[0].action("broadcast", power_limit_percent=100)
    assert percents(devices) == [100, 100, 70]


@pytest.mark.parametrize("family", [ConextCL36, ConextCL, Sun2000])
async def test_broadcast_stop(rig, family):
    devices, inverters = await line_of(rig, family, "rtu_over_tcp")
    await inverters[1].action("broadcast", run=False)
    assert [(d.running, d.writes[0].broadcast) for d in devices] == [(False, True)] * 3
    assert [inverter.state("run") for inverter in inverters] == ["off"] * 3


async def test_broadcast_names_the_inverter_that_did_not_follow(rig):
    devices, inverters = await line_of(rig, ConextCL36)
    devices[1].ignore_writes = True
    with pytest.raises(HomeAssistantError) as raised:
        await inverters[0].action("broadcast", run=False)
    assert raised.value.translation_placeholders == {"names": "Conext CL36 #2"}


async def test_broadcast_is_refused_where_it_could_misfire(rig):
    devices, inverters = await line_of(rig, ConextTL)
    send = inverters[0].action
    assert await error_of(send("broadcast")) == "broadcast_one_order"
    assert await error_of(send("broadcast", run=False)) == "not_supported"
    await rig.hass.config_entries.async_unload(inverters[2].entry.entry_id)
    assert await error_of(send("broadcast", power_limit_percent=5)) == "broadcast_not_all_loaded"
    rig.line.devices.append(ConextCL())
    await rig.add(rig.line.devices[-1])
    assert await error_of(send("broadcast", power_limit_percent=5)) == "broadcast_mixed_line"
    assert not any(device.writes for device in devices)

    gateway = await rig.one(ConextCL36(), link="tcp")
    assert await error_of(gateway.action("broadcast", run=False)) == "link_unsupported"
    shared = await rig.one(CanadianSolar(), advanced={"connection": "shared"})
    assert await error_of(shared.action("broadcast", run=False)) == "broadcast_mixed_line"
    assert await error_of(shared.action("list_addresses", response=True)) == "link_unsupported"
