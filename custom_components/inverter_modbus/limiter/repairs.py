"""Which repairs a limiter wants shown."""

from collections.abc import Iterable, Iterator

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant

from ..common.limitable import Limitable, LimitKind
from ..common.repairs import Repair
from ..library.export import Decision, Kind, Trouble
from .const import CONF_BATTERY_POWER, CONF_INVERTERS
from .limits import Limits
from .members import Members, other_limiters
from .meter import grid_sensors, share_a_meter
from .settings import is_storage_unsaid

_NOTHING = "–"


def troubles(entry: ConfigEntry, members: Members, decision: Decision) -> Iterator[Repair]:
    """Yield the troubles that have lasted or recurred, each with the parts at fault."""
    meter = ", ".join(grid_sensors(entry.options))
    for trouble, keys in decision.repairs.items():
        if trouble is Trouble.METER_UNAVAILABLE and not meter:
            continue  # `meter_missing` has said so from the start.
        inverters = _names(members.by_key[key] for key in keys if key in members.by_key)
        yield Repair(
            trouble.value,
            {
                "meter": meter or _NOTHING,
                "battery": entry.options.get(CONF_BATTERY_POWER, _NOTHING),
                "inverters": inverters or _NOTHING,
            },
        )


def set_up_faults(
    hass: HomeAssistant, entry: ConfigEntry, members: Members, limits: Limits
) -> Iterator[Repair]:
    """Yield what is wrong with the limiter's inverters and its meter, as they were chosen."""
    if disabled := [member for member in members if member.entry.disabled_by is not None]:
        yield Repair("inverter_disabled", {"names": _names(disabled)})
    present = {one.entry.unique_id for one in (*members, *members.left_out)}
    if deleted := [one for one in entry.options.get(CONF_INVERTERS, ()) if one not in present]:
        yield Repair("inverter_deleted", {"names": ", ".join(deleted)})
    if members.left_out:
        yield Repair("inverter_left_out", {"names": _names(members.left_out)})
    needs_meter = (
        members.kind is LimitKind.OUTPUT and limits.saved.in_force(Kind.EXPORT) is not None
    )
    if needs_meter and not grid_sensors(entry.options):
        yield Repair("meter_missing")
    if rivals := [
        other.title
        for other in other_limiters(hass, entry)
        if other.disabled_by is None and share_a_meter(entry.options, other.options)
    ]:
        yield Repair("meter_shared", {"names": ", ".join(rivals)})


def storage_question(entry: ConfigEntry, members: Members, limits: Limits) -> Iterator[Repair]:
    """Ask about a battery that the Energy dashboard has, and the limiter was never told of.

    One that aims at a little import, as a Victron does, gives the law nothing to notice.
    """
    matters = members.kind is LimitKind.OUTPUT and limits.saved.in_force(Kind.EXPORT) is not None
    if matters and is_storage_unsaid(entry.options):
        yield Repair("storage_unsaid")


def _names(inverters: Iterable[Limitable]) -> str:
    return ", ".join(inverter.entry.title for inverter in inverters)
