"""The power that the sun offers and the limiter holds back."""

from collections.abc import Mapping

from .calibration import Calibration, light_of
from .model import Inverter, Observation


class Spare:
    """Calibrates each inverter on its own, so that one may join, leave or clip."""

    def __init__(self, calibrations: Mapping[str, Calibration]) -> None:
        self.calibrations = dict(calibrations)

    def learn(self, seen: Observation, seconds: float) -> None:
        """Calibrate, unless the limiter holds something down."""
        known = self.calibrations
        self.calibrations = {key: known.get(key) or Calibration() for key in seen.inverters}
        for key, calibration in self.calibrations.items():
            if seen.is_held_down or seen.reference is None:
                calibration.interrupt()
            else:
                calibration.learn(seen.inverters[key], light_of(seen.reference), seen.hour, seconds)

    def watts(self, seen: Observation) -> float | None:
        """Return the spare power, or nothing without a calibrated reference."""
        if seen.reference is None:
            return None
        light = light_of(seen.reference)
        offered = {
            key: watts
            for key, calibration in self.calibrations.items()
            if (watts := calibration.available(light, seen.hour)) is not None
        }
        if not offered:
            return None
        if not seen.is_held_down:
            return 0.0
        spare = 0.0
        for key, inverter in seen.inverters.items():
            if inverter.output is None or not _is_held(inverter):
                continue
            if key not in offered:
                return None
            spare += min(offered[key], inverter.ceiling, inverter.rating) - inverter.output
        return max(spare, 0.0)


def _is_held(inverter: Inverter) -> bool:
    return inverter.limit < min(inverter.ceiling, inverter.rating)
