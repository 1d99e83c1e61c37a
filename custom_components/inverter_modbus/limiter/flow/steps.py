"""Add an export limiter or change one: the form, the live reading, then the large losses."""

from abc import abstractmethod
from typing import Any

from homeassistant.config_entries import (
    SOURCE_RECONFIGURE,
    ConfigEntry,
    ConfigEntryBaseFlow,
    ConfigEntryState,
    ConfigFlow,
    ConfigFlowResult,
    OptionsFlowWithReload,
)
from homeassistant.const import CONF_TYPE
from homeassistant.core import callback

from ...common.const import EXPORT_LIMITER
from ...common.forms import ADVANCED
from ...common.limitable import AsLimitable
from ...common.words import async_put_in_words
from ...library.export import DEFAULT_MARGIN, Kind, Storage
from ..const import CONF_LIMIT_KIND, CONF_MARGIN, CONF_NARROW_RANGE, CONF_STORAGE_POWER
from ..data import has_narrow_range
from ..members import Members, all_inverters
from ..settings import storage_of
from .checks import find_error
from .form import STORAGE_POWER_SCHEMA, limiter_schema
from .losses import Losses
from .margin import MarginFinder
from .proposal import async_known_sensors
from .reading import describe_site

TITLE = "Export limiter"


class LimiterSteps(ConfigEntryBaseFlow):
    """The steps that the config flow and the options flow share. Only the last one saves."""

    as_limitable: AsLimitable
    _limiter_options: dict[str, Any] | None = None
    _storage_power: int | None = None
    _margin_finder: MarginFinder | None = None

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
            options = self._limiter_options = {**kept, **user_input, **user_input.get(ADVANCED, {})}
            options.pop(ADVANCED, None)
            if (error := self._find_limiter_error(options)) is None:
                self._listen_to_meter(options)
                return await self.async_step_storage_power()
        elif self._limiter_options is not None:
            options = self._limiter_options
        elif entry is not None:
            options = {CONF_MARGIN: DEFAULT_MARGIN, **entry.options, **kept}
            self._storage_power = options.get(CONF_STORAGE_POWER)
        else:
            options = (await async_known_sensors(self.hass)).proposal()
        schema = limiter_schema(options, all_inverters(self.hass, self.as_limitable))
        return self.async_show_form(
            step_id=EXPORT_LIMITER,
            data_schema=self.add_suggested_values_to_schema(schema, {**options, ADVANCED: options}),
            errors={"base": error} if error else None,
        )

    async def async_step_storage_power(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Ask for the most that storage without a sensor takes, if there is any."""
        options = self._limiter_options
        assert options is not None
        if user_input is not None:
            options[CONF_STORAGE_POWER] = self._storage_power = user_input[CONF_STORAGE_POWER]
        elif storage_of(options) is Storage.WITHOUT_SENSOR:
            suggested = {CONF_STORAGE_POWER: self._storage_power}
            return self.async_show_form(
                step_id="storage_power",
                data_schema=self.add_suggested_values_to_schema(STORAGE_POWER_SCHEMA, suggested),
            )
        return await self.async_step_limiter_reading()

    async def async_step_limiter_reading(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Say what the sensors show, and offer to go on, to read again or to go back."""
        hass, options = self.hass, self._limiter_options
        assert options is not None
        sentences = describe_site(
            hass,
            options,
            Members(hass, options, self.as_limitable),
            await async_known_sensors(hass),
            has_export_limit=self._has_export_limit(),
        )
        return self.async_show_menu(
            step_id="limiter_reading",
            menu_options=["stored_limits", "limiter_reading", EXPORT_LIMITER],
            description_placeholders={"reading": await async_put_in_words(hass, sentences)},
        )

    async def async_step_stored_limits(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Ask about the inverters that would cost much of the yield, then save."""
        options = self._limiter_options
        assert options is not None
        # Another dialog may have added a limiter or an inverter since the form was checked.
        if self._find_limiter_error(options):
            return await self.async_step_export_limiter(options)
        members = Members(self.hass, options, self.as_limitable)
        losses, answers = Losses(self.hass, options, members), user_input or {}
        has_failed = not await losses.async_start_tests(answers)
        if has_failed or (losses and user_input is None):
            findings = await async_put_in_words(self.hass, losses.sentences())
            return self.async_show_form(
                step_id="stored_limits",
                data_schema=self.add_suggested_values_to_schema(losses.schema(), answers),
                description_placeholders={"findings": findings},
                errors={"base": "test_not_started"} if has_failed else None,
            )
        assert self._margin_finder is not None
        options.setdefault(CONF_MARGIN, self._margin_finder.margin(members.installed_power))
        if members:
            options[CONF_LIMIT_KIND] = members.kind.value
        options |= losses.least_limit(answers)
        losses.declare_volatile(answers)
        return self._save_limiter(options)

    @callback
    def async_remove(self) -> None:
        """Stop listening to the meter, however the dialog has ended."""
        super().async_remove()
        if self._margin_finder is not None:
            self._margin_finder.close()

    def _listen_to_meter(self, options: dict[str, Any]) -> None:
        if self._margin_finder is not None:
            self._margin_finder.close()
        self._margin_finder = MarginFinder(self.hass, options)

    def _find_limiter_error(self, options: dict[str, Any]) -> str | None:
        members = Members(self.hass, options, self.as_limitable)
        return find_error(self.hass, options, members, self._limiter_entry)

    def _has_export_limit(self) -> bool:
        entry = self._limiter_entry
        if entry is None or entry.state is not ConfigEntryState.LOADED:
            return False
        return bool(entry.runtime_data.limits.saved.limits[Kind.EXPORT])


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
