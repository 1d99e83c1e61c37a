"""The checks that the other tests expect to find nothing do find something when it is there."""

import pytest

from devtools.hass import ROOT, Hass

from .browser import RAW_TEXT


@pytest.mark.parametrize(
    ("record", "is_ours"),
    [
        ("WARNING (MainThread) [custom_components.inverter_modbus.bus] Late", True),
        ("ERROR (MainThread) [pymodbus.logging] No response", True),
        ("WARNING (MainThread) [loop] Blocking call by custom integration 'inverter_modbus'", True),
        ("ERROR (MainThread) [core] Failed\n  File custom_components/inverter_modbus/a.py", True),
        ("INFO (MainThread) [custom_components.inverter_modbus] Asleep", False),
        (f"ERROR (MainThread) [haffmpeg.core] Failed\n  File {ROOT}/.cache/a.py", False),
    ],
    ids=["warning", "library", "blocking", "traceback", "info", "foreign"],
)
def test_complaints(record, is_ours, tmp_path):
    hass = Hass(tmp_path)
    hass.log_path.write_text(f"2026-06-21 12:00:00.000 {record}\n" * 2)
    assert len(hass.complaints()) == (2 if is_ours else 0)


def test_raw_text():
    page = "Status: meter_stale. Found {product} at /dev/by_id, LCD_V11, for sensor.ac_power"
    assert RAW_TEXT.findall(page) == ["meter_stale", "{product}"]
