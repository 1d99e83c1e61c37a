"""Huawei SUN2000 V200R002."""

import calendar
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from modbus_connection import ModbusError

from ....errors import NotThisFamilyError
from ...bus import Unit, UnitProfile
from ...device.base import Inverter
from ...device.controls import Write
from ...device.identity import Identity
from ...device.probing import basic_identification, probe, require
from ...registers.fields import decode_text
from ...registers.points import Point, Role, derived
from ...registers.quantities import Quantity
from . import controls, registers
from .alarms import BITS, decode_alarms

_DEVICE_COUNT = 0x87
_DEVICE_FIELDS = {
    "1": "model",
    "2": "software_version",
    "3": "protocol_version",
    "4": "serial",
    "5": "number",
    "6": "character_version",
}


class Sun2000(Inverter):
    """A SUN2000 of this generation. Others use other maps under the same name."""

    model = "sun2000"
    title = "Huawei SUN2000"
    profile = UnitProfile(timeout=5.0, spacing=0.05)
    max_block = 64
    reads_across_gaps = False
    takes_broadcasts = True

    @classmethod
    async def identify(cls, unit: Unit, known: Identity | None = None) -> Identity:
        serial = await require(unit, registers.SERIAL)
        number = await require(unit, registers.MODEL)
        # The serial number could be anyone's text, so an unlisted model must show a state too.
        is_evident = known or number in registers.MODELS
        if not is_evident and await probe(unit, registers.STATE) not in registers.STATES.names:
            raise NotThisFamilyError
        name, max_power = registers.MODELS.get(number, (None, None))
        traits = dict(known.traits) if known else {"four_wire": False}
        if (output_type := await probe(unit, registers.OUTPUT_TYPE)) is not None:
            traits["four_wire"] = output_type == 0
        firmware = known.firmware if known else None
        with suppress(ModbusError):  # Not every gateway passes function 43 on.
            firmware = (await basic_identification(unit))["version"]
        product = f"SUN2000-{name}" if name else f"SUN2000 (model {number})"
        return Identity(serial, "Huawei", product, firmware, max_power, traits)

    def build(self) -> Iterable[Point]:
        self.limit = controls.limit(self.max_power, self.context.limit_method)
        self.reactive = controls.reactive()
        self.commands = controls.commands()
        self.curves = registers.CURVES
        self.clock_write = lambda now: Write({"clock_setting": calendar.timegm(now.timetuple())})
        four_wire = self.identity.traits["four_wire"]
        return (
            *registers.READINGS,
            *registers.phase_voltages(Role.MAIN if four_wire else Role.DETAIL),
            *registers.settings(self.max_power),
            *registers.PROTECTION,
            registers.STATES.status_point(),
            registers.STATES.run_point(),
            derived("alarms", None, [f"alarm_word{address}" for address in BITS], decode_alarms),
            *(
                derived(key, Quantity.TIMESTAMP, [f"{key}_seconds"], self.wall_clock)
                for key in registers.TIMES
            ),
            derived("calendar_time", Quantity.TIMESTAMP, ["calendar"], self.in_zone),
            self.drift_point("clock", self.wall_clock),
        )

    async def describe(self) -> dict[str, Any]:
        """Return the inverter's identification and the devices at its address."""
        described = await basic_identification(self.unit)
        objects = await self.unit.identification(3, _DEVICE_COUNT)
        texts = [decode_text(raw) for n, raw in sorted(objects.items()) if n > _DEVICE_COUNT]
        return described | {"devices": [_device(text) for text in texts if text]}


async def read_later_model(unit: Unit) -> str | None:
    """Return the model's name if this is a SUN2000 of a later generation, which we do not read."""
    name: str | None = await probe(unit, registers.LATER_MODEL)
    return name if name and name.startswith("SUN") else None


def _device(text: str) -> dict[str, str]:
    pairs = (part.partition("=") for part in text.split(";") if "=" in part)
    return {_DEVICE_FIELDS.get(n.strip(), n.strip()): value.strip() for n, _, value in pairs}
