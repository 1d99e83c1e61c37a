"""Saved state in real files: ones that are cut short, and a disk that is full or slow."""

import asyncio
from contextlib import contextmanager
import errno
import json
from pathlib import Path
from unittest.mock import patch

from homeassistant.const import EVENT_HOMEASSISTANT_FINAL_WRITE
from homeassistant.helpers.storage import Store
import pytest

from simulator import ConextTL
from tests.library.control.field import PERCENT, fix, install, percent
from tests.rig import error_of

DAMAGE = {
    "empty": lambda content: b"",
    "cut_in_half": lambda content: content[: len(content) // 2],
    "zeros": lambda content: bytes(len(content)),
    "not_text": lambda content: b"\xff" + content,
    "empty_object": lambda content: b"{}",
}


@pytest.fixture
def hass_storage():
    """Leave Home Assistant's stores as they are, so that they use the disk."""
    return {}


@pytest.fixture
def hass_config_dir(tmp_path):
    return str(tmp_path)


def file_of(owned):
    folder = Path(owned.hass.config.path(".storage"))
    name = owned.entry.unique_id or f"export_limiter.{owned.entry.entry_id}"
    return folder / f"inverter_modbus.{name.lower() if owned.entry.unique_id else name}"


def saved(owned):
    return json.loads(file_of(owned).read_text())["data"]


def put_aside(owned):
    path = file_of(owned)
    return [file.read_bytes() for file in path.parent.glob(f"{path.name}.aside.*")]


async def damage_while_off(owned, damage):
    await owned.hass.config_entries.async_unload(owned.entry.entry_id)
    path = file_of(owned)
    path.write_bytes(content := DAMAGE[damage](path.read_bytes()))
    return content


@contextmanager
def full_disk(delay=0):
    """Have the operating system refuse to commit any file, as a full disk does."""
    write = Store._async_write_data

    async def write_slowly(store, data):
        await asyncio.sleep(delay)
        await write(store, data)

    error = OSError(errno.ENOSPC, "No space left on device")
    with (
        patch("atomicwrites.AtomicWriter.sync", side_effect=error),
        patch.object(Store, "_async_write_data", write_slowly),
    ):
        yield


@pytest.mark.parametrize("damage", DAMAGE)
async def test_an_inverters_broken_file_is_not_taken_for_no_file(rig, damage):
    device, inverter = await install(rig, "conext_cl", 70, poll=30)
    await inverter.action("set_limit", source="price", percent=0, duration=600)
    content = await damage_while_off(inverter, damage)
    device.writes.clear()

    for _ in range(2):
        await inverter.restart()
        assert rig.issues() == {"store_unreadable"}
    assert await error_of(inverter.set(PERCENT, 50)) == "store_unreadable"
    assert (device.writes, file_of(inverter).read_bytes()) == ([], content)

    await fix(rig, "store_unreadable")
    await inverter.action("set_baseline", percent=70)
    await inverter.set(PERCENT, 100)
    assert (percent(device), rig.issues(), put_aside(inverter)) == (70, set(), [content])


@pytest.mark.parametrize("damage", ["empty", "cut_in_half"])
async def test_a_limiters_broken_file_is_not_taken_for_no_file(home, damage):
    """No inverter holds a share here, which would give the loss away."""
    limiter = await home.limiter()
    await limiter.set("export_limit", 4000)
    content = await damage_while_off(limiter, damage)
    for _ in range(2):
        await limiter.restart()
        assert home.rig.issues() == {"limiter_limits_lost"}
    assert file_of(limiter).read_bytes() == content

    await limiter.set("export_limit", 4000)
    await limiter.restart()
    assert (limiter.number("export_limit"), put_aside(limiter)) == (4000, [content])
    assert "limiter_limits_lost" not in home.rig.issues()


@pytest.mark.parametrize("delay", [0, 6])
async def test_a_limiters_cut_holds_on_a_full_disk_and_is_saved_later(home, delay):
    await home.install(ConextTL())
    limiter = await home.limiter(3000)
    with full_disk(delay):
        for _ in range(2):
            call = limiter.action("set_limit", source="price", watts=0)
            assert await error_of(call) == "limiter_not_saved"
        await asyncio.sleep(30)
        assert (home.holds(0), home.rig.issues()) == (True, {"cannot_save"})
        assert "price" not in saved(limiter)["export"]
    await asyncio.sleep(70)
    assert (saved(limiter)["export"]["price"]["value"], home.rig.issues()) == (0, set())


async def test_a_limiters_first_share_is_written_on_a_full_disk(home):
    """The inverter has yet to save its baseline, and the repair must not blame it."""
    await home.install(device := ConextTL())
    device.set_cap(90)
    limiter = await home.limiter()
    with full_disk():
        assert await error_of(limiter.set("export_limit", 0)) == "limiter_not_saved"
        await asyncio.sleep(120)
        assert (home.holds(0), home.rig.issues()) == (True, {"cannot_save"})
    await asyncio.sleep(70)
    await home.inverters[0].restart()
    await limiter.call("press", "remove_export_limit")
    await asyncio.sleep(30)
    assert (percent(device), home.rig.issues()) == (90, set())


async def test_a_slow_save_that_fails_is_not_taken_for_done(rig):
    """The polls ask for saves of their own meanwhile."""
    _, inverter = await install(rig, "conext_cl", 70, poll=1)
    with full_disk(delay=6):
        assert await error_of(inverter.set(PERCENT, 20)) == "save_failed"
        await asyncio.sleep(2)
        assert rig.issues() == {"cannot_save"}
    await asyncio.sleep(70)
    assert rig.issues() == set()


async def test_what_is_pending_is_saved_when_home_assistant_stops(home):
    limiter = await home.limiter()
    with full_disk():
        assert await error_of(limiter.set("export_limit", 500)) == "limiter_not_saved"
    home.hass.bus.async_fire(EVENT_HOMEASSISTANT_FINAL_WRITE)
    await home.hass.async_block_till_done()
    assert saved(limiter)["export"]["manual"]["value"] == 500


async def test_a_limit_behind_a_lower_one_stands_on_a_full_disk(rig):
    device, inverter = await install(rig, "sungrow")
    await inverter.action("set_limit", source="price", percent=0, duration=20)
    with full_disk():
        call = inverter.action("set_limit", source="grid", percent=60, keep_trying=True)
        assert await error_of(call) == "not_saved"
        await asyncio.sleep(30)
    assert percent(device) == 60


async def test_a_timed_limit_can_be_renewed_on_a_full_disk(rig):
    device, inverter = await install(rig, "sungrow")
    limit = {"source": "price", "percent": 0, "duration": 30, "keep_trying": True}
    await inverter.action("set_limit", **limit)
    await asyncio.sleep(20)
    with full_disk():
        assert await error_of(inverter.action("set_limit", **limit)) == "not_saved"
        await asyncio.sleep(20)
    assert percent(device) == 0


@pytest.mark.parametrize("delay", [0, 6])
async def test_a_release_that_cannot_be_saved_lifts_nothing_meanwhile(rig, delay):
    device, inverter = await install(rig, "sungrow")
    await inverter.action("set_limit", source="price", percent=0)
    device.writes.clear()
    with full_disk(delay):
        for _ in range(2):
            call = inverter.action("release_limit", source="price", keep_trying=True)
            assert await error_of(call) == "save_failed"
            await asyncio.sleep(20)
    assert device.writes == []
