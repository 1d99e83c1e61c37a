"""The limiter's one form, for adding it and for changing it."""

from collections.abc import Mapping
from typing import Any

from homeassistant.components.sensor import SensorDeviceClass
from homeassistant.config_entries import (
    ConfigEntry,
    ConfigEntryBaseFlow,
    ConfigFlowResult,
    OptionsFlowWithReload,
)
from homeassistant.const import STATE_UNAVAILABLE, STATE_UNKNOWN, Platform, UnitOfPower, UnitOfTime
from homeassistant.core import HomeAssistant
from homeassistant.data_entry_flow import section
from homeassistant.helpers import selector

from ..const import DOMAIN
from ..flow.forms import ADVANCED, choice, whole_number
from ..library.export.model import DEFAULT_MARGIN, DEFAULT_METER_TIMEOUT
from ..schema import vol
from .const import (
    CONF_EXPORT_POWER,
    CONF_FALLBACK_POWER,
    CONF_GRID_POWER,
    CONF_GRID_SIGN,
    CONF_INVERTERS,
    CONF_MARGIN,
    CONF_METER_TIMEOUT,
    EXPORT_POSITIVE,
    IMPORT_POSITIVE,
)
from .members import is_limiter
from .meter import has_power_unit, sensors

TITLE = "Export limiter"

_POWER_SENSOR = selector.EntitySelector(
    selector.EntitySelectorConfig(domain=Platform.SENSOR, device_class=SensorDeviceClass.POWER)
)


class LimiterForm:
    """Checks what was entered, and shows the form again until it is right."""

    def __init__(
        self,
        flow: ConfigEntryBaseFlow,
        user_input: Mapping[str, Any] | None,
        entry: ConfigEntry | None = None,
    ) -> None:
        self._flow = flow
        self._error: str | None = None
        self.is_complete = False
        self.options: dict[str, Any] = dict(entry.options) if entry else {}
        if user_input is not None:
            self.options = {**user_input, **user_input.get(ADVANCED, {})}
            self.options.pop(ADVANCED, None)
            self._error = _meter_error(flow.hass, self.options)
            if _overlaps(flow.hass, self.options, entry):
                self._error = "inverter_taken"
            self.is_complete = self._error is None

    def show(self, step_id: str) -> ConfigFlowResult:
        """Return the form, filled in with what is known."""
        entries = self._flow.hass.config_entries.async_entries(DOMAIN)
        names = {serial: serial for serial in self.options.get(CONF_INVERTERS, ())}
        names |= {entry.unique_id: entry.title for entry in entries if not is_limiter(entry)}
        return self._flow.async_show_form(
            step_id=step_id,
            data_schema=self._flow.add_suggested_values_to_schema(
                _schema(names), {**self.options, ADVANCED: self.options}
            ),
            errors={"base": self._error} if self._error else None,
        )


class LimiterOptionsFlow(OptionsFlowWithReload):
    """Change anything that was chosen when the limiter was added."""

    async def async_step_init(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Go to the form, whose step has a name of its own for the sake of its texts."""
        return await self.async_step_export_limiter()

    async def async_step_export_limiter(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Show and save the options."""
        form = LimiterForm(self, user_input, self.config_entry)
        if form.is_complete:
            return self.async_create_entry(data=form.options)
        return form.show("export_limiter")


def _schema(names: Mapping[str, str]) -> vol.Schema:
    inverters = selector.SelectSelectorConfig(
        options=[selector.SelectOptionDict(value=key, label=name) for key, name in names.items()],
        multiple=True,
        mode=selector.SelectSelectorMode.LIST,
    )
    rare = {
        vol.Optional(CONF_EXPORT_POWER): _POWER_SENSOR,
        vol.Optional(CONF_INVERTERS): selector.SelectSelector(inverters),
        vol.Required(CONF_MARGIN, default=DEFAULT_MARGIN): whole_number(
            0, 100_000, UnitOfPower.WATT
        ),
        vol.Required(CONF_METER_TIMEOUT, default=DEFAULT_METER_TIMEOUT): whole_number(
            5, 3600, UnitOfTime.SECONDS
        ),
        vol.Optional(CONF_FALLBACK_POWER): whole_number(0, 10_000_000, UnitOfPower.WATT),
    }
    return vol.Schema(
        {
            vol.Required(CONF_GRID_POWER): _POWER_SENSOR,
            vol.Required(CONF_GRID_SIGN, default=IMPORT_POSITIVE): choice(
                [IMPORT_POSITIVE, EXPORT_POSITIVE], CONF_GRID_SIGN
            ),
            vol.Optional(ADVANCED): section(vol.Schema(rare), {"collapsed": True}),
        }
    )


def _meter_error(hass: HomeAssistant, options: Mapping[str, Any]) -> str | None:
    entity_ids = sensors(options)
    if len(set(entity_ids)) < len(entity_ids):
        return "same_sensor"
    if CONF_EXPORT_POWER in options and options[CONF_GRID_SIGN] == EXPORT_POSITIVE:
        return "sign_with_two_sensors"
    for entity_id in entity_ids:
        if (state := hass.states.get(entity_id)) is None:
            return "sensor_missing"
        if state.state not in (STATE_UNAVAILABLE, STATE_UNKNOWN) and not has_power_unit(state):
            return "not_a_power_sensor"
    return None


def _overlaps(hass: HomeAssistant, options: Mapping[str, Any], own: ConfigEntry | None) -> bool:
    """Return whether an inverter would have two limiters. Naming none means all."""
    ours = set(options.get(CONF_INVERTERS, ()))
    others = (
        set(entry.options.get(CONF_INVERTERS, ()))
        for entry in hass.config_entries.async_entries(DOMAIN)
        if is_limiter(entry) and entry is not own
    )
    return any(not ours or not theirs or ours & theirs for theirs in others)
