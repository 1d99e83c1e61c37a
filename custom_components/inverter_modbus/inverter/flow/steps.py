"""The steps that add an inverter, or change how one is connected."""

import asyncio
from dataclasses import asdict
from typing import Any

from homeassistant.config_entries import (
    SOURCE_IMPORT,
    SOURCE_RECONFIGURE,
    ConfigEntryState,
    ConfigFlow,
    ConfigFlowResult,
)
from homeassistant.const import CONF_HOST, CONF_MODEL, CONF_NAME
from homeassistant.helpers.service_info.dhcp import DhcpServiceInfo
from homeassistant.helpers.service_info.zeroconf import ZeroconfServiceInfo
from modbus_connection import ModbusError

from ...common.const import CONF_IDENTITY, CONF_MAX_POWER, CONF_METERS, CONF_UNIT_ID, DOMAIN
from ...common.errors import as_text, explain
from ...common.schema import vol
from ...common.sun import sun_elevation
from ...library.errors import InverterError
from ...library.modbus.bus import Transport
from ...library.modbus.search import Found
from ..connection import line_data
from ..following import async_announce, async_set_mac
from ..identity import owners_rating
from ..meters.attached import unclaimed
from .announcements import from_dhcp, from_zeroconf
from .duplicates import SameSerialError, async_is_added
from .forms import (
    CONF_INVERTERS,
    CONF_KEEP_SEARCHING,
    async_parse_line,
    choose_schema,
    connection_schema,
    form_values,
)
from .identify import Place, async_identify, async_identify_again
from .patience import async_wait_a_while
from .rating import RATING_SELECTOR, find_rating_error
from .search import Search
from .titles import titles_for

# Below this elevation of the sun, in degrees, an inverter may well be off.
_DUSK = 5.0
TRANSPORTS = [transport.value for transport in Transport]

type _Failure = ModbusError | InverterError


