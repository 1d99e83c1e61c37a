"""An owner's view of Home Assistant, with simulated inverters at the far end of a real line."""

import asyncio
from contextlib import AsyncExitStack
import logging

from homeassistant.config_entries import SIGNAL_CONFIG_ENTRY_CHANGED, ConfigEntryChange
from homeassistant.core import callback
from homeassistant.data_entry_flow import FlowResultType
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import device_registry as dr, entity_registry as er, issue_registry as ir
from homeassistant.helpers.dispatcher import async_dispatcher_connect
import pytest

from custom_components.inverter_modbus.common.const import DOMAIN
from devtools.flows import run_dialog
from simulator import Line

LINKS = ("serial", "tcp", "rtu_over_tcp")
#: Long enough for the next poll, at the default interval, to have come and gone.
POLL = 7


class Rig:
    """Serves lines, and adds their inverters through the config flow."""

    def __init__(self, hass, folder):
        self.hass = hass
        self.stack = AsyncExitStack()
        self._folder = folder
        self._lines = 0
        #: The newest line, its menu entry, and the form fields that reach it.
        self.line = None
        self.link = "serial"
        self.fields = {}

    async def serve(self, *devices, link="serial", **options):
        """Put devices on a new line."""
        self.line = await self.stack.enter_async_context(Line(list(devices), **options))
        self.link = link
        self._lines += 1
        if link == "serial":
            self.fields = {"device": await self.line.serve_pty(self._folder / f"tty{self._lines}")}
        else:
            port = await self.line.serve_tcp(rtu=link == "rtu_over_tcp")
            self.fields = {"host": "127.0.0.1", "port": port}
        return self.line

    async def submit(self, **fields):
        """Fill in the connection form for the newest line, and return the flow's result."""
        return await run_dialog(self.hass, self.link, self.fields | fields)

    async def add(self, device, /, options=None, **fields):
        """Add a device on the newest line, and wait until its totals are confirmed."""

        @callback
        def give_options(change, entry):
            """Spare the entry the second set-up that `Owned.configure` would cost."""
            if options and change is ConfigEntryChange.ADDED:
                self.hass.config_entries.async_update_entry(entry, options=entry.options | options)

        disconnect = async_dispatcher_connect(self.hass, SIGNAL_CONFIG_ENTRY_CHANGED, give_options)
        result = await self.submit(unit_id=device.unit_id, **fields)
        disconnect()
        assert result["type"] is FlowResultType.CREATE_ENTRY, result
        await first_polls(self.hass)
        await asyncio.sleep(POLL)
        return Owned(self.hass, result["result"])

    async def one(self, device, options=None, link="serial", **fields):
        """Serve one device and add it."""
        await self.serve(device, link=link)
        return await self.add(device, options, **fields)

    def issues(self):
        """Return the translation keys of our open repairs."""
        issues = ir.async_get(self.hass).issues.values()
        return {i.translation_key for i in issues if i.domain == DOMAIN and i.active}


class Owned:
    """One config entry, whose entities are addressed by key."""

    def __init__(self, hass, entry):
        self.hass = hass
        self.entry = entry

    @property
    def entities(self):
        """Return the registry entries by key."""
        prefix = f"{self.entry.unique_id or self.entry.entry_id}_"
        entries = er.async_entries_for_config_entry(er.async_get(self.hass), self.entry.entry_id)
        return {entry.unique_id.removeprefix(prefix): entry for entry in entries}

    @property
    def device(self):
        """Return the device registry entry."""
        return dr.async_entries_for_config_entry(dr.async_get(self.hass), self.entry.entry_id)[0]

    def id(self, key):
        return self.entities[key].entity_id

    def state(self, key):
        return self.hass.states.get(self.id(key)).state

    def number(self, key):
        return float(self.state(key))

    def attributes(self, key):
        return self.hass.states.get(self.id(key)).attributes

    def record(self, key):
        """Return a list that collects each state of an entity from now on."""
        entity_id, states = self.id(key), []

        @callback
        def note(event):
            if event.data["entity_id"] == entity_id and event.data["new_state"]:
                states.append(event.data["new_state"].state)

        self.hass.bus.async_listen("state_changed", note)
        return states

    async def call(self, service, key, **data):
        entity_id = self.id(key)
        domain = entity_id.partition(".")[0]
        await self.hass.services.async_call(
            domain, service, {"entity_id": entity_id, **data}, blocking=True
        )

    async def set(self, key, value):
        await self.call("set_value", key, value=value)

    async def action(self, name, *, response=False, context=None, **data):
        return await self.hass.services.async_call(
            DOMAIN,
            name,
            {"device_id": self.device.id, **data},
            blocking=True,
            return_response=response,
            context=context,
        )

    async def configure(self, **options):
        flow = self.hass.config_entries.options
        result = await flow.async_init(self.entry.entry_id)
        result = await flow.async_configure(result["flow_id"], options)
        assert result["type"] is FlowResultType.CREATE_ENTRY, result
        await first_polls(self.hass)

    async def enable(self, *keys):
        """Enable some disabled entities, or all of them."""
        for key, entry in self.entities.items():
            if key in keys or not keys:
                er.async_get(self.hass).async_update_entity(entry.entity_id, disabled_by=None)
        # Home Assistant reloads the entry half a minute after such a change.
        await asyncio.sleep(31 + 2 * POLL)
        await first_polls(self.hass)

    async def restart(self):
        """Drop all that is not saved, as a restart does."""
        assert await self.hass.config_entries.async_reload(self.entry.entry_id)
        await first_polls(self.hass)


async def first_polls(hass):
    """Wait until entries are set up and have polled once, which set-up does not wait for."""
    await hass.async_block_till_done()
    while polls := [task for task in asyncio.all_tasks() if task.get_name().endswith("read now")]:
        await asyncio.wait(polls)
        await hass.async_block_till_done()


async def error_of(call):
    """Return the translation key of the error that a call raises."""
    with pytest.raises(HomeAssistantError) as raised:
        await call
    return raised.value.translation_key


async def dusk(device):
    """Let the output fade, and the device fall silent."""
    device.sun = 0.005
    await asyncio.sleep(POLL)
    device.silent = True
    await asyncio.sleep(45)


def log_lines(caplog, level=logging.INFO):
    """Return what we and the Modbus libraries have logged."""
    ours = ("custom_components", "pymodbus", "modbus_connection", "tmodbus")
    return [
        r.getMessage() for r in caplog.records if r.levelno >= level and r.name.startswith(ours)
    ]


def written(line):
    """Return the PDU of each RTU write since the line's frames were cleared."""
    requests = (frame.data for frame in line.frames if frame.direction == "request")
    return [data[1:-2] for data in requests if data[1] in (5, 6, 16)]
