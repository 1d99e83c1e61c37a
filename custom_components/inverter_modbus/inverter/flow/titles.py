"""Name a new entry so that it can be told from others of the same model."""

from collections.abc import Iterator, Sequence
from itertools import count

from homeassistant.config_entries import ConfigEntry

from ...common.const import CONF_UNIT_ID
from ...library.modbus.search import Found

_SERIAL_ENDING = 4


def titles_for(chosen: Sequence[Found], entries: Sequence[ConfigEntry]) -> list[str]:
    """Return a title for each inverter, given the entries that exist."""
    taken = {entry.title for entry in entries}
    titles = []
    for found in chosen:
        namesakes = [
            *(e.data.get(CONF_UNIT_ID) for e in entries if _is_named(e.title, found.name)),
            *(one.address for one in chosen if one is not found and one.name == found.name),
        ]
        title = next(title for title in _choices(found, namesakes) if title not in taken)
        taken.add(title)
        titles.append(title)
    return titles


def _is_named(title: str, name: str) -> bool:
    return title == name or title.startswith(f"{name} ")


def _choices(found: Found, addresses_of_namesakes: list[int | None]) -> Iterator[str]:
    """Yield titles from the plainest on. Inverters with a dongle each are all at address 1."""
    name, serial = found.name, found.identity.serial
    if not addresses_of_namesakes:
        yield name
    if found.address not in addresses_of_namesakes:
        yield f"{name} #{found.address}"
    for length in range(_SERIAL_ENDING, len(serial) + 1) if found.has_serial else ():
        yield f"{name} {serial[-length:]}"
    for number in count(2):
        yield f"{name} ({number})"
