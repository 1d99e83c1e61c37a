"""Choose the name under which a serial port is stored."""

from dataclasses import replace
import os
from pathlib import Path

from homeassistant.components import usb

BY_PATH = Path("/dev/serial/by-path")


def stable_path(device: str) -> str:
    """Return the name that a USB adapter keeps when it is plugged in again. This blocks.

    The name by id is made of the adapter's make and serial number. Cheap adapters all have the
    same, and it then leads to whichever came last. Those are named by their USB socket instead.
    """
    if "://" in device or Path(device).parent == BY_PATH:
        return device
    port = os.path.realpath(device)
    if _has_twin(port):
        names = (str(path) for path in sorted(BY_PATH.glob("*")))
        return next((name for name in names if os.path.realpath(name) == port), device)
    by_id = usb.get_serial_by_id(port)
    return device if by_id == port else by_id


def _has_twin(port: str) -> bool:
    """Return whether another USB adapter describes itself exactly as the one at this port does."""
    adapters = {
        os.path.realpath(adapter.device): replace(
            adapter, device="", resolved_device=None, bcd_device=None
        )
        for adapter in usb.scan_serial_ports()
        if isinstance(adapter, usb.USBDevice)
    }
    return adapters.pop(port, None) in adapters.values()
