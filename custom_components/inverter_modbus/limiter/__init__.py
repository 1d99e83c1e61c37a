"""The export limiter's config entry. Its law is in `library.export`."""

from functools import partial
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import EVENT_HOMEASSISTANT_STOP
from homeassistant.core import HassJob, HomeAssistant

from ..common.entry_type import EntryType
from ..common.leftovers import Leftovers
from ..common.limitable import AsLimitable
from ..common.repairs import RepairKeeper
from .accounts import Accounts, AccountsStore
from .blueprints import async_register_blueprint_action
from .const import CONF_FALLBACK_ON_STOP
from .coordinator import LimiterCoordinator
from .diagnostics import limiter_diagnostics
from .entities import ENTITIES
from .fixes import FIXES
from .flow.proposal import async_known_sensors
from .limits import Limits
from .loop import Loop
from .members import Members, async_release_unclaimed, is_claimed, is_limiter
from .named_limits import LimiterLimits
from .old_blueprint import OldBlueprint
from .overnight_test import OvernightTests
from .renames import async_follow_renames
from .runtime import Limiter, LimiterConfigEntry
from .store import async_load_store, async_remove_store

__all__ = [
    "Limiter",
    "LimiterConfigEntry",
    "async_follow_renames",
    "async_register_blueprint_action",
    "is_claimed",
    "is_limiter",
    "limiter_entry_type",
]


def limiter_entry_type(as_limitable: AsLimitable) -> EntryType:
    """Return what handles a limiter's entry, given its one way to reach an inverter."""
    return EntryType(
        async_setup=partial(_async_setup, as_limitable=as_limitable),
        async_unload=partial(_async_unload, as_limitable=as_limitable),
        async_remove=partial(_async_remove, as_limitable=as_limitable),
        async_diagnostics=_async_diagnostics,
        entities=ENTITIES,
        fixes=FIXES,
    )


async def _async_setup(
    hass: HomeAssistant, entry: LimiterConfigEntry, as_limitable: AsLimitable
) -> bool:
    """Start the limiter, whether or not its meter and inverters are there yet."""
    store = await async_load_store(hass, entry.entry_id)
    accounts = Accounts(hass, entry)
    await accounts.async_load()
    known = await async_known_sensors(hass)
    members = Members(hass, entry.options, as_limitable)
    limits = Limits(store, members)
    loop = Loop(hass, entry, limits, members)
    old_blueprint = OldBlueprint(hass, entry)
    limiter = entry.runtime_data = Limiter(
        hass=hass,
        entry=entry,
        limits=limits,
        named_limits=LimiterLimits(entry, limits, members, loop),
        members=members,
        loop=loop,
        accounts=accounts,
        old_blueprint=old_blueprint,
        coordinator=LimiterCoordinator(
            hass, entry, limits=limits, members=members, loop=loop, old_blueprint=old_blueprint
        ),
        repairs=RepairKeeper(hass, entry, FIXES),
        dashboard_has_battery=known.has_battery,
    )
    limits.async_add_listener(limiter.async_show)
    Leftovers(hass, limiter.named_limits, limiter.repairs).async_start(entry)
    entry.async_on_unload(
        hass.bus.async_listen(EVENT_HOMEASSISTANT_STOP, limits.async_save_true_ends)
    )
    loop.async_observe(accounts.async_note)
    loop.async_observe(OvernightTests(hass, entry, members).note_step)
    loop.async_observe(lambda _: limiter.async_show())  # Last, so that it shows only whole steps.
    await old_blueprint.async_watch(limiter.async_show)
    if entry.options.get(CONF_FALLBACK_ON_STOP):
        # A shutdown job runs while the lines are still open, unlike a listener for the event.
        entry.async_on_unload(hass.async_add_shutdown_job(HassJob(limiter.async_fall_back)))
    loop.async_start(on_error=limiter.coordinator.async_show_failure)
    await hass.config_entries.async_forward_entry_setups(entry, ENTITIES)
    return True


async def _async_unload(
    hass: HomeAssistant, entry: LimiterConfigEntry, as_limitable: AsLimitable
) -> bool:
    """Stop the limiter. Its shares outlast a reload, but not being disabled."""
    if unloaded := await hass.config_entries.async_unload_platforms(entry, ENTITIES):
        await entry.runtime_data.async_stop()
        await async_release_unclaimed(hass, as_limitable)
    return unloaded


async def _async_remove(hass: HomeAssistant, entry: ConfigEntry, as_limitable: AsLimitable) -> None:
    """Release the limiter's shares, and nothing else."""
    await async_release_unclaimed(hass, as_limitable)
    await async_remove_store(hass, entry.entry_id)
    await AccountsStore(hass, entry.entry_id).async_remove()


async def _async_diagnostics(hass: HomeAssistant, entry: LimiterConfigEntry) -> dict[str, Any]:
    return limiter_diagnostics(entry.runtime_data)
