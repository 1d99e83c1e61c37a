"""How the export limiter learns what an inverter produces."""

from typing import Protocol

from homeassistant.config_entries import ConfigEntry, ConfigEntryState

from ..common.limitable import LimitableState
from ..library.readings.presence import Presence
from .identity import entry_identity
from .runtime import ModbusRuntime


class Output(Protocol):
    """The reading half of a `Limitable`. It outlasts the entry's runtime data."""

    @property
    def state(self) -> LimitableState:
        """All that is known of the inverter now, but for its limit."""

    async def async_refresh(self, *, insist: bool) -> None:
        """Measure the output now, as far as that can be done."""

    def forget(self) -> None:
        """Drop the last measurement, since no refresh will follow for a while."""


class ModbusOutput:
    """The output of an inverter that we read ourselves, read anew for each step of the law."""

    def __init__(self, entry: ConfigEntry) -> None:
        self._entry = entry
        self._output: float | None = None
        self._measured_at: float | None = None
        self._answers = False
        self._single_phase = True

    @property
    def state(self) -> LimitableState:
        """All that is known of the inverter now, but for its limit."""
        runtime, present = self._runtime, self._present_output()
        output, measured_at = present or (self._output, self._measured_at)
        if runtime is not None:
            self._single_phase = "current_b" not in runtime.inverter.points
        return LimitableState(
            rating=entry_identity(self._entry).max_power or 0.0,
            output=output,
            measured_at=measured_at,
            is_current=present is not None,
            answers=self._answers and runtime is not None,
            single_phase=self._single_phase,
            energy=runtime.readings.data.totals.get("energy_total") if runtime else None,
        )

    async def async_refresh(self, *, insist: bool) -> None:
        """Read the output now. If the inverter does not answer, it counts as still producing."""
        runtime, output = self._runtime, None
        if runtime is not None and insist and runtime.readings.data.is_awake:
            await runtime.readings.async_read_now()
        # Finding a silent one again is left to its polls: each time-out here delays a cut.
        if runtime is not None and not runtime.inverter.unit.silent:
            output = await runtime.readings.async_read_power()
        self._answers = output is not None
        if runtime is not None and output is not None:
            self._output, self._measured_at = output, runtime.readings.hass.loop.time()
        elif present := self._present_output():
            self._output, self._measured_at = present

    def forget(self) -> None:
        """Go back to what the polls read."""
        self._output, self._measured_at, self._answers = None, None, False

    @property
    def _runtime(self) -> ModbusRuntime | None:
        return self._entry.runtime_data if self._entry.state is ConfigEntryState.LOADED else None

    def _present_output(self) -> tuple[float, float | None] | None:
        """Return its output and when that was measured, unless it says nothing about now."""
        if (runtime := self._runtime) is None:
            return None
        snapshot = runtime.readings.data
        if snapshot.presence is Presence.ASLEEP:
            return 0.0, runtime.readings.hass.loop.time()
        if not snapshot.is_awake:
            return None
        if self._answers and self._output is not None:
            return self._output, self._measured_at
        polled = snapshot.get("ac_power")
        return None if polled is None else (polled, snapshot.read_at.get("ac_power"))
