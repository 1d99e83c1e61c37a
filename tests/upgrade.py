"""Start on what an earlier release really stored. Each folder of samples has a README."""

import asyncio
import json
from pathlib import Path
import time

from homeassistant.config_entries import ConfigEntryState
from homeassistant.helpers import entity_registry as er
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.inverter_modbus.common.const import DOMAIN
from tests.rig import POLL, Owned, first_polls

ENTRY_FIELDS = ("entry_id", "unique_id", "title", "options", "version", "minor_version")


class Release:
    """The samples of one release."""

    def __init__(self, version, rig, clock, storage):
        self.folder = Path(__file__).with_name("samples") / version
        self._rig, self._clock, self._storage = rig, clock, storage

    def sample(self, name):
        return json.loads((self.folder / f"{name}.json").read_text())

    async def restore(self, name, device):
        """Put a sample's files and entries in place, five minutes after it was written."""
        stored, rig = self.sample(name), self._rig
        self._clock.jump(stored.get("at", time.time()) + 300 - time.time())
        await rig.serve(device, link=stored["entries"][0]["data"]["type"])
        self._storage.update(stored["storage"])
        entries = []
        for saved in stored["entries"]:
            data = saved["data"] | (rig.fields if "unit_id" in saved["data"] else {})
            fields = {field: saved[field] for field in ENTRY_FIELDS}
            entries.append(MockConfigEntry(domain=DOMAIN, data=data, **fields))
            entries[-1].add_to_hass(rig.hass)
        return entries

    async def upgrade(self, name, device):
        """Start on a sample, and check that no entry or entity is lost."""
        hass, entries = self._rig.hass, await self.restore(name, device)
        assert await hass.config_entries.async_setup(entries[0].entry_id)
        await first_polls(hass)
        await asyncio.sleep(2 * POLL)

        assert {entry.state for entry in entries} == {ConfigEntryState.LOADED}
        registered = er.async_get(hass).entities.values()
        entities = self.sample(name)["entities"]
        released = {(key, entity_id.partition(".")[0]) for key, entity_id in entities.items()}
        assert released <= {(entity.unique_id, entity.domain) for entity in registered}
        return [Owned(hass, entry) for entry in entries]

    def check_states(self, name, inverter):
        """Compare with what the release showed. The totals have grown a little since."""
        states = self.sample(name)["states"]
        for key in states.keys() & {"energy_total", "energy_today"}:
            total = float(states.pop(key))
            assert total <= inverter.number(key) <= total + 2
        assert {key: inverter.state(key) for key in states} == states
