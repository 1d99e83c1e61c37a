"""Named limits on an inverter or an export limiter, and an inverter's baseline."""

from dataclasses import dataclass
from datetime import timedelta
import math
import time
from typing import Any

from homeassistant.const import ATTR_DEVICE_ID
from homeassistant.core import ServiceCall
from homeassistant.helpers import config_validation as cv

from ..common.errors import invalid, translated_errors
from ..common.schema import vol
from ..inverter.runtime import InverterRuntime
from ..library.control import baseline
from ..library.control.sources import source_name
from ..library.modbus.registers import Range
from .action import Action, Data, find_target

_LONGEST = timedelta(days=366)
_EXPORT, _PRODUCTION = "export", "production"
# The values are checked by the actions, so that a mistake gets a translated message.
_SOURCE = {
    vol.Required("source"): cv.string,
    vol.Optional("kind"): cv.string,
    vol.Optional("keep_trying", default=False): cv.boolean,
}


@dataclass(frozen=True)
class _LimitAction(Action):
    """An action that a limiter takes too."""

    async def handle(self, call: ServiceCall) -> None:
        target = find_target(call.hass, call.data[ATTR_DEVICE_ID])
        with translated_errors():
            await self.run(target, call.data)


async def set_limit(target: Any, data: Data) -> None:
    """Set one source's limit."""
    source, kind, ends_at = source_name(data["source"]), _kind(target, data), _ends_at(data)
    watts, percent = _number(data, "watts"), _number(data, "percent")
    if (watts is None) == (percent is None):
        raise invalid("watts_or_percent")
    if not isinstance(target, InverterRuntime):
        await target.async_set_limit(source, kind, watts=watts, percent=percent, ends_at=ends_at)
    else:
        async with target.control.call() as controller:
            await controller.set_limit(source, _watts(target, percent, watts), ends_at)


async def release_limit(target: Any, data: Data) -> None:
    """End one source's limit."""
    source, kind = source_name(data["source"]), _kind(target, data)
    if isinstance(target, InverterRuntime):
        async with target.control.call() as controller:
            await controller.set_limit(source, None)
    else:
        await target.async_release_limit(source, kind)


async def set_baseline(target: Any, data: Data) -> None:
    """Make a percentage the inverter's own cap."""
    if not isinstance(target, InverterRuntime):
        raise invalid("not_an_inverter")
    watts = _watts(target, _number(data, "percent"), None)
    async with target.control.call() as controller:
        await controller.change_baseline(lambda old: baseline.chosen(old, watts))


def _kind(target: Any, data: Data) -> str:
    """Return what is limited. An inverter knows nothing of export."""
    kinds = (_PRODUCTION,) if isinstance(target, InverterRuntime) else (_EXPORT, _PRODUCTION)
    if (kind := str(data.get("kind", kinds[0]))) not in kinds:
        raise invalid("invalid_kind", allowed=", ".join(kinds))
    return kind


def _watts(runtime: InverterRuntime, percent: float | None, watts: float | None) -> float:
    if (limit := runtime.control.view.limit) is None:
        raise invalid("not_supported")
    if watts is not None:
        return watts
    if percent is None:
        raise invalid("not_a_number", name="percent")
    Range(0, 100).check("percent", percent)
    return limit.max_power * percent / 100


def _number(data: Data, name: str) -> float | None:
    if (value := data.get(name)) is None:
        return None
    try:
        number = float(value)
    except TypeError, ValueError:
        number = math.nan
    if isinstance(value, bool) or not math.isfinite(number):
        raise invalid("not_a_number", name=name)
    return number


def _ends_at(data: Data) -> float | None:
    if data.get("duration") is None:
        return None
    try:
        duration: timedelta = cv.time_period(data["duration"])
    except (vol.Invalid, OverflowError, ValueError) as err:
        raise invalid("invalid_duration") from err
    if not timedelta(0) < duration <= _LONGEST:
        raise invalid("invalid_duration")
    return time.time() + duration.total_seconds()


ACTIONS = (
    _LimitAction(
        set_limit,
        {**_SOURCE, **{vol.Optional(name): object for name in ("watts", "percent", "duration")}},
    ),
    _LimitAction(release_limit, _SOURCE),
    _LimitAction(set_baseline, {vol.Required("percent"): object}, admin=True),
)
