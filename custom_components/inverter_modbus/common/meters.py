"""How an export limiter finds our own meters, and has them read more often.

Both sides speak in entity ids, so that neither needs the other to be loaded.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers.dispatcher import async_dispatcher_send
from homeassistant.util.hass_dict import HassKey
from homeassistant.util.signal_type import SignalType

from .const import DOMAIN

#: Sent when a sensor begins or ceases to be wanted every second.
READ_OFTEN_CHANGED: SignalType[()] = SignalType(f"{DOMAIN}_read_often_changed")


@dataclass(frozen=True, slots=True)
class GridMeter:
    """The power sensors of a meter at the grid connection. Import is positive."""

    name: str
    power: str
    #: One sensor for each of three phases, or none.
    phases: tuple[str, ...] = ()


type _Offer = Callable[[], GridMeter | None]

_OFFERS: HassKey[list[_Offer]] = HassKey(f"{DOMAIN}_grid_meters")
_READ_OFTEN: HassKey[Counter[str]] = HassKey(f"{DOMAIN}_read_often")


@callback
def async_grid_meters(hass: HomeAssistant) -> list[GridMeter]:
    """Return the meters whose place at the grid and whose sign are both known."""
    return [meter for offer in hass.data.get(_OFFERS, ()) if (meter := offer())]


@callback
def async_offer_meter(hass: HomeAssistant, offer: _Offer) -> CALLBACK_TYPE:
    """Let a meter say whether it is at the grid, until the returned function is called."""
    offers = hass.data.setdefault(_OFFERS, [])
    offers.append(offer)
    return lambda: offers.remove(offer)


@callback
def async_read_often(hass: HomeAssistant, entity_ids: Iterable[str]) -> CALLBACK_TYPE:
    """Have those of these sensors that are ours report every second, until told to stop."""
    wanted, ids = hass.data.setdefault(_READ_OFTEN, Counter()), list(entity_ids)
    wanted.update(ids)
    async_dispatcher_send(hass, READ_OFTEN_CHANGED)

    @callback
    def stop() -> None:
        wanted.subtract(ids)
        async_dispatcher_send(hass, READ_OFTEN_CHANGED)

    return stop


@callback
def is_read_often(hass: HomeAssistant, entity_id: str) -> bool:
    """Return whether a limiter regulates on this sensor."""
    return hass.data.get(_READ_OFTEN, Counter())[entity_id] > 0
