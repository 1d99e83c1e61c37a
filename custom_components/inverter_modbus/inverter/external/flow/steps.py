"""The steps that add an inverter of another integration, or change its entities."""

import hashlib
from itertools import count
from typing import Any

from homeassistant.config_entries import (
    SOURCE_RECONFIGURE,
    ConfigEntry,
    ConfigFlow,
    ConfigFlowResult,
)
from homeassistant.const import CONF_NAME, Platform
from homeassistant.helpers import selector

from ....common.const import (
    CONF_EXCEED_BASELINE,
    CONF_MAX_POWER,
    CONF_VOLATILE_LIMIT,
    DOMAIN,
    ENTITIES,
)
from ....common.forms import choice
from ....common.limitable import LimitKind
from ....common.schema import vol
from ....common.words import async_put_in_words
from ...flow.rating import RATING_SELECTOR
from ..config import (
    CONF_ENABLE_ENTITY,
    CONF_LIMIT_ENTITY,
    CONF_LIMIT_KIND,
    CONF_POWER_ENTITY,
    ExternalConfig,
)
from ..entity import LimitNumber
from .change import async_find_change_error, async_prepare_change
from .checks import find_errors, find_number_error
from .notes import about_config, about_number
from .proposal import propose


def _entity(*domains: str) -> selector.Selector[Any]:
    # No device class is asked for, since many power sensors and most limits have none.
    return selector.EntitySelector(selector.EntitySelectorConfig(domain=list(domains)))


_NUMBER_SCHEMA = vol.Schema(
    {vol.Required(CONF_LIMIT_ENTITY): _entity(Platform.NUMBER, "input_number")}
)
_DETAILS_SCHEMA = vol.Schema(
    {
        vol.Required(CONF_NAME): selector.TextSelector(),
        vol.Required(CONF_POWER_ENTITY): _entity(Platform.SENSOR),
        vol.Required(CONF_MAX_POWER): RATING_SELECTOR,
        vol.Optional(CONF_LIMIT_KIND): choice([kind.value for kind in LimitKind], CONF_LIMIT_KIND),
        vol.Optional(CONF_VOLATILE_LIMIT): bool,
        vol.Optional(CONF_ENABLE_ENTITY): _entity(Platform.SWITCH, "input_boolean"),
    }
)


class ExternalSteps(ConfigFlow):
    """Asks for the number, then for the rest, and says what it sees. Nothing is written."""

    _number: LimitNumber | None = None
    _details: dict[str, Any]

    async def async_step_entities(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Ask for the number that sets the limit."""
        entry, errors = self._external_entry, {}
        if user_input is not None:
            number = LimitNumber.from_entity_id(self.hass, user_input[CONF_LIMIT_ENTITY])
            if (error := find_number_error(number, entry)) is None:
                if number != self._number:
                    self._number, self._details = number, self._first_details(number)
                return await self.async_step_entities_details()
            errors[CONF_LIMIT_ENTITY] = error
        elif self._number is not None:
            user_input = {CONF_LIMIT_ENTITY: self._number.entity_id}
        elif entry is not None:
            user_input = ExternalConfig.from_entry(self.hass, entry).form
        return self.async_show_form(
            step_id=ENTITIES,
            data_schema=self.add_suggested_values_to_schema(_NUMBER_SCHEMA, user_input),
            errors=errors,
        )

    async def async_step_entities_details(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Ask for the rest, filled in with what is known."""
        assert self._number is not None
        errors = {}
        if user_input is not None:
            kept = {key: self._details[key] for key in (CONF_LIMIT_KIND, CONF_VOLATILE_LIMIT)}
            self._details = kept | user_input
            if not (errors := await self._async_find_errors()):
                return await self.async_step_entities_check()
        notes = await async_put_in_words(self.hass, about_number(self._number))
        return self.async_show_form(
            step_id="entities_details",
            data_schema=self.add_suggested_values_to_schema(_DETAILS_SCHEMA, self._details),
            errors=errors,
            description_placeholders={"notes": notes},
        )

    async def async_step_entities_check(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Say what the entities show and what the answers cost, and offer to save or go back."""
        notes = about_config(self._external_config, is_new=self._external_entry is None)
        return self.async_show_menu(
            step_id="entities_check",
            menu_options=["entities_save", "entities_details", ENTITIES],
            description_placeholders={"notes": await async_put_in_words(self.hass, notes)},
        )

    async def async_step_entities_save(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Save, unless something has changed while the dialog was open."""
        config, entry = self._external_config, self._external_entry
        if find_number_error(config.number, entry) or await self._async_find_errors():
            return self.async_abort(reason="entities_changed")
        title = self._details[CONF_NAME].strip()
        if entry is None:
            await self.async_set_unique_id(self._free_unique_id(config.number))
            options = {**config.options, CONF_EXCEED_BASELINE: False}
            return self.async_create_entry(title=title, data=config.data, options=options)
        await async_prepare_change(self.hass, entry, config)
        return self.async_update_reload_and_abort(
            entry,
            title=title,
            data=config.data,
            options={**entry.options, **config.options},
            reason="entities_saved",
        )

    @property
    def _external_entry(self) -> ConfigEntry | None:
        return self._get_reconfigure_entry() if self.source == SOURCE_RECONFIGURE else None

    @property
    def _external_config(self) -> ExternalConfig:
        assert self._number is not None
        return ExternalConfig.from_form(self._number, self._details)

    def _first_details(self, number: LimitNumber) -> dict[str, Any]:
        proposal = propose(number)
        if (entry := self._external_entry) is None:
            return proposal
        old = ExternalConfig.from_entry(self.hass, entry)
        kept = {**old.form, CONF_NAME: entry.title}
        if number == old.number:
            return proposal | kept
        # What was said of the old number need not hold for this one.
        return kept | proposal | {key: kept[key] for key in (CONF_NAME, CONF_MAX_POWER)}

    async def _async_find_errors(self) -> dict[str, str]:
        config, entry = self._external_config, self._external_entry
        errors = find_errors(config, entry)
        if not self._details[CONF_NAME].strip():
            errors[CONF_NAME] = "name_needed"
        if entry is not None and (error := await async_find_change_error(self.hass, entry, config)):
            errors["base"] = error
        return errors

    def _free_unique_id(self, number: LimitNumber) -> str:
        """Return the same id for the same number, so that adding it again finds its saved state.

        An entry that has since moved to another number may still have that id.
        """
        registered = number.registered
        name = f"{registered.platform} {registered.unique_id}" if registered else number.reference
        digests = (hashlib.sha256(f"{name} {n}".encode()).hexdigest() for n in count())
        candidates = (f"{ENTITIES}-{digest[:12]}" for digest in digests)
        find_entry = self.hass.config_entries.async_entry_for_domain_unique_id
        return next(one for one in candidates if find_entry(DOMAIN, one) is None)
