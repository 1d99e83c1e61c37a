"""A Home Assistant core in this process, which can be stopped, crashed and started again."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from homeassistant import bootstrap, loader
from homeassistant.config_entries import ConfigEntries
from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.core import CoreState, Event, EventStateChangedData, HomeAssistant, callback
from homeassistant.helpers import entity_registry as er, issue_registry as ir
from homeassistant.setup import async_setup_component

from custom_components.inverter_modbus.common.const import DOMAIN
from devtools.flows import add_entry

#: Gets a serial number, an entity key and the state just published.
type Witness = Callable[[str, str, str], None]


class Home:
    """Real registries and real files in `folder`, but no web server and no recorder."""

    hass: HomeAssistant

    def __init__(self, folder: Path, witness: Witness) -> None:
        self._folder = folder
        self._witness = witness
        self.is_up = False

    async def start(self) -> None:
        """Load what is on disk, and set up every entry."""
        self.hass = hass = HomeAssistant(str(self._folder))
        hass.config.latitude, hass.config.skip_pip = 35, True
        loader.async_setup(hass)
        hass.config_entries = ConfigEntries(hass, {})
        await bootstrap.async_load_base_functionality(hass)
        # These two would bring up the web server, and a line of our own needs neither.
        hass.config.components.update({"modbus", "usb"})
        hass.bus.async_listen(EVENT_STATE_CHANGED, self._note)
        hass.set_state(CoreState.running)
        self.is_up = True
        await async_setup_component(hass, DOMAIN, {})

    async def stop(self, *, crash: bool = False) -> None:
        """Stop. A crash loses all that the integration had not yet written to disk."""
        self.is_up = False
        saved = {file: file.read_bytes() for file in self._folder.glob(f".storage/{DOMAIN}.*")}
        # A process that ends closes its port. Here only unloading does.
        for entry in self.hass.config_entries.async_entries(DOMAIN):
            await self.hass.config_entries.async_unload(entry.entry_id)
        await self.hass.async_stop(force=True)
        for file, content in saved.items() if crash else ():
            file.write_bytes(content)

    async def add(self, link: str, fields: dict[str, Any], interval: int) -> None:
        """Add an inverter through the config flow, and set its poll interval."""
        entries = self.hass.config_entries
        entry = await add_entry(self.hass, link, fields)
        form = await entries.options.async_init(entry.entry_id)
        await entries.options.async_configure(form["flow_id"], {"scan_interval": interval})
        await self.hass.async_block_till_done()

    def state(self, serial: str, key: str) -> str | None:
        """Return a sensor's state."""
        state = self.hass.states.get(self._entity_id("sensor", serial, key))
        return state.state if state else None

    async def set_number(self, serial: str, key: str, value: float) -> None:
        """Set a number, as an automation would."""
        data: dict[str, Any] = {"entity_id": self._entity_id("number", serial, key), "value": value}
        await self.hass.services.async_call("number", "set_value", data, blocking=True)

    async def switch(self, serial: str, *, on: bool) -> None:
        """Turn the `run` switch on or off."""
        data = {"entity_id": self._entity_id("switch", serial, "run")}
        service = "turn_on" if on else "turn_off"
        await self.hass.services.async_call("switch", service, data, blocking=True)

    async def act(self, serial: str, action: str, **data: Any) -> None:
        """Perform one of the integration's actions on an inverter."""
        entity = er.async_get(self.hass).entities[self._entity_id("sensor", serial, "status")]
        data["device_id"] = entity.device_id
        await self.hass.services.async_call(DOMAIN, action, data, blocking=True)

    def repairs(self) -> set[str]:
        """Return the kinds of repair that are open."""
        issues = ir.async_get(self.hass).issues.values()
        return {issue.translation_key or "" for issue in issues if issue.active}

    def _entity_id(self, domain: str, serial: str, key: str) -> str:
        return er.async_get(self.hass).async_get_entity_id(domain, DOMAIN, f"{serial}_{key}") or ""

    @callback
    def _note(self, event: Event[EventStateChangedData]) -> None:
        entry = er.async_get(self.hass).async_get(event.data["entity_id"])
        if entry is not None and (state := event.data["new_state"]) is not None:
            serial, _, key = entry.unique_id.partition("_")
            self._witness(serial, key, state.state)
