"""Names that saved entries and automations depend on."""

from typing import Final

DOMAIN: Final = "inverter_modbus"

CONF_BAUDRATE: Final = "baudrate"
CONF_IDENTITY: Final = "identity"
CONF_MAX_POWER: Final = "max_power"
CONF_METERS: Final = "meters"
CONF_PARITY: Final = "parity"
CONF_SHARED: Final = "shared"
CONF_STOPBITS: Final = "stopbits"
CONF_UNIT_ID: Final = "unit_id"

CONF_EXCEED_BASELINE: Final = "exceed_baseline"
CONF_INSTALLER_ACCESS: Final = "installer_access"
CONF_LIMIT_METHOD: Final = "limit_method"
CONF_VOLATILE_LIMIT: Final = "volatile_limit"

#: An entry's `type` is one of these, or the transport that reaches its inverter.
ENTITIES: Final = "entities"
EXPORT_LIMITER: Final = "export_limiter"
AUTO: Final = "auto"
DEFAULT_SCAN_INTERVAL: Final = 5
