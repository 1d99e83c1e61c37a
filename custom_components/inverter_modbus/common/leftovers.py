"""Ask the owner about a limit whose automation can no longer end it."""

from dataclasses import replace
from datetime import timedelta

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import STATE_ON
from homeassistant.core import CALLBACK_TYPE, CoreState, HomeAssistant, callback
from homeassistant.helpers.event import async_track_time_interval

from .automations import find_automation
from .fixes import Fix, Fixes, choose
from .limit_entities import say_limit
from .limits import NamedLimit, NamedLimits
from .repairs import Repair, RepairKeeper

# An automation is gone for a moment whenever it is reloaded, so it must be missed twice in a row.
_INTERVAL = timedelta(seconds=10)
_GONE, _OFF = "limit_automation_gone", "limit_automation_off"


class Leftovers:
    """Looks after the automations that have set the limits of one entry, while there are any."""

    def __init__(self, hass: HomeAssistant, limits: NamedLimits, repairs: RepairKeeper) -> None:
        self._hass = hass
        self._limits = limits
        self._repairs = repairs
        self._missed_once: set[str] = set()
        self._missed_twice: set[str] = set()
        self._stop_looking: CALLBACK_TYPE | None = None

    @callback
    def async_start(self, entry: ConfigEntry) -> None:
        """Keep the repairs in step until the entry is unloaded."""
        entry.async_on_unload(self._limits.async_add_listener(self._show))
        entry.async_on_unload(lambda: self._keep_looking(False))
        self._show()

    @callback
    def _look(self, _now: object) -> None:
        if self._hass.state is not CoreState.running:
            return
        missed = {limit.set_by for limit in self._limits.standing if self._repair(limit)}
        self._missed_twice = self._missed_once & missed
        self._missed_once = {set_by for set_by in missed if set_by is not None}
        self._show()

    @callback
    def _show(self) -> None:
        limits = self._limits.standing
        self._keep_looking(any(limit.set_by is not None for limit in limits))
        repairs = (self._repair(limit) for limit in limits if limit.set_by in self._missed_twice)
        self._repairs.show("leftovers", filter(None, repairs))

    def _keep_looking(self, is_wanted: bool) -> None:
        if is_wanted and self._stop_looking is None:
            self._stop_looking = async_track_time_interval(self._hass, self._look, _INTERVAL)
        elif not is_wanted and self._stop_looking is not None:
            self._stop_looking()
            self._stop_looking, self._missed_once, self._missed_twice = None, set(), set()

    def _repair(self, limit: NamedLimit) -> Repair | None:
        """Return the repair for a limit, if an automation has set it that does not run now."""
        if limit.set_by is None:
            return None
        automation = find_automation(self._hass, limit.set_by)
        if automation is not None and automation.state == STATE_ON:
            return None
        words = {"source": limit.source, "limit": say_limit(self._hass, limit, self._limits.kinds)}
        subject = {"source": limit.source, "kind": limit.kind.value, "set_by": limit.set_by}
        if automation is None:
            return Repair(_GONE, words, subject)
        return Repair(_OFF, words | {"automation": automation.name}, subject)


def _leftover(fix: Fix) -> tuple[NamedLimits, NamedLimit | None]:
    """Return the limit of a repair, unless it has ended or been taken over since."""
    limits: NamedLimits = fix.entry.runtime_data.named_limits
    wanted = fix.subject["source"], fix.subject["kind"], fix.subject["set_by"]
    found = (
        limit for limit in limits.standing if (limit.source, limit.kind, limit.set_by) == wanted
    )
    return limits, next(found, None)


async def _end(fix: Fix) -> None:
    limits, limit = _leftover(fix)
    if limit is not None:
        await limits.async_release(limit.source, [limit.kind], keep_trying=True)


async def _keep(fix: Fix) -> None:
    """Let it count as set by hand."""
    limits, limit = _leftover(fix)
    if limit is not None:
        await limits.async_set(replace(limit, set_by=None), keep_trying=True)


LEFTOVER_FIXES: Fixes = dict.fromkeys((_GONE, _OFF), choose(end=_end, keep=_keep))
