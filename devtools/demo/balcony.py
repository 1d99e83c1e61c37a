"""A balcony inverter that another integration reads, and how an owner adds it to ours."""

from devtools.hass import Client
from simulator.micro.apsystems import Ez1

from .plant import DOMAIN, Entry

BALCONY_POWER = "sensor.solar_total_power"


async def add_balcony(api: Client, ez1: Ez1) -> Entry:
    """Set up Home Assistant's APsystems integration, and limit the inverter through that."""
    ez1.stores = False  # A newer unit, so the limiter may write as often as it likes.
    their_entry = await api.add_entry("apsystems", {"ip_address": "127.0.0.1", "port": ez1.port})
    theirs = await api.entities(their_entry)
    number, sensor = (theirs[f"{ez1.serial}_{key}"] for key in ("output_limit", "total_power"))
    return await add_through_entities(api, "Balcony", number, sensor, ez1.inverter.max_power)


async def add_through_entities(
    api: Client, name: str, number: str, sensor: str, rating: float
) -> Entry:
    """Go through the config flow, for an inverter that does not store its limit."""
    entry_id = await api.add_entry(
        DOMAIN,
        {"next_step_id": "entities"},
        {"limit_entity": number},
        {"name": name, "power_entity": sensor, "max_power": rating, "volatile_limit": True},
        {"next_step_id": "entities_save"},
    )
    # The unique ids are `<the entry's>_<key>`, and the entry's has no underscore.
    entities = (await api.entities(entry_id)).items()
    return Entry(entry_id, {unique.partition("_")[2]: id_ for unique, id_ in entities})
