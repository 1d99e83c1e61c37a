"""How much an inverter gives under a limit that holds it. Few give exactly that limit."""

from math import inf

# The share by which an output that follows its limit may miss it.
TRACKING_ERROR = 0.06
# An output this share under its limit is taken to be held by it.
USUAL_ERROR = 0.03
# A micro-inverter divides its limit among its inputs, and one input of four gives this fraction.
LEAST_FRACTION = 0.2


def is_near(output: float, limit: float) -> bool:
    """Tell whether an output can be that of an inverter which follows this limit."""
    return limit > 0 and abs(output - limit) <= TRACKING_ERROR * limit


class Gain:
    """Learns from outputs at rest. A low one may be the sun's doing, so it needs more proof."""

    def __init__(self) -> None:
        #: The output as a multiple of the limit, and the watts by which it keeps exceeding that.
        self.factor, self.overrun = 1.0, 0.0
        # A limit, and the output that it last settled at far below that.
        self._short = (inf, 0.0)

    def output_at(self, limit: float) -> float:
        """Return the output to expect."""
        return self.factor * limit + self.overrun

    def note_output(self, output: float, limit: float) -> None:
        """Take in any output. An overrun is never more than it shows."""
        self.overrun = min(self.overrun, max(output - self.factor * limit, 0.0))

    def reaches(self, output: float, limit: float) -> bool:
        """Tell whether an output is as high as this limit lets it be."""
        return output >= min(self.factor, 1.0) * (1 - USUAL_ERROR) * limit + self.overrun

    def learn(self, output: float, limit: float, digit: float, *, was_cut: bool) -> None:
        """Take in an output that is read to `digit` watts. One that `was_cut` had sun to spare."""
        expected = self.factor * limit
        if abs(output - expected) <= digit:
            return
        if (is_near(output, limit) and (was_cut or output > expected)) or expected < output < limit:
            self.factor = output / limit
        elif output > expected:
            self.overrun = output - expected
        elif self.factor > 1:
            # Either the sun is short, or a reading taken during a ramp has taught a wrong factor.
            self.factor = max(output / limit, 1.0)

    def learn_fraction(self, output: float, limit: float, tolerance: float) -> None:
        """Tell a fixed fraction from shade: the output is the same fraction of another limit."""
        old_limit, old_output = self._short
        if not LEAST_FRACTION * limit < output < (1 - TRACKING_ERROR) * limit:
            return
        moved, missed = abs(output - old_output), abs(output - old_output * limit / old_limit)
        if missed > USUAL_ERROR * output:
            self._short = (limit, output)
        elif moved > max(2 * tolerance, USUAL_ERROR * output, 4 * missed):
            self.factor = output / limit
