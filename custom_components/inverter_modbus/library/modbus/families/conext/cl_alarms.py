"""The Conext CL's alarm codes, by class."""

from ...device.states import Alarm

TOO_LITTLE_LIGHT = 2631
# These are normal at dawn and dusk.
HARMLESS = frozenset({0, TOO_LITTLE_LIGHT, 4656, 4657, 4700})
_CLASSES = {
    "service": {
        10: "AC relay faulty",
        31: "AC current sensor faulty",
        32: "AC temperature sensor faulty",
        33: "DC temperature sensor faulty",
        47: "AC voltage sensor faulty",
        131: "Efficiency too low",
        203: "DC side failed to start",
        204: "DC side failed its self-test",
        205: "AC side failed to start",
        206: "AC side failed its self-test",
        701: "DC injected into the grid",
        **dict.fromkeys((702, 708), "Residual-current monitor faulty"),
        703: "Arc interrupter faulty",
        704: "Arc detector failed its self-test",
        705: "PV polarity reversed",
        706: "Sudden DC injected into the grid",
        709: "Arc detected",
        **dict.fromkeys(range(710, 714), "Configuration faulty"),
        714: "Power module faulty",
    },
    "error": {
        **dict.fromkeys((2018, 2101, 2102), "Internal communication disturbed"),
        2060: "Too cold",
        2061: "AC modules too hot",
        2062: "DC modules too hot",
        **dict.fromkeys((2411, 2460), "AC current too high"),
        2605: "PV1 voltage too high",
        2606: "PV2 voltage too high",
        2616: "Insulation resistance too low",
        2624: "Current too high on both PV inputs",
        2631: "PV voltage too low",
        2633: "PV1 current too high",
        2634: "PV2 current too high",
        **dict.fromkeys((2646, 2647), "Residual current too high"),
        2648: "Efficiency too low",
    },
    "grid": {
        **dict.fromkeys((2401, 2416), "Grid frequency too low"),
        **dict.fromkeys((2402, 2417), "Grid frequency too high"),
        **dict.fromkeys((2406, 2408, 2418), "Grid voltage too low"),
        **dict.fromkeys((2407, 2410, 2419), "Grid voltage too high"),
        2415: "Mean grid voltage too high",
        2450: "No grid",
    },
    "warning": {
        4003: "Fan worn",
        4004: "Cooling lost",
        4061: "Surroundings hot",
        4065: "DC module 1 hot",
        4066: "DC module 2 hot",
        4068: "DC module 1 tripped on heat",
        4069: "DC module 2 tripped on heat",
        4656: "PV1 voltage low",
        4657: "PV2 voltage low",
        4660: "AC module hot",
        4661: "PV1 surge protector needs attention",
        4662: "PV2 surge protector needs attention",
        4663: "AC surge protector needs attention",
        4680: "Date invalid",
        4700: "Power low",
    },
    "internal": {
        7000: "Communication processor faulty",
        8000: "AC processor faulty",
        9000: "DC processor faulty",
    },
}
_ALARMS = {
    code: Alarm(str(code), meaning, severity)
    for severity, meanings in _CLASSES.items()
    for code, meaning in meanings.items()
}


def alarm(code: int) -> Alarm:
    """Return the alarm for a code, known or not."""
    return _ALARMS.get(code) or Alarm(str(code))
