"""The rules for limits: nothing unasked, nothing lost, nothing worn out."""

import asyncio
import random
from unittest.mock import patch

from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers.storage import Store
from homeassistant.util.file import WriteError
import pytest

from simulator import FAMILIES, ConextCL, ConextCL36, Fault, Sun2000, SunSpec
from tests.rig import POLL, dusk, error_of
from tests.twins import LIMITED, MODELS, STORED

from .field import until

PERCENT = "power_limit_percent"
#: For the tests that wait for more than ten minutes.
RARE_POLLS = {"scan_interval": 30}


def percent(device):
    return round(100 * device.limit / device.max_power)


def store_key(device):
    return f"inverter_modbus.{device.serial.lower()}"


async def capped(rig, model, options=None):
    device = FAMILIES[model]()
    device.set_cap(70)
    return device, await rig.one(device, options)


@pytest.mark.parametrize("model", ["conext_cl36", "sun2000"])
async def test_a_limit_every_five_seconds(rig, model):
    device = FAMILIES[model]()
    device.permanent = model != "sun2000"
    inverter = await rig.one(device, {"scan_interval": 60}, link="tcp")
    if model == "sun2000":
        device.set_cap(90)  # Which keeps it in a stored mode.
    dice = random.Random(22)
    for _ in range(180):
        wanted = dice.randint(10, 90)
        await inverter.set(PERCENT, wanted)
        assert percent(device) <= wanted
        await asyncio.sleep(5)

    # Lower limits go through on credit, which later raises pay back.
    assert device.stored_writes <= 10 + 2 + 8
    assert rig.issues() <= {"budget_exhausted"}


async def test_budget_survives_a_restart_and_the_latest_value_wins(rig):
    device = ConextCL()
    inverter = await rig.one(device, RARE_POLLS)
    for value in range(60, 48, -1):
        await inverter.set("power_limit", value * 100)
    assert (device.limit, device.stored_writes) == (4900, 12)

    await inverter.restart()
    await inverter.set(PERCENT, 80)
    await inverter.set(PERCENT, 60)
    assert inverter.state("limit_status") == "waiting_for_budget"
    assert (inverter.number("active_limit"), rig.issues()) == (4900, {"budget_exhausted"})

    await asyncio.sleep(3 * 720)
    assert (percent(device), device.stored_writes, rig.issues()) == (60, 13, set())


@pytest.mark.parametrize("model", STORED)
async def test_unchanged_value_is_not_written(rig, model):
    device = FAMILIES[model]()
    inverter = await rig.one(device, RARE_POLLS)
    await inverter.set(PERCENT, 40)
    writes = len(device.writes)
    await inverter.set(PERCENT, 40)
    await inverter.restart()
    await asyncio.sleep(700)
    assert len(device.writes) == writes


async def test_declared_volatile_limit_has_no_budget(rig):
    device = ConextCL36()
    inverter = await rig.one(device, {"volatile_limit": True})
    for value in range(10, 40):
        await inverter.set(PERCENT, value)
        assert percent(device) == value


@pytest.mark.parametrize("sun", [0.1, 0.8])
@pytest.mark.parametrize("model", LIMITED)
async def test_reboot_between_two_polls(rig, model, sun):
    device = FAMILIES[model]()
    device.permanent, device.sun = False, sun
    inverter = await rig.one(device)
    await inverter.set(PERCENT, 20)
    await asyncio.sleep(POLL)

    device.reboot()
    assert percent(device) == 100
    await asyncio.sleep(POLL)

    assert percent(device) == 20
    assert inverter.number("active_limit") == device.limit
    assert rig.issues() == set()


@pytest.mark.parametrize("model", MODELS)
async def test_no_request_no_write(rig, model):
    device = FAMILIES[model]()
    inverter = await rig.one(device)
    await inverter.enable()
    for sun in (0, 0.01, 0.8, 0):
        device.sun = sun
        await asyncio.sleep(70)
        await inverter.restart()
        device.reboot()
    await rig.hass.config_entries.async_remove(inverter.entry.entry_id)
    assert device.writes == []


