"""Which repairs a limiter wants shown."""

from collections.abc import Iterable, Iterator, Mapping

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant

from ..common.limitable import Limitable
from ..library.export import Decision
from .const import CONF_BATTERY_POWER, CONF_INVERTERS
from .members import Members, other_limiters
from .meter import grid_sensors, share_a_meter

#: A repair's key, and its placeholders.
type Issue = tuple[str, Mapping[str, object]]


def troubles(entry: ConfigEntry, members: Members, decision: Decision) -> Iterator[Issue]:
    """Yield the troubles that have lasted or recurred."""
    if decision.repair is not None:
        yield (
            decision.repair.value,
            {
                "meter": ", ".join(grid_sensors(entry.options)) or "–",
                "battery": entry.options.get(CONF_BATTERY_POWER, "–"),
                "inverters": _names(members.with_stored_limit),
            },
        )


def set_up_faults(hass: HomeAssistant, entry: ConfigEntry, members: Members) -> Iterator[Issue]:
    """Name the disabled and the deleted inverters, and other limiters on the same meter."""
    if disabled := [member for member in members if member.entry.disabled_by is not None]:
        yield "inverter_disabled", {"names": _names(disabled)}
    present = {member.entry.unique_id for member in members}
    if deleted := [one for one in entry.options.get(CONF_INVERTERS, ()) if one not in present]:
        yield "inverter_deleted", {"names": ", ".join(deleted)}
    if rivals := [
        other.title
        for other in other_limiters(hass, entry)
        if other.disabled_by is None and share_a_meter(entry.options, other.options)
    ]:
        yield "meter_shared", {"names": ", ".join(rivals)}


def _names(inverters: Iterable[Limitable]) -> str:
    return ", ".join(inverter.entry.title for inverter in inverters)
