"""The limiter's switch and its named limits, across restarts."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
import math
from typing import Any, Self

from homeassistant.core import HomeAssistant

from ..common.const import DOMAIN, EXPORT_LIMITER
from ..common.store import StateStore
from ..library.control.sources import MANUAL, Request, Requests, lowest
from .const import Kind


@dataclass(frozen=True, slots=True)
class Saved:
    """Whether the limiter is on, and what each source asks of it."""

    enabled: bool = True
    limits: Mapping[Kind, Requests] = field(default_factory=lambda: {kind: {} for kind in Kind})
    #: Whether earlier limits were lost, and the owner has yet to set them again.
    limits_lost: bool = False

    def with_limits(self, kind: Kind, requests: Requests) -> Self:
        """Return a copy in which the limits of one kind are replaced."""
        return replace(self, limits={**self.limits, kind: requests})

    def watts(self, kind: Kind, source: str | None = None) -> float | None:
        """Return one source's limit, or the lowest of all."""
        requests = self.limits[kind]
        source = source or lowest(requests)
        request = requests.get(source) if source else None
        return None if request is None else request.value

    def as_json(self) -> dict[str, Any]:
        """Return version 2 of the stored format."""
        lost = {"limits_lost": True} if self.limits_lost else {}
        return {"enabled": self.enabled, **lost} | {
            kind.value: {source: asdict(request) for source, request in requests.items()}
            for kind, requests in self.limits.items()
        }

    @classmethod
    def from_json(cls, data: Any) -> Self:
        """Read version 2 of the stored format, if all of it makes sense."""
        if not isinstance(data["enabled"], bool):
            raise TypeError(data["enabled"])
        limits = {
            kind: {
                source: Request(
                    _number(request["value"], -math.inf if kind is Kind.EXPORT else 0),
                    None if request["ends_at"] is None else _number(request["ends_at"]),
                    _number(request["made_at"]),
                )
                for source, request in data[kind].items()
            }
            for kind in Kind
        }
        return cls(data["enabled"], limits, bool(data.get("limits_lost")))


def _number(value: Any, low: float = 0) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise TypeError(value)
    if not math.isfinite(value) or value < low:
        raise ValueError(value)
    return value


class LimiterStore(StateStore[Saved]):
    """The file of one limiter."""

    version = 2

    def __init__(self, hass: HomeAssistant, entry_id: str) -> None:
        super().__init__(hass, f"{DOMAIN}.{EXPORT_LIMITER}.{entry_id}", Saved())
        self.is_old = False

    def take(self, version: int, data: Any) -> None:
        """Use all of a file, or nothing. The one export limit of version 1 is the manual one."""
        if version == 1:
            watts = data["export_limit"]
            manual = {} if watts is None else {MANUAL: Request(_number(watts))}
            data = Saved(data["enabled"]).with_limits(Kind.EXPORT, manual).as_json()
        self.saved, self.is_old = Saved.from_json(data), version == 1

    def to_json(self) -> dict[str, Any]:
        """Return version 2."""
        return self.saved.as_json()


async def async_load_store(hass: HomeAssistant, entry_id: str) -> LimiterStore:
    """Return a limiter's store, with what any earlier release has left in it."""
    store = LimiterStore(hass, entry_id)
    await store.async_load()
    if store.is_unreadable:
        spare = _spare(hass, entry_id)
        await spare.async_load()
        if spare.was_found and not spare.is_unreadable:
            store.saved = spare.saved
            if await store.async_put_aside() and await store.async_save():
                await spare.async_remove()
    elif store.is_old:
        await store.async_save()
    return store


async def async_remove_store(hass: HomeAssistant, entry_id: str) -> None:
    """Delete a limiter's files."""
    await LimiterStore(hass, entry_id).async_remove()
    await _spare(hass, entry_id).async_remove()


def _spare(hass: HomeAssistant, entry_id: str) -> LimiterStore:
    """Return the file in which release 0.2.0 carried on if it could not read the first."""
    return LimiterStore(hass, f"{entry_id}.spare")
