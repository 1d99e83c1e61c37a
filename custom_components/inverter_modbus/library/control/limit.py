"""Keep the lowest of the owner's request, the export limiter's share and the baseline."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from modbus_connection import ModbusError

from ..errors import InverterError
from ..inverter import Inverter, LimitControl, Write
from ..registers import Range
from .budget import WriteBudget
from .holder import REASSERTIONS, Clock, Hold, Save
from .keeper import Keeper

# Output may exceed the limit by this share of the rating, for this long, unsuspected.
TOLERANCE = 0.03
PATIENCE = 60.0
# Watts within which two limits are the same.
_ALMOST = 1e-3


@dataclass
class LimitState:
    """What must survive a restart. Powers are in watts."""

    request: float | None = None
    share: float | None = None
    #: The limit registers as they were before our first write.
    baseline: dict[str, Any] | None = None


@dataclass(frozen=True)
class LimitOptions:
    """What the owner has declared."""

    volatile: bool = False
    exceed_baseline: bool = False


class LimitKeeper(Keeper[float | None]):
    """The only writer of an inverter's limit registers."""

    def __init__(
        self,
        inverter: Inverter,
        state: LimitState,
        options: LimitOptions,
        budget: WriteBudget,
        clock: Clock,
        save: Save,
    ) -> None:
        assert inverter.limit is not None
        self.control: LimitControl = inverter.limit
        self.state = state
        if state.baseline is not None and (
            state.baseline.keys() != set(self.control.keys)
            or self.control.in_force(state.baseline) is None
        ):
            # Saved for another map, or damaged: none of it may lead to a write.
            state.request = state.share = state.baseline = None
        self.options = options
        self.max_power = inverter.max_power
        super().__init__(inverter, budget, clock, save)
        self._restart_marks: list[Any] = []
        self._obeyed = False
        self._excess: tuple[float, float] | None = None
        self._ignored = 0

    @property
    def is_standing(self) -> bool:
        return self.state != LimitState()

    @property
    def keys(self) -> Sequence[str]:
        return self.control.keys

    @property
    def in_force(self) -> float | None:
        """Return the watts that the inverter is limited to now."""
        return self.control.in_force(self.inverter.values)

    @property
    def is_binding(self) -> bool:
        """Return whether a limit is what holds the output where it is."""
        in_force, power = self.in_force, self.inverter.values.get("ac_power")
        if in_force is None or power is None or in_force >= self.max_power:
            return False
        return bool(abs(power - in_force) <= self.control.step)

    @property
    def baseline(self) -> float | None:
        """Return the watts that the inverter would be limited to without us."""
        saved = self.state.baseline
        return self.in_force if saved is None else self.control.in_force(saved)

    @property
    def ceiling(self) -> float:
        """Return the most that the owner and the baseline allow."""
        request, baseline = self.state.request, self.baseline
        if request is not None and (baseline is None or self.options.exceed_baseline):
            return request
        return min(w for w in (request, baseline, self.max_power) if w is not None)

    @property
    def shown(self) -> float | None:
        """Return the owner's limit, unless the inverter is known not to keep to it."""
        in_force, ceiling = self.in_force, self.ceiling
        if in_force is None:
            return None if self.baseline is None and self.state.request is None else ceiling
        if self.status in (Hold.UNCONFIRMED, Hold.OVERRIDDEN, Hold.NO_EFFECT):
            return in_force if self.state.share is None else max(in_force, ceiling)
        stepped = self.state.share is None and 0 <= ceiling - in_force < self.control.step
        return in_force if stepped else ceiling

    @property
    def is_stored(self) -> bool:
        """Return whether each change of the limit draws on the write budget."""
        values = self.inverter.values
        if self.state.baseline is None and self.in_force is None:
            return not self.options.volatile
        return all(write.stored for write in self._hold(0, self.state.baseline or values))

    @property
    def watched(self) -> Sequence[str]:
        """Return the registers that each poll must read while something is standing."""
        if not self.is_standing:
            return ()
        return [*(self.holder.keys or self.control.keys), *self.control.restart_keys]

    async def set_request(self, watts: float, is_asleep: Callable[[], bool]) -> None:
        """Set the owner's limit. The maximum releases it."""
        Range(0, self.max_power).check("power_limit", watts)
        capped = (self.baseline or 0) < self.max_power
        keep = watts < self.max_power - _ALMOST or (self.options.exceed_baseline and capped)
        await self._request(watts if keep else None, is_asleep)

    async def set_share(self, watts: float | None) -> None:
        """Set the export limiter's share. It stands even if it cannot be written now."""
        self.state.share = None if watts is None else min(max(0.0, watts), self.max_power)
        async with self._lock:
            try:
                if self.inverter.unit.silent:
                    self.status = self._if_standing(Hold.WAITING_FOR_INVERTER)
                else:
                    self.status = await self._reconcile(asked=False)
            except ModbusError, InverterError:
                self.status = Hold.UNCONFIRMED
                raise
            finally:
                await self._persist()

    async def hand_back(self) -> None:
        """Drop all requests and restore the baseline, whatever the budget says."""
        self.state.request = self.state.share = None
        baseline = self.state.baseline
        if baseline and await self._release(baseline, urgent=True) is not Hold.RELEASED:
            raise InverterError("not_confirmed")

    def note_silence(self) -> None:
        super().note_silence()
        self._excess, self._ignored = None, 0

    def _get_request(self) -> float | None:
        return self.state.request

    def _put_request(self, request: float | None) -> None:
        self.state.request = request

    def _essentials(self) -> object:
        # The share changes every few seconds. That there is one is what matters after a crash.
        return self.state.request, self.state.share is None, self.state.baseline

    async def _reconcile(self, *, asked: bool) -> Hold:
        state = self.state
        if not self.is_standing:
            return Hold.RELEASED
        if state.baseline is None:
            if not asked and self.in_force is not None and self._is_covered():
                return Hold.IN_FORCE
            await self.inverter.read(self.control.keys)
            if self.in_force is None:
                raise InverterError("unreadable")
            if self._is_covered():
                return Hold.IN_FORCE
            state.baseline = {key: self.inverter.values.get(key) for key in self.control.keys}
        await self._persist()
        if state.share is None and self._is_covered():
            return await self._release(state.baseline, urgent=False)
        return await self._keep(state.baseline, asked=asked)

    def _wanted(self) -> float:
        return self.ceiling if self.state.share is None else min(self.ceiling, self.state.share)

    def _is_covered(self) -> bool:
        """Return whether the inverter's own setting already gives what is wanted."""
        return self.baseline is not None and abs(self._wanted() - self.baseline) < _ALMOST

    def _hold(self, watts: float, baseline: dict[str, Any]) -> list[Write]:
        return self._as_declared(self.control.hold(watts, baseline, self.inverter.values))

    def _as_declared(self, writes: list[Write]) -> list[Write]:
        if self.options.volatile and not self.control.storage_is_known:
            return [replace(write, stored=False) for write in writes]
        return writes

    async def _keep(self, baseline: dict[str, Any], *, asked: bool) -> Hold:
        watts = self._wanted()
        target = self._hold(watts, baseline)
        if self.in_force is None or (asked and not self.holder.changes(target)):
            await self.inverter.read(self.control.keys)
        marks = [self.inverter.values.get(key) for key in self.control.restart_keys]
        if marks != self._restart_marks and None not in self._restart_marks:
            self.holder.resend_soon()
        self._restart_marks = marks
        if target != self.holder.target:
            self._obeyed = False
        # Lower than what the target's own registers say: another's precedence may be unknown.
        values = self.inverter.values
        held = self.control.in_force({key: values.get(key) for w in target for key in w.values})
        status = await self.holder.enforce(target, urgent=held is None or watts <= held)
        return await self._check_output(watts) if status is Hold.IN_FORCE else status

    async def _release(self, baseline: dict[str, Any], *, urgent: bool) -> Hold:
        cap, in_force = self.baseline or 0.0, self.in_force
        # Someone else's lower limit has replaced ours, and is not ours to lift.
        foreign = self.status is Hold.OVERRIDDEN and in_force is not None and in_force < cap
        if not foreign:
            target = self._as_declared(self.control.restore(baseline))
            if target != self.holder.target:
                await self.inverter.read(self.control.keys)
            status = await self.holder.enforce(target, urgent=urgent or cap < (self.in_force or 0))
            if status is Hold.WAITING_FOR_BUDGET:
                # A volatile command can lift the limit now; only the mode has to wait.
                meanwhile = self._hold(cap, baseline)
                if not any(write.stored for write in self.holder.changes(meanwhile)):
                    await self.holder.enforce(meanwhile, urgent=False)
            if status is not Hold.IN_FORCE:
                return status
            if self.holder.changes(target):
                return Hold.UNCONFIRMED
        self.state.baseline = None
        self.holder.let_go()
        self._excess, self._ignored = None, 0
        await self._persist()
        return self._if_standing(Hold.IN_FORCE)

    async def _check_output(self, watts: float) -> Hold:
        """Notice an inverter that holds the limit in its registers and does not obey it."""
        power, now = self.inverter.values.get("ac_power"), self.inverter.unit.line.now()
        tolerance = TOLERANCE * self.max_power
        if power is None or power <= watts + tolerance:
            self._obeyed, self._excess, self._ignored = True, None, 0
        elif self._excess is None or power < self._excess[1] - tolerance:
            self._excess = now, power  # It may be on its ramp down.
            if self._obeyed:
                # A command that cannot be read back is lost without trace in a restart.
                self._obeyed = False
                await self.holder.insist()
        elif now - self._excess[0] >= PATIENCE:
            self._excess = now, power
            self._ignored += 1
            if self._ignored <= REASSERTIONS:
                await self.holder.insist()
        return Hold.NO_EFFECT if self._ignored > REASSERTIONS else Hold.IN_FORCE
