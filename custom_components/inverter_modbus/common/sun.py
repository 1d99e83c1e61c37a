"""Where the sun stands at the site."""

from astral import Observer
from astral.sun import elevation
from homeassistant.core import HomeAssistant
from homeassistant.util import dt as dt_util


def sun_elevation(hass: HomeAssistant, at: float | None = None) -> float:
    """Return degrees above the horizon, now or at a Unix time. It needs no `sun` integration."""
    site = Observer(hass.config.latitude, hass.config.longitude)
    return float(
        elevation(site, dt_util.utcnow() if at is None else dt_util.utc_from_timestamp(at))
    )
