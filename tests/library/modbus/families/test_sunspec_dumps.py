"""Every entity that each dump of a real SunSpec inverter produces.

The values were worked out from the dumps' words and the SunSpec Alliance's model definitions,
without the integration's tables.
"""

import pytest

from simulator import Replay
from tests.captures import capture, needs_captures
from tests.rig import log_lines

from .sunspec_helpers import add_with_rating

pytestmark = needs_captures


def phases(name, *values, suffixes=("a", "b", "c")):
    return {f"{name}_{suffix}": value for suffix, value in zip(suffixes, values, strict=False)}


def lines(*values):
    return phases("voltage", *values, suffixes=("ab", "bc", "ca"))


def inputs(*rows):
    """Return the entities of PV inputs, from the amps, volts and watts of each."""
    return {
        f"pv{n}_{name}": value
        for n, row in enumerate(rows, 1)
        for name, value in zip(("current", "voltage", "power"), row, strict=True)
    }


def events(*words):
    return {f"manufacturer_events{n}": word for n, word in enumerate(words, 1) if word is not None}


def ac(power, apparent, reactive, factor, frequency, total):
    keys = ("ac_power", "apparent_power", "reactive_power", "power_factor", "frequency")
    values = (power, apparent, reactive, factor, frequency)
    return dict(zip(keys, values, strict=True)) | {"energy_total": total}


def rated(watts):
    return {"rated_power": watts, "configured_max_power": watts}


def unlimited(watts):
    return {
        "power_limit": watts,
        "power_limit_percent": 100,
        "active_limit": watts,
        "limit_status": "released",
        "limit_source": "none",
        "standing_limits": "none",
        "end_limit": "none",
    }


RUNNING = {"status": "running", "vendor_state": "running", "problem": "off"}

