"""The meters that we read ourselves, as the export limiter sees them."""

from collections.abc import Callable, Mapping
from typing import Protocol

from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers.dispatcher import async_dispatcher_send
from homeassistant.util.hass_dict import HassKey
from homeassistant.util.signal_type import SignalType

from .const import DOMAIN

#: Sent with a sensor's entity id when its meter has come or gone.
SIGNAL_METER: SignalType[str] = SignalType(f"{DOMAIN}_meter")
_METERS: HassKey[dict[str, OwnMeter]] = HassKey(f"{DOMAIN}_meters")


class OwnMeter(Protocol):
    """What stands behind one power sensor of such a meter."""

    @property
    def is_grid_total(self) -> bool:
        """Whether it is the sum of all phases, of a meter that is known to be at the grid."""

    @property
    def sign_is_known(self) -> bool:
        """Whether import is positive. If not, the power is shown as it comes."""

    def async_follow(self, listener: Callable[[float | None], None]) -> CALLBACK_TYPE:
        """Read it every second until the returned function is called.

        The listener gets the watts after every read, or nothing if the meter was silent.
        """


def own_meters(hass: HomeAssistant) -> Mapping[str, OwnMeter]:
    """Return the meters by the entity id of their sensors."""
    return hass.data.get(_METERS, {})


@callback
def async_offer_meter(hass: HomeAssistant, entity_id: str, meter: OwnMeter) -> CALLBACK_TYPE:
    """Offer a sensor's meter to the limiters, until the returned function is called."""
    meters = hass.data.setdefault(_METERS, {})
    meters[entity_id] = meter
    async_dispatcher_send(hass, SIGNAL_METER, entity_id)

    @callback
    def withdraw() -> None:
        del meters[entity_id]
        async_dispatcher_send(hass, SIGNAL_METER, entity_id)

    return withdraw
