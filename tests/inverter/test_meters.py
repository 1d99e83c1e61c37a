"""SunSpec meters: behind a SolarEdge, beside a Fronius, and standing alone."""

import asyncio
from copy import deepcopy
import json

from homeassistant.config_entries import SOURCE_RECONFIGURE
from homeassistant.helpers import device_registry as dr, entity_registry as er
import pytest

from custom_components.inverter_modbus import async_remove_config_entry_device
from custom_components.inverter_modbus.common.const import DOMAIN
from custom_components.inverter_modbus.common.meters import own_meters
from custom_components.inverter_modbus.diagnostics import async_get_config_entry_diagnostics
from custom_components.inverter_modbus.inverter.limitable import as_limitable
from simulator import SolarEdge, SunSpec, SunSpecMeter
from simulator.families.sunspec_meter import METER_MODELS
from tests.inverter.flow.steps import carry_on
from tests.rig import POLL, Owned, dusk, error_of, first_polls, log_lines

#: Long enough for a search, the reload after it, and the first polls.
SEARCH = 150


class Shown(Owned):
    """The entities of one meter, whichever entry it is in."""

    def __init__(self, owned, serial):
        super().__init__(owned.hass, owned.entry)
        self.serial = serial

    @property
    def entities(self):
        entries = er.async_entries_for_config_entry(er.async_get(self.hass), self.entry.entry_id)
        prefix = f"{self.serial}_"
        return {
            e.unique_id.removeprefix(prefix): e for e in entries if e.unique_id.startswith(prefix)
        }

    @property
    def device(self):
        return dr.async_get(self.hass).async_get(self.entities["meter_power"].device_id)

    @property
    def offered(self):
        return own_meters(self.hass)[self.id("meter_power")]

    def numbers(self, *keys):
        return [self.number(f"meter_{key}") for key in keys]


def behind(**options):
    return SunSpecMeter(make="solaredge", **options)


async def install(rig, where, **options):
    """Add a meter in one of its three places, and return it, its entities and its inverter."""
    meter = SunSpecMeter(make=where, **options)
    if where == "solaredge":
        inverter = SolarEdge(meters=[meter])
        await rig.serve(inverter, link="tcp")
    else:
        inverter = SunSpec(make="fronius") if where == "fronius" else None
        await rig.serve(*filter(None, (inverter, meter)), link="tcp")
    return meter, Shown(await rig.add(inverter or meter), meter.serial), inverter


PLACES = pytest.mark.parametrize("where", ["solaredge", "fronius", "kostal"])


@PLACES
async def test_a_meter_is_a_device_of_its_own_and_import_is_positive(rig, where, caplog):
    meter, shown, inverter = await install(rig, where)
    assert shown.numbers("power", "power_a", "power_b", "power_c") == [1500, 750, 450, 300]
    assert shown.numbers("voltage", "frequency") == [230, 50.02]
    energies = shown.numbers("import_energy", "export_energy")
    assert energies == pytest.approx([meter.import_energy, meter.export_energy], abs=0.01)
    meter.grid_power = -80_000
    await asyncio.sleep(POLL)
    assert shown.number("meter_power") == -80_000

    assert shown.device.serial_number == meter.serial
    assert Owned(rig.hass, shown.entry).device.name == shown.entry.title
    assert (shown.device.via_device_id is None) == (inverter is None)
    assert (shown.offered.is_grid_total, shown.offered.sign_is_known) == (True, True)
    assert not own_meters(rig.hass)[shown.id("meter_power_a")].is_grid_total
    assert meter.writes == []
    assert log_lines(caplog) == []


@pytest.mark.parametrize("model", METER_MODELS)
async def test_each_model_shows_the_phases_that_it_has(rig, model):
    _, shown, _ = await install(rig, "standard", model=model)
    phases = {1: [], 2: ["a", "b"]}.get(model % 10, ["a", "b", "c"])
    assert [key[-1] for key in shown.entities if key.startswith("meter_power_")] == phases
    assert sum(shown.numbers(*(f"power_{p}" for p in phases))) == pytest.approx(
        1500 * bool(phases), abs=1
    )
    volts = 398.4 if model % 10 == 4 else 230
    readings = shown.numbers("power", "voltage", "frequency", "import_energy", "export_energy")
    assert readings == pytest.approx([1500, volts, 50.02, 8765.43, 5432.1], abs=0.04)


