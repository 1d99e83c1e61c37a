"""Five simulated inverters on one serial line, and how an owner adds them."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

from devtools.hass import Client
from simulator import CanadianSolar, ConextCL, ConextCL36, ConextTL, Device, Sun2000

DOMAIN = "inverter_modbus"
BAUDRATE = 9600


@dataclass(frozen=True)
class Entry:
    """A config entry, and the ids of its enabled entities by their keys."""

    entry_id: str
    entities: dict[str, str]

    def __getitem__(self, key: str) -> str:
        return self.entities[key]


def five_inverters() -> list[Device]:
    """Return one inverter of each family, each at its own address."""
    return [ConextCL36(1), ConextTL(2), Sun2000(3), ConextCL(10), CanadianSolar(100)]


async def add_inverter(api: Client, path: str, inverter: Device) -> Entry:
    """Go through the config flow, leaving it to recognise the model."""
    answers = {"device": path, "baudrate": str(BAUDRATE), "unit_id": inverter.unit_id}
    entry_id = await api.add_entry(DOMAIN, {"next_step_id": "serial"}, answers)
    return await find_entry(api, entry_id, inverter.serial)


async def find_entry(api: Client, entry_id: str, prefix: str) -> Entry:
    """Look up an entry's entities, whose unique ids are `<prefix>_<key>`."""
    entities = (await api.entities(entry_id)).items()
    return Entry(entry_id, {unique.removeprefix(f"{prefix}_"): id_ for unique, id_ in entities})


async def add_export_limiter(api: Client, export: str, battery: str, reference: str) -> Entry:
    """Go through the export limiter's config flow."""
    answers = {
        "grid_power": export,
        "grid_sign": "export_positive",
        "battery_power": battery,
        "advanced": {"reference": reference},
    }
    entry_id = await api.add_entry(
        DOMAIN, {"next_step_id": "export_limiter"}, answers, {"next_step_id": "stored_limits"}, {}
    )
    return await find_entry(api, entry_id, entry_id)


@asynccontextmanager
async def resting(api: Client, entry: Entry) -> AsyncIterator[None]:
    """Disable an entry, so that its saved state can be exchanged as it could in a restart."""
    await api.command("config_entries/disable", entry_id=entry.entry_id, disabled_by="user")
    yield
    await api.command("config_entries/disable", entry_id=entry.entry_id, disabled_by=None)
