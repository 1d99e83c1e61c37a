"""What can go wrong above the line. Each error carries the key of its message."""


class InverterError(Exception):
    """The inverter did not do what was asked."""

    def __init__(self, key: str, **details: object) -> None:
        super().__init__(key, details)
        self.key = key
        self.details = {name: str(value) for name, value in details.items()}


class InvalidValueError(InverterError):
    """The caller asked for something that must not be written."""


class WrongInverterError(InverterError):
    """Another device answers at this address."""

    def __init__(self, found: str | None) -> None:
        super().__init__("wrong_inverter", found=found or "?")
        self.found = found

    def __str__(self) -> str:
        return f"another device answers at its address (serial number {self.found!r})"


class NotThisFamilyError(Exception):
    """The device answers, but not as this family does."""
