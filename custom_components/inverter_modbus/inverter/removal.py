"""Leave an inverter as it was found when its entry is deleted, or tell the owner."""

import logging

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir
from modbus_connection import ModbusError

from ..common.const import DOMAIN
from ..common.issues import anonymous_id, async_raise_issue
from ..library.control.contact import Daylight
from ..library.control.controller import drop_requests
from ..library.errors import InverterError
from .connection import async_get_pool, line_settings
from .identity import build_inverter
from .standing import build_controller
from .store import InverterStore

_LOGGER = logging.getLogger(__name__)
_NOT_RESTORED, _LEFT_LOWERED = "baseline_not_restored", "limit_left_lowered"


async def async_hand_back(hass: HomeAssistant, entry: ConfigEntry, store: InverterStore) -> None:
    """Restore the baseline and delete the saved state.

    If that fails the file stays, so that adding the inverter again finishes the job.
    """
    records = store.saved.requests
    try:
        if store.is_unreadable:
            raise InverterError("store_unreadable")
        if drop_requests(records):
            await store.async_save()
            async with async_get_pool(hass).use(line_settings(entry.data)) as line:
                inverter = build_inverter(entry, line)
                controller = build_controller(entry, inverter, store, Daylight())
                await controller.hand_back()
    except (ModbusError, InverterError) as err:
        _LOGGER.warning("Could not restore the settings of %s: %s", entry.title, err)
        await store.async_close()
        _tell(hass, entry, _NOT_RESTORED, store)
        return
    if records.limit.baseline.lowered is not None:
        _tell(hass, entry, _LEFT_LOWERED, store)
    await store.async_remove()


@callback
def async_clear_removal_issues(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Withdraw what was said when this inverter was last deleted, now that it is back."""
    for key in (_NOT_RESTORED, _LEFT_LOWERED):
        ir.async_delete_issue(hass, DOMAIN, anonymous_id(key, entry.unique_id))


def _tell(hass: HomeAssistant, entry: ConfigEntry, key: str, store: InverterStore) -> None:
    issue_id = anonymous_id(key, entry.unique_id)
    async_raise_issue(hass, issue_id, key, persistent=True, serial=store.serial, name=entry.title)
