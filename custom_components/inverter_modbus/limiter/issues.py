"""The limiter's repairs."""

from collections.abc import Sequence

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir

from ..common.const import DOMAIN
from ..common.issues import async_raise_issue
from ..library.export import Status
from .const import CONF_BATTERY_POWER, CONF_INVERTERS
from .members import Member, other_limiters
from .meter import grid_sensors, share_a_meter

_LIMITS_LOST = "limiter_limits_lost"
_OUTDATED = "blueprint_outdated"
_DISABLED = "inverter_disabled"
_DELETED = "inverter_deleted"
_SHARED = "meter_shared"


class LimiterIssues:
    """Keeps the issue registry in step with one limiter."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        self._hass = hass
        self._entry = entry
        self._status: Status | None = None
        self._names: dict[str, list[str]] = {}

    @callback
    def show_status(self, status: Status | None, stored_limits: Sequence[str] = ()) -> None:
        """Say what to do about a status that has lasted or recurred, or withdraw that advice."""
        if status is self._status:
            return
        if self._status is not None:
            self._delete(self._status.value)
        self._status = status
        if status is not None:
            options = self._entry.options
            self._raise(
                status.value,
                meter=", ".join(grid_sensors(options)) or "–",
                battery=options.get(CONF_BATTERY_POWER, "–"),
                inverters=", ".join(stored_limits),
            )

    @callback
    def show_limits_lost(self, lost: bool) -> None:
        """Ask the owner to set the limits again, or stop asking."""
        if lost:
            self._raise(_LIMITS_LOST)
        else:
            self._delete(_LIMITS_LOST)

    @callback
    def show_outdated_blueprint(self, path: str | None) -> None:
        """Ask the owner to update a blueprint, or stop asking."""
        if path is not None:
            self._raise(_OUTDATED, path=path)
        else:
            self._delete(_OUTDATED)

    @callback
    def show_set_up(self, members: Sequence[Member]) -> None:
        """Name the disabled and the deleted inverters, and other limiters on the same meter."""
        self._show_names(_DISABLED, [member.name for member in members if member.is_disabled])
        present = {member.entry.unique_id for member in members}
        chosen = self._entry.options.get(CONF_INVERTERS, ())
        self._show_names(_DELETED, [serial for serial in chosen if serial not in present])
        rivals = [
            other.title
            for other in other_limiters(self._hass, self._entry)
            if other.disabled_by is None and share_a_meter(self._entry.options, other.options)
        ]
        self._show_names(_SHARED, rivals)

    @callback
    def clear(self) -> None:
        """Withdraw all."""
        self.show_status(None)
        self.show_limits_lost(False)
        self.show_outdated_blueprint(None)
        for key in (_DISABLED, _DELETED, _SHARED):
            self._show_names(key, [])

    def _show_names(self, key: str, names: list[str]) -> None:
        if names == self._names.get(key):
            return
        self._names[key] = names
        if names:
            self._raise(key, names=", ".join(names))
        else:
            self._delete(key)

    def _raise(self, key: str, **details: str) -> None:
        issue_id = f"{key}_{self._entry.entry_id}"
        details["name"] = self._entry.title
        async_raise_issue(self._hass, issue_id, key, persistent=False, **details)

    def _delete(self, key: str) -> None:
        ir.async_delete_issue(self._hass, DOMAIN, f"{key}_{self._entry.entry_id}")
