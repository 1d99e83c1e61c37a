"""An inverter's named limits, in the form that a limiter's have too."""

from collections.abc import Collection
from dataclasses import dataclass

from homeassistant.core import CALLBACK_TYPE, HomeAssistant

from ..common.errors import invalid, translated_errors
from ..common.limits import NamedLimit, as_limits
from ..common.words import say, say_time
from ..library.export import Kind
from ..library.modbus.registers import Range
from .control import Control
from .readings import Readings


@dataclass(frozen=True, slots=True)
class InverterLimits:
    """The `NamedLimits` of an inverter, which are all of one kind."""

    kind: Kind
    control: Control
    readings: Readings

    @property
    def kinds(self) -> tuple[Kind, ...]:
        """The one kind of limit that it takes."""
        return (self.kind,)

    @property
    def standing(self) -> list[NamedLimit]:
        """The limits that stand now, with a limiter's share among them."""
        view = self.control.view.limit
        return [] if view is None else list(as_limits(view.sources, self.kind))

    def remark(self, hass: HomeAssistant) -> str | None:
        """Say when a higher limit that waits for the write budget is due."""
        if (view := self.control.view.limit) is None or view.raise_at is None:
            return None
        return say(hass, "limit_raise", time=say_time(hass, view.raise_at))

    def watts_of(self, percent: float, kind: Kind) -> float:
        """Return a percentage of the inverter's maximum."""
        if (view := self.control.view.limit) is None:
            raise invalid("not_supported")
        with translated_errors():
            Range(0, 100).check("percent", percent)
        return view.max_power * percent / 100

    async def async_set(self, limit: NamedLimit, *, keep_trying: bool = False) -> None:
        """Return once the inverter has confirmed, or with `keep_trying` once it is saved."""
        async with self.control.call() as controller:
            await controller.set_limit(
                limit.source,
                limit.watts,
                limit.ends_at,
                keep_trying=keep_trying,
                set_by=limit.set_by,
            )

    async def async_release(
        self, source: str, kinds: Collection[Kind], *, keep_trying: bool = False
    ) -> None:
        """Return once the inverter has confirmed, or with `keep_trying` once it is saved."""
        async with self.control.call() as controller:
            await controller.set_limit(source, None, keep_trying=keep_trying)

    def async_add_listener(self, listener: CALLBACK_TYPE) -> CALLBACK_TYPE:
        """Call a listener after each snapshot. Each change of a limit brings one."""
        return self.readings.async_add_listener(listener)
