"""What an entry stores about an inverter of another integration."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Final, Self

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_TYPE
from homeassistant.core import HomeAssistant

from ...common.const import CONF_MAX_POWER, CONF_VOLATILE_LIMIT, DOMAIN, ENTITIES
from ...common.limitable import LimitKind
from ...limiter.const import CONF_LIMIT_KIND
from ..store import InverterStore
from .entity import ExternalEntity, LimitNumber, watts_of_unit
from .scale import Scale

CONF_ENABLE_ENTITY: Final = "enable_entity"
CONF_LIMIT_ENTITY: Final = "limit_entity"
CONF_POWER_ENTITY: Final = "power_entity"
_LIMIT_UNIT: Final = "limit_unit"
# A sensor beyond this many times the rating shows a marker for no value, such as 65535.
_MOST_OUTPUT = 3.0


@dataclass(frozen=True, slots=True, kw_only=True)
class ExternalConfig:
    """The owner's answers."""

    number: LimitNumber
    sensor: ExternalEntity
    switch: ExternalEntity | None
    #: The number's unit when it was chosen. Saved values count in it.
    unit: str
    kind: LimitKind
    rating: float
    is_volatile: bool

    @classmethod
    def from_entry(cls, hass: HomeAssistant, entry: ConfigEntry) -> Self:
        """Return what was stored."""
        data, switch = entry.data, entry.data.get(CONF_ENABLE_ENTITY)
        return cls(
            number=LimitNumber(hass, data[CONF_LIMIT_ENTITY]),
            sensor=ExternalEntity(hass, data[CONF_POWER_ENTITY]),
            switch=ExternalEntity(hass, switch) if switch else None,
            unit=data[_LIMIT_UNIT],
            kind=LimitKind(data[CONF_LIMIT_KIND]),
            rating=entry.options[CONF_MAX_POWER],
            is_volatile=entry.options[CONF_VOLATILE_LIMIT],
        )

    @classmethod
    def from_form(cls, number: LimitNumber, form: Mapping[str, Any]) -> Self:
        """Return what was entered for this number."""
        hass, switch = number.hass, form.get(CONF_ENABLE_ENTITY)
        return cls(
            number=number,
            sensor=ExternalEntity.from_entity_id(hass, form[CONF_POWER_ENTITY]),
            switch=ExternalEntity.from_entity_id(hass, switch) if switch else None,
            unit=number.unit or "",
            kind=LimitKind(form[CONF_LIMIT_KIND]),
            rating=form[CONF_MAX_POWER],
            is_volatile=form[CONF_VOLATILE_LIMIT],
        )

    @property
    def entities(self) -> dict[str, ExternalEntity]:
        """Return the entities, by the names of their fields."""
        switch = {CONF_ENABLE_ENTITY: self.switch} if self.switch else {}
        return {CONF_LIMIT_ENTITY: self.number, CONF_POWER_ENTITY: self.sensor, **switch}

    @property
    def controls(self) -> list[ExternalEntity]:
        """Return the entities that are written to."""
        return [self.number, self.switch] if self.switch else [self.number]

    @property
    def unit_watts(self) -> float:
        """Return the watts that one unit of the number stands for."""
        return watts_of_unit(self.unit) or self.rating / 100

    @property
    def scale(self) -> Scale | None:
        """Return the number's range and step, unless it is no longer what was chosen."""
        if self.number.unit != self.unit or self.number.is_converted:
            return None
        return self.number.scale(self.rating)

    @property
    def output(self) -> float | None:
        """Return the power that the sensor shows, if this inverter can give that."""
        watts = self.sensor.watts
        return watts if watts is not None and abs(watts) <= _MOST_OUTPUT * self.rating else None

    @property
    def data(self) -> dict[str, Any]:
        """Return the entry's data."""
        references = {field: entity.reference for field, entity in self.entities.items()}
        return {
            CONF_TYPE: ENTITIES,
            CONF_LIMIT_KIND: self.kind.value,
            _LIMIT_UNIT: self.unit,
            **references,
        }

    @property
    def options(self) -> dict[str, Any]:
        """Return the part of the entry's options that the dialog asks for."""
        return {CONF_MAX_POWER: round(self.rating), CONF_VOLATILE_LIMIT: self.is_volatile}

    @property
    def form(self) -> dict[str, Any]:
        """Return the values of the dialog's fields. That of a deleted entity stays empty."""
        ids = {field: entity.entity_id for field, entity in self.entities.items()}
        present = {field: entity_id for field, entity_id in ids.items() if entity_id}
        return {CONF_LIMIT_KIND: self.kind.value, **self.options, **present}


def is_external(entry: ConfigEntry) -> bool:
    """Return whether an entry is an inverter of another integration."""
    return bool(entry.data.get(CONF_TYPE) == ENTITIES)


def store_of(hass: HomeAssistant, entry: ConfigEntry) -> InverterStore:
    """Return the saved state of an entry, not yet loaded."""
    assert entry.unique_id is not None
    return InverterStore(hass, entry.unique_id)


def other_configs(hass: HomeAssistant, own: ConfigEntry | None) -> list[ExternalConfig]:
    """Return all such inverters but this one, also the disabled ones."""
    entries = filter(is_external, hass.config_entries.async_entries(DOMAIN))
    return [ExternalConfig.from_entry(hass, entry) for entry in entries if entry is not own]
