"""The repairs of every type of entry that the owner can resolve in the UI."""

from collections.abc import Mapping
from typing import Any

from homeassistant.components.repairs import RepairsFlow
from homeassistant.core import HomeAssistant
from homeassistant.helpers import issue_registry as ir

from . import ENTRY_TYPES
from .common.const import DOMAIN

# A repair can outlive its entry, so its key alone must find its fix.
FIXES = {key: fix for entry_type in ENTRY_TYPES.values() for key, fix in entry_type.fixes.items()}


async def async_create_fix_flow(
    hass: HomeAssistant, issue_id: str, data: Mapping[str, Any] | None
) -> RepairsFlow:
    """Return the flow for a repair."""
    issue = ir.async_get(hass).issues[DOMAIN, issue_id]
    return FIXES[str(issue.translation_key)](issue)
