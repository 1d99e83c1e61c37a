"""Remember what a device refuses to have read, and decide when to ask for it again.

A refusal can be for good, as with a register that a model lacks, or last only while the inverter
starts. The two look the same at first. So the pause before each new attempt grows with the age
of the refusal, and stays short for a register that is known to exist.
"""

from dataclasses import dataclass

from .plan import Readable

FIRST_RETRY = 10.0
#: This is the longest pause for a register that was answered within `KNOWN_FOR`.
KNOWN_RETRY = 50.0
KNOWN_FOR = 24 * 3600.0
LAST_RETRY = 600.0


@dataclass(slots=True)
class Hole:
    """One standing refusal. Times are on the event loop's clock."""

    #: The exception code.
    code: int
    #: When the register was last answered.
    answered_at: float
    since: float
    retry_at: float = 0.0

    def postpone(self, now: float) -> None:
        """Set the time of the next attempt, after one that was refused."""
        longest = KNOWN_RETRY if now - self.answered_at < KNOWN_FOR else LAST_RETRY
        self.retry_at = now + min(longest, max(FIRST_RETRY, (now - self.since) / 2))


class Holes(dict[Readable, Hole]):
    """The refused registers of one device."""

    def due(self, wanted: frozenset[Readable], now: float) -> list[Readable]:
        """Return those of the wanted registers that should be asked for again."""
        return [item for item, hole in self.items() if hole.retry_at <= now and item in wanted]

    def start_over(self, now: float) -> None:
        """Treat every refusal as new, and as due at once."""
        for hole in self.values():
            hole.since = hole.retry_at = now
