"""A SolarEdge reduced to its control registers. All that is written to it is volatile."""

import math
from typing import Any

from .model import RATING, Habits, Model

_SIMPLE_LASTS = 100.0


class SolarEdgeModel(Model):
    """Its `make` is `dynamic` or `simple`. A ramp is a step that comes when the ramp would end."""

    def __init__(self, habits: Habits) -> None:
        # What the dynamic block lets through, and what it is on its way to.
        self._acting = self._wanted = RATING
        self._arrives_at = self._reverts_at = math.inf
        super().__init__(habits)

    @property
    def limit(self) -> float:
        """Return the lower of its two limits."""
        return float(min(self.registers["simple_limit"] * RATING / 100, self._acting))

    @property
    def next_change_at(self) -> float:
        """Return when it next changes by itself."""
        return min(super().next_change_at, self._arrives_at, self._reverts_at)

    @property
    def leftovers(self) -> list[str]:
        """Return the settings beside the limit that are not as the installer left them."""
        keys = ("ramp_up", "ramp_down", "dynamic_timeout")
        return [key for key in keys if self.registers[key] != self._installed[key]]

    def advance(self) -> dict[str, Any] | None:
        """Make the next change. Return the write that has landed, if that was the change."""
        at = self.next_change_at
        if at == self._arrives_at:
            self._acting, self._arrives_at = self._wanted, math.inf
        elif at == self._reverts_at:
            self.registers["simple_limit"] = self._installed["simple_limit"]
            self._reverts_at = math.inf
        elif self.landing and at == self.landing[0][0]:
            return super().advance()
        else:
            self._lapses_at = math.inf
            self._aim_at(self.registers["dynamic_fallback"], at)
            if not self.habits.lapses_unseen:
                self.registers["dynamic_limit"] = self.registers["dynamic_fallback"]
        return None

    def install(self, percent: float) -> None:
        """Set a cap that lasts: in the simple limit, or as a block that rests at its fall-back."""
        changes = {"simple_limit": percent}
        if self.habits.make == "dynamic" and not self.habits.in_twin:
            changes = {"dynamic_fallback": percent, "dynamic_limit": percent, "dynamic_switch": 1}
            self._acting = self._wanted = percent * RATING / 100
            self._arrives_at = math.inf
        self.registers |= changes
        self._stored, self._installed = self._stored | changes, self._installed | changes

    def _load(self, registers: dict[str, Any]) -> None:
        self.registers = dict(registers)
        self._lapses_at = self._arrives_at = self._reverts_at = math.inf
        percent = registers["dynamic_limit"] if registers["dynamic_switch"] else 100
        self._acting = self._wanted = percent * RATING / 100

    def _set(self, key: str, value: Any, now: float) -> None:
        super()._set(key, value, now)
        registers = self.registers
        if key == "simple_limit" and self.habits.revert:
            self._reverts_at = now + _SIMPLE_LASTS
        elif key == "dynamic_switch" and not value:
            self._acting = self._wanted = RATING
            self._lapses_at = self._arrives_at = math.inf
        elif key in ("dynamic_switch", "dynamic_limit") and registers["dynamic_switch"]:
            self._lapses_at = now + registers["dynamic_timeout"]
            self._aim_at(registers["dynamic_limit"], now)
        elif key.startswith("ramp") and self._arrives_at < math.inf:
            self._aim_at(100 * self._wanted / RATING, now)

    def _aim_at(self, percent: float, now: float) -> None:
        before, self._wanted = self._wanted, percent * RATING / 100
        ramp = self.registers["ramp_up" if self._wanted > self._acting else "ramp_down"]
        if ramp < 0:
            self._acting, self._arrives_at = self._wanted, math.inf
        else:
            arrives_at = now + 6000 * abs(self._wanted - self._acting) / RATING / ramp
            # The same command again does not set a ramp back.
            self._arrives_at = (
                min(arrives_at, self._arrives_at) if before == self._wanted else arrives_at
            )
