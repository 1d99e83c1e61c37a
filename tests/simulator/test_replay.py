"""Replayed files and the command line."""

import json
from pathlib import Path
import re
import signal
import subprocess
import sys

from pymodbus.client import ModbusSerialClient
import pytest

from simulator import Replay, ReplayError

ROOT = Path(__file__).parents[2]


def download(model="conext_cl36", **changes):
    registers = {"holding": {"5006": 170}, "input": {"5000": 360}, "coil": {"1000": 0}}
    data = {"format": 1, "model": model, "unit_id": 5, "registers": registers}
    return {"home_assistant": {"location_name": "Küche"}, "data": data | changes}


async def test_capture(master):
    bus = await master(Replay({"holding": {"40000": 21365}}))
    assert (await bus.read(40000), await bus.read(40000, 2)) == ([21365], 2)


async def test_download_has_its_family_s_habits(master):
    bus = await master(Replay(download()))
    assert bus.unit == 5
    assert await bus.read(4999, 3, "input") == [0xFFFF, 360, 0xFFFF]
    assert await bus.read(0x13AC, 1, "input") == 2
    assert await bus.write(5006, 0x55, 500) == 0
    assert await bus.read(5006, 2) == [0x55, 500]
    bus.line.devices[0] = Replay(download("conext_tl"))
    assert await bus.read(5006, 2) == 2


async def test_coils_are_read_all_at_once_from_one_saved_coil(master):
    client = (await master(Replay(download("canadian_solar")))).client
    await client.write_coil(1000, True, device_id=5)
    assert (await client.read_coils(1000, count=64, device_id=5)).bits == [True] + [False] * 63


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    path = tmp_path / "download.json"
    path.write_text(json.dumps(download(), ensure_ascii=False), encoding)
    assert Replay.from_file(path).peek("input", 5000) == [360]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not valid JSON at line 1"),
        ("```json", "found '```json'"),
        ('{"holding": {"1": NaN}}', "The value at holding 1 is nan"),
        ("[]", "must be a JSON object"),
        ('{"data": {"entry": {}}}', "There are no registers"),
        ('{"holding": {"1": 65536}}', "The value at holding 1 is 65536"),
        ('{"holding": {"1": 1.5}}', "The value at holding 1 is 1.5"),
        ('{"holding": {"x": 1}}', "An address in \"holding\" is 'x'"),
        ('{"holding": {"1": 1, "1": 2}}', "appears twice"),
        ('{"holding": {"1": 1}, "inputs": {}}', '"inputs" is not one of'),
        (json.dumps(download(format=2)), "reads format 1"),
        (json.dumps(download("other")), "expected one of conext_cl36"),
    ],
)
def test_bad_file(tmp_path, text, message):
    path = tmp_path / "bad.json"
    path.write_text(text)
    with pytest.raises(ReplayError, match=f"bad.json: .*{re.escape(message)}"):
        Replay.from_file(path)


def test_check_command(tmp_path):
    path = tmp_path / "download.json"
    command = [sys.executable, "-m", "simulator", "--replay", path, "--check"]
    missing = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert (missing.returncode, missing.stderr) == (1, f"{path}: No such file or directory\n")
    path.write_text(json.dumps(download()))
    summary = subprocess.check_output(command, cwd=ROOT, text=True)
    assert summary.startswith("Address 5: replay of conext_cl36: 1 holding, 1 input, 1 coil")


def test_command_serves_until_interrupted(tmp_path):
    path = tmp_path / "tty"
    command = [sys.executable, "-m", "simulator", "--pty", path]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert any(str(path) in line for line in process.stdout)
            with ModbusSerialClient(str(path), baudrate=9600) as client:
                assert client.read_holding_registers(32001, device_id=3).registers == [27]
        finally:
            process.send_signal(signal.SIGINT)
    assert (process.returncode, path.is_symlink()) == (0, False)
