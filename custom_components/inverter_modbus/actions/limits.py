"""Named limits on inverters and export limiters, and an inverter's baseline."""

import asyncio
from collections.abc import Awaitable, Iterable, Mapping
from datetime import timedelta
import math
import time
from typing import Any

from homeassistant.const import ATTR_DEVICE_ID
from homeassistant.core import ServiceCall, ServiceResponse, SupportsResponse
from homeassistant.helpers import config_validation as cv

from ..common.automations import calling_automation
from ..common.errors import invalid, translated_errors
from ..common.limits import NamedLimit, NamedLimits, describe
from ..common.schema import vol
from ..inverter.runtime import InverterRuntime
from ..library.control import baseline
from ..library.control.sources import MANUAL, source_name
from ..library.export import Kind
from ..limiter import Limiter
from .action import Action, Data, find_entry, find_inverter

_LONGEST = timedelta(days=366)


async def set_limit(call: ServiceCall) -> None:
    """Set one source's limit on each device."""
    targets, data = _targets(call).values(), call.data
    source, ends_at = _source(data), _ends_at(data)
    # The owner's own limit is the owner's, whoever types it in.
    set_by = None if source == MANUAL else calling_automation(call)
    wanted = []
    for limits in targets:
        kind = _kinds(limits, data)[0]
        wanted.append(
            (limits, NamedLimit(source, kind, _watts(limits, kind, data), ends_at, set_by))
        )
    await _on_all(
        limits.async_set(limit, keep_trying=data["keep_trying"]) for limits, limit in wanted
    )


async def release_limit(call: ServiceCall) -> ServiceResponse:
    """End one source's limit on each device, and return what has ended and what still stands."""
    targets, data = _targets(call), call.data
    source = _source(data)
    kinds = {device_id: _kinds(limits, data) for device_id, limits in targets.items()}
    released = []
    for device_id, limits in targets.items():
        in_reach = [limit for limit in limits.standing if limit.kind in kinds[device_id]]
        _refuse_near_miss(source, limits, in_reach)
        released += [_listed(call, device_id, x) for x in in_reach if x.source == source]
    await _on_all(
        limits.async_release(source, kinds[device_id], keep_trying=data["keep_trying"])
        for device_id, limits in targets.items()
    )
    standing = [
        _listed(call, device_id, limit)
        for device_id, limits in targets.items()
        for limit in limits.standing
    ]
    response: dict[str, Any] = {"released": released, "standing": standing}
    return response if call.return_response else None


async def set_baseline(call: ServiceCall) -> None:
    """Make a percentage an inverter's own cap."""
    runtime = find_inverter(call)
    if (percent := _number(call.data, "percent")) is None:
        raise invalid("not_a_number", name="percent")
    watts = runtime.named_limits.watts_of(percent, runtime.kind)
    async with runtime.control.call() as controller:
        await controller.change_baseline(lambda old: baseline.chosen(old, watts))


def _targets(call: ServiceCall) -> dict[str, NamedLimits]:
    """Return the limits of each device of a call."""
    targets: dict[str, NamedLimits] = {}
    for device_id in call.data[ATTR_DEVICE_ID]:
        runtime = find_entry(call.hass, device_id).runtime_data
        if not isinstance(runtime, InverterRuntime | Limiter):
            raise invalid("not_an_inverter")
        targets[device_id] = runtime.named_limits
    return targets


async def _on_all(calls: Iterable[Awaitable[None]]) -> None:
    """Raise the first error, but only once all are done: one device must not hold up another."""
    for error in await asyncio.gather(*calls, return_exceptions=True):
        if error is not None:
            raise error


def _refuse_near_miss(source: str, limits: NamedLimits, in_reach: list[NamedLimit]) -> None:
    """Refuse `negative price` while `negative_price` stands.

    Any other name that does not stand is no error, because automations release just in case.
    """
    if any(limit.source == source for limit in limits.standing):
        return
    for limit in in_reach:
        if not limit.is_share and _letters(limit.source) == _letters(source):
            raise invalid("similar_source", source=source, standing=limit.source)


def _letters(name: str) -> str:
    return "".join(character for character in name if character not in " _-")


def _listed(call: ServiceCall, device_id: str, limit: NamedLimit) -> dict[str, Any]:
    names = {"device_id": device_id, "source": limit.source, "kind": limit.kind.value}
    return names | describe(call.hass, limit)


def _source(data: Data) -> str:
    with translated_errors():
        return source_name(data["source"])


def _kinds(limits: NamedLimits, data: Data) -> tuple[Kind, ...]:
    """Return the kind that a call names, or else all that its device has, the default first."""
    if "kind" not in data:
        return limits.kinds
    if data["kind"] not in limits.kinds:
        raise invalid("invalid_kind", allowed=", ".join(limits.kinds))
    return (Kind(data["kind"]),)


def _watts(limits: NamedLimits, kind: Kind, data: Data) -> float:
    watts, percent = _number(data, "watts"), _number(data, "percent")
    if watts is not None and percent is None:
        return watts
    if watts is None and percent is not None:
        return limits.watts_of(percent, kind)
    raise invalid("watts_or_percent")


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
    if (given := data.get("duration")) is None:
        return None
    # Home Assistant would take `true` for one second.
    parts = given.values() if isinstance(given, Mapping) else [given]
    if any(isinstance(part, bool) for part in parts):
        raise invalid("invalid_duration")
    try:
        duration: timedelta = cv.time_period(given)
    except (vol.Invalid, OverflowError, ValueError) as err:
        raise invalid("invalid_duration") from err
    if not timedelta(0) < duration <= _LONGEST:
        raise invalid("invalid_duration")
    return time.time() + duration.total_seconds()


# The values are checked by the actions, so that a mistake gets a translated message.
_SOURCE = {
    vol.Required("source"): cv.string,
    vol.Optional("kind"): cv.string,
    vol.Optional("keep_trying", default=False): cv.boolean,
}
_AMOUNT = {vol.Optional(name): object for name in ("watts", "percent", "duration")}

ACTIONS = (
    Action("set_limit", set_limit, {**_SOURCE, **_AMOUNT}),
    Action("release_limit", release_limit, _SOURCE, response=SupportsResponse.OPTIONAL),
    Action("set_baseline", set_baseline, {vol.Required("percent"): object}, admin=True),
)
