"""The first menu, from which each kind of entry has steps of its own."""

from typing import Any

from homeassistant.config_entries import ConfigEntry, ConfigFlowResult, OptionsFlow
from homeassistant.core import callback

from .common.const import DOMAIN, ENTITIES, EXPORT_LIMITER
from .inverter.external.config import is_external
from .inverter.external.flow.options import ExternalOptionsFlow
from .inverter.external.flow.steps import ExternalSteps
from .inverter.flow.options import InverterOptionsFlow, MeterOptionsFlow
from .inverter.flow.steps import TRANSPORTS, ModbusSteps
from .inverter.identity import is_meter
from .inverter.limitable import as_limitable
from .limiter import is_limiter
from .limiter.flow.steps import LimiterConfigFlow, LimiterOptionsFlow


class InverterModbusConfigFlow(ModbusSteps, ExternalSteps, LimiterConfigFlow, domain=DOMAIN):
    """Home Assistant looks for all steps of an integration on one class."""

    VERSION = 1
    as_limitable = staticmethod(as_limitable)

    @staticmethod
    @callback
    def async_get_options_flow(config_entry: ConfigEntry) -> OptionsFlow:
        """Return the options of an entry."""
        if is_limiter(config_entry):
            return LimiterOptionsFlow(as_limitable)
        if is_external(config_entry):
            return ExternalOptionsFlow()
        return MeterOptionsFlow() if is_meter(config_entry) else InverterOptionsFlow()

    async def async_step_user(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Ask what to add."""
        return self.async_show_menu(
            step_id="user", menu_options=[*TRANSPORTS, ENTITIES, EXPORT_LIMITER]
        )

    async def async_step_reconfigure(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Go to the first step that changes this kind of entry."""
        if is_limiter(self._get_reconfigure_entry()):
            return await self.async_step_export_limiter()
        if is_external(self._get_reconfigure_entry()):
            return await self.async_step_entities()
        return self.ask_how_it_is_connected()
