"""The limiter's repairs that the owner can resolve in the UI."""

from typing import Any

from homeassistant.components.repairs import RepairsFlowResult

from ..common.fixes import Fix, Fixes
from ..common.leftovers import LEFTOVER_FIXES
from ..common.schema import vol
from ..library.export import Storage, Trouble
from .const import CONF_BATTERY_POWER, CONF_STORAGE, CONF_STORAGE_POWER
from .flow.checks import battery_error
from .flow.form import STORAGE_POWER_SCHEMA, battery_fields


class AskAboutStorage(Fix):
    """A meter that stays at zero may be a battery or a dead meter. Only the owner can tell."""

    async def async_step_init(self, user_input: Any = None) -> RepairsFlowResult:
        """Ask."""
        return self.async_show_menu(
            step_id="init",
            menu_options=[Storage.BATTERY_WITH_SENSOR, Storage.WITHOUT_SENSOR, Storage.NONE],
            description_placeholders=self.placeholders,
        )

    async def async_step_battery_with_sensor(
        self, user_input: dict[str, Any] | None = None
    ) -> RepairsFlowResult:
        """Ask for the battery's sensor."""
        error = None
        if user_input is not None:
            entry = self.hass.config_entries.async_get_entry(self.subject["entry_id"])
            error = battery_error(self.hass, {**(entry.options if entry else {}), **user_input})
            if error is None:
                return await self._async_save(Storage.BATTERY_WITH_SENSOR, user_input)
        schema = vol.Schema(battery_fields(vol.Required))
        return self.async_show_form(
            step_id=Storage.BATTERY_WITH_SENSOR,
            data_schema=self.add_suggested_values_to_schema(schema, user_input),
            errors={"base": error} if error else None,
        )

    async def async_step_without_sensor(
        self, user_input: dict[str, Any] | None = None
    ) -> RepairsFlowResult:
        """Ask for the most that the storage takes."""
        if user_input is not None:
            return await self._async_save(Storage.WITHOUT_SENSOR, user_input)
        return self.async_show_form(
            step_id=Storage.WITHOUT_SENSOR, data_schema=STORAGE_POWER_SCHEMA
        )

    async def async_step_none(self, user_input: Any = None) -> RepairsFlowResult:
        """Say that the meter is at fault then. The repair stays until that is mended."""
        return self.async_abort(
            reason="check_the_meter", description_placeholders=self.placeholders
        )

    async def _async_save(self, storage: Storage, answers: dict[str, Any]) -> RepairsFlowResult:
        async def save(fix: Fix) -> None:
            entry, replaced = fix.entry, (CONF_BATTERY_POWER, CONF_STORAGE_POWER)
            options = {key: value for key, value in entry.options.items() if key not in replaced}
            options |= {CONF_STORAGE: storage.value, **answers}
            self.hass.config_entries.async_update_entry(entry, options=options)
            await self.hass.config_entries.async_reload(entry.entry_id)

        return await self.async_finish(save)


class AskAboutKnownBattery(AskAboutStorage):
    """Here no meter is in doubt, so "none" is an answer like the others."""

    async def async_step_none(self, user_input: Any = None) -> RepairsFlowResult:
        """Save that the battery is a hybrid's, or not behind this meter."""
        return await self._async_save(Storage.NONE, {})


FIXES: Fixes = {
    **LEFTOVER_FIXES,
    Trouble.BATTERY_SUSPECTED: AskAboutStorage,
    Trouble.METER_STUCK: AskAboutStorage,
    "storage_unsaid": AskAboutKnownBattery,
}
