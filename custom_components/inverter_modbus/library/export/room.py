"""The production that the export limit leaves room for: the load that lasts, and storage."""

from math import inf

from .battery import SHORTFALL, Battery
from .battery_sensor import BatterySensor
from .fleet import Fleet
from .grid import RESPONSE, Grid
from .history import Highest, Lowest, Timer
from .model import LawSettings, Storage
from .reading import SURE, Reading

# A meter that reports at least this often must show more room twice before it is used.
FAST_INTERVAL = 1.5
CONFIRM = 0.5
# A load that drops by this many watts may be pulsing, as a hob does. The end of each pulse causes
# export, so a share of it is left to the grid until it has lasted some seconds.
LEAST_PULSE = 500.0
HELD_BACK = 0.2
PULSE = 22.0
# Seconds for which a load must have lasted while nobody sees what the battery does.
LASTING = 300.0
# Seconds for which nothing at all must be allowed before a limit of zero is written.
BLIP = 8.0
# Production may drift above its aim by this share of the margin before it is cut.
DRIFT = 0.8


class Room:
    """Call `follow` and then `allowed` at each step at which the meter is followed."""

    def __init__(self, grid: Grid, fleet: Fleet) -> None:
        self._grid, self._fleet = grid, fleet
        self._sensor = BatterySensor()
        self.battery = Battery(fleet)
        #: Whether storage is declared and can be followed, and whether its sensor prevents that.
        self.has_storage = self.lacks_sensor = False
        self._dropped_at = -inf
        self._loads, self._lacking = Lowest(LASTING), Timer()
        self._allowed = Highest(BLIP)

    @property
    def is_over(self) -> bool:
        """Whether export is above the limit, by more than the meter and a battery jitter."""
        return self.battery.excess.is_real if self.battery.is_followed else self._grid.shows_excess

    def lose_meter(self) -> None:
        """Forget what only an unbroken run of reports can support."""
        self._grid.lose_meter()
        self.battery.forget()

    def forget_loads(self) -> None:
        """Draw no conclusion from earlier estimates, which were wrong."""
        self._loads = Lowest(LASTING)

    def follow(
        self, now: float, settings: LawSettings, reading: Reading, *, may_offer: bool
    ) -> None:
        """Follow the storage that the owner has declared."""
        grid, battery = self._grid, self.battery
        self._sensor.note(reading, is_over=grid.shows_excess)
        has_sensor = settings.storage is Storage.BATTERY_WITH_SENSOR
        self.lacks_sensor = has_sensor and not self._sensor.is_believed(reading)
        self.has_storage = settings.storage is not Storage.NONE and not self.lacks_sensor
        if not (self.has_storage and may_offer):
            battery.forget()
            return
        if reading.limit < 0:
            battery.cover_house(reading, settings.margin)
            return
        lately = grid.lag.production.span(now - RESPONSE, now)[0]
        if battery.follow(now, reading, settings, lately):
            self._sensor.note_refusal(reading)
            grid.cap_load(reading.high + reading.smooth)

    def allowed(self, now: float, settings: LawSettings) -> tuple[float, float]:
        """Return the production that keeps export a margin under the limit, and its slack."""
        grid, battery = self._grid, self.battery
        spare = grid.limit(settings) - settings.margin
        allowed = self._lasting_load(now, -spare) + spare
        slack = max(DRIFT * settings.margin, grid.load.doubt)
        if battery.level > allowed:
            # A coarse limit may be rounded up to all that the house takes.
            allowed, slack = battery.level, 2 * SHORTFALL
        allowed = min(allowed, battery.most)
        self._allowed.add(now, allowed)
        # Some inverters take minutes to return from a limit of zero, so a blip must not cause one.
        lately = min(self._allowed.since(now - BLIP), self._fleet.least_production)
        return max(allowed, lately), slack

    def _lasting_load(self, now: float, least: float) -> float:
        """Return the load to rely on. Below a load of `least`, nothing may be produced anyway."""
        load, loads = self._grid.load.watts, self._loads
        assert load is not None
        if load < loads.latest - LEAST_PULSE:
            self._dropped_at = now
        loads.add(now, load)
        lacked = self._lacking.lasted(now, holds=self.lacks_sensor)
        if self.lacks_sensor:
            return loads.since(now - min(lacked, LASTING)) - SURE * self._grid.load.error
        if self._grid.interval > FAST_INTERVAL:
            return load
        if now - self._dropped_at < 2 * PULSE:
            return load - HELD_BACK * max(load - max(loads.since(now - PULSE), least), 0.0)
        return loads.since(now - CONFIRM)