async def test_an_unknown_make_is_shown_as_it_comes_and_not_proposed(rig):
    meter, shown, _ = await install(rig, "standard")
    meter.export_positive = True
    await asyncio.sleep(POLL)
    assert shown.number("meter_power") == -1500
    assert (shown.offered.is_grid_total, shown.offered.sign_is_known) == (False, False)


async def test_a_main_meter_that_counts_only_one_way_is_not_taken_for_the_grid(rig):
    meter, shown, _ = await install(rig, "fronius")
    meter.export_energy = 0.3
    await asyncio.sleep(POLL)
    assert not shown.offered.is_grid_total


@pytest.mark.parametrize("units", [0, 3])
async def test_three_meters_with_their_roles_and_poor_serial_numbers(rig, units):
    meters = [
        behind(serial="77", options="Production"),
        behind(serial="77"),
        behind(serial="0", options="Consumption"),
    ]
    for n, meter in enumerate(meters, 1):
        meter.grid_power = 100 * n
    inverter = await rig.one(SolarEdge(meters=meters, synergy_units=units), link="tcp")
    shown = [Shown(inverter, s) for s in ("77", "SUNSPEC00001 meter 1", "SUNSPEC00001 meter 2")]
    assert [one.number("meter_power") for one in shown] == [100, 200, 300]
    assert [one.offered.is_grid_total for one in shown] == [False, True, False]
    assert len({one.device.name for one in shown}) == 3


async def test_a_meter_that_moves_up_is_followed_and_one_that_is_gone_can_be_deleted(rig):
    first, second = behind(serial="A1", options="Production"), behind(serial="B2")
    second.grid_power = 200
    device = SolarEdge(meters=[first, second])
    inverter = await rig.one(device, link="tcp")
    gone, moved = Shown(inverter, "A1"), Shown(inverter, "B2")
    states = gone.record("meter_power")

    device.attach(second)
    await asyncio.sleep(SEARCH)
    assert (gone.state("meter_power"), moved.number("meter_power")) == ("unavailable", 200)
    assert "200" not in states

    for kept in (inverter, moved):
        assert not await async_remove_config_entry_device(rig.hass, inverter.entry, kept.device)
    assert await async_remove_config_entry_device(rig.hass, inverter.entry, gone.device)
    await asyncio.sleep(POLL)
    assert [meter["serial"] for meter in inverter.entry.data["meters"]] == ["B2"]


@pytest.mark.parametrize("loss", ["zeros", "markers", "exception", "frozen"])
async def test_a_lost_meter_is_unavailable_and_never_0_w(rig, loss, caplog):
    meter, shown, _ = await install(rig, "solaredge")
    states, total = shown.record("meter_power"), shown.number("meter_import_energy")
    meter.lost = loss
    await asyncio.sleep(80 if loss == "frozen" else 20)
    assert states == ["unavailable"]
    assert shown.number("meter_import_energy") == pytest.approx(total, abs=0.01)
    assert Owned(rig.hass, shown.entry).number("ac_power") == 13_600

    meter.lost = None
    await asyncio.sleep(POLL)
    assert states == ["unavailable", "1500"]
    assert len(log_lines(caplog)) == 2


@pytest.mark.parametrize("watts", [0, 30])
async def test_a_meter_that_froze_near_0_w_is_unavailable_even_after_a_restart(rig, watts):
    meter, shown, _ = await install(rig, "solaredge")
    meter.grid_power, meter.lost = watts, "frozen"
    await shown.restart()
    await asyncio.sleep(80)
    assert shown.state("meter_power") == "unavailable"


@pytest.mark.parametrize("is_coarse", [False, True])
async def test_a_true_0_w_is_shown(rig, is_coarse):
    meter, shown, _ = await install(rig, "solaredge")
    if is_coarse:
        meter.flickers = False
        meter.scale_factors |= {"V": 0, "Hz": -1}
    meter.grid_power, states = 0, shown.record("meter_power")
    await asyncio.sleep(300)
    assert states == ["0"]


