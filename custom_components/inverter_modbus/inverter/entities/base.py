"""The base of all inverter entities."""

import re

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.dispatcher import async_dispatcher_send
from homeassistant.helpers.entity import Entity

from ...common.const import DOMAIN
from ...library.readings.snapshot import Snapshot
from ..readings import DeviceRuntime, PolledKeys

_NUMBERED = re.compile(r"(\D+)(\d+)(\D*)")


def _translation_key(key: str) -> tuple[str, dict[str, str]]:
    """Return the key of a name, and its placeholders: `pv2_voltage` is `pv_n_voltage`."""
    if match := _NUMBERED.fullmatch(key):
        return f"{match[1]}_n{match[3]}", {"n": match[2]}
    return key, {}


def publish_signal(runtime: DeviceRuntime) -> str:
    """Return the signal at which an inverter's sensors publish the changes that still wait."""
    return f"{DOMAIN}_publish_{runtime.unique_id}"


@callback
def async_publish_waiting(hass: HomeAssistant, runtime: DeviceRuntime) -> None:
    """Have an inverter's sensors publish the small changes that they are holding back."""
    async_dispatcher_send(hass, publish_signal(runtime))


class InverterEntity[R: DeviceRuntime](Entity):
    """Shows the newest snapshot while the inverter answers. Only enabled entities cause reads."""

    _attr_has_entity_name = True
    _attr_should_poll = False
    #: Home Assistant drops a call to an unavailable entity without an error, so whatever takes a
    #: request that is kept for dawn sets this. So does whatever stays true at night.
    _always_available = False
    _written: tuple[object, ...] = ()

    def __init__(self, runtime: R, key: str, keys: PolledKeys | None = None) -> None:
        self.runtime = runtime
        self.key = key
        self._polled_keys = keys
        self._attr_unique_id = f"{runtime.unique_id}_{key}"
        self._attr_translation_key, self._attr_translation_placeholders = _translation_key(key)
        self._attr_device_info = runtime.device_info

    @property
    def snapshot(self) -> Snapshot:
        """Return what is known about the inverter now."""
        return self.runtime.readings.data

    @property
    def available(self) -> bool:
        return self._always_available or self.snapshot.is_awake

    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        remove = self.runtime.readings.async_add_listener(self._handle_snapshot, self._polled_keys)
        self.async_on_remove(remove)

    async def async_update(self) -> None:
        """Poll and publish everything now, for the action `homeassistant.update_entity`."""
        if self.enabled:
            await self.runtime.readings.async_read_now()
            async_publish_waiting(self.hass, self.runtime)

    @callback
    def _handle_snapshot(self) -> None:
        """Write the state if it has changed, which with most polls it has not."""
        shown = (self.state, dict(self.extra_state_attributes or {})) if self.available else (None,)
        if shown != self._written:
            self._written = shown
            self.async_write_ha_state()
