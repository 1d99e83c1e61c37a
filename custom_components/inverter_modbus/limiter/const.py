"""The names of the limiter's options."""

from typing import Final

CONF_BATTERY_POWER: Final = "battery_power"
CONF_BATTERY_SIGN: Final = "battery_sign"
CONF_EXPORT_POWER: Final = "export_power"
CONF_FALLBACK_ON_STOP: Final = "fallback_on_stop"
CONF_FALLBACK_POWER: Final = "fallback_power"
CONF_GRID_POWER: Final = "grid_power"
CONF_GRID_SIGN: Final = "grid_sign"
CONF_INVERTERS: Final = "inverters"
CONF_LEAST_LIMIT: Final = "least_limit"
CONF_LEAST_LIMIT_INVERTERS: Final = "least_limit_inverters"
#: No field: the kind of limit that its inverters had when the options were saved.
CONF_LIMIT_KIND: Final = "limit_kind"
CONF_MARGIN: Final = "margin"
CONF_METER_TIMEOUT: Final = "meter_timeout"
CONF_NARROW_RANGE: Final = "narrow_range"
CONF_PER_PHASE: Final = "per_phase"
CONF_PHASE_POWER: Final = "phase_power"
CONF_REFERENCE: Final = "reference"
CONF_REVERT_TIME: Final = "revert_time"
CONF_STORAGE: Final = "storage"
CONF_STORAGE_POWER: Final = "storage_power"

IMPORT_POSITIVE: Final = "import_positive"
EXPORT_POSITIVE: Final = "export_positive"
DISCHARGING_POSITIVE: Final = "discharging_positive"
CHARGING_POSITIVE: Final = "charging_positive"

PHASES: Final = 3
#: No site is larger than this many watts.
MAX_SITE_POWER: Final = 10_000_000