async def test_a_coarse_meter_is_frozen_once_its_counters_should_have_moved(rig):
    meter, shown, _ = await install(rig, "solaredge")
    meter.scale_factors |= {"V": 0, "Hz": -1}
    meter.lost = "frozen"
    await asyncio.sleep(200)
    assert shown.number("meter_power") == 1500
    await asyncio.sleep(70)
    assert shown.state("meter_power") == "unavailable"


async def test_a_meter_in_delta_that_gives_0_v_to_neutral_shows_its_line_voltage(rig):
    meter = SunSpecMeter(model=204)
    meter.override("holding", meter.map.points["PhV"], [0] * 4)
    shown = Shown(await rig.one(meter, link="tcp"), meter.serial)
    assert shown.number("meter_voltage") == 398.4


@pytest.mark.parametrize("serials", [("B2", "0", "B2"), ("0", "B2")], ids=["later", "at first"])
async def test_a_meter_whose_serial_number_is_not_known_for_a_while_stays_one_meter(rig, serials):
    meter, shown, _ = await install(rig, "solaredge", serial=serials[0])
    (listed,) = shown.entry.data["meters"]
    for meter.serial in serials[1:]:
        await shown.restart()
        await asyncio.sleep(2 * POLL)
    assert [meter["serial"] for meter in shown.entry.data["meters"]] == [listed["serial"]]
    assert Shown(shown, listed["serial"]).number("meter_power") == 1500


async def test_a_power_under_the_wrong_scale_factor_is_not_shown(rig):
    meter, shown, _ = await install(rig, "kostal")
    states = shown.record("meter_power")
    meter.override("holding", meter.map.points["W_SF"], [1], reads=1)
    await asyncio.sleep(2 * POLL)
    assert (states, shown.number("meter_power")) == ([], 1500)


async def test_a_meter_works_while_its_inverter_sleeps_even_after_a_restart(rig):
    meter, shown, inverter = await install(rig, "fronius")
    await dusk(inverter)
    await shown.restart()
    meter.grid_power = 420
    await asyncio.sleep(2 * POLL)
    assert Owned(rig.hass, shown.entry).state("status") == "asleep"
    assert shown.number("meter_power") == 420

    meter.silent = True
    await asyncio.sleep(30)
    assert shown.state("meter_power") == "unavailable"


async def test_its_totals_are_guarded_across_a_restart(rig):
    meter, shown, _ = await install(rig, "kostal")
    meter.grid_power, states = 0, shown.record("meter_import_energy")
    for words in ([0, 0], [0x7FFF, 0], [0, 5]):
        meter.override("holding", meter.map.points["TotWhImp"], words, reads=2)
        await asyncio.sleep(3 * POLL)
    total = meter.import_energy
    meter.import_energy = 3  # A new board.
    await asyncio.sleep(700)
    await shown.restart()
    meter.grid_power = 36_000
    await asyncio.sleep(100)
    numbers = [float(state) for state in states if state[0].isdigit()]
    assert numbers == sorted(numbers)
    assert numbers[-1] == pytest.approx(total + 1, abs=0.2)


@pytest.mark.parametrize("where", ["solaredge", "fronius"])
async def test_an_entry_from_before_gains_its_meter(rig, where):
    meter, shown, _ = await install(rig, where)
    entry, registry = shown.entry, er.async_get(rig.hass)
    await rig.hass.config_entries.async_unload(entry.entry_id)
    for entity in shown.entities.values():
        registry.async_remove(entity.entity_id)
    data = deepcopy(dict(entry.data))
    del data["meters"]
    for trait in ("power_control", "lists_meter"):
        data["identity"]["traits"].pop(trait, None)
    rig.hass.config_entries.async_update_entry(entry, data=data)
    await shown.restart()
    await asyncio.sleep(3 * POLL)
    assert shown.number("meter_power") == meter.grid_power


async def test_a_meter_that_is_wired_up_later_appears(rig):
    device, meter = SolarEdge(), behind()
    inverter = await rig.one(device, link="tcp")
    device.silent = True
    await asyncio.sleep(SEARCH)
    device.attach(meter)
    device.silent = False
    await asyncio.sleep(60)
    assert Shown(inverter, meter.serial).number("meter_power") == 1500


