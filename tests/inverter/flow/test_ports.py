"""The name under which a serial port is stored."""

import os
from pathlib import Path
from unittest.mock import patch

from homeassistant.components import usb
import pytest

from custom_components.inverter_modbus.inverter.flow import ports
from simulator import ConextCL36

from .steps import reconfigure


class Udev:
    """Names adapters as Linux does: where two have one name by id, the later one gets it."""

    def __init__(self, folder):
        self.by_id, self.by_path = folder / "by-id", folder / "by-path"
        self.by_id.mkdir()
        self.by_path.mkdir()
        self._serials = {}

    def plug(self, rig, serial=None):
        """Make the newest line an adapter, and return its port and its names by id and by path."""
        port = os.path.realpath(rig.fields["device"])
        by_id, by_path = self.by_id / f"usb-{serial}", self.by_path / f"usb-0:{len(self._serials)}"
        by_id.unlink(missing_ok=True)
        by_id.symlink_to(port)
        by_path.symlink_to(port)
        self._serials[port] = serial
        return port, str(by_id), str(by_path)

    def name(self, port):
        return next((str(n) for n in self.by_id.iterdir() if n.resolve() == Path(port)), port)

    def scan(self):
        same = {"vid": "1A86", "pid": "7523", "manufacturer": None, "description": "USB Serial"}
        return [
            usb.USBDevice(device=self.name(port), serial_number=serial, **same)
            for port, serial in self._serials.items()
        ]


@pytest.fixture
def udev(tmp_path):
    udev = Udev(tmp_path)
    with (
        patch.object(usb, "scan_serial_ports", udev.scan),
        patch.object(usb, "get_serial_by_id", udev.name),
        patch.object(ports, "BY_PATH", udev.by_path),
    ):
        yield udev


async def test_adapters_with_their_own_names_are_stored_by_id(rig, udev):
    for address in (1, 2):
        await rig.serve(ConextCL36(address))
        port, by_id, by_path = udev.plug(rig, serial=f"A{address}")
        result = await rig.submit(unit_id=address, device=f" {port} ")
        assert result["data"]["device"] == by_id
    assert ports.stable_path(by_path) == by_path


async def test_adapters_with_one_name_are_stored_by_path(rig, udev):
    await rig.serve(ConextCL36(1))
    first_port, _, first_path = udev.plug(rig)
    await rig.serve(ConextCL36(2))
    _, by_id, second_path = udev.plug(rig)

    assert (await rig.submit(unit_id=1, device=first_port))["data"]["device"] == first_path
    assert (await rig.submit(unit_id=2, device=by_id))["data"]["device"] == second_path
    Path(second_path).unlink()
    assert ports.stable_path(by_id) == by_id


@pytest.mark.parametrize("twin_has_the_name", [True, False])
async def test_reconfigure_moves_an_entry_off_a_name_that_two_have(rig, udev, twin_has_the_name):
    await rig.serve(ConextCL36(1))
    port, by_id, by_path = udev.plug(rig)
    inverter = await rig.add(rig.line.devices[0])
    assert inverter.entry.data["device"] == by_id
    await rig.serve(ConextCL36(2))
    udev.plug(rig)
    if not twin_has_the_name:
        Path(by_id).unlink()
        Path(by_id).symlink_to(port)

    await reconfigure(rig, inverter, unit_id=1, device=port)
    assert (inverter.entry.data["device"], inverter.state("status")) == (by_path, "running")