@pytest.mark.parametrize("model", LIMITED)
async def test_installers_cap_comes_back(rig, model):
    device, inverter = await capped(rig, model, RARE_POLLS)
    assert inverter.number(PERCENT) == 70

    await inverter.set(PERCENT, 90)
    assert device.writes == []
    await inverter.set(PERCENT, 20)
    await inverter.restart()
    assert percent(device) == inverter.number(PERCENT) == 20
    await inverter.set(PERCENT, 90)
    assert percent(device) == 70
    await inverter.set(PERCENT, 20)
    await inverter.set(PERCENT, 100)

    assert percent(device) == inverter.number(PERCENT) == 70
    writes = len(device.writes)
    await asyncio.sleep(900)
    assert (percent(device), len(device.writes)) == (70, writes)


@pytest.mark.parametrize("model", LIMITED)
async def test_cap_can_be_exceeded_on_purpose_and_returns_on_removal(rig, hass_storage, model):
    device, inverter = await capped(rig, model, {"exceed_baseline": True})
    for value in (90, 100):
        await inverter.set(PERCENT, value)
        assert percent(device) == value

    await rig.hass.config_entries.async_remove(inverter.entry.entry_id)
    assert percent(device) == 70
    assert store_key(device) not in hass_storage


@pytest.mark.parametrize("model", LIMITED)
async def test_the_maximum_exceeds_a_cap_at_once_and_after_a_reboot(rig, model):
    device, inverter = await capped(rig, model, {"exceed_baseline": True})
    await inverter.set(PERCENT, 100)
    assert percent(device) == 100

    device.reboot()
    device.set_cap(70)
    await asyncio.sleep(2 * POLL)
    assert (percent(device), inverter.state("limit_status")) == (100, "in_force")

    await inverter.action("release_limit", source="manual")
    assert percent(device) == 70


async def test_removal_at_night_is_finished_when_added_again(rig):
    device, inverter = await capped(rig, "conext_cl")
    await inverter.set(PERCENT, 20)
    await dusk(device)
    await rig.hass.config_entries.async_remove(inverter.entry.entry_id)
    assert rig.issues() == {"baseline_not_restored"}

    device.silent = False
    await rig.add(device)
    assert (percent(device), rig.issues()) == (70, set())


@pytest.mark.parametrize("model", LIMITED)
async def test_request_at_night_is_kept_for_dawn(rig, model):
    device, inverter = await capped(rig, model)
    await dusk(device)
    await inverter.set(PERCENT, 30)
    assert inverter.state("limit_status") == "waiting_for_inverter"
    await inverter.restart()
    assert inverter.number(PERCENT) == 30

    await asyncio.sleep(300)
    device.silent = False
    await asyncio.sleep(10)
    assert percent(device) == 30
    await inverter.set(PERCENT, 100)
    assert percent(device) == 70


@pytest.mark.parametrize("model", STORED)
async def test_slow_read_back_and_six_values(rig, model):
    device = FAMILIES[model]()
    inverter = await rig.one(device)
    device.readback_delay = 3
    calls = []
    for value in (80, 70, 60, 50, 40, 44):
        calls.append(asyncio.create_task(inverter.set(PERCENT, value)))
        await asyncio.sleep(0.4)
    await asyncio.gather(*calls)

    assert percent(device) == inverter.number(PERCENT) == 44
    # Each value is written once at most, however long its read-back takes.
    sent = [write.values for write in device.writes if write.values != (1,)]
    assert len(sent) == len(set(sent)) <= 3


async def test_a_raise_that_waits_for_the_budget_right_after_a_write_is_kept(rig):
    device = ConextCL()
    inverter = await rig.one(device)
    for value in range(60, 51, -1):
        await inverter.set(PERCENT, value)
    device.response_time, writes = 0.5, len(device.writes)
    lower = asyncio.create_task(inverter.set(PERCENT, 40))
    while len(device.writes) == writes:
        await asyncio.sleep(0.05)
    await asyncio.gather(lower, inverter.set(PERCENT, 44))
    assert (percent(device), inverter.number(PERCENT)) == (40, 40)
    assert inverter.state("limit_status") == "waiting_for_budget"
    assert await until(lambda: percent(device) == 44, 730, step=10)


