"""Fixtures shared by all tests."""

import asyncio
from datetime import UTC, datetime
from inspect import iscoroutinefunction
import logging
import queue
import random

from homeassistant.components.recorder.core import Recorder
from hypothesis import HealthCheck, settings
import pytest

# Imported before the test plugin mounts its own folder of that name.
import custom_components  # noqa: F401
from custom_components.inverter_modbus.common.const import DOMAIN
from simulator.fastclock import FastClock
from tests.rig import Rig

MIDDAY = datetime(2026, 6, 21, 20, tzinfo=UTC)  # at the test instance's location, San Diego

settings.register_profile(
    "quick",
    max_examples=60,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")

for name in (
    "homeassistant",
    "pytest_homeassistant_custom_component",
    "serialx",
    "sqlalchemy.engine",
    "tmodbus",
):
    logging.getLogger(name).setLevel(logging.WARNING)
for name in ("pymodbus", "custom_components"):
    logging.getLogger(name).setLevel(logging.INFO)


@pytest.fixture(autouse=True)
def _environment(request, socket_enabled):
    """Allow loopback sockets and custom integrations, and set up what must precede `hass`."""
    wanted = set(request.fixturenames)
    if "clock" in wanted:
        request.getfixturevalue("clock")
    if "recorder_db_url" in wanted:
        request.getfixturevalue("recorder_db_url")
    if "hass" in wanted:
        request.getfixturevalue("enable_custom_integrations")


class RecorderQueue(queue.Queue):
    """A queue that knows whether its one consumer is waiting with nothing to do."""

    waiting = False

    def get(self, block=True, timeout=None):
        with self.not_empty:
            self.waiting = block
            self.not_empty.wait_for(lambda: self.queue or not block)
            self.waiting = False
        return super().get(block, timeout)

    def is_idle(self):
        with self.mutex:
            return self.waiting and not self.queue


@pytest.fixture(autouse=True)
async def enable_event_loop_debug(request):
    """Keep asyncio's debug mode, which is slow, for the coroutines that run in real time."""
    if iscoroutinefunction(request.function) and "clock" not in request.fixturenames:
        asyncio.get_running_loop().set_debug(True)


@pytest.fixture
async def clock(configure_event_loop, monkeypatch):
    """Run on virtual time from midday, standing still while a recorder works."""
    with FastClock(MIDDAY) as clock:
        real_init = Recorder.__init__

        def init(recorder, *args, **kwargs):
            real_init(recorder, *args, **kwargs)
            recorder._queue = tasks = RecorderQueue()
            clock.wait_for(lambda: recorder.is_alive() and not tasks.is_idle())

        monkeypatch.setattr(Recorder, "__init__", init)
        yield clock


@pytest.fixture
async def rig(clock, hass, tmp_path):
    """Home Assistant on the fast clock, ready for simulated lines."""
    random.seed(0)  # Home Assistant gives each coordinator a random phase.
    rig = Rig(hass, tmp_path)
    async with rig.stack:
        yield rig
        for flow in hass.config_entries.flow.async_progress():
            hass.config_entries.flow.async_abort(flow["flow_id"])
        await hass.async_block_till_done()
        for entry in reversed(hass.config_entries.async_loaded_entries(DOMAIN)):
            await hass.config_entries.async_unload(entry.entry_id)
