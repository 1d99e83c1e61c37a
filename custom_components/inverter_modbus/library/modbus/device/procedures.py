"""Conversations of several requests that only some families offer."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Protocol, runtime_checkable


@dataclass(frozen=True, slots=True)
class LogRecord:
    """The events logged at one moment. A damaged record has neither time nor codes."""

    time: datetime | None
    codes: tuple[int, ...]
    meanings: tuple[str | None, ...] = ()


@runtime_checkable
class EventLog(Protocol):
    """An inverter that remembers past events."""

    async def read_log(self, count: int, skip: int = 0) -> list[LogRecord]:
        """Return up to `count` records, the newest first, after the `skip` newest."""


@runtime_checkable
class ModalEventLog(EventLog, Protocol):
    """An event log that stops logging while it is read or cleared."""

    async def clear_log(self) -> None:
        """Erase all records."""

    async def resume_logging(self) -> None:
        """Make sure that events are being logged."""


@runtime_checkable
class Commissioning(Protocol):
    """A family whose slave addresses are handed out over the line."""

    @property
    def factory_address(self) -> int:
        """Return the address that `reset_address` leads to."""

    async def list_addresses(self) -> dict[str, int]:
        """Return the address of each serial number that answers."""

    async def assign_address(self, serial: str, address: int) -> None:
        """Give the inverter with this serial number an address."""

    async def reset_address(self, serial: str, address: int) -> int:
        """Put the inverter at this address back on the factory address, and return that."""


@runtime_checkable
class SelfDescribing(Protocol):
    """An inverter that answers function 43."""

    async def describe(self) -> dict[str, Any]:
        """Return what the inverter says about itself."""
