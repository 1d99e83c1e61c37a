"""Add an export limiter or change one: the form, the live reading, then the stored limits."""

from abc import abstractmethod
from typing import Any

from homeassistant.config_entries import (
    SOURCE_RECONFIGURE,
    ConfigEntry,
    ConfigEntryBaseFlow,
    ConfigFlow,
    ConfigFlowResult,
    OptionsFlowWithReload,
)
from homeassistant.const import CONF_TYPE

from ..common.const import CONF_VOLATILE_LIMIT, EXPORT_LIMITER
from ..common.errors import as_text
from ..common.forms import ADVANCED
from ..common.limitable import AsLimitable
from ..common.schema import vol
from .const import CONF_NARROW_RANGE
from .data import has_narrow_range
from .form import find_error, inverter_list, limiter_schema
from .members import Members
from .meter import grid_sensors
from .proposal import async_propose
from .reading import async_describe_reading

TITLE = "Export limiter"
CONF_VOLATILE_INVERTERS = "volatile_inverters"


class LimiterSteps(ConfigEntryBaseFlow):
    """The steps that the config flow and the options flow share. Only the last one saves."""

    as_limitable: AsLimitable
    _limiter_options: dict[str, Any] | None = None

    @property
    @abstractmethod
    def _limiter_entry(self) -> ConfigEntry | None:
        """The limiter that is being changed, if this is not a new one."""

    @abstractmethod
    def _save_limiter(self, options: dict[str, Any]) -> ConfigFlowResult:
        """Save the options and end the flow."""

    async def async_step_export_limiter(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Ask for the sensors and the options, until they make sense."""
        entry, error = self._limiter_entry, None
        kept = {CONF_NARROW_RANGE: entry is not None and has_narrow_range(entry.options)}
        if user_input is not None:
            self._limiter_options = {**kept, **user_input, **user_input.get(ADVANCED, {})}
            self._limiter_options.pop(ADVANCED, None)
            if (error := find_error(self.hass, self._limiter_options, entry)) is None:
                return await self.async_step_limiter_reading()
        elif self._limiter_options is None:
            self._limiter_options = (
                {**entry.options, **kept} if entry else await async_propose(self.hass)
            )
        options = self._limiter_options
        return self.async_show_form(
            step_id=EXPORT_LIMITER,
            data_schema=self.add_suggested_values_to_schema(
                limiter_schema(self.hass, options), {**options, ADVANCED: options}
            ),
            errors={"base": error} if error else None,
        )

    async def async_step_limiter_reading(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Say what the sensors show, and offer to go on, to read again or to go back."""
        assert self._limiter_options is not None
        members = Members(self.hass, self._limiter_options, self.as_limitable)
        reading = await async_describe_reading(self.hass, self._limiter_options, members)
        return self.async_show_menu(
            step_id="limiter_reading",
            menu_options=["stored_limits", "limiter_reading", EXPORT_LIMITER],
            description_placeholders={"reading": reading},
        )

    async def async_step_stored_limits(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Ask about the limits that would follow the meter slowly to spare memory, then save."""
        options = self._limiter_options
        assert options is not None
        # Another dialog may have added a limiter since the form was checked.
        if find_error(self.hass, options, self._limiter_entry):
            return await self.async_step_export_limiter(options)
        stored = Members(self.hass, options, self.as_limitable).with_stored_limit
        if user_input is None and stored and grid_sensors(options):
            names = {
                str(m.entry.unique_id): m.entry.title
                for m in stored
                if (limit := m.state.limit) and not limit.storage_is_known
            }
            fields = {vol.Optional(CONF_VOLATILE_INVERTERS): inverter_list(names)} if names else {}
            return self.async_show_form(
                step_id="stored_limits",
                data_schema=vol.Schema(fields),
                description_placeholders=as_text(
                    {"inverters": ", ".join(m.entry.title for m in stored)}
                ),
            )
        entries = self.hass.config_entries
        for member in stored:
            if member.entry.unique_id in (user_input or {}).get(CONF_VOLATILE_INVERTERS, ()):
                declared = {**member.entry.options, CONF_VOLATILE_LIMIT: True}
                entries.async_update_entry(member.entry, options=declared)
                entries.async_schedule_reload(member.entry.entry_id)
        return self._save_limiter(options)


class LimiterConfigFlow(LimiterSteps, ConfigFlow):
    """The limiter's part of the integration's config flow."""

    @property
    def _limiter_entry(self) -> ConfigEntry | None:
        return self._get_reconfigure_entry() if self.source == SOURCE_RECONFIGURE else None

    def _save_limiter(self, options: dict[str, Any]) -> ConfigFlowResult:
        if (entry := self._limiter_entry) is not None:
            return self.async_update_reload_and_abort(entry, options=options)
        return self.async_create_entry(
            title=TITLE, data={CONF_TYPE: EXPORT_LIMITER}, options=options
        )


class LimiterOptionsFlow(LimiterSteps, OptionsFlowWithReload):
    """Change anything that was chosen when the limiter was added."""

    def __init__(self, as_limitable: AsLimitable) -> None:
        self.as_limitable = as_limitable

    async def async_step_init(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Go to the form, whose step has a name of its own for the sake of its texts."""
        return await self.async_step_export_limiter()

    @property
    def _limiter_entry(self) -> ConfigEntry:
        return self.config_entry

    def _save_limiter(self, options: dict[str, Any]) -> ConfigFlowResult:
        return self.async_create_entry(data=options)
