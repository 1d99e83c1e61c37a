"""An entity of another integration, which may be renamed, deleted or not there yet."""

from dataclasses import dataclass
import math
from typing import Self

from homeassistant.components import number
from homeassistant.const import (
    ATTR_UNIT_OF_MEASUREMENT,
    PERCENTAGE,
    STATE_OFF,
    STATE_ON,
    STATE_UNAVAILABLE,
    UnitOfPower,
)
from homeassistant.core import HomeAssistant, State
from homeassistant.helpers import device_registry as dr, entity_registry as er
from homeassistant.util.unit_conversion import PowerConverter

from .known import KnownLimit, find_known_limit
from .scale import Scale


@dataclass(frozen=True, slots=True)
class ExternalEntity:
    """Looks an entity up anew each time."""

    hass: HomeAssistant
    #: What an entry stores: the registry's id, which a new entity id leaves alone. An entity that
    #: is not in the registry has only its entity id.
    reference: str

    @classmethod
    def from_entity_id(cls, hass: HomeAssistant, entity_id: str) -> Self:
        """Return the entity that has this id now."""
        registered = er.async_get(hass).async_get(entity_id)
        return cls(hass, registered.id if registered else entity_id)

    @property
    def entity_id(self) -> str | None:
        """Return its present id, unless it has been deleted."""
        return er.async_resolve_entity_id(er.async_get(self.hass), self.reference)

    @property
    def registered(self) -> er.RegistryEntry | None:
        """Return its entry in the registry."""
        return er.async_get(self.hass).async_get(self.reference)

    @property
    def device(self) -> dr.DeviceEntry | None:
        """Return the device that it belongs to."""
        device_id = registered.device_id if (registered := self.registered) else None
        devices = dr.async_get(self.hass)
        return devices.async_get(device_id, include_child_devices=False) if device_id else None

    @property
    def state(self) -> State | None:
        """Return its state, if it has one."""
        return self.hass.states.get(entity_id) if (entity_id := self.entity_id) else None

    @property
    def is_gone(self) -> bool:
        """Return whether it has been deleted or disabled, and so will not come back by itself."""
        registered = self.registered
        return self.entity_id is None or (registered is not None and registered.disabled)

    @property
    def is_available(self) -> bool:
        """Return whether a call would reach it."""
        return (state := self.state) is not None and state.state != STATE_UNAVAILABLE

    @property
    def unit(self) -> str | None:
        """Return its unit, which it keeps while it is unavailable."""
        unit = state.attributes.get(ATTR_UNIT_OF_MEASUREMENT) if (state := self.state) else None
        return unit if isinstance(unit, str) else None

    @property
    def value(self) -> float | None:
        """Return the number that it shows."""
        return _finite(state.state) if (state := self.state) else None

    @property
    def watts(self) -> float | None:
        """Return the power that it shows."""
        value, unit_watts = self.value, watts_of_unit(self.unit)
        return None if value is None or unit_watts is None else round(value * unit_watts, 3)

    @property
    def is_on(self) -> bool | None:
        """Return the position of a switch."""
        return (
            {STATE_ON: True, STATE_OFF: False}.get(state.state) if (state := self.state) else None
        )


class LimitNumber(ExternalEntity):
    """The number that sets an inverter's limit."""

    __slots__ = ()

    @property
    def is_converted(self) -> bool:
        """Return whether the owner has it shown in another unit than its own.

        Home Assistant then rounds 800 W to 1 kW, and leaves the step as it was.
        """
        component, entity_id = self.hass.data.get(number.DATA_COMPONENT), self.entity_id
        entity = component.get_entity(entity_id) if component and entity_id else None
        return entity is not None and entity.native_unit_of_measurement != self.unit

    def scale(self, rating: float) -> Scale | None:
        """Return its range and step, if it can be a power limit."""
        state, unit = self.state, self.unit
        unit_watts = rating / 100 if unit == PERCENTAGE else watts_of_unit(unit)
        if state is None or unit_watts is None:
            return None
        keys = number.ATTR_MIN, number.ATTR_MAX, number.ATTR_STEP
        minimum, maximum, step = (_finite(state.attributes.get(key)) for key in keys)
        if minimum is None or maximum is None or step is None:
            return None
        scale = Scale(minimum, maximum, step, unit_watts)
        return scale if scale.is_usable else None

    @property
    def known(self) -> KnownLimit | None:
        """Return its row in the table of known limits."""
        registered = self.registered
        return find_known_limit(registered.platform, registered.unique_id) if registered else None

    def companion(self, domain: str, pattern: str | None) -> er.RegistryEntry | None:
        """Return the entity of the same inverter that a pattern of the table stands for."""
        known, registered = self.known, self.registered
        if known is None or registered is None or pattern is None:
            return None
        unique_id = pattern.format(known.shared_part(registered.unique_id))
        wanted = domain, unique_id, registered.config_entry_id
        entities = er.async_get(self.hass).entities.values()
        return next(
            (one for one in entities if (one.domain, one.unique_id, one.config_entry_id) == wanted),
            None,
        )


def watts_of_unit(unit: str | None) -> float | None:
    """Return how many watts a unit of power is."""
    if unit not in PowerConverter.VALID_UNITS:
        return None
    return PowerConverter.convert(1, unit, UnitOfPower.WATT)


def _finite(value: object) -> float | None:
    if not isinstance(value, str | int | float):
        return None
    try:
        parsed = float(value)
    except ValueError, OverflowError:
        return None
    return parsed if math.isfinite(parsed) else None
