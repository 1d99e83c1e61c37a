"""Show and save the options of an inverter of another integration."""

from dataclasses import replace
from typing import Any

from homeassistant.config_entries import ConfigFlowResult, OptionsFlowWithReload

from ....common.const import CONF_EXCEED_BASELINE, CONF_MAX_POWER, CONF_VOLATILE_LIMIT
from ....common.schema import vol
from ...flow.rating import RATING_SELECTOR
from ..config import ExternalConfig
from .checks import find_option_errors


class ExternalOptionsFlow(OptionsFlowWithReload):
    """The entities themselves are changed by reconfiguring the entry."""

    async def async_step_init(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Go to the form, whose step has a name of its own for the sake of its texts."""
        return await self.async_step_entities()

    async def async_step_entities(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Show the options, and save them once they make sense."""
        options, errors = self.config_entry.options, {}
        if user_input is not None:
            config = replace(
                ExternalConfig.from_entry(self.hass, self.config_entry),
                rating=user_input[CONF_MAX_POWER],
                is_volatile=user_input[CONF_VOLATILE_LIMIT],
            )
            if not (errors := find_option_errors(config)):
                return self.async_create_entry(data={**options, **user_input, **config.options})
        fields = {
            CONF_MAX_POWER: RATING_SELECTOR,
            CONF_VOLATILE_LIMIT: bool,
            CONF_EXCEED_BASELINE: bool,
        }
        schema = vol.Schema(
            {vol.Required(name, default=options[name]): kind for name, kind in fields.items()}
        )
        return self.async_show_form(
            step_id="entities",
            data_schema=self.add_suggested_values_to_schema(schema, user_input),
            errors=errors,
        )
