"""Describe an inverter's registers and frames for the diagnostics, without serial numbers."""

from dataclasses import asdict
from itertools import cycle
import struct
from typing import Any

from ..library.modbus.bus import Space
from ..library.modbus.bus.health import Exchange
from ..library.modbus.bus.request import IDENTIFICATION, is_exception
from ..library.modbus.device.readable import ReadableInverter

_FRAMES = 60
# This many characters of a serial number in a row count as the serial number.
_FRAGMENT = 6


def recent_exchanges(inverter: ReadableInverter) -> list[Exchange]:
    """Return the latest requests to the inverter, with their replies."""
    unit = inverter.unit
    return [e for e in unit.line.health.recent if e.request.unit == unit.address][-_FRAMES:]


def dump(
    inverter: ReadableInverter, exchanges: list[Exchange], fast: set[str], slow: set[str]
) -> dict[str, Any]:
    """Return how the inverter is polled, how its line fares, and all that was read."""
    line, censor = inverter.unit.line, _Censor(inverter)
    return {
        "plan": {"fast": _plan(inverter, fast), "slow": _plan(inverter, slow)},
        "holes": sorted(register.key for register in inverter.reader.holes),
        "line": asdict(line.health.counters) | {"echo": line.link.echoes},
        "link": asdict(inverter.unit.learned),
        "frames": [censor.frame(exchange, line.now()) for exchange in exchanges],
        "registers": {space.value: censor.registers(space) for space in inverter.unit.raw},
    }


def _plan(inverter: ReadableInverter, keys: set[str]) -> list[dict[str, Any]]:
    return [
        {"space": block.space.value, "address": block.start, "count": block.count}
        for block in inverter.reader.plan(
            inverter.sources(keys) - inverter.meaningless(inverter.values)
        )
    ]


class _Censor:
    """Replaces serial numbers by position and by content: a late reply can land anywhere."""

    def __init__(self, inverter: ReadableInverter) -> None:
        self._raw = inverter.unit.raw
        self._serial = inverter.identity.serial.encode()
        # Still text, so that the download passes for an inverter.
        filler = cycle(struct.unpack(">4H", b"REDACTED"))
        self._private = dict(zip(sorted(inverter.private_addresses()), filler, strict=False))

    def registers(self, space: Space) -> dict[str, int]:
        addresses = sorted(self._raw[space])
        words = [self._private.get((space, at), self._raw[space][at]) for at in addresses]
        packed = struct.pack(f">{len(words)}H", *words)
        packed = packed.replace(self._serial, b"X" * len(self._serial))
        return dict(zip(map(str, addresses), struct.unpack(f">{len(words)}H", packed), strict=True))

    def frame(self, exchange: Exchange, now: float) -> dict[str, Any]:
        request = exchange.request
        return {
            "seconds_ago": round(now - exchange.at, 3),
            "duration": round(exchange.seconds, 3),
            "request": (request.pdu if request.standard else request.pdu[:3]).hex(" "),
            "reply": exchange.reply and self._reply(exchange, exchange.reply).hex(" "),
            "strays": exchange.strays,
        }

    def _reply(self, exchange: Exchange, pdu: bytes) -> bytes:
        request = exchange.request
        if is_exception(pdu):
            return pdu
        if not request.standard or pdu[0] == IDENTIFICATION:
            return pdu[:1]
        if request.block is None or request.block[0] is Space.COIL:
            return pdu
        space, start, count = request.block
        data = bytearray(pdu)
        size = min(_FRAGMENT, len(self._serial))
        for offset in range(len(pdu) - size + 1):
            if pdu[offset : offset + size] in self._serial:
                data[offset : offset + size] = b"X" * size
        for n, address in enumerate(range(start, start + count), 1):
            # What lies outside our own map was read by hand, and could be anything.
            if (space, address) in self._private or address not in self._raw[space]:
                data[2 * n : 2 * n + 2] = b"XX"
        return bytes(data)
