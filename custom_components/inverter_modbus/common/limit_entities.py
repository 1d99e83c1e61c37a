"""The two entities on which an owner reads the standing limits, and ends one.

They are the same two however many limits stand, so a limit that comes and goes leaves nothing in
the entity registry.
"""

from dataclasses import replace
from typing import Any

from homeassistant.components.select import ATTR_OPTIONS, SelectEntity
from homeassistant.components.sensor import SensorEntity
from homeassistant.const import EntityCategory
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers.device_registry import DeviceInfo
from homeassistant.helpers.entity import Entity
from homeassistant.helpers.event import async_call_later

from ..library.control.sources import MANUAL
from ..library.export import Kind
from .errors import invalid
from .limits import NamedLimit, NamedLimits
from .words import NOTHING, as_state, say, say_time

# An automation may move its limit every few seconds, and the recorder keeps each state. So after
# one such change, the next waits for this long.
_PAUSE = 60.0


def say_limit(hass: HomeAssistant, limit: NamedLimit, kinds: tuple[Kind, ...]) -> str:
    """Return a limit's name, watts and end. Its kind is named if its entry has several."""
    if limit.is_share:
        return say(hass, "limit_share")
    if limit.watts < 0:
        key = "limit_import"
    else:
        key = f"limit_{limit.kind}" if len(kinds) > 1 else "limit"
    name = say(hass, "limit_own") if limit.source == MANUAL else limit.source
    text = say(hass, key, name=name, watts=abs(round(limit.watts)))
    if limit.ends_at is None:
        return text
    return say(hass, "limit_until", limit=text, time=say_time(hass, limit.ends_at))


class _LimitList(Entity):
    """Follows the limits of one entry, the lowest of each kind first."""

    _attr_has_entity_name = True
    _attr_should_poll = False

    def __init__(self, limits: NamedLimits, unique_id: str, device_info: DeviceInfo) -> None:
        """`unique_id` is that with which the ids of the entry's entities begin."""
        self._limits = limits
        self._attr_unique_id = f"{unique_id}_{self.translation_key}"
        self._attr_device_info = device_info
        self._shown: dict[str, NamedLimit] = {}
        self._remark: str | None = None
        self._end_pause: CALLBACK_TYPE | None = None

    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        self._shown, self._remark = self._describe()
        self.async_on_remove(self._limits.async_add_listener(self._handle_change))
        self.async_on_remove(lambda: self._end_pause and self._end_pause())

    def _describe(self) -> tuple[dict[str, NamedLimit], str | None]:
        limits = self._limits
        ordered = sorted(limits.standing, key=lambda x: (x.is_share, x.kind, x.watts, x.source))
        texts = {say_limit(self.hass, limit, limits.kinds): limit for limit in ordered}
        return texts, limits.remark(self.hass)

    @callback
    def _handle_change(self) -> None:
        texts, remark = self._describe()
        if (list(texts), remark) == (list(self._shown), self._remark):
            return
        if (_outline(texts), remark) == (_outline(self._shown), self._remark):
            if self._end_pause is not None:
                return
            self._end_pause = async_call_later(self.hass, _PAUSE, self._handle_end_of_pause)
        self._shown, self._remark = texts, remark
        self.async_write_ha_state()

    @callback
    def _handle_end_of_pause(self, _now: object) -> None:
        self._end_pause = None
        self._handle_change()


def _outline(limits: dict[str, NamedLimit]) -> set[NamedLimit]:
    """Return what is shown at once: which limits stand, and all of the owner's own."""
    return {
        limit if limit.source == MANUAL else replace(limit, watts=0, ends_at=None, set_by=None)
        for limit in limits.values()
    }


class StandingLimits(_LimitList, SensorEntity):
    """Each limit that stands, in words."""

    _attr_translation_key = "standing_limits"

    @property
    def suggested_object_id(self) -> str | None:
        """Name its entity id after its key. Its name is one that survives being cut short."""
        return self.translation_key

    @property
    def native_value(self) -> str:
        remarks = [] if self._remark is None else [self._remark]
        return as_state(self.hass, [*remarks, *self._shown])


class EndLimit(_LimitList, SelectEntity):
    """Ends the limit that an administrator picks. Its state is always `none`."""

    _attr_translation_key = "end_limit"
    _attr_entity_category = EntityCategory.CONFIG
    _attr_current_option = NOTHING

    @property
    def options(self) -> list[str]:
        return [NOTHING, *(text for text, limit in self._shown.items() if not limit.is_share)]

    @property
    def capability_attributes(self) -> dict[str, Any]:
        """Return none, because the entity registry would save each change of the options."""
        return {}

    @property
    def extra_state_attributes(self) -> dict[str, Any]:
        return {ATTR_OPTIONS: self.options}

    async def async_select_option(self, option: str) -> None:
        if option == NOTHING:
            return
        limit = self._shown[option]
        if self._context is not None and self._context.user_id is not None:
            user = await self.hass.auth.async_get_user(self._context.user_id)
            if user is None or not user.is_admin:
                raise invalid("only_administrators")
        await self._limits.async_release(limit.source, [limit.kind], keep_trying=True)
