"""Where the sun stands at the site."""

from datetime import timedelta

from astral import Observer
from astral.sun import elevation
from homeassistant.core import HomeAssistant
from homeassistant.helpers.sun import get_astral_event_next
from homeassistant.util import dt as dt_util


def sun_elevation(hass: HomeAssistant, at: float | None = None) -> float:
    """Return degrees above the horizon, now or at a Unix time. It needs no `sun` integration."""
    site = Observer(hass.config.latitude, hass.config.longitude)
    return float(
        elevation(site, dt_util.utcnow() if at is None else dt_util.utc_from_timestamp(at))
    )


def next_noon(hass: HomeAssistant) -> float:
    """Return when the next morning is over, in Unix seconds. Its last two hours do not count."""
    return get_astral_event_next(hass, "noon", dt_util.utcnow() + timedelta(hours=2)).timestamp()
