"""A short soak meets every target, and its audit can fail."""

import asyncio
from pathlib import Path
import subprocess
import sys

import pytest

from devtools.soak.audit import Audit
from simulator import ConextCL36, Write


@pytest.mark.timeout(900)
def test_two_days():
    command = [sys.executable, "-m", "devtools.soak", "--days", "2", "--seed", "2"]
    run = subprocess.run(
        command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=False
    )
    assert (run.returncode, run.stderr) == (0, ""), run.stdout


async def test_audit_notices_what_it_looks_for(clock):
    device = ConextCL36()
    audit = Audit(device, cap=36000, step=1, memory=120)
    audit.observe()
    for key, state in (("ac_power", "28800"), ("energy_total", "12345"), ("frequency", "50.0")):
        audit.published(key, state)
    assert audit.wrong == []

    for key, state in (("ac_power", "2880"), ("energy_total", "0"), ("frequency", "41.5")):
        audit.published(key, state)
    device.writes.append(Write(0, 6, 0x138D, (0xCE,), broadcast=False, accepted=True))
    audit.tick(home_is_up=True)
    audit.request, audit.may_write = 1000, True
    for _ in range(2):
        audit.tick(home_is_up=True)
        await asyncio.sleep(30)
    assert (len(audit.wrong), len(audit.unasked), audit.longest_lapse) == (3, 1, 30)
