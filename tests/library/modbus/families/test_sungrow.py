"""Sungrow's string inverters, the CL36 among them, and the hybrids that only look alike."""

import asyncio
from pathlib import Path
import re

from homeassistant.setup import async_setup_component
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.inverter_modbus.common.const import DOMAIN
from custom_components.inverter_modbus.library.modbus.registers import Role
from devtools.bench.line.cheapest import cheapest_plan
from devtools.tables import describe
from simulator import ConextCL36, Replay, Sungrow, SungrowHybrid
from simulator.families.sungrow_models import MODELS
from tests.rig import POLL, Owned, error_of, first_polls

SHARED = Path(__file__).parents[5] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the sources are not ours to ship")
FRANCE = 2


def hybrid_behind_a_dongle():
    """Return a hybrid whose missing state register is made up as 0, which means running."""
    device = SungrowHybrid()
    device.override("input", 5037, [0])
    return device


HYBRIDS = [
    pytest.param(SungrowHybrid, id="simulated"),
    pytest.param(lambda: SungrowHybrid(code=1), id="type code 1"),
    pytest.param(lambda: SungrowHybrid(code=0x74), id="a string inverter's type code"),
    pytest.param(hybrid_behind_a_dongle, id="made-up state"),
    pytest.param(
        lambda: Replay.from_file(SHARED / "captures/sungrow-hybrid.json"),
        id="real dump",
        marks=needs_shared,
    ),
]


def numbered(keys, pattern):
    return sorted(int(match[1]) for key in keys if (match := re.fullmatch(pattern, key)))


async def entry_of_first_release(rig, device, hass_storage=None, **saved):
    """Set up the entry that release 0.1.0 made for any Sungrow."""
    await rig.serve(device)
    words = device.peek("input", 0x137D, 12)
    serial = b"".join(word.to_bytes(2) for word in words[:10]).partition(b"\0")[0].decode()
    identity = {
        "serial": serial,
        "manufacturer": "Schneider Electric",
        "product": "Conext CL36",
        "firmware": "ARM",
        "max_power": 100 * words[11],
        "traits": {"four_wire": True, "italy": False},
    }
    line = {"type": "serial", "shared": False, "baudrate": 9600, "parity": "N", "stopbits": 1}
    data = line | rig.fields | {"unit_id": 1, "model": "conext_cl36", "identity": identity}
    if saved:
        key = f"{DOMAIN}.{serial.lower()}"
        hass_storage[key] = {"version": 1, "minor_version": 1, "key": key, "data": saved}
    entry = MockConfigEntry(domain=DOMAIN, unique_id=serial, data=data)
    entry.add_to_hass(rig.hass)
    await rig.hass.config_entries.async_setup(entry.entry_id)
    await first_polls(rig.hass)
    await asyncio.sleep(3 * POLL)
    return Owned(rig.hass, entry)


@needs_shared
def test_the_simulators_table_is_the_documents():
    text = (SHARED / "vendor/sungrow-string.txt").read_text()
    table = text[text.index("Appendix 5 Device Information") : text.index("Appendix 6 Q(P)")]
    assert {int(code, 16) for code in re.findall(r"0x\w+", table)} == {
        model.code for model in MODELS.values()
    }
    row = r"^ *(\S+) +(0x\w+) +(\d+) +([\d;]+) +0-(\d+) +0-(\d+) +-(\d+)"
    rows = re.findall(row, table, re.MULTILINE)
    assert len(rows) > 80
    for name, code, trackers, strings, permille, kilowatts, kilovars in rows:
        model = MODELS[name]
        assert int(trackers) in model.trackers
        assert (model.code, ";".join(map(str, model.strings))) == (int(code, 16), strings)
        assert model[4:] == (max(1000, int(permille)), int(kilowatts), int(kilovars))


@pytest.mark.usefixtures("clock")
@pytest.mark.parametrize(
    ("name", "trackers"), [(name, n) for name, model in MODELS.items() for n in model.trackers]
)
async def test_every_model_is_named_and_offered_what_it_has(name, trackers):
    device = Sungrow(model=name, trackers=trackers, country=FRANCE)

    inverter = await describe(device)

    identity, keys = inverter.identity, inverter.points
    assert (inverter.model, identity.manufacturer) == ("sungrow", "Sungrow")
    assert identity.product == min(n for n, m in MODELS.items() if m.code == device.type_code)
    assert identity.max_power == device.max_power
    assert numbered(keys, r"pv(\d+)_power") == [*range(1, trackers + 1)]
    assert numbered(keys, r"string(\d+)_current") == [*range(1, len(device.strings) + 1)]
    lacking = [
        r.key for r in inverter.registers.values() if r.address not in device.tables[r.space]
    ]
    assert lacking == []
    has = device.model.has
    assert (keys["energy_total"].step, keys["frequency"].step) == (
        (0.1, 0.01) if has("fine") else (1, 0.1)
    )
    assert [key in keys for key in ("apparent_power", "alarm_code", "overload_switch")] == [
        has(what) for what in ("apparent", "alarm_code", "overload")
    ]
    if has("kilovars"):
        most = 100 * min(device.model.kilovars, device.model.kilowatts)
        assert keys["reactive_power_setpoint"].allowed.high == most


