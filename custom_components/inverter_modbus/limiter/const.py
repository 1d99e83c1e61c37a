"""The names of the limiter's options."""

from typing import Final

CONF_EXPORT_POWER: Final = "export_power"
CONF_FALLBACK_POWER: Final = "fallback_power"
CONF_GRID_POWER: Final = "grid_power"
CONF_GRID_SIGN: Final = "grid_sign"
CONF_INVERTERS: Final = "inverters"
CONF_MARGIN: Final = "margin"
CONF_METER_TIMEOUT: Final = "meter_timeout"

IMPORT_POSITIVE: Final = "import_positive"
EXPORT_POSITIVE: Final = "export_positive"