@pytest.mark.parametrize("model", ["conext_cl36"])
async def test_limit_is_undone_after_a_minute(rig, model):
    device = FAMILIES[model]()
    inverter = await rig.one(device, {"scan_interval": 30})
    device.undo_limit_after = 60
    await inverter.set(PERCENT, 20)
    per_attempt = len(device.writes)
    await asyncio.sleep(2 * 3600)

    # The pauses grow to twelve minutes, and it never gives up.
    assert 8 * per_attempt <= len(device.writes) <= 18 * per_attempt
    assert rig.issues() == {"limit_overridden"}
    assert await until(lambda: inverter.number(PERCENT) == percent(device), 31)

    device.undo_limit_after = None
    await asyncio.sleep(1800)
    assert (percent(device), rig.issues()) == (20, set())


async def test_release_leaves_someone_elses_lower_limit(rig):
    device = ConextCL()
    inverter = await rig.one(device)
    await inverter.set(PERCENT, 60)
    for _ in range(4):
        device.set_cap(30)
        await asyncio.sleep(2 * POLL)
    assert (rig.issues(), len(device.writes)) == ({"limit_lowered"}, 1)

    await inverter.set(PERCENT, 100)
    assert (percent(device), rig.issues(), len(device.writes)) == (30, {"limit_lowered"}, 1)


@pytest.mark.parametrize("model", LIMITED)
async def test_limit_is_held_but_not_obeyed(rig, model):
    device = FAMILIES[model]()
    inverter = await rig.one(device)
    device.ignore_limit = True
    await inverter.set(PERCENT, 20)
    await asyncio.sleep(300)
    assert rig.issues() == {"limit_no_effect"}
    assert device.stored_writes <= 10

    device.ignore_limit = False
    await asyncio.sleep(POLL)
    assert rig.issues() == set()


@pytest.mark.parametrize("model", LIMITED)
async def test_limit_is_acknowledged_and_dropped(rig, model):
    device = FAMILIES[model]()
    inverter = await rig.one(device, RARE_POLLS)
    device.ignore_writes = True
    if model == "sunspec":
        # A make that we do not know may obey without showing it, so its word is taken at first.
        await inverter.set(PERCENT, 20)
    else:
        assert await error_of(inverter.set(PERCENT, 20)) == "not_confirmed"
    assert inverter.number(PERCENT) == 100
    await asyncio.sleep(900)
    assert rig.issues() == ({"limit_no_effect"} if model == "sunspec" else set())
    assert device.stored_writes <= 11


@pytest.mark.parametrize("model", LIMITED)
async def test_failed_write_raises_and_leaves_the_truth(rig, model):
    device = FAMILIES[model]()
    inverter = await rig.one(device)
    await inverter.set(PERCENT, 60)

    device.refuse_writes = 4
    assert await error_of(inverter.set(PERCENT, 20)) == "refused"
    assert inverter.number(PERCENT) == 60
    device.refuse_writes, device.silent = None, True
    assert await error_of(inverter.set(PERCENT, 20)) == "no_answer"
    await asyncio.sleep(60)
    assert await error_of(inverter.set(PERCENT, 20)) == "no_answer"
    with pytest.raises(ServiceValidationError):
        await inverter.set("power_limit", device.max_power + 1)
    with pytest.raises(ServiceValidationError):
        await inverter.set("power_limit", float("nan"))

    device.silent = False
    await asyncio.sleep(60)
    assert percent(device) == inverter.number(PERCENT) == 60
    assert inverter.state("limit_status") == "in_force"


@pytest.mark.parametrize("model", STORED[:3])
async def test_lost_acknowledgement_is_settled_by_reading(rig, model):
    device = FAMILIES[model]()
    inverter = await rig.one(device)
    rig.line.inject(Fault.DROP, when=lambda request: request.is_write)
    await inverter.set(PERCENT, 20)
    assert (percent(device), len(device.writes)) == (20, 1)


@pytest.mark.parametrize("model", LIMITED)
async def test_limit_is_rounded_down(rig, model):
    device = FAMILIES[model]()
    inverter = await rig.one(device)
    await inverter.set("power_limit", 5099)
    assert 5000 <= inverter.number("power_limit") == round(device.limit) <= 5099


