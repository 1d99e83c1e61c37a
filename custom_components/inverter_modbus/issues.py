"""Repairs for what needs a person. Each goes away with its cause."""

import hashlib

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir

from .const import DOMAIN
from .errors import as_text
from .library.control.holder import Hold
from .plant import Plant

_LIMIT_ISSUES = {
    Hold.OVERRIDDEN: "limit_overridden",
    Hold.NO_EFFECT: "limit_no_effect",
    Hold.WAITING_FOR_BUDGET: "budget_exhausted",
}
_REACTIVE_ISSUES = {
    Hold.OVERRIDDEN: "reactive_not_held",
    Hold.NO_EFFECT: "reactive_not_held",
    Hold.WAITING_FOR_BUDGET: "budget_exhausted",
}


class Issues:
    """Keeps the issue registry in step with one inverter."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, plant: Plant) -> None:
        self._hass = hass
        self._entry = entry
        self._plant = plant
        self._raised: set[str] = set()
        self._closed = False

    @callback
    def update(self, stranger: str | None) -> None:
        """Raise what applies now and clear the rest."""
        if self._closed:
            return
        plant, unit = self._plant, self._plant.inverter.unit
        keys = [
            plant.limit and _LIMIT_ISSUES.get(plant.limit.status),
            plant.reactive and _REACTIVE_ISSUES.get(plant.reactive.status),
            stranger and "wrong_inverter",
        ]
        wanted = {f"{key}_{self._entry.entry_id}": key for key in keys if key}
        # One for the line, however many inverters are on it.
        if unit.line.health.suspects_second_master(unit.line.now()):
            wanted[anonymous_id("second_master", unit.line.settings)] = "second_master"
        for issue_id in self._raised - wanted.keys():
            ir.async_delete_issue(self._hass, DOMAIN, issue_id)
        self._raised = set(wanted)
        registry = ir.async_get(self._hass)
        for issue_id, key in wanted.items():
            if (issue := registry.async_get_issue(DOMAIN, issue_id)) is None or not issue.active:
                async_raise_issue(
                    self._hass,
                    issue_id,
                    key,
                    name=self._entry.title,
                    line=unit.line.settings,
                    address=unit.address,
                    found=stranger,
                )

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
    hass: HomeAssistant, issue_id: str, key: str, *, persistent: bool = False, **details: object
) -> None:
    """Show a repair that has no automatic fix."""
    ir.async_create_issue(
        hass,
        DOMAIN,
        issue_id,
        is_fixable=False,
        is_persistent=persistent,
        severity=ir.IssueSeverity.WARNING,
        translation_key=key,
        translation_placeholders=as_text(details),
    )
