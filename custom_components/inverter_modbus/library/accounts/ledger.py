"""Adds observations up to totals, and says what of that is saved."""

from dataclasses import replace
from typing import Any, Self

from ..readings.saved_numbers import number, optional_number
from .calibration import HOURS, Calibration, Ratio
from .excess import Excess
from .model import HOUR, Observation, Totals
from .production import Production
from .spare import Spare

# The limiter looks every few seconds. After a longer gap the computer was suspended or stuck, and
# nothing is known of the time between.
_LONGEST_GAP = 60.0


class Ledger:
    """Call `observe` on each report of the meter, and every few seconds without one."""

    def __init__(self) -> None:
        self.totals = Totals()
        #: Nothing without a calibrated reference.
        self.spare_power: float | None = None
        self._production = Production({})
        self._excess = Excess()
        self._spare = Spare({})
        self._last: Observation | None = None

    def observe(self, seen: Observation) -> None:
        """Book the time since the last observation."""
        last, self._last = self._last, seen
        if last is not None and 0 < (seconds := seen.time - last.time) <= _LONGEST_GAP:
            self._book(last, seconds)
            # A report counts from its arrival. The limiter looks sooner at one that is above the
            # limit than at the next, which would draw every peak out.
            arrived = min(max(seen.grid.time, last.time), seen.time) if seen.grid else seen.time
            self._book_excess(last, arrived - last.time)
            self._book_excess(seen, seen.time - arrived)
        self.spare_power = self._spare.watts(seen)

    def forget_calibration(self) -> None:
        """Start calibrating anew, because the reference is another sensor."""
        self._spare, self.spare_power = Spare({}), None

    def _book(self, seen: Observation, seconds: float) -> None:
        old, curtailed = self.totals, self.totals.curtailed_energy
        if self.spare_power is not None:
            curtailed = (curtailed or 0.0) + self.spare_power * seconds / HOUR
        self.totals = replace(
            old,
            energy=old.energy + self._production.advance(seen.inverters, seconds),
            curtailed_time=old.curtailed_time + (seconds if seen.is_held_down else 0.0),
            curtailed_energy=curtailed,
        )
        self._spare.learn(seen, seconds)

    def _book_excess(self, seen: Observation, seconds: float) -> None:
        if seconds > 0:
            old, (energy, time) = self.totals, self._excess.advance(seen, seconds)
            self.totals = replace(
                old, excess_energy=old.excess_energy + energy, excess_time=old.excess_time + time
            )

    def to_json(self) -> dict[str, Any]:
        """Return version 1 of the saved format."""
        totals = self.totals
        return {
            "energy_wh": totals.energy,
            "excess_wh": totals.excess_energy,
            "excess_seconds": totals.excess_time,
            "curtailed_seconds": totals.curtailed_time,
            "curtailed_wh": totals.curtailed_energy,
            "counters_wh": dict(self._production.booked),
            "calibrations": {
                key: [[hour, r.watts, r.seconds] for hour, r in sorted(calibration.ratios.items())]
                for key, calibration in self._spare.calibrations.items()
                if calibration.ratios
            },
        }

    @classmethod
    def from_json(cls, data: Any) -> Self:
        """Read version 1 of the saved format. Raises `ValueError` unless all of it makes sense."""
        ledger = cls()
        try:
            ledger.totals = Totals(
                energy=number(data["energy_wh"], 0),
                excess_energy=number(data["excess_wh"], 0),
                excess_time=number(data["excess_seconds"], 0),
                curtailed_time=number(data["curtailed_seconds"], 0),
                curtailed_energy=optional_number(data["curtailed_wh"], 0),
            )
            counters, calibrations = data["counters_wh"].items(), data["calibrations"].items()
            ledger._production = Production({key: number(value) for key, value in counters})
            ledger._spare = Spare({key: _calibration(rows) for key, rows in calibrations})
        except (AttributeError, KeyError, OverflowError, TypeError) as err:
            raise ValueError(repr(err)) from err
        return ledger


def _calibration(rows: Any) -> Calibration:
    if any(hour not in range(HOURS) for hour, _, _ in rows):
        raise ValueError(rows)
    return Calibration({hour: Ratio(number(w, 0), number(s, 1)) for hour, w, s in rows})
