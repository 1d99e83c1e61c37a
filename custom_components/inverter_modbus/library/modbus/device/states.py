"""Status and alarms, in the same terms for every family."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...port import Status
from ..registers.points import Derived, derived
from ..registers.quantities import Quantity

__all__ = ["Alarm", "States", "Status", "set_bits"]


@dataclass(frozen=True, slots=True)
class Alarm:
    """An active alarm. One whose meaning is unpublished has only its code."""

    code: str
    meaning: str | None = None
    severity: str | None = None


class States:
    """A vendor's operating states: for each code, its name and our status."""

    def __init__(self, table: Mapping[int, tuple[str, Status]]) -> None:
        self.names = {code: name for code, (name, _) in table.items()}
        self._statuses = {code: status for code, (_, status) in table.items()}

    def status(self, code: int | None) -> Status | None:
        """Return the status for a code, if the code is known."""
        return None if code is None else self._statuses.get(code)

    def is_enabled(self, code: int | None) -> bool | None:
        """Return whether the inverter is free to run, as opposed to told to stop."""
        status = self.status(code)
        return None if status is None else status is not Status.STOPPED

    def status_point(self) -> Derived:
        """Describe the `status` that follows from `vendor_state`."""
        return derived("status", Quantity.TEXT, ["vendor_state"], self.status)

    def run_point(self) -> Derived:
        """Describe the `run` that follows from `vendor_state`."""
        return derived("run", None, ["vendor_state"], self.is_enabled)


def set_bits(word: int) -> list[int]:
    """Return the numbers of the bits that are set."""
    return [bit for bit in range(word.bit_length()) if word >> bit & 1]