async def test_the_largest_model_is_read_right(rig):
    device = Sungrow(model="SG350HX", trackers=16)
    inverter = await rig.one(device)
    assert (inverter.device.manufacturer, inverter.device.model) == ("Sungrow", "SG350HX")
    assert inverter.entry.title == "Sungrow SG350HX"
    assert inverter.entities["pv16_power"].disabled
    await inverter.enable()

    for n in range(16):
        assert inverter.number(f"pv{n + 1}_voltage") == device.pv_voltage(n)
        assert inverter.number(f"pv{n + 1}_power") == pytest.approx(device.pv_power(n), abs=40)
    for n in range(32):
        amperes = inverter.number(f"string{n + 1}_current")
        assert amperes == pytest.approx(device.string_current(n), abs=0.0051)
    assert inverter.number("frequency") == 50.02
    assert "emergency_stop" not in inverter.entities


@pytest.mark.parametrize(
    "options",
    [
        {"model": "SG10RT"},
        {"model": "SG5.0RS"},
        {"model": "SG12KTL-M", "meter": True},
        {"model": "SG350HX", "trackers": 16},
    ],
    ids=lambda options: options["model"],
)
async def test_a_full_refresh_costs_no_more_than_the_cheapest_plan(rig, options):
    inverter = await rig.one(Sungrow(**options), {"scan_interval": 300})
    await async_setup_component(rig.hass, "homeassistant", {})
    table = await describe(Sungrow(**options))
    shown = [key for key, point in table.points.items() if point.role is Role.MAIN]
    needed = table.sources([*shown, "alarms", *table.limit.keys]) - table.meaningless({})
    before = rig.line.busy_time

    entity = {"entity_id": inverter.id("ac_power")}
    await rig.hass.services.async_call("homeassistant", "update_entity", entity, blocking=True)

    ratio = (rig.line.busy_time - before) / cheapest_plan(Sungrow(**options), needed, ())
    assert 0.999 <= ratio <= 1.05


async def test_the_meter_of_a_large_site_is_booked_in_full(rig):
    device = Sungrow(model="SG10KTL-M", meter=True)
    device.meter_power = -300_000
    inverter = await rig.one(device, {"scan_interval": 60})
    await asyncio.sleep(120)
    for _ in range(20):
        await asyncio.sleep(60)
        device.meter_export += 5
    await asyncio.sleep(200)
    assert inverter.number("meter_export_energy") == pytest.approx(device.meter_export, abs=0.1)


async def test_the_meter_is_offered_where_it_is_connected(rig):
    device = Sungrow(model="SG10KTL-M", meter=True)
    await rig.serve(device, bare := Sungrow(2, model="SG10KTL-M"))
    inverter = await rig.add(device)
    await inverter.enable()
    await asyncio.sleep(60)  # A total needs a second reading, and these are read once a minute.

    expected = {
        "meter_power": -1234, "meter_power_a": -617, "meter_power_b": -370, "meter_power_c": -247,
        "load_power": round(device.power - 1234),
        "meter_export_energy": 3456.7, "meter_export_energy_today": 7.1,
        "meter_import_energy": 2345.6, "meter_import_energy_today": 3.2,
        "direct_consumption": 1987.6, "direct_consumption_today": 5.3,
    }  # fmt: skip
    assert {key: inverter.number(key) for key in expected} == expected
    assert not expected.keys() & (await rig.add(bare)).entities.keys()


@pytest.mark.parametrize("words", [[0, 0], [0xFFFF, 0xFFFF]])
async def test_the_whole_total_serves_where_the_finer_one_is_not_passed_on(rig, words):
    device = Sungrow()
    device.override("input", 5143, words)
    inverter = await rig.one(device)
    assert inverter.number("energy_total") == int(device.energy_total)


@pytest.mark.parametrize("word", [0, 0xFFFF])
async def test_the_total_goes_on_behind_a_new_dongle_without_the_finer_readings(rig, word):
    device = Sungrow()
    inverter = await rig.one(device)
    device.override("input", 5143, [word] * 5)
    await inverter.restart()
    await asyncio.sleep(POLL)
    await inverter.configure(scan_interval=60)
    await asyncio.sleep(1200)
    assert inverter.number("energy_total") == pytest.approx(device.energy_total, abs=1.2)
    assert inverter.number("frequency") == 50