async def test_sun2000_resends_and_stores_only_the_mode(rig):
    device = Sun2000()
    inverter = await rig.one(device, {"scan_interval": 300})
    await inverter.set("power_limit", 12345)
    for _ in range(120):
        await asyncio.sleep(30)
        assert device.limit == 12300
    sent = [(write.address, write.values) for write in device.writes]
    assert sent[0] == (40118, (4,))
    assert set(sent[1:]) == {(40235, (123,))}
    assert device.stored_writes == 1

    await inverter.set(PERCENT, 100)
    assert (device.writes[-1].address, device.writes[-1].values) == (40118, (0,))


async def test_sun2000_release_does_not_wait_for_the_mode(rig):
    device = Sun2000()
    inverter = await rig.one(device, RARE_POLLS)
    for _ in range(8):
        await inverter.set(PERCENT, 30)
        await inverter.set(PERCENT, 100)
        assert percent(device) == 100
    assert device.stored_writes == 11
    await asyncio.sleep(1500)
    assert (device.settings[40118], inverter.state("limit_status")) == (0, "released")


@pytest.mark.parametrize(
    ("method", "mode", "sent"),
    [
        ("auto", 3, (40125, (250,))),
        ("remote_power", 4, (40235, (100,))),
        ("remote_percent", 1, (40234, (25,))),
        ("stored_power", 2, (40120, (100,))),
        ("stored_percent", 3, (40125, (250,))),
    ],
)
async def test_sun2000_methods_under_a_stored_cap(rig, method, mode, sent):
    device, inverter = await capped(rig, "sun2000", {"limit_method": method})
    await inverter.set(PERCENT, 25)
    assert sent in [(write.address, write.values) for write in device.writes]
    assert (device.settings[40118], inverter.number("active_limit")) == (mode, 10000)
    await inverter.set(PERCENT, 100)
    assert (device.settings[40118], percent(device)) == (3, 70)


async def test_sun2000_found_in_a_remote_mode(rig):
    device = Sun2000()
    device.configure({40118: 4})
    inverter = await rig.one(device)
    await inverter.set(PERCENT, 25)
    await inverter.set(PERCENT, 100)
    assert (percent(device), device.stored_writes) == (100, 0)


async def test_sunspec_revert_timer_is_fed(rig):
    device = SunSpec(revert_timeout=30)
    inverter = await rig.one(device, {"scan_interval": 120})
    await inverter.set(PERCENT, 25)
    for _ in range(200):
        await asyncio.sleep(3)
        assert percent(device) == 25


async def test_state_is_on_disk_before_the_write(rig, hass_storage):
    device, inverter = await capped(rig, "conext_cl")
    seen = []
    rig.line.inject(
        Fault.DROP,
        when=lambda r: r.is_write and seen.append(dict(hass_storage[store_key(device)]["data"])),
    )
    await inverter.set(PERCENT, 20)
    saved = seen[0]["requests"]["limit"]
    assert saved["requests"]["manual"]["value"] == 5000
    assert saved["found"] == {"limit_watts": 17500, "limit_percent": 100}
    assert saved["budget"]["tokens"] == 9


async def test_no_write_if_the_disk_is_full(rig):
    device, inverter = await capped(rig, "conext_cl")
    with patch.object(Store, "_async_write_data", side_effect=WriteError):
        assert await error_of(inverter.set(PERCENT, 20)) == "save_failed"
    await asyncio.sleep(60)
    assert device.writes == []


@pytest.mark.parametrize(
    "damage",
    [
        lambda file: file.update(data={}),
        lambda file: file.update(version=99),
        lambda file: file.update(data=[]),
        lambda file: file.update(data=dict.fromkeys(file["data"], "?")),
        lambda file: file["data"]["requests"]["limit"]["requests"]["manual"].update(value=-1),
        lambda file: file["data"]["requests"]["limit"].update(found={"limit_watts": "high"}),
        lambda file: file["data"]["requests"]["limit"].update(attempt={"other": 1}),
    ],
)
async def test_damaged_store_causes_no_write(rig, hass_storage, damage):
    device, inverter = await capped(rig, "conext_cl")
    await inverter.set(PERCENT, 20)
    await rig.hass.config_entries.async_unload(inverter.entry.entry_id)
    damage(hass_storage[store_key(device)])
    device.set_cap(50)
    await inverter.restart()
    await asyncio.sleep(60)
    assert (len(device.writes), inverter.number(PERCENT)) == (1, 50)
