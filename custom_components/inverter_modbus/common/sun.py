"""Where the sun stands at the site."""

from astral import Observer
from astral.sun import elevation
from homeassistant.core import HomeAssistant
from homeassistant.util import dt as dt_util


def sun_elevation(hass: HomeAssistant) -> float:
    """Return degrees above the horizon. The `sun` integration need not be loaded."""
    site = Observer(hass.config.latitude, hass.config.longitude)
    return float(elevation(site, dt_util.utcnow()))
