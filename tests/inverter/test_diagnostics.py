"""The download is private, and is an inverter to the simulator."""

import asyncio
import json

from homeassistant.helpers.json import json_dumps
import pytest

from custom_components.inverter_modbus.diagnostics import async_get_config_entry_diagnostics
from simulator import FAMILIES, ConextCL36, Fault, Replay
from tests.twins import MODELS


async def download(inverter):
    data = await async_get_config_entry_diagnostics(inverter.hass, inverter.entry)
    return json.loads(json_dumps(data))


def all_bytes(data):
    """Return the download's text, its registers and its frames, as bytes."""
    words = (word for space in data["registers"].values() for word in space.values())
    frames = (f[part] or "" for f in data["frames"] for part in ("request", "reply"))
    return b"|".join(
        (
            json.dumps(data).encode(),
            b"".join(w.to_bytes(2) for w in words),
            *map(bytes.fromhex, frames),
        )
    )


def sensors(inverter):
    moving = ("clock_drift", "calendar_time", "line_load", "error_rate", "response_time")
    return {
        key: inverter.state(key)
        for key, entry in inverter.entities.items()
        if entry.domain != "button" and key not in (*moving, "wiring_box")
    }


@pytest.mark.parametrize("model", MODELS)
async def test_round_trip(rig, tmp_path, model):
    device = FAMILIES[model](serial="SECRET9876543")
    device.sun = 0
    inverter = await rig.one(device, link="tcp")
    await inverter.enable()
    device.sun = 0.6
    data = await download(inverter)
    original = sensors(inverter)

    assert not any(secret in all_bytes(data) for secret in (b"SECRET", b"9876543", b"127.0.0.1"))
    assert data["plan"]["fast"] and data["frames"] and data["line"]["requests"]

    (tmp_path / "report.json").write_text(json.dumps({"data": data}))
    replayed = await rig.one(Replay.from_file(tmp_path / "report.json"))
    await replayed.enable()
    assert replayed.entry.data["model"] == model
    again = sensors(replayed)
    # The guard may still hold back the last watt-hours of the original's total.
    total = float(original.pop("energy_total"))
    assert float(again.pop("energy_total")) == pytest.approx(total, abs=0.01)
    assert again == original


async def test_serial_number_is_removed_wherever_it_lands(rig):
    device = ConextCL36(serial="SECRET9876543")
    inverter = await rig.one(device)
    await inverter.set("power_limit_percent", 50)
    # The SunSpec block holds the serial number too, and so may any damaged reply.
    await inverter.action("read_registers", address=0x9C74, count=16, response=True)
    device.override("input", 0x13A0, device.peek("input", 0x137D, 7))
    rig.line.inject(Fault.DROP)
    await asyncio.sleep(10)

    data = await download(inverter)
    assert not any(s in all_bytes(data) for s in (b"SECRET", rig.fields["device"].encode()))
    assert data["limit"]["in_force"] == 18000
    assert data["line"]["timeouts"] == 1