DUMPS = {
    "fronius-ig-plus": (
        ("Fronius", "IG+V11.4", "5.10.0"),
        RUNNING
        | ac(45, 70, 53, 0.642, 60, 76476.022)
        | {"current_sum": 0.28, "current_a": 0.28, "voltage_a": 249}
        | {"dc_current": 0.16, "dc_voltage": 231, "dc_power": 36.96}
        | inputs((0.16, 231, 37))
        | {"manufacturer_state": 4, "product_options": "2.1.18", "run": "on"}
        | events(65538, 196612, 327686, 458760)
        | rated(11400)
        | unlimited(11400),
    ),
    "solaredge-se33k-night": (
        ("SolarEdge", "SE33.3K", "0003.2251"),
        {"status": "standby", "vendor_state": "no_pv", "problem": "off"}
        | ac(0, 0, 0, 0, 59.99, 17129.352)
        | {"current_sum": 0, "dc_current": 0, "dc_voltage": 0, "dc_power": 0}
        | phases("current", 0, 0, 0)
        | phases("voltage", 283.1, 283.4, 279.6)
        | lines(0, 0, 0)
        | inputs((0, 0, 0))
        | {"heat_sink_temperature": 0, "temperature": "unknown", "manufacturer_state": 0}
        | events(1, None, None, 0),
    ),
    # It has the simple limit, and the dump lacks the register with the rating.
    "solaredge-se17k": (
        ("SolarEdge", "SE17K-RW0T0BNN4", "0004.0021.0023"),
        RUNNING
        | ac(865, 904.3, -264, -0.9557, 49.98, 43934.84)
        | {"current_sum": 3.95, "dc_current": 1.1756, "dc_voltage": 746.9, "dc_power": 878.1}
        | phases("current", 1.31, 1.33, 1.3)
        | phases("voltage", 228.9, 230, 227.5)
        | lines(397.6, 396, 395.1)
        | inputs((1.1756, 746.9, 878))
        | {"heat_sink_temperature": 38.88, "temperature": 38.88, "manufacturer_state": 0}
        | {"problem": "off"}
        | unlimited(17000),
    ),
    "sma": (
        ("SMA", "Solar Inverter", "3.11.02.R"),
        RUNNING
        | ac(14470, 14500, 910, -0.998, 49.95, 4418.97)
        | {"current_sum": 61.4, "temperature": 55, "dc_power": 14200}
        | phases("current", 20.5, 20.5, 20.4)
        | phases("voltage", 236.7, 237, 235.9)
        | lines(409.7, 410.9, 408.4)
        | inputs(
            (3.3, 602, 1960),
            (6.2, 396, 2460),
            (5.6, 453, 2550),
            (6.6, 362, 2380),
            (6.6, 363, 2390),
            (6.8, 363, 2460),
        )
        | {"product_options": "9338", "run": "on"}
        | rated(50000)
        | unlimited(50000),
    ),
    "sma-sunny-boy": (
        ("SMA", "SB3.6-1AV-41", "4.01.15.R"),
        RUNNING
        | ac(3680, 3680, 80, -1, 49.99, 30388.53)
        | {"current_sum": 15.1, "current_a": 15.1, "voltage_a": 244, "temperature": 44}
        | inputs((7.3, 301, 2210), (6.6, 242, 1600))
        | {"dc_power": 3810, "run": "on"}
        | rated(3680)
        | unlimited(3680),
    ),
    "sma-sunny-boy-night": (
        ("SMA", "SB3.6-1AV-41", "4.01.15.R"),
        {"status": "asleep", "ac_power": 0, "energy_total": 30847.78}
        | dict.fromkeys(("frequency", "vendor_state", "problem", *rated(3680)), "unavailable")
        | unlimited(3680)
        | {"run": "unknown", "active_limit": "unavailable", "active_alarms": "unavailable"},
    ),
    "fimer-pvs": (
        ("FIMER", "-3Q58-", "2330F"),
        RUNNING
        | ac(141380, 141380, 10, -1, 49.99, 459493)
        | {"current_sum": 320.1, "dc_current": 154.5, "dc_power": 144410}
        | phases("current", 106.7, 106.6, 106.8)
        | phases("voltage", 442.3, 441.6, 441.7)
        | lines(765.6, 764.6, 766)
        | inputs(
            (12.8, 955.5, 12260),
            (12.8, 938.9, 12060),
            (13.0, 942.1, 12230),
            (12.8, 940.5, 12030),
            (12.8, 933.1, 12050),
            (12.7, 935.4, 11920),
            (12.8, 935.8, 12060),
            (12.8, 923.1, 11810),
            (12.9, 931.7, 12080),
            (12.9, 928.5, 11940),
            (12.9, 927.4, 11970),
            (12.9, 931.5, 11980),
        )
        | {"temperature": 53.5, "heat_sink_temperature": 77, "manufacturer_state": 6}
        | {"product_options": "0x055C/0x0B57/", "run": "on"}
        | events(0, 0, 0, 0)
        | rated(185000)
        | unlimited(185000),
    ),
    "kaco-blueplanet": (
        ("KACO new energy", "blueplanet 8.6 TL3 INT", "V5.53"),
        RUNNING
        | ac(4140, 4140, 190, 1, 50.014, 10607.719)
        | {"current_sum": 17.94, "dc_current": 9.51, "dc_voltage": 447.2, "dc_power": 4250}
        | phases("current", 6.04, 5.96, 5.93)
        | phases("voltage", 229.5, 236.6, 236.8)
        | inputs((4.81, 420.9, 2020), (4.71, 474.1, 2230))
        | {"temperature": 53.5, "pv1_temperature": 55, "pv2_temperature": 0}
        | {"manufacturer_state": 4, "product_options": "086L32", "run": "on"}
        | rated(8600)
        | unlimited(8600),
    ),
    # Its one DC port is a battery. Its alarm word has bits 4, 9 and 11 set. Its total
    # is 0, which is never published.
    "outback-700": (
        ("OutBack Power", "OGHI8048A", "1.0.20.3812"),
        RUNNING
        | ac(0, 0, 0, 0, 60, "unknown")
        | {
            "active_alarms": "Disconnected from the grid · Grid frequency too low"
            " · Grid voltage too low"
        }
        | {"problem": "on", "alarm": "raised", "energy_today": "unknown"}
        | {"current_sum": 0, "line_voltage": 240, "phase_voltage": 120}
        | phases("current", 0, 0)
        | phases("voltage", 120.04, 119.96)
        | {"transformer_temperature": 57, "module_temperature": 31}
        | {"dc_current": 0, "dc_power": 0, "product_options": "prototype", "rated_power": 7680}
        | unlimited(7680),
    ),
}
COMMON = {"alarm": None, "active_alarms": "none", "energy_today": 0}
# Only an inverter with two or more inputs has these.
STRINGS = {"dead_strings": "none", "string_problem": "off", "accept_strings": "unknown"}
# These depend on the line, and not on the dump.
TIMINGS = ("error_rate", "line_load", "response_time")


def shown(inverter, key):
    if key == "alarm":
        return inverter.attributes(key).get("event_type")
    state = inverter.state(key)
    try:
        return state if key == "product_options" else float(state)
    except ValueError:
        return state


@pytest.mark.parametrize("name", DUMPS)
async def test_every_entity(rig, caplog, name):
    identity, expected = DUMPS[name]
    device = Replay.from_file(capture(name))
    if name == "solaredge-se17k":
        await rig.serve(device)
        inverter = await add_with_rating(rig, device, 17_000)
    else:
        inverter = await rig.one(device)
    await inverter.enable()

    info = inverter.device
    assert (info.manufacturer, info.model, info.sw_version) == identity
    states = {key: shown(inverter, key) for key in inverter.entities if key not in TIMINGS}
    assert states == COMMON | expected | (STRINGS if "pv2_current" in expected else {})
    assert device.writes == []
    # That capture ends in the middle of model 103.
    expected_line = "refuses" if name == "solaredge-se17k" else "is asleep"
    assert [line for line in log_lines(caplog) if expected_line not in line] == []
