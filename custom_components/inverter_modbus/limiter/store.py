"""The limiter's switch and its named limits, across restarts."""

import asyncio
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
import logging
import math
from typing import Any, Self

from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.storage import Store

from ..common.const import DOMAIN, EXPORT_LIMITER
from ..library.control.sources import MANUAL, Request, Requests, lowest
from .const import Kind

_LOGGER = logging.getLogger(__name__)

VERSION = 2
_UNUSABLE = (HomeAssistantError, AttributeError, KeyError, TypeError, ValueError)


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


class _File(Store[dict[str, Any]]):
    def __init__(self, hass: HomeAssistant, key: str) -> None:
        super().__init__(hass, VERSION, key, atomic_writes=True)

    async def _async_migrate_func(
        self, old_major_version: int, old_minor_version: int, old_data: dict[str, Any]
    ) -> dict[str, Any]:
        """Make the one export limit of version 1 the manual one.

        Home Assistant saves whatever this returns, so it raises for anything that is in doubt.
        """
        if old_major_version != 1:
            raise ValueError(f"version {old_major_version}.{old_minor_version}")
        saved = Saved(old_data["enabled"])
        if (watts := old_data["export_limit"]) is not None:
            saved = saved.with_limits(Kind.EXPORT, {MANUAL: Request(_number(watts))})
        return Saved.from_json(saved.as_json()).as_json()


class LimiterStore:
    """Never overwrites a file that it cannot read, but carries on in a spare one beside it.

    The first file may be from a newer release, which will find it as it was left.
    """

    def __init__(self, hass: HomeAssistant, entry_id: str) -> None:
        key = f"{DOMAIN}.{EXPORT_LIMITER}.{entry_id}"
        self._hass = hass
        self._files = _File(hass, key), _File(hass, f"{key}.spare")
        self._file = self._files[0]
        self._saving = asyncio.Lock()

    @property
    def found_unusable(self) -> bool:
        """Whether loading came across a file that it could not use."""
        return self._file is not self._files[0]

    async def async_load(self) -> Saved | None:
        """Return what was saved, or nothing if there is no usable file."""
        for file in self._files:
            self._file = file
            try:
                data = await file.async_load()
                return None if data is None else Saved.from_json(data)
            except _UNUSABLE as err:
                _LOGGER.warning("The file %s cannot be used, and stays as it is: %r", file.key, err)
        self._file.make_read_only()
        return None

    async def async_save(self, saved: Saved) -> None:
        """Save now, even if the caller is cancelled, because the change is already in force."""
        await asyncio.shield(self._hass.async_create_task(self._async_write(saved)))

    async def _async_write(self, saved: Saved) -> None:
        async with self._saving:
            await self._file.async_save(saved.as_json())

    async def async_wait_for_saves(self) -> None:
        """Return once the saves under way have ended, so that a reload finds the last one."""
        async with self._saving:
            pass

    async def async_remove(self) -> None:
        """Delete the limiter's files."""
        for file in self._files:
            await file.async_remove()
