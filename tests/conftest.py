"""Fixtures shared by all tests."""

import asyncio
from datetime import UTC, datetime
import logging
import queue

from homeassistant.components.recorder.core import Recorder
from hypothesis import HealthCheck, settings
import pytest

# Imported before the test plugin mounts its own folder of that name.
import custom_components  # noqa: F401
from simulator.fastclock import FastClock

MIDDAY = datetime(2026, 6, 21, 20, tzinfo=UTC)  # at the test instance's location, San Diego

settings.register_profile(
    "quick",
    max_examples=60,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")

logging.getLogger("sqlalchemy.engine").setLevel(logging.WARNING)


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


@pytest.fixture
async def clock(configure_event_loop, enable_event_loop_debug, monkeypatch):
    """Run on virtual time from midday, standing still while a recorder works."""
    asyncio.get_running_loop().set_debug(False)
    with FastClock(MIDDAY) as clock:
        real_init = Recorder.__init__

        def init(recorder, *args, **kwargs):
            real_init(recorder, *args, **kwargs)
            recorder._queue = tasks = RecorderQueue()
            clock.wait_for(lambda: recorder.is_alive() and not tasks.is_idle())

        monkeypatch.setattr(Recorder, "__init__", init)
        yield clock
