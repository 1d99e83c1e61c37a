"""Find out whether an inverter stores its limit, by leaving it a harmless one over one night.

One that wakes without it has shown that it does not, which its controller learns by itself.
The test is a named limit on the inverter, so it survives restarts and ends without us.
"""

from datetime import timedelta
import time

from homeassistant.components import persistent_notification
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.sun import get_astral_event_next
from homeassistant.util import dt as dt_util

from ..common.const import DOMAIN
from ..common.limitable import Limitable
from ..common.sun import sun_elevation
from ..common.words import async_put_in_words
from ..library.readings.presence import LOW_SUN
from .facts import Facts
from .members import Members


def end_of_test(hass: HomeAssistant) -> float:
    """Return the noon after the first night that is sure to find the limit in place."""
    noon = get_astral_event_next(hass, "noon")
    is_afternoon = noon - dt_util.utcnow() > timedelta(hours=12)
    if not (is_afternoon and sun_elevation(hass) > LOW_SUN):
        noon += timedelta(days=1)
    return noon.timestamp()


class OvernightTests:
    """Ends a test that has its answer, and tells the owner the result."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, members: Members) -> None:
        self._hass = hass
        self._entry = entry
        self._members = members
        #: When each test that is still open will end.
        self._ends: dict[str, float] = {}
        self._answered: set[str] = set()

    @callback
    def note_step(self, facts: Facts) -> None:
        """Look at each inverter's test, if it has one."""
        for key, state in facts.inverters.items():
            if (limit := state.limit) is None or key in self._answered:
                continue
            if limit.test_ends_at is None:
                # One that the owner has ended early has shown nothing.
                if key in self._ends and self._ends.pop(key) <= time.time():
                    self._conclude(key, "test_stored")
            elif limit.is_stored:
                self._ends[key] = limit.test_ends_at
            else:
                self._answered.add(key)
                self._conclude(key, "test_volatile")

    def _conclude(self, key: str, result: str) -> None:
        conclusion = self._async_conclude(self._members.by_key[key], result)
        self._entry.async_create_background_task(self._hass, conclusion, "overnight test")

    async def _async_conclude(self, inverter: Limitable, result: str) -> None:
        hass, entry = self._hass, inverter.entry
        message = await async_put_in_words(hass, [(result, {"name": entry.title})])
        notification_id = f"{DOMAIN}_overnight_test_{entry.entry_id}"
        persistent_notification.async_create(hass, message, self._entry.title, notification_id)
        await inverter.async_set_test(None)
