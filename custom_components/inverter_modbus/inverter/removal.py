"""Leave an inverter as it was found when its entry is deleted, or tell the owner."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
import logging

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir
from modbus_connection import ModbusError

from ..common.const import DOMAIN
from ..common.repairs import Repair, anonymous_id, async_raise
from ..library.control.contact import Daylight
from ..library.control.sources import MANUAL
from ..library.errors import InverterError
from ..library.port import Port
from .control import build_controller
from .store import InverterStore

_LOGGER = logging.getLogger(__name__)

NOT_RESTORED = "baseline_not_restored"
LEFT_LOWERED = "limit_left_lowered"
LEFT_STOPPED = "left_stopped"


async def async_hand_back(
    hass: HomeAssistant,
    entry: ConfigEntry,
    store: InverterStore,
    reach: Callable[[], AbstractAsyncContextManager[Port]],
) -> None:
    """Restore the baseline and delete the saved state. `reach` is used only if there is a need.

    If that fails the file stays, so that adding the inverter again finishes the job.
    """
    await store.async_load()
    records = store.saved.requests
    # It is not started: someone may be working on the machine.
    if (run := records.run.requests.get(MANUAL)) is not None and run.value is False:
        _tell(hass, entry, LEFT_STOPPED, store)
    try:
        if store.is_unreadable:
            raise InverterError("store_unreadable")
        if records.drop_requests():
            await store.async_save()
            async with reach() as port:
                await build_controller(entry, port, store, Daylight()).hand_back()
    except (ModbusError, InverterError) as err:
        _LOGGER.warning("Could not restore the settings of %s: %s", entry.title, err)
        await store.async_save()
        await store.async_close()
        _tell(hass, entry, NOT_RESTORED, store)
        return
    if records.limit.baseline.lowered is not None:
        _tell(hass, entry, LEFT_LOWERED, store)
    await store.async_remove()


@callback
def async_clear_removal_repairs(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Withdraw what was said when this inverter was last deleted, now that it is back."""
    for key in (NOT_RESTORED, LEFT_LOWERED, LEFT_STOPPED):
        ir.async_delete_issue(hass, DOMAIN, anonymous_id(key, entry.unique_id))


def _tell(hass: HomeAssistant, entry: ConfigEntry, key: str, store: InverterStore) -> None:
    repair = Repair(key, {"name": entry.title}, {"serial": store.serial})
    issue_id = anonymous_id(key, entry.unique_id)
    async_raise(hass, issue_id, repair, is_fixable=True, is_persistent=True)
