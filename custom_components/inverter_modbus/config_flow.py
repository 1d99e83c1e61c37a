"""Add and reconfigure inverters."""

import asyncio
from dataclasses import asdict
from typing import Any

from homeassistant.config_entries import (
    SOURCE_IMPORT,
    SOURCE_RECONFIGURE,
    ConfigEntry,
    ConfigEntryState,
    ConfigFlowResult,
    OptionsFlow,
)
from homeassistant.const import CONF_MODEL, CONF_NAME, UnitOfPower
from homeassistant.core import callback
from homeassistant.helpers import selector
from modbus_connection import ModbusError

from .connection import async_get_pool, line_data
from .const import AUTO, CONF_IDENTITY, CONF_MAX_POWER, CONF_UNIT_ID, DOMAIN, EXPORT_LIMITER
from .errors import as_text, explain
from .flow.forms import async_parse_line, connection_schema, form_values, whole_number
from .flow.options import InverterOptionsFlow
from .flow.search import Search
from .library.bus import LineSettings, Priority, SettingsClashError, Transport, priority
from .library.errors import InverterError
from .library.inverter import Identity
from .library.search import Found, identify_at
from .limiter import is_limiter
from .limiter.flow import LimiterConfigFlow, LimiterOptionsFlow
from .schema import vol
from .store import InverterStore
from .sun import sun_elevation

CONF_INVERTERS = "inverters"
CONF_KEEP_SEARCHING = "keep_searching"
# Below this elevation of the sun, in degrees, an inverter may well be off.
_DUSK = 5.0
_TRANSPORTS = [transport.value for transport in Transport]


