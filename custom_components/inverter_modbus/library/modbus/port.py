"""An inverter on a Modbus line as a `Port`. Its keys are the points of its family."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
import math
from typing import Any

from modbus_connection import ModbusError, ModbusExceptionError

from ..errors import AsleepError, InverterError
from ..port import Answer, Cause, Failure, Port, Receipt, RunControl, Write
from .bus import EchoError, ModbusRequest, Priority, UnsupportedError, priority
from .device import Inverter
from .writer import Writer

# A check of the serial number serves one list of writes that begins within this many seconds.
_SURE_FOR = 1.0
# Busy, and a gateway's two ways to say that the device is silent.
_PASSING = (6, 10, 11)
_LIGHT_KEYS = ("pv1_voltage", "pv2_voltage", "pv3_voltage")


class ModbusPort:
    """Adapters get swapped, so it makes sure of the inverter before it reads and writes."""

    def __init__(self, inverter: Inverter) -> None:
        self.inverter = inverter
        self.limit, self.reactive, self.run = inverter.limit, inverter.reactive, None
        if commands := inverter.commands:
            self.run = RunControl(
                commands["start"],
                commands["stop"],
                "stopped_now" if "stopped_now" in inverter.points else None,
                tuple(key for key in _LIGHT_KEYS if key in inverter.points),
            )
        self._writer, self._now = Writer(inverter), inverter.unit.line.now
        self._verified_at = self._written_at = -math.inf

    @property
    def is_silent(self) -> bool:
        """Whether the last request went unanswered."""
        return self.inverter.unit.silent

    def values(self, keys: Sequence[str]) -> dict[str, Any]:
        """Return the last value of each point that has been read, and was not refused."""
        values, refused = self.inverter.values, {hole.key for hole in self.inverter.reader.holes}
        return {key: values[key] for key in keys if key in values and key not in refused}

    def read_at(self, keys: Sequence[str]) -> float:
        """Return when the read of the oldest of these points began."""
        read_at, points = self.inverter.read_at, self.inverter.points
        return min(
            (read_at.get(key, -math.inf) for key in keys if key in points), default=-math.inf
        )

    async def read(self, keys: Sequence[str], *, urgent: bool) -> Failure | None:
        """Read these points now.

        A poll notices another inverter by its energy total. These few points cannot show that,
        so the serial number is checked first, unless this is the read-back of a write.
        """
        verifies, self._verified_at = self._now() - self._written_at > _SURE_FOR, -math.inf
        try:
            with priority(Priority.WRITE if urgent else Priority.CONTROL):
                if verifies:
                    await self.inverter.verify()
                await self.inverter.read(keys)
        except (ModbusError, InverterError) as err:
            return _failure(err)
        if verifies:
            self._verified_at = self._now()
        return None

    async def write(self, writes: Sequence[Write]) -> Receipt:
        """Make sure of the inverter, then send the writes in order until one fails."""
        verified, self._verified_at = self._now() - self._verified_at <= _SURE_FOR, -math.inf
        with priority(Priority.WRITE):
            answers, error = await self._writer.send(writes, verified=verified)
        self._written_at = -math.inf if error else self._now()
        return Receipt(answers, None if error is None else _failure(error))


def _failure(error: ModbusError | InverterError) -> Failure:
    if isinstance(error, AsleepError):
        return Failure(Cause.SLEEP, error)
    if isinstance(error, InverterError | EchoError | UnsupportedError):
        return Failure(Cause.MISMATCH, error)
    if isinstance(error, ModbusExceptionError) and error.exception_code not in _PASSING:
        return Failure(Cause.REFUSAL, error)
    return Failure(Cause.SILENCE, error)


async def send_to_all(plans: Mapping[Port, Sequence[Write]]) -> tuple[int, list[Receipt]]:
    """Broadcast writes that all inverters of a line need alike, and else send each its own."""
    inverters = [port.inverter for port in plans if isinstance(port, ModbusPort)]
    requests, sent = await _common_requests(inverters, list(plans.values())), 0
    with suppress(ModbusError):
        for request in requests:
            await inverters[0].unit.line.broadcast(request)
            sent += 1
    if not sent:
        return 0, [await port.write(w) if w else Receipt([]) for port, w in plans.items()]

    def answer(write: Write) -> Answer:
        # Nobody acknowledges a broadcast, so a command that no register shows is sent again.
        is_over = sent == len(requests) and not write.lifetime
        return Answer.ACKNOWLEDGED if is_over else Answer.UNKNOWN

    return sent, [Receipt([answer(write) for write in writes]) for writes in plans.values()]


async def _common_requests(
    inverters: Sequence[Inverter], plans: Sequence[Sequence[Write]]
) -> list[ModbusRequest]:
    """Return the requests that all need alike, or none."""
    if not all(plans):
        return []
    each = []
    try:
        for inverter, writes in zip(inverters, plans, strict=True):
            await inverter.verify()
            each.append([inverter.unit.write_request(*await inverter.encode(w)) for w in writes])
    except ModbusError, InverterError:
        return []
    alike = len({tuple(request.pdu for request in requests) for requests in each}) == 1
    return each[0] if alike else []
