"""What release 0.2.0 really stored opens whole. The samples' README says how they were made."""

import asyncio

import pytest

from simulator import ConextCL36, ConextTL, Replay, SungrowHybrid, SunSpec
from tests.library.control.field import PERCENT, STATUS, build, percent, reaches, stays, until
from tests.upgrade import Release

CAPPED = ("conext_cl36", "conext_cl", "conext_tl", "sun2000", "sunspec", "sungrow")
MAKES = ("fronius", "sma", "fimer", "kostal", "kaco", "enphase")


@pytest.fixture
def release(rig, clock, hass_storage):
    return Release("0.2.0", rig, clock, hass_storage)


@pytest.fixture
def start(release):
    """Return a function that starts on a sample, with the device as the release left it."""

    async def run(name, device, *, forgotten=False):
        left = release.sample(name)["device"]
        device.energy_total = left["energy_total"]
        if not forgotten:
            device.configure({int(address): word for address, word in left["settings"].items()})
        return await release.upgrade(name, device)

    return run


@pytest.fixture
async def meter(rig):
    """Return a function that reports the grid power of a 2000 W house each second."""

    async def report(device):
        while True:
            for sensor, watts in (("grid", 2000 - device.power), ("battery", 0)):
                rig.hass.states.async_set(f"sensor.{sensor}", watts, {"unit_of_measurement": "W"})
            await asyncio.sleep(1)

    return lambda device: rig.stack.callback(asyncio.create_task(report(device)).cancel)


@pytest.mark.parametrize("forgotten", [False, True], ids=["held", "forgotten"])
@pytest.mark.parametrize("kind", CAPPED)
async def test_a_standing_limit_and_its_baseline(rig, release, start, kind, forgotten):
    device = build(kind, cap=70)
    (inverter,) = await start(kind, device, forgotten=forgotten)
    assert (percent(device), bool(device.writes)) == (20, forgotten)
    release.check_states(kind, inverter)

    await inverter.restart()
    await inverter.set(PERCENT, 100)
    await stays(device, 70, 30)
    assert (inverter.state(STATUS), rig.issues()) == ("released", set())


@pytest.mark.parametrize(
    ("name", "kind"), [*zip(MAKES, MAKES, strict=True), ("sun2000_remote", "sun2000")]
)
async def test_a_limit_that_was_forgotten_meanwhile(rig, release, start, name, kind):
    device = build(kind)
    (inverter,) = await start(name, device, forgotten=True)
    await reaches(device, float(release.sample(name)["states"][PERCENT]), within=120)
    await inverter.set(PERCENT, 100)
    await stays(device, 100, 30)
    assert (device.harmful_writes if kind in MAKES else 0, rig.issues()) == (0, set())


async def test_an_inverter_without_a_limit(rig, release, start):
    device = build("canadian_solar")
    (inverter,) = await start("canadian_solar", device)
    release.check_states("canadian_solar", inverter)
    assert (device.writes, rig.issues()) == ([], set())


async def test_named_limits_keep_their_values_and_their_ends(release, start):
    device = build("conext_cl36", cap=70)
    (inverter,) = await start("named_limits", device)
    release.check_states("named_limits", inverter)
    await stays(device, 10, 480)
    await reaches(device, 30, within=90)
    await inverter.action("release_limit", source="ripple")
    assert percent(device) == 60


async def test_a_release_that_was_waiting_for_dawn(rig, start):
    device = build("conext_cl")
    (inverter,) = await start("release_at_night", device)
    await reaches(device, 70, within=30)
    assert await until(lambda: inverter.state(STATUS) == "released", 120)
    assert rig.issues() == set()


async def test_an_installers_lower_limit_is_still_the_owners_to_decide(rig, start):
    device = build("conext_cl36")
    await start("lowered", device)
    await stays(device, 30, 60)
    assert (device.writes, rig.issues()) == ([], {"limit_lowered"})


