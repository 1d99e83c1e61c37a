"""Compare what Home Assistant publishes with what one simulated inverter did."""

import asyncio
from collections import deque
from dataclasses import dataclass, field
from itertools import product

from simulator import Device

# A value may be off by one step of the coarsest family's register.
_TOLERANCES = {"power": 100.0, "voltage": 0.1, "current": 0.1, "factor": 0.01}
_DEFAULT_TOLERANCE = 0.1
_NO_VALUE = ("unknown", "unavailable")
# Home Assistant's statistics take a fall of more than a tenth for a restart of the counter.
_RESET_BELOW = 0.9

type Truth = dict[str, float]


def _truth(device: Device) -> Truth:
    truth = {
        "ac_power": device.power,
        "dc_power": device.dc_power,
        "reactive_power": device.reactive_power,
        "apparent_power": device.apparent_power,
        "power_factor": device.power_factor,
        "frequency": device.frequency,
        "temperature": device.temperature,
    }
    for n, (phase, line) in enumerate(zip("abc", ("ab", "bc", "ca"), strict=True)):
        truth[f"voltage_{phase}"] = device.voltage(n)
        truth[f"voltage_{line}"] = device.line_voltage(n)
        truth[f"current_{phase}"] = device.current(n)
    for n in range(device.pv_inputs):
        truth[f"pv{n + 1}_power"] = device.pv_power(n)
        truth[f"pv{n + 1}_voltage"] = device.pv_voltage(n)
        truth[f"pv{n + 1}_current"] = device.pv_current(n)
    return truth


@dataclass
class ReadingAudit:
    """Judges each published reading, and books energy by the recorder's rule."""

    device: Device
    #: The step of its lifetime total, in kWh.
    step: float
    #: For how many seconds a value that was true may still be published.
    memory: float
    checked: int = 0
    wrong: list[str] = field(default_factory=list)
    booked: float = 0.0
    _total: float | None = None
    _first_total: float = 0.0
    _history: deque[tuple[float, Truth]] = field(default_factory=deque)
    _signature: tuple[float, ...] = ()

    @property
    def produced(self) -> float:
        """Return the kWh made since the first total was published."""
        return self.device.energy_total - self._first_total

    def observe(self) -> None:
        """Note the truth as it is now. Called before the device serves any request."""
        device, now = self.device, asyncio.get_running_loop().time()
        with device.instant():
            signature = (device.power, device.available_power, device.frequency, device.temperature)
            if signature != self._signature:
                self._signature = signature
                self._history.append((now, _truth(device)))
        while len(self._history) > 1 and self._history[1][0] < now - self.memory:
            self._history.popleft()

    def published(self, key: str, state: str) -> None:
        """Judge a state that Home Assistant has just published."""
        if state in _NO_VALUE:
            return
        if key == "energy_total":
            right = self._book(float(state))
        elif self._history and key in self._history[0][1]:
            tolerance = _TOLERANCES.get(
                key.rsplit("_", maxsplit=1)[-1], _TOLERANCES.get(key.split("_", maxsplit=1)[0])
            )
            tolerance = tolerance or _DEFAULT_TOLERANCE
            truths = [truth[key] for _, truth in self._history]
            if key.endswith("_power") and not self.device.answers:
                truths.append(_truth(self.device)[key])
            if key == "dc_power":
                # Where two inputs are added up, a cloud may pass between their two reads.
                inputs = ([t[f"pv{n}_power"] for _, t in self._history] for n in (1, 2))
                truths += map(sum, product(*inputs)) if self.device.pv_inputs == 2 else ()
            right = any(abs(float(state) - truth) <= tolerance for truth in truths)
        else:
            return
        self.checked += 1
        if not right:
            now = _truth(self.device).get(key, self.device.energy_total)
            self.wrong.append(f"{self.device.serial} {key} = {state}, now {now}")

    def _book(self, total: float) -> bool:
        before, self._total = self._total, total
        if before is None:
            self._first_total = self.device.energy_total
            return abs(total - self._first_total) <= self.step
        self.booked += total if total < _RESET_BELOW * before else total - before
        return before <= total <= self.device.energy_total + self.step