class ModbusSteps(ConfigFlow):
    """Proves the connection, by reading only, before anything is saved."""

    _search: Search
    _identification: asyncio.Task[Found | _Failure | None]

    def __init__(self) -> None:
        self._transport = Transport.SERIAL
        self._input: dict[str, Any] = {}
        self._search_task: asyncio.Task[None] | None = None
        self._search_error: _Failure | None = None
        self._chosen: list[Found] = []
        self._ratings: dict[str, int] = {}

    def ask_how_it_is_connected(self) -> ConfigFlowResult:
        """Begin to reconfigure an inverter."""
        self._input = form_values(self._get_reconfigure_entry().data)
        return self.async_show_menu(step_id="reconfigure", menu_options=TRANSPORTS)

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

    async def async_step_dhcp(self, discovery_info: DhcpServiceInfo) -> ConfigFlowResult:
        """Tell the entries of a device's address, in case their inverter has moved there."""
        async_announce(self.hass, from_dhcp(discovery_info))
        return self.async_abort(reason="announcement_only")

    async def async_step_zeroconf(self, discovery_info: ZeroconfServiceInfo) -> ConfigFlowResult:
        """Do the same for a device that announces itself."""
        async_announce(self.hass, from_zeroconf(discovery_info))
        return self.async_abort(reason="announcement_only")

    async def _async_step_connect(
        self, transport: Transport, user_input: dict[str, Any] | None
    ) -> ConfigFlowResult:
        self._transport = transport
        if user_input is None:
            return self._show_connection_form()
        self._input = user_input
        try:
            settings = await async_parse_line(self.hass, transport, user_input)
        except InverterError as err:
            return self._show_connection_form(err)
        if CONF_UNIT_ID not in user_input:
            self._search = Search(self.hass, settings)
            return await self.async_step_search()
        answered = asyncio.Event()
        place = Place(settings, user_input[CONF_UNIT_ID], answered.set)
        self._identification = self.hass.async_create_background_task(
            self._async_identify(place, user_input[CONF_MODEL]), f"{DOMAIN} identify"
        )
        await async_wait_a_while(self._identification, answered)
        if self._identification.done():
            return await self.async_step_identified()
        return await self.async_step_identify()

    async def _async_identify(self, place: Place, model: str) -> Found | _Failure | None:
        """Return the inverter, or why there is none, or nothing if it has been added already."""
        try:
            if self.source == SOURCE_RECONFIGURE:
                entry = self._get_reconfigure_entry()
                was_loaded = entry.state is ConfigEntryState.LOADED
                found = await async_identify_again(self.hass, entry, place, model)
                if was_loaded and entry.state is ConfigEntryState.NOT_LOADED:
                    # The owner may close the dialog before its last step.
                    self.hass.config_entries.async_schedule_reload(entry.entry_id)
                return found
            found = await async_identify(self.hass, place, model)
            return None if await async_is_added(self.hass, found) else found
        except (ModbusError, InverterError) as err:
            return err

    async def async_step_identify(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Show progress while a slow link is asked. Closing the dialog cancels that."""
        if self._identification.done():
            return self.async_show_progress_done(next_step_id="identified")
        return self.async_show_progress(
            step_id="identify", progress_action="identify", progress_task=self._identification
        )

    async def async_step_identified(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Go on with the inverter that has answered, or say why not."""
        if (found := self._identification.result()) is None:
            return self.async_abort(reason="already_configured")
        if not isinstance(found, Found):
            return self._show_connection_form(found)
        self._chosen = [found]
        return await self.async_step_rating()

    async def async_step_search(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Show the search's progress. Closing the dialog cancels it."""
        if self._search_task is None:
            self._search_task = self.hass.async_create_background_task(
                self._search.run(self.async_update_progress), f"{DOMAIN} search", eager_start=False
            )
        if not self._search_task.done():
            return self.async_show_progress(
                step_id="search", progress_action="search", progress_task=self._search_task
            )
        task, self._search_task, self._search_error = self._search_task, None, None
        try:
            task.result()
        except (ModbusError, InverterError) as err:
            self._search_error = err
        if self._search.found:
            return self.async_show_progress_done(next_step_id="choose")
        if self._search.is_finished or self._search_error:
            return self.async_show_progress_done(next_step_id="search_failed")
        return self.async_show_progress_done(next_step_id="refused")

    async def async_step_search_failed(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Return to the connection form, with the reason why there is nothing to add."""
        refused, added = self._search.refused, self._search.added
        if added and not (self._search_error or self._search.refused_inverters):
            addresses = ", ".join(map(str, sorted(added)))
            return self._show_connection_form(InverterError("all_added", addresses=addresses))
        if self._search_error or not refused:
            return self._show_connection_form(self._search_error or InverterError("none_found"))
        # The reason speaks of "this address", so the form must show which one that is.
        address = next(iter(self._search.refused_inverters or refused))
        self._input = {**self._input, CONF_UNIT_ID: address}
        return self._show_connection_form(refused[address])

    async def async_step_refused(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Say why the inverter that was just found cannot be added, and offer to search on."""
        if user_input is not None:
            return await self.async_step_search()
        address = self._search.refused_inverters[-1]
        return self._show_form("refused", None, self._search.refused[address], address=address)

    async def async_step_choose(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Offer the inverters that were found, and mention what else has answered."""
        search, user_input = self._search, user_input or {}
        if user_input.get(CONF_KEEP_SEARCHING):
            return await self.async_step_search()
        if serials := user_input.get(CONF_INVERTERS):
            self._chosen = [search.found[serial] for serial in serials]
            return await self.async_step_rating()
        error = InverterError("none_chosen") if user_input else self._search_error
        if error is None and search.refused:
            twins = (err for err in search.refused.values() if isinstance(err, SameSerialError))
            addresses = ", ".join(map(str, sorted(search.refused)))
            error = next(twins, InverterError("some_refused", addresses=addresses))
        schema = choose_schema(search.found, may_go_on=not search.is_finished)
        return self._show_form("choose", schema, error)

    async def async_step_rating(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Ask for the maximum power of each inverter that does not state it, then finish."""
        for found in self._chosen:
            if not found.needs_rating or found.identity.serial in self._ratings:
                continue
            if user_input is None:
                is_known = self.source == SOURCE_RECONFIGURE
                rating = owners_rating(self._get_reconfigure_entry()) if is_known else None
                return self._show_rating_form(found, rating)
            rating, user_input = user_input[CONF_MAX_POWER], None
            if key := find_rating_error(rating):
                return self._show_rating_form(found, rating, InverterError(key))
            self._ratings[found.identity.serial] = round(rating)
        if self.source == SOURCE_RECONFIGURE:
            return self._update_entry(self._chosen[0])
        titles = titles_for(self._chosen, self._async_current_entries())
        first, *others = (
            {CONF_NAME: title, CONF_METERS: one.meters, **self._entry_data(one)}
            for title, one in zip(titles, self._chosen, strict=True)
        )
        # A flow makes one entry, so each further inverter gets a flow of its own.
        for data in others:
            self.hass.async_create_task(
                self.hass.config_entries.flow.async_init(
                    DOMAIN, context={"source": SOURCE_IMPORT}, data=data
                )
            )
        return await self.async_step_import(first)

    async def async_step_import(self, data: dict[str, Any]) -> ConfigFlowResult:
        """Create the entry of an inverter that has been identified."""
        await self.async_set_unique_id(data[CONF_IDENTITY]["serial"], raise_on_progress=False)
        self._abort_if_unique_id_configured()
        title = data.pop(CONF_NAME)
        if meters := unclaimed(self.hass, data.pop(CONF_METERS, ())):
            data[CONF_METERS] = [asdict(meter) for meter in meters]
        noted = next((found for found in self._chosen if found.note), None)
        return self.async_create_entry(
            title=title,
            data=data,
            description=noted.note if noted else None,
            description_placeholders=as_text({"product": noted.name}) if noted else None,
        )

    def _update_entry(self, found: Found) -> ConfigFlowResult:
        """Save the new connection, and keep the owner's rating unless it was entered anew."""
        entry, data = self._get_reconfigure_entry(), self._entry_data(found)
        if data.get(CONF_HOST) != entry.data.get(CONF_HOST):
            async_set_mac(self.hass, entry, None)
        options = dict(entry.options)
        if CONF_METERS in entry.data:
            data[CONF_METERS] = entry.data[CONF_METERS]
        if CONF_MAX_POWER in data:
            options.pop(CONF_MAX_POWER, None)
        elif CONF_MAX_POWER in entry.data:
            data[CONF_MAX_POWER] = entry.data[CONF_MAX_POWER]
        return self.async_update_reload_and_abort(entry, data=data, options=options)

    def _entry_data(self, found: Found) -> dict[str, Any]:
        data = line_data(found.settings) | {
            CONF_UNIT_ID: found.address,
            CONF_MODEL: found.family.model,
            CONF_IDENTITY: asdict(found.identity),
        }
        if rating := self._ratings.get(found.identity.serial):
            data[CONF_MAX_POWER] = rating
        return data

    def _show_connection_form(self, error: _Failure | None = None) -> ConfigFlowResult:
        is_silence = error is not None and explain(error)[0] in ("no_answer", "none_found")
        if is_silence and sun_elevation(self.hass) < _DUSK:
            error = InverterError("no_answer_at_night")
        schema = connection_schema(self._transport, may_search=self.source != SOURCE_RECONFIGURE)
        schema = self.add_suggested_values_to_schema(schema, self._input)
        return self._show_form(self._transport.value, schema, error)

    def _show_rating_form(
        self, found: Found, rating: float | None, error: InverterError | None = None
    ) -> ConfigFlowResult:
        schema = vol.Schema({vol.Required(CONF_MAX_POWER): RATING_SELECTOR})
        schema = self.add_suggested_values_to_schema(schema, {CONF_MAX_POWER: rating})
        return self._show_form("rating", schema, error, product=found.name, address=found.address)

    def _show_form(
        self,
        step_id: str,
        schema: vol.Schema | None,
        error: _Failure | None,
        **placeholders: object,
    ) -> ConfigFlowResult:
        key, details = explain(error) if error else ("", {})
        return self.async_show_form(
            step_id=step_id,
            data_schema=schema,
            errors={"base": key} if key else None,
            description_placeholders=as_text({**details, **placeholders}),
        )