async def test_the_meter_of_a_datamanager_is_added_once(rig, caplog):
    devices = [SunSpec(n, make="fronius") for n in (1, 2)]
    meter = SunSpecMeter(240, make="fronius")
    await rig.serve(*devices, meter, link="tcp")
    first, second = [await rig.add(device) for device in devices]
    assert (await rig.submit(unit_id=240))["reason"] == "already_configured"
    assert Shown(first, meter.serial).number("meter_power") == 1500
    assert Shown(second, meter.serial).entities == {}
    assert log_lines(caplog) == []


@PLACES
async def test_a_meter_is_never_taken_for_an_inverter(rig, where):
    _, shown, inverter = await install(rig, where)
    assert {entity.domain for entity in shown.entities.values()} == {"sensor"}
    assert await error_of(shown.action("set_limit", source="test", watts=0)) == "not_an_inverter"
    assert (as_limitable(rig.hass, shown.entry) is None) == (inverter is None)
    assert inverter is None or inverter.writes == []


async def test_a_follower_hears_of_every_second_and_the_entity_keeps_its_pace(rig):
    meter, shown, _ = await install(rig, "solaredge")
    loop, heard = asyncio.get_running_loop(), []
    meter.grid_power, states = loop.time, shown.record("meter_power")
    stop = shown.offered.async_follow(heard.append)
    await asyncio.sleep(20)
    assert len(set(heard)) in (20, 21)
    assert len(states) <= 5

    meter.lost = "zeros"
    await asyncio.sleep(15)
    assert heard[-1] is None
    assert 0 not in heard
    stop()
    await asyncio.sleep(1)
    heard.clear()
    requests = rig.line.requests
    await asyncio.sleep(20)
    assert heard == []
    assert rig.line.requests - requests < 20


@PLACES
async def test_reconfiguring_keeps_the_meter(rig, where):
    meter, shown, inverter = await install(rig, where)
    await shown.configure(scan_interval=2)
    await rig.serve(*rig.line.devices, link="tcp")
    flow, context = rig.hass.config_entries.flow, {"entry_id": shown.entry.entry_id}
    step = await flow.async_init(DOMAIN, context={"source": SOURCE_RECONFIGURE, **context})
    step = await flow.async_configure(step["flow_id"], {"next_step_id": "tcp"})
    fields = rig.fields | {"unit_id": (inverter or meter).unit_id}
    assert (await flow.async_configure(step["flow_id"], fields))[
        "reason"
    ] == "reconfigure_successful"
    await first_polls(rig.hass)
    assert shown.number("meter_power") == 1500


async def test_a_meter_that_stands_alone_follows_a_change_of_its_model(rig):
    _, shown, _ = await install(rig, "kostal")
    rig.line.devices[:] = [floats := SunSpecMeter(make="kostal", model=213)]
    floats.grid_power, states = 99, shown.record("meter_power")
    await asyncio.sleep(SEARCH)
    assert [float(state) for state in states if state != "unavailable"] == [99]


@PLACES
async def test_diagnostics_have_the_meter_and_not_its_serial_number(rig, where):
    _, shown, _ = await install(rig, where, serial="SECRET12345")
    download = await async_get_config_entry_diagnostics(rig.hass, shown.entry)
    (part,) = download["meters"]
    words = b"".join(word.to_bytes(2) for word in part["registers"]["holding"].values())
    assert part["presence"] == "awake"
    assert b"SECRET" not in words
    assert "SECRET" not in json.dumps(download)
    assert b"SECRET".hex(" ") not in json.dumps(download)


async def test_an_inverter_from_a_search_gets_its_meter(rig):
    meter = behind()
    await rig.serve(device := SolarEdge(meters=[meter]), link="tcp")
    step = await carry_on(rig, await rig.submit())
    step = await rig.hass.config_entries.flow.async_configure(
        step["flow_id"], {"inverters": [device.serial]}
    )
    await asyncio.sleep(2 * POLL)
    assert Shown(Owned(rig.hass, step["result"]), meter.serial).number("meter_power") == 1500
