"""The limiter's options and its limits in force, as the law takes them."""

from collections.abc import Mapping
from typing import Any

from ..library.export import DEFAULT_MARGIN, DEFAULT_METER_TIMEOUT, Kind, LawSettings, Storage
from .const import (
    CONF_BATTERY_POWER,
    CONF_FALLBACK_POWER,
    CONF_MARGIN,
    CONF_METER_TIMEOUT,
    CONF_PER_PHASE,
    CONF_STORAGE,
    CONF_STORAGE_POWER,
)
from .limits import Limits
from .meter import grid_sensors


def storage_of(options: Mapping[str, Any]) -> Storage:
    """Return the owner's answer. Where there is none, a battery sensor stands for it."""
    unsaid = Storage.BATTERY_WITH_SENSOR if CONF_BATTERY_POWER in options else Storage.NONE
    return Storage(options.get(CONF_STORAGE, unsaid))


def is_storage_unsaid(options: Mapping[str, Any]) -> bool:
    """Return whether a limiter with a meter counts as having no storage only by default."""
    is_said = CONF_STORAGE in options or CONF_BATTERY_POWER in options
    return bool(grid_sensors(options)) and not is_said


def law_settings(options: Mapping[str, Any], limits: Limits) -> LawSettings:
    """Return the settings for a step."""
    return LawSettings(
        export_limit=limits.saved.in_force(Kind.EXPORT),
        production_limit=limits.saved.in_force(Kind.PRODUCTION),
        margin=options.get(CONF_MARGIN, DEFAULT_MARGIN),
        meter_timeout=options.get(CONF_METER_TIMEOUT, DEFAULT_METER_TIMEOUT),
        fallback=options.get(CONF_FALLBACK_POWER),
        per_phase=options.get(CONF_PER_PHASE, False),
        storage=storage_of(options),
        storage_power=options.get(CONF_STORAGE_POWER, 0.0),
    )
