"""An inverter's options: only those that it has a use for."""

from typing import Any

from homeassistant.config_entries import ConfigEntryState, ConfigFlowResult, OptionsFlowWithReload
from homeassistant.const import CONF_SCAN_INTERVAL, UnitOfTime

from ..const import (
    CONF_EXCEED_BASELINE,
    CONF_INSTALLER_ACCESS,
    CONF_LIMIT_METHOD,
    CONF_VOLATILE_LIMIT,
    DEFAULT_SCAN_INTERVAL,
)
from ..device import InverterDevice
from ..library.registers import Role
from ..schema import vol
from .forms import choice, whole_number

MAX_SCAN_INTERVAL = 300


class InverterOptionsFlow(OptionsFlowWithReload):
    """Poll interval, and what the owner declares about limits and grid settings."""

    async def async_step_init(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Show and save the options."""
        if user_input is not None:
            return self.async_create_entry(data=user_input)
        entry = self.config_entry
        if entry.state is not ConfigEntryState.LOADED:
            return self.async_abort(reason="not_loaded")
        device: InverterDevice = entry.runtime_data
        fields: dict[str, tuple[Any, Any]] = {
            CONF_SCAN_INTERVAL: (
                DEFAULT_SCAN_INTERVAL,
                whole_number(1, MAX_SCAN_INTERVAL, UnitOfTime.SECONDS),
            )
        }
        if (limit := device.limit) is not None:
            if limit.methods:
                methods = choice(list(limit.methods), CONF_LIMIT_METHOD)
                fields[CONF_LIMIT_METHOD] = limit.methods[0], methods
            if not limit.storage_is_known:
                fields[CONF_VOLATILE_LIMIT] = False, bool
            fields[CONF_EXCEED_BASELINE] = False, bool
        if any(point.role is Role.PROTECTED for point in device.points.values()):
            fields[CONF_INSTALLER_ACCESS] = False, bool
        schema = {
            vol.Required(name, default=entry.options.get(name, default)): validator
            for name, (default, validator) in fields.items()
        }
        return self.async_show_form(step_id="init", data_schema=vol.Schema(schema))
