"""Guard all of an inverter's energy counters."""

from collections.abc import Iterable
from datetime import datetime

from ..inverter import Inverter
from ..registers import Quantity
from .counter import CounterGuard, CounterState

COUNTERS = (Quantity.ENERGY, Quantity.DAILY_ENERGY, Quantity.GRID_ENERGY)
# A meter sees the whole site, whatever the inverter's rating.
_METER_MAX_POWER = 100_000.0


class Totals:
    """Turns the counters that an inverter reports into totals that are safe to book."""

    def __init__(self, inverter: Inverter, states: dict[str, CounterState]) -> None:
        """Carry on from the saved `states`, which are kept up to date in place."""
        self._inverter = inverter
        self._guards = {
            key: CounterGuard(
                states.setdefault(key, CounterState()),
                _METER_MAX_POWER if point.quantity is Quantity.GRID_ENERGY else inverter.max_power,
                daily=point.quantity is Quantity.DAILY_ENERGY,
            )
            for key, point in inverter.points.items()
            if point.quantity in COUNTERS
        }

    @property
    def values(self) -> dict[str, float | None]:
        """Return the totals to publish."""
        return {key: guard.value for key, guard in self._guards.items()}

    def update(self, keys: Iterable[str], now: datetime) -> bool:
        """Judge the points that were just read, and return whether to save at once."""
        must_save = False
        for key in self._guards.keys() & keys:
            state = self._guards[key].state
            before = state.offset, state.reset_day, state.settled
            self._guards[key].feed(self._inverter.values.get(key), now.timestamp(), now.toordinal())
            must_save |= before != (state.offset, state.reset_day, state.settled)
        return must_save

    def settle(self) -> None:
        """Note that the totals will not move for a while, so that a restart may show them."""
        for guard in self._guards.values():
            guard.settle()
