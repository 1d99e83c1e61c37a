"""What the limiter sees and has concluded, without serial numbers."""

from dataclasses import asdict
from typing import Any

from homeassistant.components.diagnostics import async_redact_data

from .const import CONF_INVERTERS
from .coordinator import LimiterCoordinator

FORMAT = 1


def limiter_diagnostics(coordinator: LimiterCoordinator) -> dict[str, Any]:
    """Return the limiter's download."""
    report, law = coordinator.meter.report(), coordinator.law
    return {
        "format": FORMAT,
        "options": async_redact_data(coordinator.config_entry.options, {CONF_INVERTERS}),
        "enabled": coordinator.store.enabled,
        "export_limit": coordinator.store.export_limit,
        "status": coordinator.data.status.value,
        "allowed": coordinator.data.allowed,
        "meter": report
        and {"grid": report.grid, "age": round(coordinator.hass.loop.time() - report.time, 1)},
        "meter_lag": law and law.meter_lag,
        "inverters": [asdict(source) for source in coordinator.sources],
    }
