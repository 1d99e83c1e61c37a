"""Where a line is and how it is clocked."""

from dataclasses import dataclass
from enum import StrEnum
import os
from typing import Literal

GAP_CHARACTERS = 3.5
MIN_GAP = 0.00175


class Transport(StrEnum):
    """The ways to reach a line."""

    SERIAL = "serial"
    TCP = "tcp"
    RTU_OVER_TCP = "rtu_over_tcp"


@dataclass(frozen=True, slots=True)
class LineSettings:
    """A serial port or a gateway. `target` is the port's path or the gateway's host."""

    transport: Transport
    target: str
    port: int = 0
    baudrate: int = 9600
    parity: Literal["N", "E", "O"] = "N"
    stopbits: Literal[1, 2] = 1
    shared: bool = False

    def __str__(self) -> str:
        """Name the line as its owner would."""
        if self.is_serial:
            return self.target
        host = f"[{self.target}]" if ":" in self.target else self.target
        return f"{host}:{self.port}"

    @property
    def is_serial(self) -> bool:
        """Return whether we set the baud rate ourselves."""
        return self.transport is Transport.SERIAL

    @property
    def is_direct(self) -> bool:
        """Return whether no gateway or foreign client stands between us and the wire."""
        return self.is_serial and not self.shared

    @property
    def gap(self) -> float:
        """Return the silence that must separate two frames."""
        if self.transport is Transport.TCP:
            return 0.0
        return max(MIN_GAP, self.wire_time(GAP_CHARACTERS))

    def wire_time(self, characters: float) -> float:
        """Return the seconds that characters take; behind a gateway, at 9600 baud."""
        return characters * (9 + (self.parity != "N") + self.stopbits) / self.baudrate

    def endpoint(self) -> tuple[str, int]:
        """Return what all names of one port have in common. This touches the file system."""
        is_path = self.is_serial and "://" not in self.target
        return (os.path.realpath(self.target) if is_path else self.target, self.port)
