"""A small integration of real entities, for the shapes and faults that no real one offers here."""

import asyncio
from datetime import timedelta

from homeassistant.components.number import NumberEntity
from homeassistant.components.sensor import SensorEntity
from homeassistant.components.switch import SwitchEntity
from homeassistant.helpers.event import async_track_time_interval
from homeassistant.setup import async_setup_component
from pytest_homeassistant_custom_component.common import MockConfigEntry, MockEntityPlatform

from simulator.micro.inverter import MicroInverter


class Neighbour:
    """Its number shows what was last set, and its sensor reports every `interval` seconds."""

    #: What each call to the number or the switch raises, or whether it never returns.
    error = None
    hangs = False

    def __init__(
        self,
        hass,
        inverter=None,
        *,
        name="roof",
        integration="neighbour",
        unit="W",
        scale=None,
        value=None,
        is_on=None,
        interval=5,
        unique_ids=None,
        device=None,
        device_class=None,
    ):
        """`scale` is the minimum, maximum and step. With `is_on`, there is a switch."""
        self.hass = hass
        self.inverter = inverter or MicroInverter(5000)
        self.name, self.integration, self.unit, self.interval = name, integration, unit, interval
        self.unit_watts = {"kW": 1000, "%": self.inverter.max_power / 100}.get(unit, 1)
        self.scale = scale or (0, self.inverter.max_power / self.unit_watts, 1)
        self.value = self.scale[1] if value is None else value
        self.is_on = is_on
        self.device_class = device_class
        self.device = {"identifiers": {(integration, name)}, "name": name.title(), **(device or {})}
        self.unique_ids = {kind: f"{name}_{kind}" for kind in _ENTITIES} | (unique_ids or {})
        #: Each value that the number was given, and each position of the switch.
        self.calls = []
        self.inverter.limit = self.inverter.stored_limit = self._limit
        self._entry = MockConfigEntry(domain=integration)
        self._entry.add_to_hass(hass)
        self._platforms, self.entities = [], {}
        self._stop_reports = None

    @property
    def _limit(self):
        most = self.inverter.max_power
        return most if self.is_on is False else min(self.value * self.unit_watts, most)

    def id(self, kind):
        return self.entities[kind].entity_id

    async def load(self):
        for kind, entity_class in _ENTITIES.items():
            if kind == "switch" and self.is_on is None:
                continue
            assert await async_setup_component(self.hass, kind, {})
            platform = MockEntityPlatform(self.hass, domain=kind, platform_name=self.integration)
            platform.config_entry = self._entry
            self.entities[kind] = entity_class(self, kind)
            await platform.async_add_entities([self.entities[kind]])
            self._platforms.append(platform)
        self._stop_reports = async_track_time_interval(
            self.hass, self._report, timedelta(seconds=self.interval)
        )
        return self

    async def unload(self):
        if self._stop_reports:
            self._stop_reports = self._stop_reports()
        while self._platforms:
            await self._platforms.pop().async_reset()

    def set_available(self, available, *kinds):
        for kind in kinds or self.entities:
            self.entities[kind]._attr_available = available
            self.entities[kind].async_write_ha_state()

    def change_elsewhere(self, value):
        """Set the limit as an installer would."""
        self.value = value
        self.inverter.limit = self._limit
        self.entities["number"].async_write_ha_state()

    async def obey(self, attribute, value):
        self.calls.append(value)
        if self.hangs:
            await asyncio.Event().wait()
        if self.error:
            raise self.error
        setattr(self, attribute, value)
        self.inverter.send(self._limit, stored=False)

    async def _report(self, _now):
        self.entities["sensor"].report()


class _Entity:
    _attr_has_entity_name = True
    _attr_should_poll = False

    def __init__(self, neighbour, kind):
        self._neighbour = neighbour
        self._attr_unique_id = neighbour.unique_ids[kind]
        self._attr_device_info = neighbour.device


class _Number(_Entity, NumberEntity):
    _attr_name = "Limit"

    def __init__(self, neighbour, kind):
        super().__init__(neighbour, kind)
        self._attr_native_unit_of_measurement = neighbour.unit
        self._attr_device_class = neighbour.device_class
        self._attr_native_min_value, self._attr_native_max_value, step = neighbour.scale
        self._attr_native_step = step

    @property
    def native_value(self):
        return self._neighbour.value

    async def async_set_native_value(self, value):
        await self._neighbour.obey("value", value)
        self.async_write_ha_state()


class _Switch(_Entity, SwitchEntity):
    _attr_name = "Limit on"

    @property
    def is_on(self):
        return self._neighbour.is_on

    async def async_turn_on(self, **kwargs):
        await self._neighbour.obey("is_on", True)
        self.async_write_ha_state()

    async def async_turn_off(self, **kwargs):
        await self._neighbour.obey("is_on", False)
        self.async_write_ha_state()


class _Sensor(_Entity, SensorEntity):
    _attr_name = "Power"
    _attr_native_unit_of_measurement = "W"

    def __init__(self, neighbour, kind):
        super().__init__(neighbour, kind)
        self._attr_native_value = neighbour.inverter.power

    async def async_update(self):
        self.report()

    def report(self):
        self._attr_native_value = self._neighbour.inverter.power
        self.async_write_ha_state()


_ENTITIES = {"number": _Number, "sensor": _Sensor, "switch": _Switch}
