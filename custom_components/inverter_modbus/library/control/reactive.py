"""Keep the reactive power mode and setpoint that the owner asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..errors import InverterError
from ..inverter import Inverter, ReactiveControl, Setpoint
from ..registers import Register
from .budget import WriteBudget
from .holder import Clock, Hold, Save
from .keeper import Keeper

OFF = "off"
_NEUTRAL = {Setpoint.POWER_FACTOR: 1.0, Setpoint.PERCENT: 0.0}


@dataclass
class ReactiveState:
    """What must survive a restart."""

    mode: str | None = None
    value: float | None = None


class ReactiveKeeper(Keeper[tuple[str | None, float | None]]):
    """The only writer of an inverter's reactive mode. Turning it off ends the request."""

    def __init__(
        self,
        inverter: Inverter,
        state: ReactiveState,
        budget: WriteBudget,
        clock: Clock,
        save: Save,
    ) -> None:
        assert inverter.reactive is not None
        self.control: ReactiveControl = inverter.reactive
        self.state = state
        super().__init__(inverter, budget, clock, save)

    @property
    def is_standing(self) -> bool:
        return self.state.mode in self.control.modes

    @property
    def keys(self) -> list[str]:
        modes = self.control.modes.values()
        return [self.control.mode_key, *(mode.register for mode in modes if mode.register)]

    @property
    def watched(self) -> Sequence[str]:
        """Return the registers that each poll must read while something is standing."""
        return (self.holder.keys or self.keys) if self.is_standing else ()

    @property
    def mode(self) -> str | None:
        """Return the inverter's mode or, while it is silent, the one kept for it."""
        if self.status is Hold.WAITING_FOR_INVERTER:
            return self.state.mode
        return self.control.mode_in(self.inverter.values)

    def value(self, setpoint: Setpoint) -> float | None:
        """Return the inverter's setpoint or, while it is silent, the one kept for it."""
        kept = self.status is Hold.WAITING_FOR_INVERTER and self.state.value is not None
        if kept and self.control.modes[self.state.mode or OFF].setpoint is setpoint:
            return self.state.value
        return self.inverter.values.get(self.register(setpoint).key)

    def register(self, setpoint: Setpoint) -> Register:
        """Return the register that a setpoint would go to now."""
        name = self.control.mode_for(setpoint, self.inverter.values)
        return self.inverter.registers[self.control.modes[name].register]

    async def set_mode(self, name: str, is_asleep: Callable[[], bool]) -> None:
        """Select a mode. One that lives on commands starts from the last setpoint."""
        mode, value = self.control.modes[name], None
        if mode.setpoint is not None and mode.lifetime is not None:
            last = self.inverter.values.get(self.register(mode.setpoint).key)
            value = _NEUTRAL[mode.setpoint] if last is None else last
        await self._request((name, value), is_asleep)

    async def set_value(
        self, setpoint: Setpoint, value: float, is_asleep: Callable[[], bool]
    ) -> None:
        """Give a setpoint, and select a mode that uses it."""
        value = self.register(setpoint).checked(value, name=setpoint)
        name = self.control.mode_for(setpoint, self.inverter.values)
        await self._request((name, value), is_asleep)

    async def give_way(self) -> None:
        """End the request without a write, because the owner sets the value another way."""
        self._put_request((None, None))
        self._settled, self.status = self._get_request(), Hold.RELEASED
        self.holder.let_go()
        await self._persist()

    def _get_request(self) -> tuple[str | None, float | None]:
        return self.state.mode, self.state.value

    def _put_request(self, request: tuple[str | None, float | None]) -> None:
        self.state.mode, self.state.value = request

    def _essentials(self) -> object:
        return self._get_request()

    async def _reconcile(self, *, asked: bool) -> Hold:
        name, value = self._get_request()
        if name is None:
            return Hold.RELEASED
        target = self.control.hold(name, value)
        if asked or not self.holder.target:
            await self.inverter.read(self.keys)
        if self.inverter.values.get(self.control.mode_key) is None:
            raise InverterError("unreadable")
        await self._persist()
        status = await self.holder.enforce(target, urgent=False)
        if name == OFF and status is Hold.IN_FORCE and self.state.mode == OFF:
            await self.give_way()
            return Hold.RELEASED
        return status
