"""The fast clock skips idle time and nothing else."""

import asyncio
from datetime import UTC, datetime, timedelta
import os
import threading
import time
import tty

from homeassistant.components.recorder import get_instance, history
from homeassistant.core import callback
from homeassistant.helpers.event import async_track_time_change, async_track_time_interval
from homeassistant.util import dt as dt_util
import pytest

from simulator.fastclock import FastClock

from ..conftest import MIDDAY

ROUND_TRIPS = 3000


async def test_all_clocks_follow(clock):
    loop = asyncio.get_running_loop()
    before = loop.time()
    await asyncio.sleep(400 * 86400)
    assert loop.time() - before == clock.elapsed == 400 * 86400
    assert datetime.now(UTC) == dt_util.utcnow() == MIDDAY + timedelta(days=400)
    assert time.time() == MIDDAY.timestamp() + 400 * 86400


async def test_jump_moves_only_the_wall_clock(clock):
    before = asyncio.get_running_loop().time()
    clock.jump(-3600)
    await asyncio.sleep(10)
    assert dt_util.utcnow() == MIDDAY - timedelta(seconds=3590)
    assert asyncio.get_running_loop().time() - before == 10


async def test_home_assistant_timers_fire(hass, clock):
    ticks, midnights = [], []
    stops = [
        async_track_time_interval(hass, callback(lambda t: ticks.append(t)), timedelta(minutes=1)),
        async_track_time_change(hass, callback(lambda t: midnights.append(t)), 0, 0, 0),
    ]
    await asyncio.sleep(2 * 86400 + 1)
    for stop in stops:
        stop()
    assert len(ticks) == 2 * 24 * 60
    assert [(when.day, when.hour) for when in midnights] == [(22, 0), (23, 0)]


async def test_time_never_passes_bytes_on_a_pseudo_terminal(clock):
    loop = asyncio.get_running_loop()
    near, far = os.openpty()
    tty.setraw(far)
    replies = asyncio.Queue()
    loop.add_reader(far, lambda: os.write(far, os.read(far, 99)))
    loop.add_reader(near, lambda: replies.put_nowait(os.read(near, 99)))
    for _ in range(ROUND_TRIPS):
        os.write(near, b"ping")
        assert await asyncio.wait_for(replies.get(), 1) == b"ping"
    assert clock.elapsed == 0
    for descriptor in (near, far):
        loop.remove_reader(descriptor)
        os.close(descriptor)


async def test_time_never_passes_bytes_on_a_socket(clock):
    async def echo(reader, writer):
        while data := await reader.read(99):
            writer.write(data)
        writer.close()

    async with await asyncio.start_server(echo, "127.0.0.1", 0) as server:
        reader, writer = await asyncio.open_connection(*server.sockets[0].getsockname())
        for _ in range(ROUND_TRIPS):
            writer.write(b"ping")
            assert await asyncio.wait_for(reader.read(99), 1) == b"ping"
        writer.close()
    assert clock.elapsed == 0


async def test_time_stands_still_for_executor_jobs(clock):
    await asyncio.wait_for(asyncio.to_thread(time.sleep, 0.05), 0.001)
    assert clock.elapsed == 0


async def test_time_stands_still_for_a_busy_source(clock):
    thread = threading.Thread(target=time.sleep, args=[0.05])
    thread.start()
    clock.wait_for(thread.is_alive)
    await asyncio.sleep(0.001)
    assert not thread.is_alive()


async def test_the_recorder_keeps_up(hass, clock, recorder_mock):
    for hour in range(5):
        hass.states.async_set("sensor.hour", str(hour))
        await asyncio.sleep(3600)
    states = await get_instance(hass).async_add_executor_job(
        history.get_significant_states, hass, MIDDAY - timedelta(seconds=1), None, ["sensor.hour"]
    )
    assert [state.last_changed.hour for state in states["sensor.hour"]] == [20, 21, 22, 23, 0]


async def test_real_time_returns_afterwards():
    loop = asyncio.get_running_loop()
    with FastClock(datetime(2001, 1, 1, tzinfo=UTC)):
        await asyncio.sleep(3600)
        last = loop.time()
    started = time.monotonic()
    await asyncio.sleep(0.02)
    assert time.monotonic() - started >= 0.019
    assert loop.time() == pytest.approx(last, abs=60)
    assert datetime.now(UTC).year > 2001
