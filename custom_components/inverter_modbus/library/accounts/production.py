"""The energy of all inverters, as the sum of what each adds while it belongs to the limiter."""

from collections.abc import Mapping

from .model import HOUR, Inverter

# A counter that is further than this many hours of full power from what has been booked was
# replaced, or has been away for days. Counting goes on from its new value.
_LONGEST_BACKLOG = 8.0


class Production:
    """Follows an inverter's own counter, or its output where there is none.

    A counter also knows what was made during a silence or a restart. That is booked afterwards,
    but no faster than the inverter could make it, so the total never jumps.
    """

    def __init__(self, booked: Mapping[str, float]) -> None:
        #: The value of each inverter's counter up to which its energy has been booked.
        self.booked = dict(booked)

    def advance(self, inverters: Mapping[str, Inverter], seconds: float) -> float:
        """Return the watt-hours to book for some seconds."""
        self.booked = {key: value for key, value in self.booked.items() if key in inverters}
        return sum(self._gain(key, one, seconds / HOUR) for key, one in inverters.items())

    def _gain(self, key: str, inverter: Inverter, hours: float) -> float:
        output = max(inverter.output or 0.0, 0.0)
        if inverter.counter is None:
            gain = output * hours
        else:
            backlog = inverter.counter - self.booked.setdefault(key, inverter.counter)
            most = max(inverter.rating, output)
            if abs(backlog) > _LONGEST_BACKLOG * most:
                self.booked[key], backlog = inverter.counter, 0.0
            gain = min(max(backlog, 0.0), most * hours)
        if key in self.booked:
            self.booked[key] += gain
        return gain
