"""The limiter's repairs."""

from collections.abc import Sequence

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir

from ..const import DOMAIN
from ..issues import async_raise_issue
from ..library.export import Status
from .const import CONF_BATTERY_POWER
from .meter import grid_sensors

_LIMITS_LOST = "limiter_limits_lost"
_OUTDATED = "blueprint_outdated"


class LimiterIssues:
    """Keeps the issue registry in step with one limiter."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        self._hass = hass
        self._entry = entry
        self._status: Status | None = None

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
    def clear(self) -> None:
        """Withdraw all."""
        self.show_status(None)
        self.show_limits_lost(False)
        self.show_outdated_blueprint(None)

    def _raise(self, key: str, **details: str) -> None:
        issue_id = f"{key}_{self._entry.entry_id}"
        details["name"] = self._entry.title
        async_raise_issue(self._hass, issue_id, key, persistent=False, **details)

    def _delete(self, key: str) -> None:
        ir.async_delete_issue(self._hass, DOMAIN, f"{key}_{self._entry.entry_id}")
