"""Entities that are one row of a table. Those of a register table are in `points.py`."""

from collections.abc import Awaitable, Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from homeassistant.components.binary_sensor import BinarySensorEntity, BinarySensorEntityDescription
from homeassistant.components.button import ButtonEntity, ButtonEntityDescription
from homeassistant.components.sensor import SensorEntity, SensorEntityDescription
from homeassistant.helpers.entity import EntityDescription

from ..readings import PolledKeys
from ..runtime import InverterRuntime
from .base import InverterEntity


@dataclass(frozen=True, kw_only=True)
class Description[R: InverterRuntime](EntityDescription):
    """What the rows of all platforms say."""

    exists_fn: Callable[[R], bool] = lambda _: True
    polled_keys: PolledKeys | None = None
    always_available: bool = False
    attributes_fn: Callable[[R], dict[str, Any] | None] = lambda _: None


@dataclass(frozen=True, kw_only=True)
class SensorDescription[R: InverterRuntime](Description[R], SensorEntityDescription):
    """A sensor whose every change is published at once."""

    value_fn: Callable[[R], str | None]


@dataclass(frozen=True, kw_only=True)
class BinarySensorDescription[R: InverterRuntime](Description[R], BinarySensorEntityDescription):
    """A binary sensor."""

    is_on_fn: Callable[[R], bool | None]


@dataclass(frozen=True, kw_only=True)
class ButtonDescription[R: InverterRuntime](Description[R], ButtonEntityDescription):
    """A button."""

    press_fn: Callable[[R], Awaitable[None]]


class DescribedEntity[R: InverterRuntime](InverterEntity[R]):
    """Takes all from its row."""

    entity_description: Description[R]

    def __init__(self, runtime: R, description: Description[R]) -> None:
        super().__init__(runtime, description.key, description.polled_keys)
        self.entity_description = description
        self._always_available = description.always_available

    @classmethod
    def each(cls, runtime: R, table: Iterable[Description[R]]) -> Iterator[DescribedEntity[R]]:
        """Yield an entity for each row of a table that applies to an inverter."""
        return (cls(runtime, row) for row in table if row.exists_fn(runtime))

    @property
    def extra_state_attributes(self) -> dict[str, Any] | None:
        return self.entity_description.attributes_fn(self.runtime)


class Sensor[R: InverterRuntime](DescribedEntity[R], SensorEntity):
    """Shows a `SensorDescription`."""

    entity_description: SensorDescription[R]
    # An automation that renews its limit moves the end each time.
    _unrecorded_attributes = frozenset({"sources"})

    @property
    def native_value(self) -> str | None:
        return self.entity_description.value_fn(self.runtime)


class BinarySensor[R: InverterRuntime](DescribedEntity[R], BinarySensorEntity):
    """Shows a `BinarySensorDescription`."""

    entity_description: BinarySensorDescription[R]

    @property
    def is_on(self) -> bool | None:
        return self.entity_description.is_on_fn(self.runtime)


class Button[R: InverterRuntime](DescribedEntity[R], ButtonEntity):
    """Carries out a `ButtonDescription`."""

    entity_description: ButtonDescription[R]

    async def async_press(self) -> None:
        await self.entity_description.press_fn(self.runtime)
