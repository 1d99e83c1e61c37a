"""The power limit and start/stop of a SunSpec inverter, in model 123 or 704."""

from collections.abc import Mapping, Set as AbstractSet
from dataclasses import dataclass, replace

from ...inverter.controls import Command, LimitControl, Write, command, restore_each, steps_in
from ...inverter.identity import Identity
from ...registers.points import Derived, Values, derived


@dataclass(frozen=True, slots=True)
class Controls:
    """What an inverter can be told, and the points that show the result."""

    limit: LimitControl | None
    commands: Mapping[str, Command]
    points: list[Derived]


def build_controls(
    identity: Identity, max_power: float, keys: AbstractSet[str], limit_model: int | None
) -> Controls:
    """Return the controls of an inverter that has the points in `keys`.

    `max_power` is what the inverter takes as 100 %, and `limit_model` is 123, 704 or nothing.
    """
    limit = _Limit(max_power, identity.traits["limit_scale"] or 0) if limit_model else None
    if "connected" not in keys:
        return Controls(limit, {}, [])
    stop = replace(command("connected", 0), lifetime_key="connect_revert_time")
    run = derived("run", None, ["connected"], {0: False, 1: True}.get)
    return Controls(limit, {"start": command("connected", 1), "stop": stop}, [run])


class _Limit(LimitControl):
    keys = ("limit_switch", "limit_percent", "limit_revert_time", "limit_scale")

    def __init__(self, max_power: float, exponent: int) -> None:
        super().__init__(max_power)
        self.step = max_power * 10.0**exponent / 100

    def in_force(self, values: Values) -> float | None:
        match values.get("limit_switch"), values.get("limit_percent"):
            case 0, _:
                return self.max_power
            case 1, int() | float() as percent:
                return self._lowest(self._of_percent(percent))
        return None

    def hold(self, watts: float, baseline: Values, values: Values) -> list[Write]:
        step = 10.0 ** min(2, max(-4, values.get("limit_scale") or 0))
        percent = round(steps_in(watts, self.max_power * step / 100) * step, 4)
        # A setting that reverts by itself is meant to be repeated, so it is not stored.
        lifetime = values.get("limit_revert_time") or None
        return [
            Write({key: value}, stored=lifetime is None, lifetime=lifetime)
            for key, value in (("limit_percent", percent), ("limit_switch", 1))
        ]

    def restore(self, baseline: Values) -> list[Write]:
        keys = self.keys[:2]
        return restore_each(baseline, *(reversed(keys) if baseline["limit_switch"] else keys))
