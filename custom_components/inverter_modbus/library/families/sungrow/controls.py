"""How a Sungrow string inverter or a Conext CL36 is limited, started and stopped."""

from ...inverter.controls import (
    Command,
    LimitControl,
    ReactiveControl,
    ReactiveMode,
    Setpoint,
    Write,
    command,
    restore_each,
    steps_in,
)
from ...registers.points import Values

_ENABLED = 0xAA


class _Limit(LimitControl):
    def __init__(self, max_power: float, max_percent: float, keys: tuple[str, ...]) -> None:
        super().__init__(max_power)
        self.keys = keys
        self._rated_power = max_power * 100 / max_percent
        self.step = self._rated_power / 1000

    def in_force(self, values: Values) -> float | None:
        if values.get("limit_switch") is None or values.get("limit_percent") is None:
            return None
        if values["limit_switch"] != _ENABLED:
            return self.max_power
        watts = round(self._full_scale(values) * values["limit_percent"] / 100, 3)
        return self._lowest(watts, values.get("limit_watts"))

    def hold(self, watts: float, baseline: Values, values: Values) -> list[Write]:
        percent = steps_in(watts, self._full_scale(values) / 1000) / 10
        return [Write({"limit_switch": _ENABLED, "limit_percent": percent})]

    def restore(self, baseline: Values) -> list[Write]:
        # The inverter may tie its two limits together, so look at the second one as well.
        both = Write({key: baseline[key] for key in self.keys[:2]})
        return [both, *restore_each(baseline, "limit_watts")]

    def _full_scale(self, values: Values) -> float:
        """Return the watts that 100 % stands for. In overload, the inverter scales it up."""
        return self.max_power if values.get("overload_switch") == _ENABLED else self._rated_power


def limit(
    max_power: float, *, max_percent: float, has_watts: bool, has_overload: bool
) -> LimitControl:
    """Describe the limit of a model whose `max_power` is `max_percent` of its rated power."""
    keys = ["limit_switch", "limit_percent"]
    if has_watts:
        keys.append("limit_watts")
    if has_overload:
        keys.append("overload_switch")
    return _Limit(max_power, max_percent, tuple(keys))


def reactive(*, power_factor_only: bool, has_var: bool) -> ReactiveControl:
    """Describe the reactive modes. `has_var` is whether there is a setpoint in var."""
    modes = {
        "off": ReactiveMode(0x55),
        "power_factor": ReactiveMode(0xA1, Setpoint.POWER_FACTOR, "fixed_power_factor"),
    }
    if not power_factor_only:
        modes |= {
            "reactive_power": ReactiveMode(0xA2, Setpoint.PERCENT, "fixed_reactive_percent"),
            "power_curve": ReactiveMode(0xA3),
            "voltage_curve": ReactiveMode(0xA4),
        }
    return ReactiveControl(modes, rivals=("reactive_power_setpoint",) if has_var else ())


def commands(*, has_emergency_stop: bool) -> dict[str, Command]:
    """Describe start and stop. Only the CL36's guide gives an emergency stop."""
    found = {"start": command("command", 0xCF), "stop": command("command", 0xCE)}
    if has_emergency_stop:
        found["emergency_stop"] = command("command", 0xBB)
    return found
