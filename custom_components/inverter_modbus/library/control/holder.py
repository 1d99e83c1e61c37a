"""Keep some of an inverter's registers at given values, with as few writes as possible."""

from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from enum import StrEnum

from ..inverter import Inverter, Write
from .budget import WriteBudget

REASSERTIONS = 3
OVERRIDE_WINDOW = 3600.0
# Sending five times within a command's life survives a few lost frames.
SENDS_PER_LIFETIME = 5

#: Returns seconds on the wall clock.
type Clock = Callable[[], float]
#: Puts all saved state on disk, and returns whether that worked.
type Save = Callable[[], Awaitable[bool]]


class Hold(StrEnum):
    """How a request is faring."""

    RELEASED = "released"
    IN_FORCE = "in_force"
    WAITING_FOR_INVERTER = "waiting_for_inverter"
    WAITING_FOR_BUDGET = "waiting_for_budget"
    UNCONFIRMED = "unconfirmed"
    OVERRIDDEN = "overridden"
    NO_EFFECT = "no_effect"


class Holder:
    """Writes what differs from a target, resends what would lapse, and knows when to stop."""

    def __init__(
        self,
        inverter: Inverter,
        related: Sequence[str],
        budget: WriteBudget,
        clock: Clock,
        save: Save,
    ) -> None:
        self._related = related
        self._inverter = inverter
        self._budget = budget
        self._clock = clock
        self._save = save
        # Durations run on the loop's clock, which cannot jump.
        self._ticks = inverter.unit.line.now
        #: The target that was last written.
        self.target: Sequence[Write] = ()
        self._confirmed = False
        self._sent_at: float | None = None
        self._failures = 0
        self._overrides: deque[float] = deque(maxlen=REASSERTIONS)
        self._given_up = False

    @property
    def keys(self) -> list[str]:
        """Return the registers that are being held."""
        return _keys(self.target)

    @property
    def resend_interval(self) -> float | None:
        """Return the seconds between resends, if anything would lapse."""
        lifetimes = [write.lifetime for write in self.target if write.lifetime]
        return min(lifetimes) / SENDS_PER_LIFETIME if lifetimes else None

    def try_again(self) -> None:
        """Forget past trouble: a new request or a new day deserves a new attempt."""
        self._confirmed, self._failures, self._given_up = False, 0, False
        self._overrides.clear()

    def resend_soon(self) -> None:
        """Send the volatile part again at the next chance."""
        self._sent_at = None

    def let_go(self) -> None:
        """Stop holding anything."""
        self._forget_commands()
        self.target = ()
        self.try_again()

    def changes(self, target: Sequence[Write]) -> list[Write]:
        """Return the part of a target that the inverter does not hold."""
        return [write for write in target if not self._inverter.holds(write)]

    async def enforce(self, target: Sequence[Write], *, urgent: bool) -> Hold:
        """Make the inverter hold the target. Only an urgent one may overdraw the budget."""
        repeated = target == self.target
        if repeated and self.changes(target):
            if self._failures > REASSERTIONS:
                return Hold.NO_EFFECT
            if self._confirmed and self._is_contested():
                return Hold.OVERRIDDEN
            # The poll that showed the difference may have begun before our last write.
            await self._inverter.read(_keys(target))
        changes = self.changes(target)
        if not changes:
            if not repeated:
                self.target, self._sent_at = target, None
            self._confirmed, self._failures, self._given_up = True, 0, False
            await self._resend()
            return Hold.IN_FORCE
        if not urgent and self._budget.wait(self._clock(), _cost(changes)):
            await self._resend()
            return Hold.WAITING_FOR_BUDGET
        if repeated and self._confirmed and self._inverter.sources(_keys(changes)):
            self._overrides.append(self._ticks())
        return await self._write(target, changes)

    def _forget_commands(self) -> None:
        """Drop what was sent to write-only registers, which is all that we know of them."""
        for key in self.keys:
            if not self._inverter.registers[key].readable:
                self._inverter.values.pop(key, None)

    def _is_contested(self) -> bool:
        # Once given up, stay so: otherwise the fight would resume every hour.
        self._given_up |= (
            len(self._overrides) == REASSERTIONS
            and self._ticks() - self._overrides[0] < OVERRIDE_WINDOW
        )
        return self._given_up

    async def _write(self, target: Sequence[Write], changes: list[Write]) -> Hold:
        # The mode may just have come back, and with it the need for its command.
        writes = [write for write in target if write in changes or write.lifetime]
        if cost := _cost(writes):
            self._budget.spend(self._clock(), cost)
            # A full disk must not keep a limit from being set.
            await self._save()
        if set(self.keys) != set(_keys(target)):
            self._forget_commands()
        self.target, self._confirmed = target, False
        self._failures += 1
        self._confirmed = await self._inverter.apply(*writes, related=self._related)
        self._sent_at = self._ticks()
        if not self._confirmed:
            return Hold.UNCONFIRMED
        self._failures = 0
        return Hold.IN_FORCE

    async def _resend(self) -> None:
        interval = self.resend_interval
        if self._sent_at is None or (interval and self._ticks() - self._sent_at >= interval):
            if writes := [write for write in self.target if write.lifetime]:
                await self._inverter.write(*writes)
            self._sent_at = self._ticks()

    async def insist(self) -> None:
        """Repeat all that costs no wear, for an inverter that holds the target but ignores it."""
        if writes := [write for write in self.target if not write.stored]:
            await self._inverter.write(*writes)


def _keys(writes: Sequence[Write]) -> list[str]:
    return [key for write in writes for key in write.values]


def _cost(writes: Sequence[Write]) -> int:
    return sum(write.stored for write in writes)
