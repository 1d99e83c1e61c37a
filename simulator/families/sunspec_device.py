"""What any SunSpec inverter may do to its readings: at night, or when its data logger hiccups."""

from collections.abc import Iterator
from typing import Literal

from pymodbus.constants import ExcCodes

from ..physics import Condition
from ..protocol import Refused, Request
from ..registers import Space
from .sunspec_controls import SunSpecControls
from .sunspec_map import STATES

INTEGER_MODELS, FLOAT_MODELS = (101, 102, 103), (111, 112, 113)
AC_MODELS = (*INTEGER_MODELS, *FLOAT_MODELS, 701)
UNSIGNED, SIGNED = 0xFFFF, 0x8000

type Night = Literal["markers", "exception", "exception_in_readings"]


class SunSpecDevice(SunSpecControls):
    """A SunSpec map with its controls. A subclass lays it out and fills `chain`."""

    states = STATES
    standby_state = 8
    #: The state while it is told to stop.
    stopped_state = 1
    #: How it answers without sun: with markers for all readings but the total, with exception 04
    #: to everything, or with exception 04 to reads of the models that hold readings.
    night: Night | None = None
    #: This many reads of the inverter model get zeros, with state 7.
    zero_frames = 0

    def __init__(self, unit_id: int, serial: str, max_power: float) -> None:
        """Start without any model."""
        super().__init__(unit_id, serial, max_power)
        #: For each model, the addresses that it takes, from its header on.
        self.chain: dict[int, range] = {}

    @property
    def answers(self) -> bool:
        """Whether the device is listening."""
        return not self.silent if self.night else super().answers

    def _state(self) -> int:
        return self.stopped_state if self.condition is Condition.STOPPED else super()._state()

    def _admit(self, request: Request) -> None:
        if self.night and not self.available_power:
            touched = self._touched(request.address, request.count, *AC_MODELS, 160, 714)
            if self.night == "exception" or (self.night == "exception_in_readings" and touched):
                raise Refused(ExcCodes.DEVICE_FAILURE)
        super()._admit(request)

    def _read(self, space: Space, address: int, count: int) -> list[int]:
        words = super()._read(space, address, count)
        served: dict[int, int] = {}
        if self.night == "markers" and not self.available_power:
            for model, span in self.chain.items():
                served |= {span.start + offset: word for offset, word in _markers(model, len(span))}
        if self.zero_frames and (touched := self._touched(address, count, *AC_MODELS)):
            self.zero_frames -= 1
            for model in touched:
                span = self.chain[model]
                served |= dict.fromkeys(span[2:], 0)
                offset, fault = (4, 6) if model == 701 else (48 if model > 110 else 38, 7)
                served[span.start + offset] = fault
        return [served.get(at, word) for at, word in enumerate(words, address)] if served else words

    def _touched(self, address: int, count: int, *models: int) -> list[int]:
        """Return those of these models of which a request covers more than the header."""
        return [
            model
            for model, span in self.chain.items()
            if model in models and address < span.stop and span.start + 2 < address + count
        ]


def _markers(model: int, size: int) -> Iterator[tuple[int, int]]:
    """Return the offset of each reading but the totals, with its word for "not implemented"."""
    unsigned: list[int] = []
    signed: list[int] = []
    if model in INTEGER_MODELS:
        unsigned = [*range(2, 6), *range(7, 13), 16, 27, 29, 38, 39]
        signed = [14, 18, 20, 22, 31, *range(33, 37)]
    elif model in FLOAT_MODELS:
        unsigned = [48, 49]
        yield from ((n, 0 if n % 2 else 0x7FC0) for n in range(2, 48) if n not in (32, 33))
    elif model == 701:
        unsigned = [3, 4, 5, *range(15, 19), 46, 47, 69, 70, 92, 93]
        signed = [*range(10, 15), *range(35, 46), *range(64, 69), *range(87, 92)]
    elif model == 160:
        unsigned = [start + n for start in range(10, size, 20) for n in (9, 10, 11)]
    elif model == 714:
        unsigned = [start + 11 for start in range(20, size, 25)]
        signed = [5, 6, *(start + n for start in range(20, size, 25) for n in (10, 12))]
    yield from ((offset, UNSIGNED) for offset in unsigned)
    yield from ((offset, SIGNED) for offset in signed)
