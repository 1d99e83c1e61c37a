"""Which alarm is raised and which string is dead, in words that any user can read."""

import re

from homeassistant.core import HomeAssistant
from homeassistant.util import slugify

from ...common.words import NOTHING, as_state, look_up, say, say_date
from ...library.modbus.device.states import Alarm
from ..readings import PolledKeys
from ..runtime import ModbusRuntime
from .described import SensorDescription

_NUMBER = re.compile(r"\d+")


def translate(hass: HomeAssistant, prefix: str, english: str) -> str | None:
    """Return an English name from the library in the home's language, if it has a translation.

    Names that differ only in a number share one: `PV2 voltage low` is `pv_n_voltage_low`.
    """
    text = look_up(hass, f"{prefix}_{slugify(_NUMBER.sub(' n ', english))}")
    number = _NUMBER.search(english)
    return text and text.format(n=number and number[0])


def _say_alarm(hass: HomeAssistant, alarm: Alarm) -> str:
    if alarm.meaning is None:
        # A code such as `fault_bit_20` is ours, and means a bit in one of the maker's words.
        return say(hass, "unknown_alarm", code=alarm.code.replace("_", " "))
    meaning = translate(hass, "alarm", alarm.meaning) or alarm.meaning
    # The maker's own number is what its manual and its support go by.
    return f"{meaning} ({alarm.code})" if alarm.code[0].isdigit() else meaning


def _active_alarms(runtime: ModbusRuntime) -> str | None:
    hass, alarms = runtime.readings.hass, runtime.readings.data.get("alarms")
    return None if alarms is None else as_state(hass, [_say_alarm(hass, one) for one in alarms])


def _dead_strings(runtime: ModbusRuntime) -> str | None:
    hass, strings = runtime.readings.hass, runtime.strings
    if strings.is_blind or not strings.is_watching:
        return None
    if (problem := strings.problem) is None:
        return NOTHING
    summary = say(
        hass,
        "dead_strings",
        names=", ".join(translate(hass, "input", name) or name for name in problem.names),
        since=say_date(hass, problem.since.timestamp()),
        percent=round(100 * problem.missing_share),
    )
    return as_state(hass, [summary])


TROUBLES: tuple[SensorDescription[ModbusRuntime], ...] = (
    SensorDescription(
        key="active_alarms",
        polled_keys=PolledKeys(fast=("alarms",)),
        value_fn=_active_alarms,
    ),
    SensorDescription(
        key="dead_strings",
        always_available=True,
        exists_fn=lambda runtime: runtime.strings.is_possible,
        value_fn=_dead_strings,
    ),
)
