"""Show and save the options of an inverter."""

from typing import Any

from homeassistant.config_entries import ConfigEntryState, ConfigFlowResult, OptionsFlowWithReload
from homeassistant.const import CONF_SCAN_INTERVAL, UnitOfTime

from ...common.const import (
    CONF_EXCEED_BASELINE,
    CONF_IDENTITY,
    CONF_INSTALLER_ACCESS,
    CONF_LIMIT_METHOD,
    CONF_MAX_POWER,
    CONF_VOLATILE_LIMIT,
    DEFAULT_SCAN_INTERVAL,
)
from ...common.schema import vol
from ...library.modbus.device import Identity
from ...library.modbus.registers import Role
from ..identity import owners_rating
from ..runtime import ModbusRuntime
from .forms import choice, whole_number
from .rating import RATING_SELECTOR, find_rating_error

MAX_SCAN_INTERVAL = 300
_SECONDS = whole_number(1, MAX_SCAN_INTERVAL, UnitOfTime.SECONDS)


class InverterOptionsFlow(OptionsFlowWithReload):
    """Offers only the options that this inverter has a use for."""

    _runtime: ModbusRuntime

    async def async_step_init(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Show the options, and save them once they make sense."""
        entry, error = self.config_entry, None
        if entry.state is ConfigEntryState.LOADED:
            self._runtime = entry.runtime_data
        elif user_input is None:
            return self.async_abort(reason="not_loaded")
        stated = Identity(**entry.data[CONF_IDENTITY]).rating(None)
        if user_input is None:
            user_input = {CONF_MAX_POWER: owners_rating(entry)}
        else:
            if (rating := user_input.get(CONF_MAX_POWER)) is not None:
                error = find_rating_error(rating, self._runtime.readings.data.get("ac_power"))
            elif self._runtime.control.view.limit is not None and not (
                stated or entry.data.get(CONF_MAX_POWER)
            ):
                error = "rating_out_of_range"  # The limit needs one, and there is no other.
            if error is None:
                return self.async_create_entry(data=user_input)
        return self.async_show_form(
            step_id="init",
            data_schema=self.add_suggested_values_to_schema(self._schema(), user_input),
            errors={CONF_MAX_POWER: error} if error else None,
            description_placeholders={"stated": f"{stated:.0f} W" if stated else "-"},
        )

    def _schema(self) -> vol.Schema:
        def option(name: str, *, default: object) -> vol.Required:
            return vol.Required(name, default=self.config_entry.options.get(name, default))

        fields: dict[Any, Any] = {
            option(CONF_SCAN_INTERVAL, default=DEFAULT_SCAN_INTERVAL): _SECONDS,
            vol.Optional(CONF_MAX_POWER): RATING_SELECTOR,
        }
        if (limit := self._runtime.control.view.limit) is not None:
            if limit.model.methods:
                methods = choice(list(limit.model.methods), CONF_LIMIT_METHOD)
                fields[option(CONF_LIMIT_METHOD, default=limit.model.methods[0])] = methods
            if not limit.model.memory_is_known:
                fields[option(CONF_VOLATILE_LIMIT, default=False)] = bool
            fields[option(CONF_EXCEED_BASELINE, default=False)] = bool
        if any(point.role is Role.PROTECTED for point in self._runtime.inverter.points.values()):
            fields[option(CONF_INSTALLER_ACCESS, default=False)] = bool
        return vol.Schema(fields)


class MeterOptionsFlow(OptionsFlowWithReload):
    """A meter that stands alone has only its interval."""

    async def async_step_init(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Show the option, and save it."""
        if user_input is not None:
            return self.async_create_entry(data=user_input)
        seconds = self.config_entry.options.get(CONF_SCAN_INTERVAL, DEFAULT_SCAN_INTERVAL)
        schema = vol.Schema({vol.Required(CONF_SCAN_INTERVAL, default=seconds): _SECONDS})
        # The form's words are the inverter's, and one that is not shown names the stated rating.
        placeholders = {"stated": "-"}
        return self.async_show_form(
            step_id="init", data_schema=schema, description_placeholders=placeholders
        )