async def test_the_finer_readings_stay_while_the_coarse_ones_are_missing_too(rig):
    device = Sungrow()
    inverter = await rig.one(device)
    identity = inverter.entry.data["identity"]
    for address, count in ((5003, 2), (5035, 1), (5143, 5)):
        device.override("input", address, [0] * count)
    await inverter.restart()
    assert inverter.entry.data["identity"] == identity


@pytest.mark.parametrize(
    ("model", "country", "overload", "most"),
    [
        ("SG10RT", 1, False, 10_000),
        ("SG10RT", FRANCE, False, 11_000),
        ("SG10RT", FRANCE, True, 11_000),
        ("SG250HX-IN", FRANCE, False, 250_000),
        ("SG36CX-US", FRANCE, False, 36_000),
        ("SG5.0RS", FRANCE, False, 5000),
        ("SG5.5RS-JP", FRANCE, False, 5500),
    ],
)
async def test_a_limit_in_watts_holds_whatever_100_per_cent_means(
    rig, model, country, overload, most
):
    device = Sungrow(model=model, country=country)
    if overload:
        device.configure({5019: 0xAA})
    inverter = await rig.one(device)
    assert inverter.attributes("power_limit")["max"] == most

    for watts in (0.4 * most, 0.97 * most):
        await inverter.set("power_limit", watts)
        assert watts - most / 1000 < device.limit <= watts + 1e-6
    await inverter.set("power_limit_percent", 100)
    await asyncio.sleep(POLL)

    assert device.limit == most
    assert 5019 not in {write.address for write in device.writes}


@pytest.mark.parametrize(
    ("family", "code", "status", "meanings"),
    [
        (ConextCL36, 75, "standby", []),
        (Sungrow, 75, "fault", ["Link between parallel inverters disturbed"]),
        (Sungrow, 208, "fault", ["PV polarity reversed"]),
        (Sungrow, 433, "fault", ["PID function abnormal"]),
        (Sungrow, 1579, "fault", ["String current flows backwards"]),
        (lambda: Sungrow(model="SG5.0RS"), 10, "fault", ["See the maker's app for the cause"]),
    ],
)
async def test_a_fault_code_means_what_the_badges_own_document_says(
    rig, family, code, status, meanings
):
    device = family()
    inverter = await rig.one(device)
    device.set_alarm(code)
    await asyncio.sleep(2 * POLL)
    assert inverter.state("status") == status
    assert inverter.state("problem") == ("on" if meanings else "off")
    assert inverter.attributes("problem")["meanings"] == meanings


async def test_one_phase_has_one_voltage(rig):
    inverter = await rig.one(Sungrow(model="SG5.0RS"))
    grid = {key for key in inverter.entities if re.match("voltage_|current_", key)}
    assert (grid, inverter.number("voltage_a")) == ({"voltage_a", "current_a"}, 230.1)


async def test_a_curve_is_only_touched_in_the_shape_that_is_known(rig):
    device = Sungrow(model="SG36KTL-M")
    inverter = await rig.one(device)
    change = {"curve": "power_curve", "values": {"lower_power": 40}}
    await inverter.action("set_curve", **change)
    assert [(write.address, *write.values) for write in device.writes] == [(5050, 400)]

    device.configure({5047: 1, 5050: 500})

    assert await error_of(inverter.action("set_curve", **change)) == "curve_shape"
    assert len(device.writes) == 1


async def test_an_unlisted_model_needs_its_state_bits_as_evidence(rig):
    device = Sungrow(model="SG50CX")
    device.type_code = 0x2C7F
    device.override("input", 5080, [0, 0])
    await rig.serve(device)
    result = await rig.submit(unit_id=1)
    assert result["errors"] == {"base": "sungrow_unknown"}
    assert result["description_placeholders"]["code"] == "0x2C7F"

    device.clear_overrides()
    inverter = await rig.add(device)

    assert inverter.device.model == "String inverter (type 0x2C7F)"
    assert numbered(inverter.entities, r"pv(\d+)_voltage") == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("overload", [0xAA, 0x55, "refused"])
