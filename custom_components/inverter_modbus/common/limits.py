"""Named limits, as the actions, entities and repairs of both kinds of entry see them."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from homeassistant.core import CALLBACK_TYPE, HomeAssistant
from homeassistant.util import dt as dt_util

from ..library.control.sources import EXPORT_LIMITER, Requests
from ..library.export import Kind
from .automations import find_automation


@dataclass(frozen=True, slots=True)
class NamedLimit:
    """What one source asks for."""

    source: str
    kind: Kind
    watts: float
    #: In Unix seconds.
    ends_at: float | None = None
    #: The automation that has set it, if one has: see `automations.py`.
    set_by: str | None = None

    @property
    def is_share(self) -> bool:
        """Whether it is an export limiter's share, which moves every few seconds."""
        return self.source == EXPORT_LIMITER


class NamedLimits(Protocol):
    """The limits of one entry, whose runtime data has them as `named_limits`.

    All that goes wrong is raised as a translated error.
    """

    @property
    def kinds(self) -> tuple[Kind, ...]:
        """The kinds of limit that it takes. The first is the default."""

    @property
    def standing(self) -> list[NamedLimit]:
        """The limits that stand now."""

    def remark(self, hass: HomeAssistant) -> str | None:
        """Return in words why the lowest of them is not what holds, if it is not."""

    def watts_of(self, percent: float, kind: Kind) -> float:
        """Return the watts that a percentage means."""

    async def async_set(self, limit: NamedLimit, *, keep_trying: bool = False) -> None:
        """Set a limit, in place of the one of its source and kind."""

    async def async_release(
        self, source: str, kinds: Collection[Kind], *, keep_trying: bool = False
    ) -> None:
        """End a source's limits of these kinds, if it has any."""

    def async_add_listener(self, listener: CALLBACK_TYPE) -> CALLBACK_TYPE:
        """Call a listener after each change, and perhaps more often. Return how to end that."""


def as_limits(requests: Requests, kind: Kind) -> Iterator[NamedLimit]:
    """Yield the requests of one kind as limits."""
    for source, request in requests.items():
        yield NamedLimit(source, kind, request.value, request.ends_at, request.set_by)


def describe(hass: HomeAssistant, limit: NamedLimit) -> dict[str, Any]:
    """Return a limit for templates. A share has no watts: the recorder would keep each change."""
    end = limit.ends_at and dt_util.utc_from_timestamp(round(limit.ends_at)).isoformat()
    described = {"watts": None if limit.is_share else round(limit.watts), "ends_at": end}
    if limit.set_by is None:
        return described
    automation = find_automation(hass, limit.set_by)
    # The blueprints know their limits by the id, which is there before their automation is loaded.
    entity_id = automation and automation.entity_id
    return described | {"automation": entity_id, "automation_id": limit.set_by}


def describe_sources(hass: HomeAssistant, limits: Iterable[NamedLimit]) -> dict[str, Any]:
    """Return the limits of one kind as the attribute of a `limit_source` sensor."""
    return {limit.source: describe(hass, limit) for limit in limits}
