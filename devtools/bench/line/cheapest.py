"""The cheapest legal way to read some registers, found by asking the simulator what is legal.

Of the integration it takes only which registers the readings are in, not its planner.
"""

from collections.abc import Iterable
from functools import cache
import struct

from custom_components.inverter_modbus.library.modbus.bus import Space
from custom_components.inverter_modbus.library.modbus.registers import Register
from simulator import Device, Request

CHARACTER = 10 / 9600
TURNAROUND = 0.02
MAX_READ = 125
_FUNCTIONS = {Space.COIL: 1, Space.HOLDING: 3, Space.INPUT: 4}


def cheapest_plan(device: Device, registers: Iterable[Register], headers: Iterable[range]) -> float:
    """Return the least seconds of line time, where no value is split across requests."""
    spans = {(register.space, span) for register in registers for span in _spans(register)}
    spans |= {(Space.HOLDING, header) for header in headers}
    return sum(
        _cheapest(device, function, frozenset(span for where, span in spans if where is space))
        for space, function in _FUNCTIONS.items()
    )


def _spans(register: Register) -> list[range]:
    """Return what has to come in one request: the value with its factor, if Modbus allows."""
    factor = register.codec.scale_register
    if factor is None or len(register.span) <= MAX_READ:
        return [register.span]
    start = register.address
    return [range(start, start + register.codec.count), range(factor, factor + 1)]


def _cheapest(device: Device, function: int, spans: frozenset[range]) -> float:
    @cache
    def cost(left: frozenset[range]) -> float:
        """Try each legal request that begins at the lowest address still unread."""
        if not left:
            return 0.0
        start = min(span.start for span in left)
        options = []
        for stop in {span.stop for span in left if span.stop - start <= MAX_READ}:
            rest = frozenset(span for span in left if span.stop > stop)
            pdu = struct.pack(">BHH", function, start, stop - start)
            reply = device.handle(Request.parse(device.unit_id, pdu))
            if rest != left and reply is not None and reply[0] == function:
                characters = (len(pdu) + 3) + (len(reply) + 3) + 2 * 3.5
                options.append(characters * CHARACTER + TURNAROUND + cost(rest))
        return min(options, default=float("inf"))

    return cost(spans)
