"""An inverter as the export limiter sees it."""

from dataclasses import replace
import math

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError

from ..common.limitable import Limitable, LimitableState, LimitState, Memory
from ..library.control.sources import EXPORT_LIMITER
from ..library.control.views import LimitView
from ..library.port import RevertTimer
from .external.config import is_external
from .external.output import ExternalOutput
from .identity import is_meter
from .output import ModbusOutput, Output
from .runtime import InverterRuntime

#: The source of the overnight test's limit, and by what share of the rating that is below the cap.
OVERNIGHT_TEST = "overnight test"
_TEST_CUT = 0.01


def as_limitable(hass: HomeAssistant, entry: ConfigEntry) -> Limitable | None:
    """Return the inverter of an entry that is no limiter, if it has one."""
    if is_external(entry):
        return LimitableInverter(entry, ExternalOutput(hass, entry))
    return None if is_meter(entry) else LimitableInverter(entry, ModbusOutput(entry))


class LimitableInverter:
    """The one `Limitable`. It outlasts the entry's runtime data, and remembers what it saw."""

    def __init__(self, entry: ConfigEntry, output: Output) -> None:
        self.entry = entry
        self._output = output
        # The last share asked for, and how many calls still wait for the line.
        self._asked: float | None = None
        self._under_way = 0
        # Its limit as last seen, which stays in the inverter while its entry is not loaded.
        self._last_view: LimitView | None = None

    @property
    def state(self) -> LimitableState:
        """What is known of it now."""
        view = self._view or self._last_view
        return replace(self._output.state, limit=_limit_state(view) if view else None)

    async def async_refresh(self, *, insist: bool = False) -> None:
        """Measure its output now."""
        self._last_view = self._view or self._last_view
        await self._output.async_refresh(insist=insist)

    async def async_set_share(self, watts: float | None, *, hurry: bool = False) -> None:
        """Give it a share, or release it with None. In a hurry, a cut is not preceded by a read."""
        runtime = self._runtime
        if runtime and (view := self._view) and view.share != watts:
            self._asked, self._last_view = watts, replace(view, share=watts)
            self._under_way += 1
            try:
                await runtime.control.async_set_share(watts, hurry=hurry)
            finally:
                self._under_way -= 1

    async def async_release(self) -> None:
        """Withdraw its share and its revert timer, and forget its output."""
        self._output.forget()
        self.set_revert_timer(None, None)
        await self.async_set_share(None)
        self._last_view = None

    async def async_leave_at(self, watts: float) -> None:
        """Write and save the share that it is to keep while Home Assistant is not running."""
        if (runtime := self._runtime) and runtime.control.view.limit:
            await runtime.control.async_set_share(watts, save=True, hurry=True)

    async def async_set_test(self, until: float | None) -> bool:
        """Leave it a harmless limit until a Unix time, or end that. Return whether it was done."""
        if (runtime := self._runtime) is None or (view := self._view) is None:
            return False
        cap = view.max_power if view.baseline is None else view.baseline
        watts = None if until is None else max(cap - max(view.step, _TEST_CUT * view.max_power), 0)
        try:
            async with runtime.control.call() as controller:
                await controller.set_limit(OVERNIGHT_TEST, watts, until, keep_trying=True)
        except HomeAssistantError:
            return False
        return True

    def set_revert_timer(self, seconds: float | None, watts: float | None) -> None:
        """Have it leave its share by itself after so many seconds without us, if it can."""
        if (runtime := self._runtime) and (view := runtime.control.view.limit):
            if view.revert_timer == "full_power" and view.ceiling < view.max_power:
                seconds = None  # It would also lift the limits that are not the limiter's.
            timer = None if seconds is None else RevertTimer(seconds, watts or 0.0)
            runtime.control.controller.set_revert_timer(timer)

    @property
    def _runtime(self) -> InverterRuntime | None:
        return self.entry.runtime_data if self.entry.state is ConfigEntryState.LOADED else None

    @property
    def _view(self) -> LimitView | None:
        """Its limit. The controller shows a share only once it is written, too late for a cut."""
        view = runtime.control.view.limit if (runtime := self._runtime) else None
        return replace(view, share=self._asked) if view and self._under_way else view


def _limit_state(view: LimitView) -> LimitState:
    has_raise_waiting = view.raise_at is not None
    # The inverter sees a share through by itself, unless the budget is in its way.
    level = view.in_force if view.share is None or has_raise_waiting else view.share
    own_limits = (one.value for name, one in view.sources.items() if name != EXPORT_LIMITER)
    test = view.sources.get(OVERNIGHT_TEST)
    return LimitState(
        share=view.share,
        level=math.inf if level is None else level,
        ceiling=view.ceiling,
        has_own_limit=any(watts <= view.ceiling + view.step for watts in own_limits),
        step=view.step,
        floor=view.model.least,
        standby_below=view.model.standby_below * view.max_power,
        obeys=view.obeys,
        has_raise_waiting=has_raise_waiting,
        writes_left=view.writes_left if view.is_stored else None,
        memory=_memory(view),
        can_be_tested=view.can_learn_memory,
        test_ends_at=test.ends_at if test else None,
        can_fall_back=view.revert_timer == "fallback",
    )


def _memory(view: LimitView) -> Memory:
    if view.model.memory_is_known:
        return Memory.STORED
    return Memory.USUALLY_VOLATILE if view.model.volatile_as_delivered else Memory.UNKNOWN
