"""Link failures that each call for a different remedy."""

from modbus_connection import ModbusConnectionError, ModbusError


class PortMissingError(ModbusConnectionError):
    """The serial port does not exist."""


class PortBusyError(ModbusConnectionError):
    """Something else holds the serial port."""


class PortDeniedError(ModbusConnectionError):
    """The operating system does not let us open the serial port."""


class PortSettingsError(ModbusConnectionError):
    """The path is no serial port, or the port rejects the line settings."""


class HostUnreachableError(ModbusConnectionError):
    """The gateway accepts no connection."""


class SettingsClashError(ModbusConnectionError):
    """The port is already in use with other line settings."""


class TransactionIdError(ModbusError):
    """A Modbus TCP gateway answers under ids that no request had, so no reply can be trusted."""


class UnsupportedError(ModbusError):
    """This kind of link cannot carry the request."""


class EchoError(UnsupportedError):
    """The adapter echoes requests, and this kind of link cannot remove that."""
