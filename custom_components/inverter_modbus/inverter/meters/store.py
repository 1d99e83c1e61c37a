"""What is remembered about a meter across restarts."""

from dataclasses import asdict
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.util import slugify

from ...common.const import DOMAIN
from ...common.store import StateStore
from ...library.readings.counter import CounterState


class MeterStore(StateStore[dict[str, CounterState]]):
    """The guards of its totals, in one file for each meter."""

    version = 1

    def __init__(self, hass: HomeAssistant, serial: str) -> None:
        super().__init__(hass, f"{DOMAIN}.meter.{slugify(serial)}", {})

    async def async_load(self) -> None:
        """Begin anew where the file is damaged: the totals carry on from the database."""
        await super().async_load()
        if self.is_unreadable:
            await self.async_put_aside()

    def take(self, version: int, data: Any) -> None:
        self.saved = {key: CounterState.from_json(one) for key, one in data["counters"].items()}

    def to_json(self) -> dict[str, Any]:
        return {"counters": {key: asdict(state) for key, state in self.saved.items()}}
