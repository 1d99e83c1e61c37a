"""Repairs for what needs a person. Each goes away with its cause."""

from collections.abc import Mapping
import hashlib
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir

from ..library.modbus.bus import Unit
from .const import DOMAIN
from .errors import as_text

#: The repairs that have a flow in `repairs.py`.
FIXABLE = (
    "baseline_not_restored",
    "limit_left_lowered",
    "limit_lowered",
    "reactive_not_held",
    "store_unreadable",
    "wrong_inverter",
)


class Issues:
    """Keeps the issue registry in step with one inverter."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, unit: Unit) -> None:
        self._hass = hass
        self._entry = entry
        self._unit = unit
        self._raised: set[str] = set()
        self._details: Mapping[str, Mapping[str, object]] = {}
        self._closed = False

    @callback
    def update(self, issues: Mapping[str, Mapping[str, object]]) -> None:
        """Show the repairs with these keys and placeholders, and withdraw the others."""
        if self._closed:
            return
        unit = self._unit
        wanted = {f"{key}_{self._entry.entry_id}": key for key in issues}
        # One for the line, however many inverters are on it.
        if unit.line.health.suspects_second_master(unit.line.now()):
            wanted[anonymous_id("second_master", unit.line.settings)] = "second_master"
        for issue_id in self._raised - wanted.keys():
            ir.async_delete_issue(self._hass, DOMAIN, issue_id)
        self._raised = set(wanted)
        registry = ir.async_get(self._hass)
        for issue_id, key in wanted.items():
            issue = registry.async_get_issue(DOMAIN, issue_id)
            if issue is None or not issue.active or issues.get(key) != self._details.get(key):
                details: dict[str, Any] = {
                    "entry_id": self._entry.entry_id,
                    "name": self._entry.title,
                    "line": unit.line.settings,
                    "address": unit.address,
                    **issues.get(key, {}),
                }
                async_raise_issue(self._hass, issue_id, key, **details)
        self._details = issues

    @callback
    def clear(self) -> None:
        """Withdraw all, for good."""
        self._closed = True
        for issue_id in self._raised:
            ir.async_delete_issue(self._hass, DOMAIN, issue_id)


def anonymous_id(key: str, subject: object) -> str:
    """Return an id that names no host or serial number: diagnostics list the ids."""
    return f"{key}_{hashlib.sha256(str(subject).encode()).hexdigest()[:6]}"


@callback
def async_raise_issue(
    hass: HomeAssistant,
    issue_id: str,
    key: str,
    *,
    persistent: bool = False,
    **details: object,
) -> None:
    """Show a repair. The details `entry_id` and `serial` tell a fixable one what to act on."""
    subjects = details.keys() & {"entry_id", "serial"}
    data: dict[str, Any] = {name: str(details.pop(name)) for name in subjects}
    ir.async_create_issue(
        hass,
        DOMAIN,
        issue_id,
        data=data,
        is_fixable=key in FIXABLE,
        is_persistent=persistent,
        severity=ir.IssueSeverity.WARNING,
        translation_key=key,
        translation_placeholders=as_text(details),
    )
