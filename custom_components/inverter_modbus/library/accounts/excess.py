"""Energy and time above the limits in force."""

from math import inf, sqrt

from .model import HOUR, Observation

# A run of readings is believed once its sum is this many standard deviations above the limit.
_PROOF = 4.0
# An inverter meets a limit only to about this share of its rating.
_TRACKING = 0.005
# A battery holds the meter within this many watts of zero. So close to a limit, no time counts.
_AT_THE_LIMIT = 20.0


class Excess:
    """Books what lies above a limit, but not what a meter's noise puts there.

    A site under a limit sits just below it all day, and a battery holds it at exactly 0 W. Every
    second reading is then "above". So readings are summed with their signs, from the first that
    is above, until the sum either falls to zero or is more than noise explains.
    """

    def __init__(self) -> None:
        self._is_proved = False
        self._joules = self._seconds = self._variance = 0.0
        self._report_time, self._report_seconds = -inf, 0.0

    def advance(self, seen: Observation, seconds: float) -> tuple[float, float]:
        """Return the watt-hours and the seconds to book, which may include earlier ones."""
        above_export, above_production = _above_export_limit(seen), _above_production_limit(seen)
        watts = max(above_export, above_production)
        if watts == -inf:
            self._start_anew(is_proved=False)
            return 0.0, 0.0
        self._joules += watts * seconds
        if abs(watts) > _AT_THE_LIMIT:
            self._seconds += seconds
        if above_export > above_production:
            self._add_noise(seen, seconds)
        if self._joules <= 0:
            self._start_anew(is_proved=False)
        elif self._is_proved or self._joules > _PROOF * sqrt(self._variance):
            booked = self._joules / HOUR, self._seconds
            self._start_anew(is_proved=True)
            return booked
        return 0.0, 0.0

    def _add_noise(self, seen: Observation, seconds: float) -> None:
        """One report has one error, for however many observations it stands."""
        assert seen.grid is not None
        before = self._report_seconds if seen.grid.time == self._report_time else 0.0
        self._report_time, self._report_seconds = seen.grid.time, before + seconds
        self._variance += seen.grid.noise**2 * (self._report_seconds**2 - before**2)

    def _start_anew(self, *, is_proved: bool) -> None:
        self._is_proved = is_proved
        self._joules = self._seconds = self._variance = 0.0


def _above_export_limit(seen: Observation) -> float:
    """Return the watts above the limit, which are negative below it."""
    if seen.export_limit is None or seen.grid is None:
        return -inf
    above = [export - seen.export_limit for export in seen.grid.exports]
    watts = sum(part for part in above if part > 0) or max(above)
    if seen.export_limit >= 0:
        return watts
    # A limit that asks for import is missed all night by a house that needs less.
    return min(watts, max(_production(seen), sum(seen.grid.exports)))


def _above_production_limit(seen: Observation) -> float:
    if seen.production_limit is None:
        return -inf
    watts = _production(seen) - seen.production_limit
    tolerance = _TRACKING * sum(inverter.rating for inverter in seen.inverters.values())
    return watts if watts > tolerance else -inf


def _production(seen: Observation) -> float:
    return sum(inverter.output or 0.0 for inverter in seen.inverters.values())
