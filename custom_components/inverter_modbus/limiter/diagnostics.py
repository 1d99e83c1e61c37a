"""What the limiter sees and has concluded, without serial numbers."""

from dataclasses import asdict
from typing import Any

from homeassistant.components.diagnostics import async_redact_data

from ..library.export import Kind
from .const import CONF_INVERTERS, CONF_LEAST_LIMIT_INVERTERS
from .runtime import Limiter

# Keys have been added since 0.1.0, and none has changed.
FORMAT = 1


def limiter_diagnostics(limiter: Limiter) -> dict[str, Any]:
    """Return the limiter's download."""
    data, loop = limiter.coordinator.data, limiter.loop
    report, law = loop.meter.report(), loop.law
    serials = {CONF_INVERTERS, CONF_LEAST_LIMIT_INVERTERS}
    return {
        "format": FORMAT,
        "options": async_redact_data(limiter.entry.options, serials),
        "enabled": data.saved.enabled,
        "export_limit": data.saved.watts(Kind.EXPORT),
        "production_limit": data.saved.watts(Kind.PRODUCTION),
        "saved": data.saved.as_json(),
        "status": data.status.value,
        "allowed": data.allowed,
        "meter": report
        and asdict(report) | {"age": round(limiter.hass.loop.time() - report.time, 1)},
        "meter_lag": law and law.meter_lag,
        "law": law and law.diagnostics(),
        "inverters": [asdict(source) for source in loop.inverters],
    }
