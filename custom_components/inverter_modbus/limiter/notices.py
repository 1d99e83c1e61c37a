"""Answer what the owner does on the limiter's page, where the page itself shows nothing."""

from homeassistant.components import persistent_notification
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback

from ..common.const import DOMAIN
from ..common.errors import as_text
from ..common.words import say
from .blueprints import async_install_blueprints


@callback
def async_explain_negative_limit(hass: HomeAssistant, entry: ConfigEntry, watts: float) -> None:
    """Say that a minus forces an import. Many meters show export with one, so owners type it."""
    words = as_text({"name": entry.title, "watts": abs(round(watts))})
    persistent_notification.async_create(
        hass,
        say(hass, "negative_limit", **words),
        say(hass, "negative_limit_title"),
        f"{DOMAIN}_negative_limit_{entry.entry_id}",
    )


async def async_install_blueprints_and_tell(hass: HomeAssistant) -> None:
    """Install the blueprints, and say where they are."""
    await async_install_blueprints(hass)
    persistent_notification.async_create(
        hass,
        say(hass, "blueprints_installed", link="/config/blueprint/dashboard"),
        say(hass, "blueprints_installed_title"),
        f"{DOMAIN}_blueprints_installed",
    )
