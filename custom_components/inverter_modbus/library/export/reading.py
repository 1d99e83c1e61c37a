"""A meter's report, paired with the production that it measured."""

from dataclasses import dataclass

# Storage holds the grid flow within this many watts of zero.
ZERO_BAND = 110.0
# An excess of this many watts is a battery's own inaccuracy, and no reason to cut.
JITTER = 20.0
# A flow this many standard deviations from another is not the same flow.
SURE = 2.5


@dataclass(frozen=True, slots=True, kw_only=True)
class Reading:
    """Flows are in watts, and import is positive."""

    time: float
    raw: float
    smooth: float
    """The mean flow since production or the load last changed."""
    noise: float
    error: float
    """The standard deviations of the raw flow and of the smooth one."""
    jitters: bool
    repeats: bool
    """Whether a steady load moves the number, and whether one that has not moved is reported."""
    limit: float
    """The export limit for the sum of the phases, which is lower if one is nearer its own."""
    battery: float | None
    low: float
    high: float
    """The range of production that it may have measured."""
    wait: float
    """The seconds after a write from which a report is sure to show it."""

    @property
    def is_at_zero(self) -> bool:
        """Whether storage may be holding the flow where it is."""
        return abs(self.smooth) <= ZERO_BAND + SURE * self.error

    @property
    def shows_export(self) -> bool:
        """Whether more goes out than storage with any room would let."""
        return self.smooth < 0 and not self.is_at_zero

    @property
    def shows_import(self) -> bool:
        """Whether more comes in than storage with any charge would let."""
        return min(self.smooth, self.raw - SURE * self.noise) > 0 and not self.is_at_zero

    @property
    def production(self) -> float:
        """The middle of the range."""
        return (self.low + self.high) / 2