class InverterModbusConfigFlow(LimiterConfigFlow, domain=DOMAIN):
    """Proves the connection, by reading only, before anything is saved."""

    VERSION = 1

    def __init__(self) -> None:
        self._transport = Transport.SERIAL
        self._input: dict[str, Any] = {}
        self._search: Search | None = None
        self._searching: asyncio.Task[None] | None = None
        self._search_error: ModbusError | InverterError | None = None
        self._chosen: list[Found] = []
        self._ratings: dict[str, int] = {}

    @staticmethod
    @callback
    def async_get_options_flow(config_entry: ConfigEntry) -> OptionsFlow:
        """Return the options of an entry."""
        return LimiterOptionsFlow() if is_limiter(config_entry) else InverterOptionsFlow()

    async def async_step_user(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Ask what to add."""
        return self.async_show_menu(step_id="user", menu_options=[*_TRANSPORTS, EXPORT_LIMITER])

    async def async_step_reconfigure(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Ask how the inverter is connected now."""
        if is_limiter(self._get_reconfigure_entry()):
            return await self.async_step_export_limiter()
        self._input = form_values(self._get_reconfigure_entry().data)
        return self.async_show_menu(step_id="reconfigure", menu_options=_TRANSPORTS)

    async def async_step_serial(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Connect through a serial port."""
        return await self._async_step_connect(Transport.SERIAL, user_input)

    async def async_step_tcp(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Connect through Modbus TCP."""
        return await self._async_step_connect(Transport.TCP, user_input)

    async def async_step_rtu_over_tcp(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Connect through a gateway that passes RTU frames on."""
        return await self._async_step_connect(Transport.RTU_OVER_TCP, user_input)

    async def _async_step_connect(
        self, transport: Transport, user_input: dict[str, Any] | None
    ) -> ConfigFlowResult:
        self._transport = transport
        error, self._search_error = self._search_error, None
        if user_input is None:
            return self._show_connection_form(error)
        self._input = user_input
        try:
            settings = await async_parse_line(self.hass, transport, user_input)
            if CONF_UNIT_ID not in user_input:
                known = self._async_current_ids()
                self._search = Search(self.hass, settings, known)
                return await self.async_step_search()
            if self.source == SOURCE_RECONFIGURE:
                return await self._async_reconfigure(settings)
            self._chosen = [await self._async_identify(settings)]
        except (ModbusError, InverterError) as err:
            return self._show_connection_form(err)
        return await self.async_step_rating()

    def _show_connection_form(self, error: ModbusError | InverterError | None) -> ConfigFlowResult:
        key, details = explain(error) if error else ("", {})
        if key in ("no_answer", "none_found") and sun_elevation(self.hass) < _DUSK:
            key = "no_answer_at_night"
        schema = connection_schema(self._transport, may_scan=self.source != SOURCE_RECONFIGURE)
        return self.async_show_form(
            step_id=self._transport.value,
            data_schema=self.add_suggested_values_to_schema(schema, self._input),
            errors={"base": key} if key else None,
            description_placeholders=as_text(details),
        )

    async def _async_identify(self, settings: LineSettings) -> Found:
        model, old = self._input[CONF_MODEL], self._old_data()
        known = Identity(**old[CONF_IDENTITY]) if model == old.get(CONF_MODEL) else None
        async with async_get_pool(self.hass).use(settings) as line:
            line.retry_now()
            with priority(Priority.CONTROL):
                return await identify_at(
                    line, self._input[CONF_UNIT_ID], None if model == AUTO else model, known
                )

    async def _async_reconfigure(self, settings: LineSettings) -> ConfigFlowResult:
        entry = self._get_reconfigure_entry()
        try:
            found = await self._async_identify_again(entry, settings)
        except SettingsClashError:
            if entry.state is not ConfigEntryState.LOADED:
                raise
            # The old settings may be held by nobody but this entry.
            await self.hass.config_entries.async_unload(entry.entry_id)
            try:
                found = await self._async_identify_again(entry, settings)
            except BaseException:
                self.hass.config_entries.async_schedule_reload(entry.entry_id)
                raise
        if found.needs_rating:
            if entry.state is ConfigEntryState.NOT_LOADED:
                # The owner may close the dialog at the next step.
                self.hass.config_entries.async_schedule_reload(entry.entry_id)
            self._chosen = [found]
            return await self.async_step_rating()
        return self.async_update_reload_and_abort(entry, data=self._entry_data(found))

    async def _async_identify_again(self, entry: ConfigEntry, settings: LineSettings) -> Found:
        found = await self._async_identify(settings)
        if found.identity.serial != entry.unique_id:
            raise InverterError("different_inverter")
        if found.family.model != entry.data[CONF_MODEL]:
            store = InverterStore(self.hass, found.identity.serial)
            await store.async_load()
            # The baseline is in the registers of the old map.
            if store.has_baseline:
                raise InverterError("limit_standing")
        return found

    async def async_step_search(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Show the search's progress. Closing the dialog cancels it."""
        assert self._search is not None
        if self._searching is None:
            self._searching = self.hass.async_create_background_task(
                self._search.run(self.async_update_progress), f"{DOMAIN} search", eager_start=False
            )
        if not self._searching.done():
            return self.async_show_progress(
                step_id="search", progress_action="search", progress_task=self._searching
            )
        task, self._searching = self._searching, None
        try:
            task.result()
        except ModbusError as err:
            self._search_error = err
        if self._search.found:
            return self.async_show_progress_done(next_step_id="choose")
        self._search_error = self._search_error or InverterError("none_found")
        return self.async_show_progress_done(next_step_id="search_failed")

    async def async_step_search_failed(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Return to the form, with the reason."""
        return await self._async_step_connect(self._transport, None)

    async def async_step_choose(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Offer all that was found."""
        assert self._search is not None
        found = self._search.found
        if user_input is not None and user_input.get(CONF_KEEP_SEARCHING):
            return await self.async_step_search()
        if user_input is not None and user_input.get(CONF_INVERTERS):
            self._chosen = [found[serial] for serial in user_input[CONF_INVERTERS]]
            return await self.async_step_rating()
        options = [
            selector.SelectOptionDict(value=serial, label=f"#{one.address} · {one.name} · {serial}")
            for serial, one in found.items()
        ]
        schema: dict[Any, Any] = {
            vol.Required(CONF_INVERTERS, default=list(found)): selector.SelectSelector(
                selector.SelectSelectorConfig(
                    options=options, multiple=True, mode=selector.SelectSelectorMode.LIST
                )
            )
        }
        if not self._search.is_finished:
            schema[vol.Required(CONF_KEEP_SEARCHING, default=False)] = bool
        return self.async_show_form(
            step_id="choose",
            data_schema=vol.Schema(schema),
            errors={"base": "none_chosen"} if user_input and CONF_INVERTERS in user_input else None,
        )

    async def async_step_rating(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Ask for the maximum power of each inverter that does not state it, then finish."""
        first = self._chosen[0]
        if self.source != SOURCE_RECONFIGURE:
            await self.async_set_unique_id(first.identity.serial, raise_on_progress=False)
            self._abort_if_unique_id_configured()
        for found in self._chosen:
            if not found.needs_rating or found.identity.serial in self._ratings:
                continue
            if user_input is None or CONF_MAX_POWER not in user_input:
                watts = whole_number(100, 10_000_000, UnitOfPower.WATT)
                schema = vol.Schema({vol.Required(CONF_MAX_POWER): watts})
                return self.async_show_form(
                    step_id="rating",
                    data_schema=self.add_suggested_values_to_schema(schema, self._old_data()),
                    description_placeholders=as_text(
                        {"product": found.name, "address": found.address}
                    ),
                )
            self._ratings[found.identity.serial], user_input = user_input[CONF_MAX_POWER], None
        if self.source == SOURCE_RECONFIGURE:
            entry = self._get_reconfigure_entry()
            return self.async_update_reload_and_abort(entry, data=self._entry_data(first))
        # A flow makes one entry, so each further inverter gets a flow of its own.
        for found in self._chosen[1:]:
            more = {CONF_NAME: found.name, **self._entry_data(found)}
            self.hass.async_create_task(
                self.hass.config_entries.flow.async_init(
                    DOMAIN, context={"source": SOURCE_IMPORT}, data=more
                )
            )
        return self._create_entry(first.name, self._entry_data(first))

    async def async_step_import(self, data: dict[str, Any]) -> ConfigFlowResult:
        """Add one more of the inverters that a search has found."""
        await self.async_set_unique_id(data[CONF_IDENTITY]["serial"], raise_on_progress=False)
        self._abort_if_unique_id_configured()
        return self._create_entry(data.pop(CONF_NAME), data)

    def _old_data(self) -> dict[str, Any]:
        return dict(self._get_reconfigure_entry().data) if self.source == SOURCE_RECONFIGURE else {}

    def _entry_data(self, found: Found) -> dict[str, Any]:
        data = line_data(found.settings) | {
            CONF_UNIT_ID: found.address,
            CONF_MODEL: found.family.model,
            CONF_IDENTITY: asdict(found.identity),
        }
        if rating := self._ratings.get(found.identity.serial):
            data[CONF_MAX_POWER] = rating
        return data

    def _create_entry(self, title: str, data: dict[str, Any]) -> ConfigFlowResult:
        if any(entry.title == title for entry in self._async_current_entries()):
            title = f"{title} #{data[CONF_UNIT_ID]}"
        return self.async_create_entry(title=title, data=data)