@pytest.mark.parametrize("kind", ["unlisted", "added as a CL36", "both"])
async def test_overload_does_not_raise_the_limit_of_a_model_taken_for_another(rig, kind, overload):
    device = Sungrow(model="SG50CX")
    if kind != "added as a CL36":
        device.type_code = 0x2C7F
    if overload == "refused":
        device.refuse("holding", 5019)
    else:
        device.configure({5019: overload})
    inverter = await (
        rig.one(device) if kind == "unlisted" else entry_of_first_release(rig, device)
    )

    await inverter.set("power_limit", 20_000)
    await asyncio.sleep(POLL)
    assert 19_900 < device.limit <= 20_000
    assert inverter.number("active_limit") == pytest.approx(device.limit, abs=1)

    await rig.hass.config_entries.async_remove(inverter.entry.entry_id)
    assert device.limit == 55_000
    assert 5019 not in {write.address for write in device.writes}


async def test_a_cl36_stays_one_even_with_its_twins_type_code(rig):
    device = ConextCL36()
    device.override("input", 0x1387, [0x74])
    await rig.serve(device)
    assert (await rig.submit(unit_id=1, model="sungrow"))["errors"] == {"base": "wrong_model"}
    inverter = await rig.add(device)
    assert (inverter.entry.data["model"], inverter.device.model) == ("conext_cl36", "Conext CL36")


@pytest.mark.parametrize("hybrid", HYBRIDS)
async def test_a_hybrid_is_refused_with_the_reason(rig, hybrid):
    await rig.serve(hybrid())
    for model in ("auto", "conext_cl36", "sungrow"):
        assert (await rig.submit(unit_id=1, model=model))["errors"] == {"base": "sungrow_hybrid"}


@pytest.mark.parametrize("hybrid", HYBRIDS)
async def test_an_old_entry_of_a_hybrid_neither_publishes_nor_writes(rig, hass_storage, hybrid):
    device = hybrid()
    baseline = {"limit_switch": 0x55, "limit_percent": 100.0, "limit_watts": 8000}
    limit = {"request": 2000.0, "share": None, "baseline": baseline}
    total = {"raw": 994, "offset": 0, "seen_at": 0, "changed_at": 0, "day": 1, "reset_day": 0}
    saved = {"limit": limit, "counters": {"energy_total": total | {"settled": True}}}
    inverter = await entry_of_first_release(rig, device, hass_storage, **saved)
    await asyncio.sleep(120)

    assert "sungrow_hybrid" in rig.issues()
    for key in ("ac_power", "energy_total", "energy_today", "status"):
        assert inverter.state(key) in ("unavailable", "unknown")
    await rig.hass.config_entries.async_remove(inverter.entry.entry_id)
    assert device.writes == []


async def test_a_hybrid_is_remembered_through_a_restart_at_night(rig, clock):
    device = SungrowHybrid()
    inverter = await entry_of_first_release(rig, device)
    device.silent = True
    clock.jump(10 * 3600)
    await inverter.restart()
    await asyncio.sleep(120)
    assert rig.issues() == {"sungrow_hybrid"}
    assert {inverter.state("ac_power"), inverter.state("status")} == {"unavailable"}

    # The verdict falls as soon as the inverter proves to be what the entry takes it for.
    rig.line.devices[0] = Sungrow(serial=device.serial)
    await asyncio.sleep(60)
    rig.line.devices[0].silent = True
    await inverter.restart()
    assert rig.issues() == set()


async def test_an_old_entry_of_a_string_inverter_stays_as_it_is(rig):
    device = Sungrow(model="SG10RT")
    inverter = await entry_of_first_release(rig, device)

    assert (inverter.entry.data["model"], rig.issues()) == ("conext_cl36", set())
    assert {"pv3_voltage", "string8_current", "emergency_stop"} <= inverter.entities.keys()
    assert inverter.number("energy_total") == int(device.energy_total)
    await inverter.set("power_limit", 4000)
    assert device.limit == 4000


@pytest.mark.parametrize(("model", "name"), [("conext_cl36", "Conext CL36"), ("sungrow", "SG10RT")])
async def test_an_old_entry_is_reconfigured_under_either_model_and_keeps_its_total(
    rig, model, name
):
    device = Sungrow(model="SG10RT")
    inverter = await entry_of_first_release(rig, device)
    entity_id, before = inverter.id("energy_total"), inverter.number("energy_total")
    flow = rig.hass.config_entries.flow

    step = await inverter.entry.start_reconfigure_flow(rig.hass)
    step = await flow.async_configure(step["flow_id"], {"next_step_id": "serial"})
    step = await flow.async_configure(step["flow_id"], rig.fields | {"unit_id": 1, "model": model})
    assert step["reason"] == "reconfigure_successful"
    await asyncio.sleep(700)

    assert (inverter.device.model, inverter.id("energy_total")) == (name, entity_id)
    assert before < inverter.number("energy_total") <= device.energy_total
    assert inverter.number("energy_total") > device.energy_total - 1.1
