"""Devices with two registers for one setting, and the ways in which they may relate.

The documents rarely say which of the two wins, so each reading is a switch.
"""

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

from ..device import Device


class Twins(NamedTuple):
    """Two registers for one setting, and how the value of each converts into the other's."""

    first: int
    second: int
    to_second: Callable[[int], float]
    to_first: Callable[[int], float]


def in_ratio(first: int, second: int, ratio: float) -> Twins:
    """Describe twins of which the second holds `ratio` times the first."""
    return Twins(first, second, lambda value: value * ratio, lambda value: value / ratio)


class TwinDevice(Device):
    """Adds the switches for twin registers, and for values that belong to a mode."""

    # With "tied", a write to one register changes the other. With "lower" and "later" they
    # are separate, and the lower value or the later write holds.
    limit_twins: Literal["tied", "lower", "later"] = "lower"
    reactive_twins: Literal["tied", "later"] = "later"
    # Whether a setpoint in var acts only in the mode for fixed reactive power.
    var_needs_mode = True
    # Whether a value is refused unless its mode is set already, or by the same request.
    refuses_outside_mode = False

    _limit_pair: Twins | None = None
    # The first pair is the reactive power in per cent and in var.
    _reactive_pairs: tuple[Twins, ...] = ()
    # Steps of the reactive percentage in one per cent.
    _reactive_gain = 1
    # For each value, its mode register and the modes in which it acts.
    _modes: Mapping[int, tuple[int, tuple[int, ...]]] = {}

    def set_twin_cap(self, percent: float) -> None:
        """Set an installer's limit in the register that `set_cap` does not use."""
        if (pair := self._limit_pair) is None:
            raise ValueError(f"{type(self).__name__} has only one limit register")
        cap = self._cap_settings(percent)
        cap[pair.second] = round(pair.to_second(cap.pop(pair.first)))
        self._cap = cap
        self.configure(cap)

    def set_reactive(self, percent: float, *, twin: bool = False) -> None:
        """Set fixed reactive power at the display: in per cent or, with `twin`, in var."""
        if not self._reactive_pairs:
            raise ValueError(f"{type(self).__name__} has no reactive twin registers")
        pair = self._reactive_pairs[0]
        mode_register, modes = self._modes[pair.first]
        raw = round(percent * self._reactive_gain)
        value = {pair.second: round(pair.to_second(raw))} if twin else {pair.first: raw}
        self.configure({mode_register: modes[0], **value})

    def _twin_limit(self, first_watts: float, second_watts: float) -> float:
        """Return the limit that holds, given what each of the two registers asks for."""
        assert self._limit_pair is not None
        if self.limit_twins == "lower":
            return min(first_watts, second_watts)
        first, second, *_ = self._limit_pair
        return first_watts if self._later(first, second) == first else second_watts

    def _var_acts_alone(self, var: int, mode: int) -> bool:
        """Tell whether a setpoint in var has taken over from the mode that was set before it."""
        if self.var_needs_mode or not self.settings.get(var):
            return False
        return self._later(var, mode) == var

    def _consistent(self, values: Mapping[int, int]) -> bool:
        settings = self.settings | dict(values)
        needs = (self._modes[address] for address in values if address in self._modes)
        return not self.refuses_outside_mode or all(settings[at] in modes for at, modes in needs)

    def _changed(self, address: int, value: int) -> None:
        tied = [*self._reactive_pairs] if self.reactive_twins == "tied" else []
        if self._limit_pair and self.limit_twins == "tied":
            tied.append(self._limit_pair)
        for pair in tied:
            if address == pair.first:
                self._follow(address, pair.second, pair.to_second(value))
            elif address == pair.second:
                self._follow(address, pair.first, pair.to_first(value))

    def _follow(self, written: int, twin: int, value: float) -> None:
        """Show a value in the twin, which is stored if the written register was."""
        self.settings[twin] = int(round(value, 6))
        if self._saved[written] == self.settings[written]:
            self._saved[twin] = self.settings[twin]
