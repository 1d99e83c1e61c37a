"""A download that the simulator can serve as an inverter, without serial numbers or hosts."""

from contextlib import suppress
from dataclasses import asdict
from itertools import cycle
import struct
import time
from typing import Any

from homeassistant.components.diagnostics import async_redact_data
from homeassistant.const import CONF_DEVICE, CONF_HOST
from homeassistant.core import HomeAssistant
from modbus_connection import ModbusError

from .coordinator import InverterConfigEntry, InverterCoordinator
from .library.bus import Priority, Space, priority
from .library.bus.health import Exchange
from .library.bus.request import IDENTIFICATION, is_exception
from .library.errors import InverterError
from .library.inverter import Inverter
from .limiter import LimiterConfigEntry, LimiterCoordinator
from .limiter.diagnostics import limiter_diagnostics

FORMAT = 1
_FRAMES = 60
# A port's stable name holds the adapter's serial number.
_PRIVATE_FIELDS = {CONF_HOST, CONF_DEVICE, "serial"}
_FRAGMENT = 6


async def async_get_config_entry_diagnostics(
    hass: HomeAssistant, entry: InverterConfigEntry | LimiterConfigEntry
) -> dict[str, Any]:
    """Read every register once more, and return all that is known."""
    coordinator = entry.runtime_data
    if isinstance(coordinator, LimiterCoordinator):
        return limiter_diagnostics(coordinator)
    inverter, plant = coordinator.inverter, coordinator.plant
    line = inverter.unit.line
    # The history first: reading everything would push out what the owner wants to report.
    frames = [e for e in line.health.recent if e.request.unit == inverter.unit.address][-_FRAMES:]
    if coordinator.is_awake:
        with suppress(ModbusError, InverterError), priority(Priority.POLL):
            await inverter.read(inverter.points)
    censor = _Censor(inverter)
    fast, slow = coordinator.wanted()
    return {
        "format": FORMAT,
        "model": inverter.model,
        "unit_id": inverter.unit.address,
        "entry": async_redact_data(entry.data, _PRIVATE_FIELDS),
        "options": dict(entry.options),
        "presence": coordinator.data.name.lower(),
        "plan": {"fast": _plan(coordinator, fast), "slow": _plan(coordinator, slow)},
        "holes": sorted(register.key for register in inverter.reader.holes),
        "line": asdict(line.health.counters) | {"echo": line.link.echoes},
        "frames": [censor.frame(exchange, line.now()) for exchange in frames],
        "limit": plant.limit
        and {
            "status": plant.limit.status.value,
            "in_force": plant.limit.in_force,
            "baseline": plant.limit.baseline,
            "writes_left": round(plant.limit.budget.available(time.time()), 2),
        },
        "saved": asdict(plant.store.saved),
        "registers": {space.value: censor.registers(space) for space in inverter.unit.raw},
    }


def _plan(coordinator: InverterCoordinator, keys: set[str]) -> list[dict[str, Any]]:
    inverter = coordinator.inverter
    return [
        {"space": block.space.value, "address": block.start, "count": block.count}
        for block in inverter.reader.plan(
            inverter.sources(keys) - inverter.meaningless(inverter.values)
        )
    ]


class _Censor:
    """Replaces serial numbers by position and by content: a late reply can land anywhere."""

    def __init__(self, inverter: Inverter) -> None:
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
