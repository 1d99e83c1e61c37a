"""Named limits, as both kinds of entry show them."""

from typing import Any

from homeassistant.util import dt as dt_util

from ..library.control.sources import Requests


def describe_sources(requests: Requests) -> dict[str, Any]:
    """Return named limits as the attribute of a `limit_source` sensor."""
    return {
        source: {
            "watts": round(request.value),
            "ends_at": request.ends_at
            and dt_util.utc_from_timestamp(round(request.ends_at)).isoformat(),
        }
        for source, request in requests.items()
    }
