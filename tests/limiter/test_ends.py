"""A limiter's timed limits: through steps of the clock, and without wearing the disk."""

import asyncio
from datetime import datetime
import time
from unittest.mock import patch

from homeassistant.const import EVENT_HOMEASSISTANT_FINAL_WRITE, EVENT_HOMEASSISTANT_STOP
from homeassistant.helpers.storage import Store
import pytest

from tests.limiter.test_entry import store_key

HOUR = 3600


def sources(limiter):
    return limiter.attributes("limit_source")["sources"]


def seconds_left(limiter, source):
    return datetime.fromisoformat(sources(limiter)[source]["ends_at"]).timestamp() - time.time()


@pytest.mark.parametrize("step", [3 * HOUR, -3 * HOUR])
async def test_a_call_right_after_a_step_of_the_clock_keeps_all_ends(home, clock, step):
    limiter = await home.limiter()
    await limiter.action("set_limit", source="grid", watts=0, duration=HOUR)
    clock.jump(step)
    await limiter.action("set_limit", source="price", watts=0, duration=600)
    await asyncio.sleep(10)
    await limiter.restart()
    left = [seconds_left(limiter, source) for source in ("grid", "price")]
    assert left == pytest.approx([HOUR - 10, 590], abs=2)


async def test_a_limit_that_ended_in_a_power_cut_goes_once_the_clock_is_right(home, clock):
    limiter = await home.limiter()
    await limiter.action("set_limit", source="price", watts=0, duration=HOUR)
    await home.hass.config_entries.async_unload(limiter.entry.entry_id)
    clock.jump(-60)  # A computer without a clock of its own starts at the time it last noted.
    await limiter.restart()
    await asyncio.sleep(10)
    assert list(sources(limiter)) == ["price"]
    clock.jump(3 * HOUR)
    await asyncio.sleep(10)
    assert sources(limiter) == {}


@pytest.mark.parametrize(
    ("action", "data", "saves"),
    [
        ("set_limit", {"source": "price", "watts": 0}, 0),
        ("set_limit", {"source": "price", "watts": 0, "duration": 60}, 1),
        ("release_limit", {"source": "other"}, 0),
        ("release_limit", {"source": "manual"}, 0),
    ],
)
async def test_a_call_that_is_repeated_every_few_seconds_spares_the_disk(home, action, data, saves):
    limiter = await home.limiter()
    await limiter.action("set_limit", source="price", watts=0, duration=data.get("duration"))
    with patch.object(Store, "async_save", autospec=True, side_effect=Store.async_save) as save:
        for _ in range(60):
            await asyncio.sleep(5)
            await limiter.action(action, **data)
    assert [call.args[0].key for call in save.mock_calls].count(store_key(limiter)) == saves


async def test_a_clean_stop_saves_the_true_end_of_a_renewed_limit(home, hass_storage):
    limiter = await home.limiter()
    for _ in range(3):
        await asyncio.sleep(5)
        await limiter.action("set_limit", source="price", watts=0, duration=60)
    for event in (EVENT_HOMEASSISTANT_STOP, EVENT_HOMEASSISTANT_FINAL_WRITE):
        home.hass.bus.async_fire(event)
        await home.hass.async_block_till_done()
    saved = hass_storage[store_key(limiter)]["data"]["export"]["price"]
    assert saved["ends_at"] == pytest.approx(time.time() + 60, abs=2)
