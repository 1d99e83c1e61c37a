"""The limit of another integration's inverter, described for the control core."""

from ...common.limitable import LimitKind
from ...library.port import POWER, HoldOptions, LimitControl, Values, Write
from .config import ExternalConfig
from .known import UNKNOWN_LIMIT_AGE, Memory
from .scale import Scale

#: The number's value in its own unit, and whether the switch is on.
LIMIT, ENABLE = "limit", "enable"

# A command that goes by radio, as to a micro-inverter, can take this many seconds.
_LATEST_COMMAND = 15.0
# A Hoymiles counts in shares of its rating, so 333 W come back as 332.8 W.
_ROUNDING = 0.01


class NumberLimit(LimitControl):
    """A number, and perhaps a switch without which it has no effect."""

    # Most integrations show a value as soon as they have sent it.
    echoes = True

    def __init__(self, config: ExternalConfig) -> None:
        super().__init__(config.rating)
        known = config.number.known
        self.keys = (LIMIT, ENABLE) if config.switch else (LIMIT,)
        if config.kind is LimitKind.OUTPUT:
            self.output_keys = (POWER,)
            self.shows_late = known.limit_age if known else UNKNOWN_LIMIT_AGE
        else:
            # The output of a hybrid says nothing about what the house exports. So the number is
            # the only witness, and a set point that it does not show counts as lost.
            self.output_keys, self.shows_late = (), 0.0
        self.memory_is_known = known is not None and known.memory is Memory.STORED
        self.volatile_as_delivered = known is not None and known.memory is Memory.VOLATILE
        # Until the number has been seen, nothing is written, and any range will do.
        self.use(config.scale or Scale(0, config.rating / config.unit_watts, 1, config.unit_watts))

    def use(self, scale: Scale) -> None:
        """Take the number's present range and step, which some integrations learn late."""
        self.scale, self.step, self.least = scale, scale.step_watts, scale.least_watts

    def caps(self, values: Values) -> dict[str, float] | None:
        if any(values.get(key) is None for key in self.keys):
            return None
        return {LIMIT: self.scale.watts(values[LIMIT])} if values.get(ENABLE, True) else {}

    def hold(self, watts: float, values: Values, options: HoldOptions) -> list[Write]:
        # The value comes first, or the switch would put the old one in force for a moment.
        enable = [Write({ENABLE: True})] if ENABLE in self.keys else []
        return [Write({LIMIT: self.scale.value_for(watts)}), *enable]

    def restore(self, found: Values, values: Values) -> list[Write]:
        value = Write({LIMIT: self.scale.within_range(found[LIMIT])})
        if ENABLE not in self.keys:
            return [value]
        enable = Write({ENABLE: found[ENABLE]})
        # A value that was switched off may be 0, and must not act on its way back.
        return [value, enable] if found[ENABLE] else [enable, value]

    def rounds_to(self, key: str, written: float, shown: float) -> bool:
        return (
            key == LIMIT
            and abs(written - shown) * self.scale.unit_watts < _ROUNDING * self.max_power
        )

    def delay(self, values: Values) -> float:
        return _LATEST_COMMAND
