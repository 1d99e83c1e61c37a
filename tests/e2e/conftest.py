"""The simulated line that every end-to-end test uses."""

import pytest

from devtools.demo.plant import BAUDRATE, five_inverters
from simulator import Line


@pytest.fixture
def enable_event_loop_debug():
    """Leave asyncio's debug mode off: the simulator has to answer in real time."""


@pytest.fixture
async def line():
    async with Line(five_inverters(), baudrate=BAUDRATE, paced=True) as line:
        yield line


@pytest.fixture
async def serial_port(line, tmp_path):
    return str(await line.serve_pty(tmp_path / "ttyUSB0"))
