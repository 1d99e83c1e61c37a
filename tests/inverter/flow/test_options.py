"""An inverter's options, and the rating among them."""

import asyncio

import pytest

from simulator import FAMILIES, ConextCL36, Sun2000, SunSpec
from tests.rig import POLL, Owned, first_polls

from .steps import carry_on, error, suggested


async def open_options(inverter):
    return await inverter.hass.config_entries.options.async_init(inverter.entry.entry_id)


def overflowed():
    """Return an inverter of 100 kW whose rating does not fit its register."""
    device = SunSpec(max_power=100_000)
    device.stated_rating = device.stated_max_power = 34_464
    device.scale_factors |= {"WRtg": 0, "WMax": 0}
    return device


@pytest.mark.parametrize(
    ("model", "fields"),
    [
        ("canadian_solar", set()),
        ("conext_cl36", {"volatile_limit", "exceed_baseline"}),
        ("sun2000", {"limit_method", "exceed_baseline", "installer_access"}),
    ],
)
async def test_options_are_those_that_apply(rig, model, fields):
    result = await open_options(await rig.one(FAMILIES[model]()))
    assert set(map(str, result["data_schema"].schema)) == {"scan_interval", "max_power", *fields}


async def test_rating_is_corrected_and_taken_back(rig):
    inverter = await rig.one(overflowed())
    form = await open_options(inverter)
    assert form["description_placeholders"] == {"stated": "34464 W"}
    assert (suggested(form, "max_power"), inverter.state("ac_power")) == (None, "unknown")

    await inverter.configure(max_power=100_000)
    assert inverter.number("ac_power") == 80_000
    assert suggested(await open_options(inverter), "max_power") == 100_000
    await inverter.configure()
    assert inverter.attributes("power_limit")["max"] == 34_464


async def test_rating_of_an_inverter_that_states_none(rig):
    device = SunSpec(make="solaredge", max_power=17_000)
    inverter = await rig.one(device)
    assert (await open_options(inverter))["description_placeholders"] == {"stated": "-"}
    await inverter.configure(max_power=17_000)
    assert inverter.number("ac_power") == device.power


async def test_impossible_ratings_are_refused(rig):
    inverter = await rig.one(ConextCL36())
    flow, form = rig.hass.config_entries.options, await open_options(inverter)
    for watts, key in (
        *((watts, "rating_out_of_range") for watts in (36, 0, -36_000, 1e9, "nan", "inf")),
        (3600, "rating_below_output"),
    ):
        form = await flow.async_configure(form["flow_id"], {"max_power": watts, "scan_interval": 9})
        assert (error(form), suggested(form, "scan_interval")) == (key, 9)
    assert inverter.entry.options == {}

    await rig.hass.config_entries.async_unload(inverter.entry.entry_id)
    await flow.async_configure(form["flow_id"], {"max_power": 36_000})
    await first_polls(rig.hass)
    assert inverter.entry.options["max_power"] == 36_000


@pytest.mark.parametrize(
    "limited",
    [False, True],
    ids=["free", "limited"],
)
@pytest.mark.parametrize("cap", [100, 70])
@pytest.mark.parametrize("entered", [None, 20_000, 40_000])
async def test_limit_and_baseline_stay_right_when_the_rating_changes(rig, entered, cap, limited):
    device = Sun2000(model=99, max_power=30_000) if entered else overflowed()
    if cap < 100:
        device.set_cap(cap)
    await rig.serve(device)
    result = await rig.submit(unit_id=1)
    if entered:
        result = await carry_on(rig, result, {"max_power": entered})
    await first_polls(rig.hass)
    inverter = Owned(rig.hass, result["result"])
    if limited:
        await inverter.set("power_limit", 6000)

    await inverter.configure(max_power=device.max_power)
    await asyncio.sleep(10 * POLL)
    if limited:
        assert device.limit == pytest.approx(6000, abs=100)
    else:
        assert device.writes == []
        await inverter.set("power_limit_percent", 60)
        assert device.limit == pytest.approx(0.6 * device.max_power, abs=100)
    await inverter.set("power_limit_percent", 100)
    await asyncio.sleep(10 * POLL)
    assert device.limit == pytest.approx(cap / 100 * device.max_power, abs=100)
    assert rig.issues() == set()


async def test_limit_that_comes_with_new_firmware_waits_for_a_rating(rig):
    device = SunSpec(models=())
    inverter = await rig.one(device)
    device.rearrange(models=(123,))
    await inverter.restart()
    await asyncio.sleep(3 * POLL)
    assert "power_limit" not in inverter.entities

    await inverter.configure(max_power=10_000)
    await inverter.set("power_limit", 3000)
    assert device.limit == 3000

    # The limit could not be held without it, so this rating cannot be taken back.
    form = await open_options(inverter)
    form = await rig.hass.config_entries.options.async_configure(form["flow_id"], {})
    assert error(form) == "rating_out_of_range"
