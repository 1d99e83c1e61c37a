"""How a SUN2000 is limited, started and stopped."""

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
from .registers import LIMIT_MODES

COMMAND_LIFETIME = 600.0
_STATE_DELAY = 300.0
_CODES = {name: code for code, name in LIMIT_MODES.items()}


class _Limit(LimitControl):
    """Prefers the remote commands, which wear nothing but lapse to full power."""

    keys = (
        "limit_mode",
        "stored_limit_whole_percent",
        "stored_limit_power",
        "stored_limit_percent",
    )
    restart_keys = ("start_time_seconds",)
    methods = ("auto", "remote_power", "remote_percent", "stored_power", "stored_percent")
    storage_is_known = True

    def __init__(self, max_power: float, method: str | None) -> None:
        super().__init__(max_power)
        self._method = method if method in self.methods else "auto"
        if self._method == "remote_percent":
            self.step = max_power / 100

    def in_force(self, values: Values) -> float | None:
        match LIMIT_MODES.get(values.get("limit_mode", -1)):
            case "off":
                return self.max_power
            case "remote_percent":
                return self._lowest(self._of_percent(values.get("percent_command")))
            case "remote_power":
                return self._lowest(values.get("power_command"))
            case "stored_power" if values.get("stored_limit_power") is not None:
                return self._lowest(values["stored_limit_power"])
            case "stored_percent" if values.get("stored_limit_percent") is not None:
                return self._lowest(
                    self._of_percent(values["stored_limit_percent"]),
                    self._of_percent(values.get("stored_limit_whole_percent")),
                )
        return None

    def hold(self, watts: float, baseline: Values, values: Values) -> list[Write]:
        method = self._method
        if method == "auto":
            # A lapsed command would lift a stored cap, so stay in the mode that holds it.
            capped = (self.in_force(baseline) or 0) < self.max_power
            method = LIMIT_MODES[baseline["limit_mode"]] if capped else "remote_power"
        mode = Write({"limit_mode": _CODES[method]})
        stepped = steps_in(watts, 100) * 100
        if method == "stored_power":
            return [Write({"stored_limit_power": stepped}), mode]
        if method == "stored_percent":
            return [Write({"stored_limit_percent": self._tenths_of_percent(watts)}), mode]
        sent = (
            {"power_command": stepped}
            if method == "remote_power"
            else {"percent_command": steps_in(watts, self.max_power / 100)}
        )
        return [mode, Write(sent, stored=False, lifetime=COMMAND_LIFETIME)]

    def restore(self, baseline: Values) -> list[Write]:
        # In a remote mode our last command would linger for ten minutes.
        lifted: dict[int, Values] = {
            _CODES["remote_power"]: {"power_command": steps_in(self.max_power, 100) * 100},
            _CODES["remote_percent"]: {"percent_command": 100},
        }
        writes = restore_each(baseline, *self.keys[1:], "limit_mode")
        if sent := lifted.get(baseline["limit_mode"]):
            writes.append(Write(sent, stored=False))
        return writes


def limit(max_power: float, method: str | None) -> LimitControl:
    """Describe the limit, sent by the method that the owner chose."""
    return _Limit(max_power, method)


def reactive() -> ReactiveControl:
    """Describe the reactive modes."""
    return ReactiveControl(
        {
            "off": ReactiveMode(0),
            "power_factor": ReactiveMode(
                1, Setpoint.POWER_FACTOR, "power_factor_command", COMMAND_LIFETIME
            ),
            "reactive_power": ReactiveMode(
                6, Setpoint.PERCENT, "reactive_command", COMMAND_LIFETIME
            ),
            "stored_power_factor": ReactiveMode(3, Setpoint.POWER_FACTOR, "fixed_power_factor"),
            "stored_reactive_power": ReactiveMode(2, Setpoint.PERCENT, "fixed_reactive_percent"),
            # This generation's document allows 4 and 5. Only that of V100R001 names them.
            "voltage_curve": ReactiveMode(4),
            "power_curve": ReactiveMode(5),
        }
    )


def commands() -> dict[str, Command]:
    """Describe start and stop, which the state can take minutes to follow."""
    return {
        "start": command("start_command", 0, delay=_STATE_DELAY),
        "stop": command("stop_command", 0, delay=_STATE_DELAY),
    }
