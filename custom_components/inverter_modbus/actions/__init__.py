"""The integration's actions."""

from functools import partial

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.service import async_register_admin_service

from ..common.const import DOMAIN
from . import limits, line, logs, settings


@callback
def async_register_actions(hass: HomeAssistant) -> None:
    """Register all actions, whether or not an inverter is set up."""
    for action in (*limits.ACTIONS, *line.ACTIONS, *logs.ACTIONS, *settings.ACTIONS):
        register = (
            partial(async_register_admin_service, hass)
            if action.admin
            else hass.services.async_register
        )
        register(DOMAIN, action.name, action.handle, action.schema, action.response)
