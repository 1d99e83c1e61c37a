"""Send writes to one inverter, and say what is known about each."""

from collections.abc import Sequence
from dataclasses import replace

from modbus_connection import ModbusError, ModbusExceptionError, ModbusTimeoutError

from ..errors import InverterError
from ..port import Answer, Write
from .bus import Space
from .device import Inverter

_ONE_REGISTER, _MANY_REGISTERS = 6, 16
_ILLEGAL_FUNCTION = 1
# With this exception a device says that it has taken the request, and needs time for it.
_ACKNOWLEDGE = 5


class Writer:
    """Finds the function code that the inverter takes, and remembers it."""

    def __init__(self, inverter: Inverter) -> None:
        self._inverter = inverter
        # The function code that has worked, and until then the one to try first.
        self._function: int | None = None
        self._untried: int | None = None
        self._may_have_landed = False

    async def send(
        self, writes: Sequence[Write], *, verified: bool = False
    ) -> tuple[list[Answer], ModbusError | InverterError | None]:
        """Make sure of the inverter, then send the writes in order until one fails."""
        answers = [Answer.REFUSED] * len(writes)
        order, failure = list(range(len(writes))), None
        try:
            if not verified:
                await self._inverter.verify()
            for position, n in enumerate(order):
                self._may_have_landed = False
                try:
                    await self._put(writes[n])
                except ModbusExceptionError:
                    if writes[n].optional:
                        answers[n] = Answer.ACKNOWLEDGED  # It is over, and nobody awaits it.
                        continue
                    if not (writes[n].needs_mode and position == n < len(writes) - 1):
                        raise
                    order.append(n)  # Once more, after its mode has been selected.
                else:
                    answers[n] = Answer.ACKNOWLEDGED
                finally:
                    if self._may_have_landed and answers[n] is Answer.REFUSED:
                        answers[n] = Answer.UNKNOWN
        except (ModbusError, InverterError) as err:
            failure = err
        return answers, failure

    async def _put(self, write: Write) -> None:
        space, address, words = await self._inverter.encode(write)
        single = len(words) == 1 and space is Space.HOLDING
        usual = _ONE_REGISTER if self._inverter.unit.profile.single_writes else _MANY_REGISTERS
        function = (self._function or write.function or self._untried or usual) if single else None
        try:
            await self._write(write, space, address, words, function)
        except (ModbusExceptionError, ModbusTimeoutError) as err:
            refused = isinstance(err, ModbusExceptionError)
            wrong_function = getattr(err, "exception_code", None) == _ILLEGAL_FUNCTION
            unsure = write.function_unknown and (refused or self._function is None)
            if function is not None and write.once and unsure and not refused:
                self._untried = _ONE_REGISTER + _MANY_REGISTERS - function
                raise
            if function is not None and (wrong_function or unsure):
                await self._try_other_function(write, function, err)
            elif (
                len(write.values) > 1 and refused and (wrong_function or unsure or write.needs_mode)
            ):
                await self._put_one_by_one(write)
            else:
                raise
        else:
            self._function = function or self._function

    async def _put_one_by_one(self, write: Write) -> None:
        """Send a switch last, so that it does not act on the old value."""
        for key in sorted(write.values, key=lambda key: key.endswith("_switch")):
            await self._put(replace(write, values={key: write.values[key]}))
            self._may_have_landed = True  # Part of it has landed, whatever becomes of the rest.

    async def _try_other_function(self, write: Write, tried: int, first: ModbusError) -> None:
        other = _ONE_REGISTER + _MANY_REGISTERS - tried
        if self._may_have_landed:
            await self._inverter.verify()
        try:
            await self._write(write, *await self._inverter.encode(write), other)
        except ModbusExceptionError as err:
            raise (first if err.exception_code == _ILLEGAL_FUNCTION else err) from None
        self._function = other

    async def _write(
        self, write: Write, space: Space, address: int, words: list[int], function: int | None
    ) -> None:
        try:
            await self._inverter.unit.write(space, address, words, function)
        except ModbusExceptionError as err:
            if err.exception_code != _ACKNOWLEDGE:
                raise
        except ModbusError as err:
            if write.answered or not isinstance(err, ModbusTimeoutError):
                self._may_have_landed = True
                raise
