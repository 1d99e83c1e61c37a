"""Build an inverter from its config entry, and keep the identity in that entry up to date."""

from dataclasses import asdict, replace

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_MODEL
from homeassistant.core import HomeAssistant
from homeassistant.util import dt as dt_util

from ..common.const import CONF_IDENTITY, CONF_LIMIT_METHOD, CONF_MAX_POWER, CONF_UNIT_ID
from ..library.errors import NotThisFamilyError, WrongInverterError
from ..library.modbus.bus import Line, Unit
from ..library.modbus.detect import FAMILIES, Meter
from ..library.modbus.device import Context, Identity, Inverter


def is_meter(entry: ConfigEntry) -> bool:
    """Return whether an entry is that of a meter that stands alone."""
    return entry.data.get(CONF_MODEL) == Meter.model


def entry_identity(entry: ConfigEntry) -> Identity:
    """Return the identity in an entry, with the watts that a limit of 100 % means."""
    identity = Identity(**entry.data[CONF_IDENTITY])
    return replace(identity, max_power=identity.full_power(owners_rating(entry)))


def build_inverter(entry: ConfigEntry, line: Line) -> Inverter:
    """Build an entry's inverter from saved data alone, so that it exists while it sleeps."""
    context = Context(dt_util.now, entry.options.get(CONF_LIMIT_METHOD), owners_rating(entry))
    unit, identity = Unit(line, entry.data[CONF_UNIT_ID]), Identity(**entry.data[CONF_IDENTITY])
    return FAMILIES[entry.data[CONF_MODEL]](unit, identity, context)


def build_device(entry: ConfigEntry, line: Line) -> Inverter | Meter:
    """Build an entry's inverter, or its meter if that stands alone."""
    if is_meter(entry):
        return Meter(Unit(line, entry.data[CONF_UNIT_ID]), entry_identity(entry), Context())
    return build_inverter(entry, line)


async def async_refresh_identity(
    hass: HomeAssistant, entry: ConfigEntry, inverter: Inverter | Meter
) -> bool:
    """Look for new firmware, a new meter or a moved map. Return whether the entry will reload."""
    known = Identity(**entry.data[CONF_IDENTITY])
    try:
        found = await inverter.identify(inverter.unit, known)
    except NotThisFamilyError as err:
        raise WrongInverterError(None) from err
    # An inverter that is only half awake may leave these out.
    found = replace(
        found,
        firmware=found.firmware or known.firmware,
        max_power=found.max_power or known.max_power,
    )
    if found == known or found.serial != known.serial:
        return False
    hass.config_entries.async_update_entry(entry, data={**entry.data, CONF_IDENTITY: asdict(found)})
    hass.config_entries.async_schedule_reload(entry.entry_id)
    return True


def owners_rating(entry: ConfigEntry) -> float | None:
    """Return the rating that the owner gave in the options, or else when adding the inverter."""
    rating: float | None = entry.options.get(CONF_MAX_POWER) or entry.data.get(CONF_MAX_POWER)
    return rating
