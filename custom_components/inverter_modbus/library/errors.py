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
    """Another device answers at this address. Any other key says why the entry itself is wrong."""

    def __init__(self, found: str | None, key: str = "wrong_inverter") -> None:
        super().__init__(key, found=found or "?")
        self.found = found

    def __str__(self) -> str:
        if self.found is None:
            return "a device answers at its address, but does not identify itself as this inverter"
        return f"another device answers at its address (serial number {self.found!r})"


class AsleepError(InverterError):
    """The device answers, but has no readings to give."""

    def __init__(self) -> None:
        super().__init__("asleep")

    def __str__(self) -> str:
        return "it answers, but gives no readings"


class NoMeasurementError(InverterError):
    """A meter's registers are answered, but hold nothing that it has measured."""

    def __init__(self) -> None:
        super().__init__("unreadable")

    def __str__(self) -> str:
        return "its registers hold no measurement"


class MapChangedError(InverterError):
    """It is our inverter, but its saved identity no longer fits and must be read again."""

    def __init__(self) -> None:
        super().__init__("map_changed")

    def __str__(self) -> str:
        return "its register map has changed"


class NotThisFamilyError(Exception):
    """The device answers, but not as this family does."""
