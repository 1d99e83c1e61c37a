"""How a Conext CL or TL is limited, started and stopped."""

from ...device.controls import (
    Command,
    HoldOptions,
    LimitControl,
    ReactiveControl,
    ReactiveMode,
    Setpoint,
    Write,
    command,
    known,
    restore_each,
    steps_in,
    steps_over,
)
from ...registers.points import Values

#: What the CL's command register holds after a stop, if it does not read 0.
STOP = 0x6B43
_START, _RESET = 0x6B44, 0x6B42
_REACTIVE_MODES = {
    "off": ReactiveMode(0),
    "power_factor": ReactiveMode(1, Setpoint.POWER_FACTOR, "fixed_power_factor"),
    "power_curve": ReactiveMode(2),
    "reactive_power": ReactiveMode(3, Setpoint.PERCENT, "fixed_reactive_percent"),
    "voltage_curve": ReactiveMode(4),
}


class _Limit(LimitControl):
    """A limit in steps of 0.1 kW, and on the CL a percentage beside it."""

    def __init__(self, max_power: float, *keys: str) -> None:
        super().__init__(max_power)
        self.keys = keys

    def caps(self, values: Values) -> dict[str, float] | None:
        if (watts := values.get("limit_watts")) is None:
            return None
        return known(limit_watts=watts, limit_percent=self._of_percent(values.get("limit_percent")))

    def hold(self, watts: float, values: Values, options: HoldOptions) -> list[Write]:
        writes = [Write({"limit_watts": steps_in(watts, self.step) * self.step})]
        if options.lift and self._is_in_the_way("limit_percent", "limit_watts", watts, values):
            writes.insert(0, Write({"limit_percent": steps_over(watts, self.max_power / 100)}))
        return writes

    def restore(self, found: Values, values: Values) -> list[Write]:
        # Under a cap in percent, the watts go to that cap and no higher: the later write may win.
        level = self.level(found) or 0
        capped = level < min(self.max_power, found["limit_watts"])
        own = super().restore(found, values) if capped else restore_each(found, "limit_watts")
        return [*own, *restore_each(found, "limit_percent")]


def limit(max_power: float, *, has_percent: bool) -> LimitControl:
    """Describe the limit. The CL has a percentage beside the watts, and the TL has not."""
    return _Limit(max_power, "limit_watts", *(["limit_percent"] if has_percent else []))


def reactive(*, has_twins: bool) -> ReactiveControl:
    """Describe the reactive modes. The TL also takes its setpoints as an angle and in var."""
    twins = {"phase_angle": "power_factor", "reactive_power_setpoint": "reactive_power"}
    return ReactiveControl(_REACTIVE_MODES, twins if has_twins else {})


def commands() -> dict[str, Command]:
    """Describe the CL's commands. None is known for the TL."""
    return {
        "start": command("command", _START),
        "stop": command("command", STOP),
        "reset": command("command", _RESET, answered=False),
    }
