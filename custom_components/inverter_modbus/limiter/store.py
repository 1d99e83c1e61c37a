"""The limiter's switch and its named limits, across restarts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
import math
from typing import Any, Self

from homeassistant.core import HomeAssistant

from ..common.const import DOMAIN, EXPORT_LIMITER
from ..common.limits import NamedLimit, as_limits
from ..common.store import StateStore
from ..library.control.sources import MANUAL, Request, Requests, limits_from_json, lowest, to_json
from ..library.export import Kind
from ..library.readings.saved_numbers import number


@dataclass(frozen=True, slots=True)
class SavedLimiter:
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

    def in_force(self, kind: Kind) -> float | None:
        """Return the lowest limit of a kind, unless the limiter is switched off."""
        return self.watts(kind) if self.enabled else None

    def of_kind(self, kind: Kind) -> Iterator[NamedLimit]:
        """Yield the limits of one kind."""
        return as_limits(self.limits[kind], kind)

    def as_json(self, *, exact: bool = False) -> dict[str, Any]:
        """Return the present version of the file's format."""
        lost = {"limits_lost": True} if self.limits_lost else {}
        limits = {kind.value: to_json(self.limits[kind], exact=exact) for kind in Kind}
        return {"enabled": self.enabled, **lost, **limits}

    @classmethod
    def from_json(cls, data: Any) -> Self:
        """Read version 2 or 3, if all of it makes sense. Version 3 says who has set a limit."""
        if not isinstance(data["enabled"], bool):
            raise TypeError(data["enabled"])
        limits = {
            Kind.EXPORT: limits_from_json(data[Kind.EXPORT], least=-math.inf),
            Kind.PRODUCTION: limits_from_json(data[Kind.PRODUCTION]),
        }
        return cls(data["enabled"], limits, bool(data.get("limits_lost")))


class LimiterStore(StateStore[SavedLimiter]):
    """The file of one limiter."""

    version = 3

    def __init__(self, hass: HomeAssistant, entry_id: str) -> None:
        super().__init__(hass, f"{DOMAIN}.{EXPORT_LIMITER}.{entry_id}", SavedLimiter())
        #: Whether to save the ends of limits that are often renewed as they are, not later.
        self.is_exact = False

    def take(self, version: int, data: Any) -> None:
        """Use all of a file, or nothing. The one export limit of version 1 is the manual one."""
        if version == 1:
            watts = data["export_limit"]
            manual = {} if watts is None else {MANUAL: Request(number(watts, 0))}
            data = SavedLimiter(data["enabled"]).with_limits(Kind.EXPORT, manual).as_json()
        self.saved = SavedLimiter.from_json(data)

    def to_json(self) -> dict[str, Any]:
        """Return the present version."""
        return self.saved.as_json(exact=self.is_exact)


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
    elif store.was_found and store.is_behind:
        await store.async_save()
    return store


async def async_remove_store(hass: HomeAssistant, entry_id: str) -> None:
    """Delete a limiter's files."""
    await LimiterStore(hass, entry_id).async_remove()
    await _spare(hass, entry_id).async_remove()


def _spare(hass: HomeAssistant, entry_id: str) -> LimiterStore:
    """Return the file in which release 0.2.0 carried on if it could not read the first."""
    return LimiterStore(hass, f"{entry_id}.spare")
