"""Canadian Solar string inverters with the brand's own map, which begins at register 3000."""

from collections.abc import Iterable
import struct

from modbus_connection import ModbusExceptionError, ModbusProtocolError, ModbusTimeoutError

from ....errors import InvalidValueError, InverterError, NotThisFamilyError
from ...bus import ModbusRequest, Unit
from ...bus.request import BROADCAST, READ_HOLDING, WRITE_REGISTER, is_exception
from ...device.base import Inverter
from ...device.identity import Identity
from ...device.probing import probe, require
from ...device.states import Alarm, Status, set_bits
from ...registers.fields import decode_text
from ...registers.points import Point, derived
from ...registers.quantities import Quantity as Q
from . import controls, registers

_ADDRESS_REGISTER = 0x09C4
_SERIAL_BYTES = 16
_LISTEN_SECONDS = 2.0
# Other makes keep numbers where this one has its names, and two or three may pass for text.
_SHORTEST_NAME = 5


class CanadianSolar(Inverter):
    """A Canadian Solar inverter. No register for a power limit is documented."""

    model = "canadian_solar"
    title = "Canadian Solar"
    factory_address = 100

    @classmethod
    async def identify(cls, unit: Unit, known: Identity | None = None) -> Identity:
        product = await require(unit, registers.MODEL)
        serial = await require(unit, registers.SERIAL)
        if not known and min(len(product), len(serial)) < _SHORTEST_NAME:
            raise NotThisFamilyError
        firmware = await probe(unit, registers.FIRMWARE)
        # No register says what is connected: what is absent reads 0. Once seen, it stays.
        seen = known.traits if known else {}
        traits = {
            trait: seen.get(trait) or bool(await probe(unit, register))
            for trait, register in (("meter", registers.METER[0]), ("ct", registers.CT[0]))
        }
        # Without a grid, all phases read 0 and none can be ruled out.
        volts = [await probe(unit, phase[0]) for phase in registers.PHASES]
        traits["one_phase"] = seen.get("one_phase", True) and (
            not any(volts[1:]) if any(volts) else seen.get("one_phase", False)
        )
        return Identity(
            serial,
            cls.title,
            product,
            None if firmware is None else f"{firmware:.2f}",
            await probe(unit, registers.RATED_POWER) or None,
            traits,
        )

    def build(self) -> Iterable[Point]:
        has = self.identity.traits
        self.commands = controls.commands()
        return (
            *registers.READINGS,
            *(
                register
                for phase in registers.PHASES[: 1 if has["one_phase"] else 3]
                for register in phase
            ),
            *(registers.CT if has["ct"] else ()),
            *(registers.METER if has["meter"] else ()),
            derived("run", None, ["stopped"], lambda off: None if off is None else not off),
            derived("status", Q.TEXT, ["vendor_state", "stopped"], _status),
            derived("alarms", None, ["fault_word", "alarm_word"], _alarms),
            self.drift_point("clock", self.in_zone),
        )

    async def list_addresses(self) -> dict[str, int]:
        """Return the address of each serial number that answers."""
        return await self._announce(BROADCAST, READ_HOLDING, struct.pack(">H", 1))

    async def assign_address(self, serial: str, address: int) -> None:
        """Give the inverter with this serial number an address."""
        await self._move(BROADCAST, serial, address)

    async def reset_address(self, serial: str, address: int) -> int:
        """Put the inverter at this address back on the factory address, and return that."""
        await self._move(address, serial, self.factory_address)
        return self.factory_address

    async def _move(self, target: int, serial: str, address: int) -> None:
        if not (serial.isascii() and 0 < len(serial) <= _SERIAL_BYTES):
            raise InvalidValueError("invalid_serial")
        if await self._is_taken(address, by_other_than=serial):
            raise InvalidValueError("address_taken", address=address)
        data = struct.pack(f">{_SERIAL_BYTES}sH", serial.encode(), address)
        if (await self._announce(target, WRITE_REGISTER, data)).get(serial) != address:
            raise InverterError("not_confirmed")

    async def _is_taken(self, address: int, *, by_other_than: str) -> bool:
        """Return whether another device answers at an address, be it by a refusal or garbled."""
        try:
            return bool(
                await probe(Unit(self.unit.line, address), registers.SERIAL) != by_other_than
            )
        except ModbusExceptionError, ModbusProtocolError:
            return True
        except ModbusTimeoutError:
            return False

    async def _announce(self, target: int, function: int, data: bytes) -> dict[str, int]:
        """Send an address command. Each reply holds a serial number and an address."""
        pdu = struct.pack(">BH", function, _ADDRESS_REGISTER) + data
        head = bytes((function, _SERIAL_BYTES + 2))
        request = ModbusRequest(target, pdu, head, _SERIAL_BYTES + 4, standard=False)
        return {
            serial: int.from_bytes(frame.pdu[-2:])
            for frame in await self.unit.collect_replies(request, _LISTEN_SECONDS)
            if not is_exception(frame.pdu) and (serial := decode_text(frame.pdu[2:-2]))
        }


def _status(state: int | None, stopped: bool | None) -> Status | None:
    status = registers.STATES.status(state)
    return Status.STOPPED if stopped and status is Status.STANDBY else status


def _alarms(faults: int | None, alarms: int | None) -> list[Alarm] | None:
    """Name each set bit, since their meanings are unpublished."""
    if faults is None or alarms is None:
        return None
    return [
        Alarm(f"{kind}_bit_{bit}")
        for kind, word in (("fault", faults), ("alarm", alarms))
        if word != 0xFFFFFFFF
        for bit in set_bits(word)
    ]
