"""Repairs for what needs a person. Each goes away with its cause."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
import hashlib
import inspect
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir

from .const import DOMAIN
from .errors import as_text
from .fixes import Fixes

# Home Assistant 2026.10 cannot show a repair beside its entry.
_CAN_LINK = "config_entry_id" in inspect.signature(ir.async_create_issue).parameters


@dataclass(frozen=True, slots=True)
class Repair:
    """One thing to tell the owner."""

    #: The key of its text, and of its fix if it has one.
    key: str
    #: Those of its text. An entry's repair also gets the entry's `name`.
    placeholders: Mapping[str, object] = field(default_factory=dict)
    #: What its fix acts on, beside the entry. An entry can have one repair for each subject.
    subject: Mapping[str, str] = field(default_factory=dict)
    #: Set for a repair that several entries share, and that therefore belongs to none.
    shared_id: str | None = None


class RepairKeeper:
    """Keeps the issue registry in step with one entry, until that is unloaded."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, fixes: Fixes) -> None:
        self._hass = hass
        self._entry = entry
        self._fixes = fixes
        self._shown: dict[str, dict[str, Repair]] = {}
        self._is_closed = False
        entry.async_on_unload(self._close)

    @callback
    def show(self, topic: str, repairs: Iterable[Repair]) -> None:
        """Show these repairs, and withdraw the others of their topic. A repeat costs nothing.

        A topic is any name by which one part of an entry tells its repairs from the others'.
        """
        if self._is_closed:
            return
        before, wanted = self._shown.get(topic, {}), {self._id(r): r for r in repairs}
        self._shown[topic] = wanted
        for issue_id in before.keys() - wanted.keys():
            ir.async_delete_issue(self._hass, DOMAIN, issue_id)
        registry = ir.async_get(self._hass)
        for issue_id, repair in wanted.items():
            # A fix that has not removed the cause, or another entry, may have withdrawn it.
            issue = registry.async_get_issue(DOMAIN, issue_id)
            if issue is None or not issue.active or repair != before.get(issue_id):
                self._raise(issue_id, repair)

    def _id(self, repair: Repair) -> str:
        issue_id = repair.shared_id or f"{repair.key}_{self._entry.entry_id}"
        return anonymous_id(issue_id, repair.subject) if repair.subject else issue_id

    def _raise(self, issue_id: str, repair: Repair) -> None:
        entry = self._entry
        is_linked = _CAN_LINK and repair.shared_id is None
        async_raise(
            self._hass,
            issue_id,
            Repair(
                repair.key,
                {"name": entry.title, **repair.placeholders},
                {"entry_id": entry.entry_id, **repair.subject},
            ),
            is_fixable=repair.key in self._fixes,
            **({"config_entry_id": entry.entry_id} if is_linked else {}),
        )

    @callback
    def _close(self) -> None:
        for topic in self._shown:
            self.show(topic, ())
        self._is_closed = True


def anonymous_id(key: str, subject: object) -> str:
    """Return an id that names no host or serial number: diagnostics list the ids."""
    return f"{key}_{hashlib.sha256(str(subject).encode()).hexdigest()[:6]}"


@callback
def async_raise(
    hass: HomeAssistant, issue_id: str, repair: Repair, *, is_fixable: bool, **options: Any
) -> None:
    """Show a repair that no keeper looks after. `options` are those of the issue registry."""
    ir.async_create_issue(
        hass,
        DOMAIN,
        issue_id,
        data=dict(repair.subject),
        is_fixable=is_fixable,
        severity=ir.IssueSeverity.WARNING,
        translation_key=repair.key,
        translation_placeholders=as_text(repair.placeholders),
        **options,
    )
