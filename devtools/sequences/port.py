"""The model inverter as a `Port`, behind a line that loses writes."""

import asyncio
from collections.abc import Callable, Sequence
import math
from random import Random
from typing import Any

from custom_components.inverter_modbus.library.errors import InverterError
from custom_components.inverter_modbus.library.modbus.device import Identity
from custom_components.inverter_modbus.library.modbus.device.controls import command
from custom_components.inverter_modbus.library.modbus.families.conext import controls as conext
from custom_components.inverter_modbus.library.modbus.families.sun2000 import controls as sun2000
from custom_components.inverter_modbus.library.modbus.families.sungrow import controls as sungrow
from custom_components.inverter_modbus.library.modbus.families.sunspec import solaredge
from custom_components.inverter_modbus.library.modbus.families.sunspec.controls import (
    build_controls,
)
from custom_components.inverter_modbus.library.port import (
    Answer,
    Cause,
    Failure,
    LimitControl,
    Receipt,
    RunControl,
    Write,
)

from .loop import VirtualLoop
from .model import RATING, Habits, Model

_SILENCE = Failure(Cause.SILENCE, InverterError("no_answer"))
_REFUSAL = Failure(Cause.REFUSAL, InverterError("refused"))
#: Seconds that a request takes, and one that gets no answer.
_REQUEST, _TIMEOUT = 0.01, 3.0


def _limit_control(habits: Habits) -> LimitControl | None:
    if habits.family == "conext":
        return conext.limit(RATING, has_percent=True)
    if habits.family == "sungrow":
        return sungrow.limit(RATING, max_percent=100, has_watts=True, has_overload=False)
    if habits.family == "sun2000":
        return sun2000.limit(RATING, None)
    if habits.family == "solaredge":
        return solaredge.build_limit(habits.make, RATING)
    identity = Identity("1", habits.make, "", traits={"limit_scale": -1})
    return build_controls(identity, RATING, set(), 123).limit


class ModelPort:
    """A reading takes all values at once."""

    run = RunControl(command("command", 1), command("command", 0))
    reactive = conext.reactive(has_twins=False)

    def __init__(
        self,
        device: Model,
        dice: Random,
        catch_up: Callable[[], None],
        on_write: Callable[[Write, Answer | None], None],
    ) -> None:
        """`catch_up` moves the device on to now. `on_write` comes before and after each write."""
        self.limit = _limit_control(device.habits)
        self._device, self._dice, self._catch_up, self._on_write = device, dice, catch_up, on_write
        loop = asyncio.get_running_loop()
        assert isinstance(loop, VirtualLoop)
        self._loop = loop
        self.is_silent = False
        #: The share of writes whose request or acknowledgement is lost.
        self.loss = 0.0
        self._values: dict[str, Any] = {}
        self._read_at = -math.inf

    def values(self, keys: Sequence[str]) -> dict[str, Any]:
        """Return the last value of each key."""
        values = self._values
        return {key: values[key] for key in keys if key in values}

    def read_at(self, keys: Sequence[str]) -> float:
        """Return when the last reading was taken."""
        return self._read_at

    def forget(self) -> None:
        """Lose all that was read, as a restart of ours does."""
        self._values, self._read_at = {}, -math.inf

    def poll(self) -> None:
        """Take a reading."""
        self._loop.now += _REQUEST
        self._catch_up()
        self._values, self._read_at = self._device.read(), self._loop.now

    async def read(self, keys: Sequence[str], *, urgent: bool) -> Failure | None:
        """Take a reading, if the inverter answers."""
        if self.is_silent:
            await asyncio.sleep(_TIMEOUT)
            return _SILENCE
        self.poll()
        return None

    async def write(self, writes: Sequence[Write]) -> Receipt:
        """Send the writes until one fails."""
        answers = [Answer.REFUSED] * len(writes)
        if self.is_silent:
            return Receipt(answers, _SILENCE)
        for n, write in enumerate(writes):
            self._on_write(write, None)
            self._loop.now += _REQUEST
            self._catch_up()
            luck = self._dice.random()
            if luck < self.loss / 2:
                answers[n] = Answer.UNKNOWN
            elif self._device.take(dict(write.values), self._loop.now):
                answers[n] = Answer.UNKNOWN if luck < self.loss else Answer.ACKNOWLEDGED
            self._on_write(write, answers[n])
            if answers[n] is not Answer.ACKNOWLEDGED:
                return Receipt(answers, _SILENCE if answers[n] is Answer.UNKNOWN else _REFUSAL)
        return Receipt(answers)
