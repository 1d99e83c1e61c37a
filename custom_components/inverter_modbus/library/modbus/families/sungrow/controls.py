"""How a Sungrow string inverter or a Conext CL36 is limited, started and stopped."""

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

_ENABLED, _DISABLED = 0xAA, 0x55


class _Limit(LimitControl):
    # Only the "permanent" option at its display makes it store a limit.
    volatile_as_delivered = True

    def __init__(
        self,
        max_power: float,
        max_percent: float,
        overload_percent: float,
        keys: tuple[str, ...],
        highest_watts: float | None,
    ) -> None:
        super().__init__(max_power)
        self.keys = keys
        self._highest_watts = highest_watts or steps_in(max_power, 100) * 100
        self._rated_power = max_power * 100 / max_percent
        self._overload_power = max_power * (overload_percent / max_percent)
        self.step = self._rated_power / 1000

    def caps(self, values: Values) -> dict[str, float] | None:
        if values.get("limit_switch") is None or values.get("limit_percent") is None:
            return None
        if values["limit_switch"] not in (_ENABLED, _DISABLED) and not values.get("ac_power", 1):
            return None  # A dongle reads 0 until it has fetched a value, which may be a cap.
        if values["limit_switch"] != _ENABLED:
            return {}
        watts = round(self._full_scale(values) * values["limit_percent"] / 100, 3)
        twin = values.get("limit_watts")
        if twin == self._highest_watts:
            twin = max(twin, self.max_power)  # It can go no higher, so nobody has set a cap.
        return known(limit_percent=watts, limit_watts=twin)

    def hold(self, watts: float, values: Values, options: HoldOptions) -> list[Write]:
        percent = steps_in(watts, self._full_scale(values) / 1000) / 10
        writes = [Write({"limit_switch": _ENABLED, "limit_percent": percent})]
        twin, highest = values.get("limit_watts"), self._highest_watts
        if values.get("limit_switch") != _ENABLED:
            # A value in the second register is dormant now, and our switch would wake it.
            if twin is not None and twin < highest:
                writes.insert(0, Write({"limit_watts": highest}, needs_mode=True))
        elif options.lift and self._is_in_the_way("limit_watts", "limit_percent", watts, values):
            writes.insert(0, Write({"limit_watts": min(highest, steps_over(watts, 100) * 100)}))
        return writes

    def restore(self, found: Values, values: Values) -> list[Write]:
        if found["limit_switch"] not in (_ENABLED, _DISABLED):
            # A dongle reads 0 for what it does not pass on, and the inverter would refuse that.
            found = {**found, "limit_switch": _DISABLED}
        own = [Write({key: found[key] for key in self.keys[:2]}, needs_mode=True)]
        caps, level = self.caps(found) or {}, self.level(found) or 0
        if level < min(self.max_power, caps.get("limit_percent", 0)):
            # Under a cap in kW, the percentage goes to that cap: the later write may win.
            own = super().restore(found, values)
        if found["limit_switch"] == _ENABLED:
            return [*own, *restore_each(found, "limit_watts")]
        # A dormant value goes back while it is still taken, unless it would stop the inverter.
        return [*(restore_each(found, "limit_watts") if found.get("limit_watts") else ()), *own]

    def _full_scale(self, values: Values) -> float:
        """Return the watts that 100 % stands for. In overload, the inverter scales it up."""
        in_overload = values.get("overload_switch") == _ENABLED
        return self._overload_power if in_overload else self._rated_power


def limit(
    max_power: float,
    *,
    max_percent: float,
    has_watts: bool,
    has_overload: bool,
    overload_percent: float | None = None,
    highest_watts: float | None = None,
) -> LimitControl:
    """Describe the limit of a model whose `max_power` is `max_percent` of its rated power.

    `highest_watts` is where the register in kW ends, if that is below `max_power`.
    """
    keys = ["limit_switch", "limit_percent"]
    if has_watts:
        keys.append("limit_watts")
    if has_overload:
        keys.append("overload_switch")
    return _Limit(
        max_power, max_percent, overload_percent or max_percent, tuple(keys), highest_watts
    )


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
    return ReactiveControl(modes, {"reactive_power_setpoint": "reactive_power"} if has_var else {})


def commands(*, has_emergency_stop: bool) -> dict[str, Command]:
    """Describe start and stop. Only the CL36's guide gives an emergency stop."""
    found = {"start": command("command", 0xCF), "stop": command("command", 0xCE)}
    if has_emergency_stop:
        found["emergency_stop"] = command("command", 0xBB)
    return found
