"""Tell the answers that cannot be true, or that mean sleep, by what else came with them."""

from ...device.states import States, Status
from ...registers.points import Values

#: The points that every read of the inverter model includes, so that it can be judged.
WITNESSES = ("ac_power", "frequency", "energy_total", "temperature", "vendor_state")

_PHASE_CURRENTS = ("current_a", "current_b", "current_c")
_VOLTAGES = ("voltage_a", "voltage_ab", "phase_voltage", "line_voltage")
_AC_POWERS = ("ac_power", "apparent_power", "reactive_power")
#: The points that bound the power of an inverter without a rating.
POWER_WITNESSES = ("current_sum", *_PHASE_CURRENTS, *_VOLTAGES, "dc_current", "dc_voltage")
_RARELY_ZERO = (*WITNESSES, *_PHASE_CURRENTS, *_VOLTAGES, "power_factor_reading", "dc_power")
# A wrong scale factor is a factor of ten. A make that gives the current of one phase as the
# total is a factor of three, and is right about its power.
_POWER_MARGIN = 4
_WATTS_OF_ROUNDING = 1000


def is_zero_frame(values: Values, states: States) -> bool:
    """Return whether this is what a data logger sends when its inverter has not answered it.

    An inverter that truly has a fault still knows its total or its temperature.
    """
    return (
        states.status(values["vendor_state"]) is Status.FAULT
        and values["ac_power"] == values["frequency"] == values["temperature"] == 0
        and not values["energy_total"]
    )


def fell_to_zero(before: Values, values: Values) -> bool:
    """Return whether a reading has just become 0, of those that rarely do."""
    return any(before.get(key) and values.get(key) == 0 for key in _RARELY_ZERO)


def is_asleep(values: Values, states: States) -> bool:
    """Return whether the inverter gives no power reading, and no sign of being awake."""
    if "vendor_state" not in values or values["ac_power"] is not None:
        return False
    if values["vendor_state"] is None:
        return not values["frequency"]
    return states.names.get(values["vendor_state"]) == "no_pv"


def impossible_powers(values: Values, states: States) -> list[str]:
    """Return the powers that the currents and voltages of the same answer cannot carry."""
    amps = max(
        abs(values.get("current_sum") or 0),
        sum(abs(values.get(key) or 0) for key in _PHASE_CURRENTS),
    )
    volts = next(filter(None, map(values.get, _VOLTAGES)), 0)
    carried = dict.fromkeys(_AC_POWERS, amps * volts)
    carried["dc_power"] = abs((values.get("dc_current") or 0) * (values.get("dc_voltage") or 0))
    # Some makes send 0 for what they do not measure, so a 0 counts only while they stand still.
    idle = states.status(values["vendor_state"]) is Status.STANDBY and volts > 0
    return [
        key
        for key, watts in carried.items()
        if (watts or (idle and key in _AC_POWERS)) and exceeds(values.get(key) or 0, watts)
    ]


def exceeds(power: float, carried: float) -> bool:
    """Return whether a power is far beyond what currents and voltages come to."""
    return abs(power) > _POWER_MARGIN * carried + _WATTS_OF_ROUNDING
