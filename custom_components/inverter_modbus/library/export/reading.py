"""A meter's report, paired with the production that it measured."""

from dataclasses import dataclass

# Storage holds the grid flow within this many watts of zero.
ZERO_BAND = 80.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Reading:
    """Flows are in watts, and import is positive."""

    time: float
    raw: float
    smooth: float
    """The flow without the meter's noise."""
    noise: float
    error: float
    """The standard deviations of the raw flow and of the smooth one."""
    battery: float | None
    low: float
    high: float
    """The range of production that it may have measured."""
    least_lately: float
    """The lowest production of the last few seconds, which the battery's power belongs to."""
    wait: float
    """The seconds after a write from which a report is sure to show it."""

    @property
    def zero_band(self) -> float:
        """How far from zero storage may leave the flow."""
        return ZERO_BAND + 2 * self.error

    @property
    def is_at_zero(self) -> bool:
        """Whether storage may be holding the flow where it is."""
        return abs(self.raw) <= self.zero_band + 2 * self.noise

    @property
    def production(self) -> float:
        """The middle of the range."""
        return (self.low + self.high) / 2