@pytest.mark.parametrize(
    ("name", "baseline"), [("chosen_baseline", 50), ("crash_in_first_write", 70)]
)
async def test_a_release_goes_to_the_saved_baseline(start, name, baseline):
    device = build("conext_cl36", cap=70)
    (inverter,) = await start(name, device)
    assert percent(device) == 20
    await inverter.set(PERCENT, 100)
    await stays(device, baseline, 60)


async def test_a_spent_budget_is_not_refilled(start):
    device = build("conext_cl")
    (inverter,) = await start("budget_spent", device)
    await stays(device, 20, 60)
    assert (inverter.state(STATUS), device.writes) == ("waiting_for_budget", [])


@pytest.mark.parametrize("name", ["stop", "sunspec_stop"])
async def test_a_held_stop(start, name):
    device = ConextCL36() if name == "stop" else SunSpec(connect_revert_timeout=60)
    (inverter,) = await start(name, device)
    assert not await until(lambda: device.running, 150)
    assert inverter.state("run") == "off"
    await inverter.call("turn_on", "run")
    assert device.running


async def test_a_start_that_was_waiting_for_dawn(start):
    device = build("conext_cl36")
    await start("start_at_night", device)
    assert await until(lambda: device.running, 60)
    assert len(device.writes) == 1


async def test_a_reactive_request(start):
    device = ConextCL36()
    await start("reactive", device, forgotten=True)
    assert device.power_factor == pytest.approx(-0.9)


async def test_a_dead_string_is_still_known(start):
    (inverter,) = await start("dead_string", ConextTL())
    assert inverter.state("string_problem") == "on"
    assert inverter.attributes("string_problem")["strings"] == ["PV2"]


async def test_a_hybrid_is_still_known_while_it_is_silent(rig, start):
    device = SungrowHybrid()
    device.silent = True
    await start("unsupported", device)
    assert "sungrow_hybrid" in rig.issues()


async def test_a_limiter_and_its_named_limits(rig, start, meter):
    device = build("conext_cl36", cap=70)
    meter(device)
    inverter, limiter = await start("limiter_share", device)
    assert (limiter.number("export_limit"), limiter.state("limit_source")) == (5000, "price")
    assert limiter.attributes("limit_source")["production_sources"]["ripple"]["watts"] == 21600
    assert inverter.state("limit_source") == "export_limiter"
    assert not await until(lambda: not 2500 <= device.power <= 3000, 30)

    await limiter.action("release_limit", source="price")
    assert await until(lambda: 6500 <= device.power <= 7000, 60)
    await limiter.call("turn_off", "export_limiter")
    await reaches(device, 70, within=15)
    assert rig.issues() == set()


async def test_a_limiter_that_had_crashed_gives_its_timer_back(rig, start, meter):
    device = build("enphase")
    meter(device)
    _, limiter = await start("limiter_battery_crash", device)
    assert limiter.number("export_limit") == 500
    assert await until(lambda: 2200 <= device.power <= 2500, 60)
    await limiter.call("turn_off", "export_limiter")
    await reaches(device, 100, within=15)
    await stays(device, 100, 150)
    assert rig.issues() == set()


async def test_a_limiter_that_was_off_stays_off(start, meter):
    device = build("conext_cl36")
    meter(device)
    _, limiter = await start("limiter_off", device)
    assert (limiter.state("export_limiter"), limiter.number("export_limit")) == ("off", 0)
    assert device.writes == []


async def test_a_diagnostics_download_is_still_an_inverter(rig, release):
    inverter = await rig.one(Replay.from_file(release.folder / "diagnostics.json"))
    shown = [inverter.number(key) for key in ("ac_power", "energy_total", "active_limit")]
    assert (inverter.device.model, shown) == ("Conext CL36", [2952, 12345, 2952])


async def test_todays_energy_is_counted_on(release, start):
    device = build("sunspec", cap=70)
    device.sun = 0
    (inverter,) = await start("sunspec", device)
    await asyncio.sleep(70)
    # It has made 39 Wh before the sample was saved, and nothing since.
    assert inverter.number("energy_today") == pytest.approx(0.039, abs=0.005)
