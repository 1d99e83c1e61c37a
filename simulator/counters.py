"""An inverter's local clock, and the energy counters that restart by its calendar."""

from datetime import UTC, datetime, tzinfo
import time
from zoneinfo import ZoneInfo

from .timeline import Live, Timeline

HOUR = 3600
#: How many leading fields of a date tell one period from the next.
PERIODS = {"hour": 4, "day": 3, "month": 2, "year": 1}


class Counters(Timeline):
    """Books energy in kWh, for the inverter's lifetime and for each period of its calendar."""

    energy_total = Live(12345.6)
    energy_today = Live(12.3)
    operating_hours = Live(4321.0)
    minutes_today = Live(234.0)
    peak_today = Live(0.0)
    time_zone = Live[tzinfo | str](UTC)
    clock_offset = Live(0.0)
    #: `energy_today` never restarts, as on one real SG3.6RS.
    keeps_daily_energy = Live(False)

    def __init__(self) -> None:
        """Start with the counters of an inverter that has run for some years."""
        super().__init__()
        self.yields = {"hour": 1.2, "month": 345.6, "year": 5678.9}
        #: For each period, the last one's kWh and the local clock's seconds at its end.
        self.previous = {
            period: (energy, time.time() // HOUR * HOUR)
            for period, energy in zip(PERIODS, (2.3, 51.1, 987.6, 6543.2), strict=True)
        }
        #: The kWh of the last six days, newest first.
        self.history = [51.1, 52.2, 53.3, 54.4, 55.5, 56.6]
        self._hour: float | None = None

    def local_seconds(self, wall: float | None = None) -> float:
        """Return the inverter's local clock, counted as if it were UTC."""
        wall = time.time() if wall is None else wall
        zone = self.time_zone
        if zone is UTC:
            return wall + self.clock_offset
        shift = datetime.fromtimestamp(
            wall, ZoneInfo(zone) if isinstance(zone, str) else zone
        ).utcoffset()
        return wall + self.clock_offset + (shift.total_seconds() if shift else 0)

    def set_local_seconds(self, seconds: float) -> None:
        """Set the local clock."""
        self.clock_offset += seconds - self.local_seconds()

    def _until_boundary(self, wall: float, left: float) -> float:
        return HOUR - self.local_seconds(wall) % HOUR

    def _book(self, energy: float, seconds: float) -> None:
        if not energy:
            return
        self.energy_total += energy
        self.energy_today += energy
        self.operating_hours += seconds / HOUR
        self.minutes_today += seconds / 60
        for period in self.yields:
            self.yields[period] += energy

    def _turn_calendar(self, wall: float) -> None:
        """Restart the counter of each period that has ended."""
        last, self._hour = self._hour, self.local_seconds(wall) // HOUR * HOUR
        if last is None or self._hour <= last:
            return
        old, new = time.gmtime(last), time.gmtime(self._hour)
        for period, fields in PERIODS.items():
            if old[:fields] == new[:fields]:
                break
            if period == "day":
                self.previous[period] = (self.energy_today, self._hour)
                self.history = [self.energy_today, *self.history[:-1]]
                self.minutes_today = self.peak_today = 0.0
                if not self.keeps_daily_energy:
                    self.energy_today = 0.0
            else:
                self.previous[period] = (self.yields[period], self._hour)
                self.yields[period] = 0.0
