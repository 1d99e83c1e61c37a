"""How a SUN2000 is limited, started and stopped."""

from dataclasses import replace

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
from .registers import LIMIT_MODES

COMMAND_LIFETIME = 600.0
_STATE_DELAY = 300.0
_WHOLE_PERCENT = "stored_limit_whole_percent"
_RESTART_KEYS = ("start_time_seconds",)
_CODES = {name: code for code, name in LIMIT_MODES.items()}


class _Limit(LimitControl):
    """Prefers the remote commands, which wear nothing but lapse to full power."""

    keys = (
        "limit_mode",
        "stored_limit_whole_percent",
        "stored_limit_power",
        "stored_limit_percent",
    )
    restart_keys = _RESTART_KEYS
    methods = ("auto", "remote_power", "remote_percent", "stored_power", "stored_percent")
    memory_is_known = True

    def __init__(self, max_power: float, method: str | None) -> None:
        super().__init__(max_power)
        self._method = method if method in self.methods else "auto"
        if self._method == "remote_percent":
            self.step = max_power / 100

    def caps(self, values: Values) -> dict[str, float] | None:
        percent, watts = values.get("stored_limit_percent"), values.get("stored_limit_power")
        match LIMIT_MODES.get(values.get("limit_mode", -1)):
            case "off":
                return {}
            case "remote_percent":
                return known(percent_command=self._of_percent(values.get("percent_command")))
            case "remote_power":
                return known(power_command=values.get("power_command"))
            case "stored_power" if watts is not None:
                return {"stored_limit_power": watts}
            case "stored_percent" if percent is not None:
                return known(
                    stored_limit_percent=self._of_percent(percent),
                    stored_limit_whole_percent=self._of_percent(values.get(_WHOLE_PERCENT)),
                )
        return None

    def hold(self, watts: float, values: Values, options: HoldOptions) -> list[Write]:
        method = self._method
        if options.lasting and method == "auto":
            # A lapsed command would lift a stored cap, so stay in the mode that holds it.
            in_watts = values.get("limit_mode") == _CODES["stored_power"]
            method = "stored_power" if in_watts else "stored_percent"
        writes = self._in_mode("remote_power" if method == "auto" else method, watts)
        in_mode = {**values, "limit_mode": _CODES["stored_percent"]}
        if (
            options.lift
            and method == "stored_percent"
            and self._is_in_the_way(_WHOLE_PERCENT, "stored_limit_percent", watts, in_mode)
        ):
            writes.insert(0, Write({_WHOLE_PERCENT: steps_over(watts, self.max_power / 100)}))
        return writes

    def cap(self, watts: float, values: Values, options: HoldOptions) -> list[Write]:
        return _Limit(self.max_power, "auto").hold(watts, values, replace(options, lasting=True))

    def restore(self, found: Values, values: Values) -> list[Write]:
        mode = LIMIT_MODES[found["limit_mode"]]
        dormant = {
            "stored_power": ["stored_limit_percent"],
            "stored_percent": ["stored_limit_power"],
        }
        others = restore_each(found, *dormant.get(mode, self.keys[2:]))
        others += restore_each(found, _WHOLE_PERCENT)  # Going above a cap may have raised it.
        if mode == "off":
            return [*others, *restore_each(found, "limit_mode")]
        # Of two percentages the later write may win, so ours goes to the lower of them. In a
        # remote mode our last command would linger for ten minutes, so it is lifted.
        return [*others, *self._in_mode(mode, self.level(found) or 0)]

    def _in_mode(self, name: str, watts: float) -> list[Write]:
        mode = Write({"limit_mode": _CODES[name]})
        stepped = steps_in(watts, 100) * 100
        if name == "stored_power":
            return [Write({"stored_limit_power": stepped}, needs_mode=True), mode]
        if name == "stored_percent":
            percent = steps_in(watts, self.max_power / 1000) / 10
            return [Write({"stored_limit_percent": percent}, needs_mode=True), mode]
        sent = (
            {"power_command": stepped}
            if name == "remote_power"
            else {"percent_command": steps_in(watts, self.max_power / 100)}
        )
        return [mode, Write(sent, stored=False, lifetime=COMMAND_LIFETIME)]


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
        },
        restart_keys=_RESTART_KEYS,
    )


def commands() -> dict[str, Command]:
    """Describe start and stop, which the state can take minutes to follow."""
    return {
        "start": command("start_command", 0, delay=_STATE_DELAY),
        "stop": command("stop_command", 0, delay=_STATE_DELAY),
    }
