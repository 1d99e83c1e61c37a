"""Requests by name. Each source has one, the lowest holds, and a request can end by itself.

Times are Unix seconds, so that an end survives a restart.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
import math
from typing import Any

from ..errors import InvalidValueError

#: The source behind the number entities, the selects and the switches.
MANUAL = "manual"
EXPORT_LIMITER = "export_limiter"
#: What `limit_source` shows when no source sets the limit.
BASELINE, NONE = "baseline", "none"
# The last two would make the sensor look broken.
_RESERVED = (EXPORT_LIMITER, BASELINE, NONE, "unknown", "unavailable")
MAX_NAME_LENGTH = 64
MAX_SOURCES = 32


@dataclass(frozen=True, slots=True)
class Request:
    """What one source asks for: watts, for a limit."""

    value: Any
    ends_at: float | None = None
    made_at: float = 0.0


type Requests = Mapping[str, Request]


def source_name(text: str) -> str:
    """Return the name under which an owner's text is kept, or refuse it.

    Case and spacing do not count, so that a release finds the limit that it means.
    """
    name = " ".join(text.split()).lower()
    if not 0 < len(name) <= MAX_NAME_LENGTH or not name.isprintable():
        raise InvalidValueError("invalid_source", longest=MAX_NAME_LENGTH)
    if name in _RESERVED:
        raise InvalidValueError("reserved_source", source=name)
    return name


def with_request(requests: Requests, source: str, request: Request | None) -> Requests:
    """Return the requests with one source's replaced, or released by `None`."""
    others = {name: other for name, other in requests.items() if name != source}
    if request is None:
        return others
    if source not in (*requests, MANUAL, EXPORT_LIMITER) and len(others) >= MAX_SOURCES:
        raise InvalidValueError("too_many_sources", most=MAX_SOURCES)
    return others | {source: request}


def standing(requests: Requests, now: float) -> Requests:
    """Return the requests that have not ended."""
    return {name: r for name, r in requests.items() if r.ends_at is None or r.ends_at > now}


def lowest(requests: Requests) -> str | None:
    """Return the source of the lowest limit. Of equal ones, that which lasts longest."""
    return min(
        requests,
        key=lambda name: (requests[name].value, -(requests[name].ends_at or math.inf), name),
        default=None,
    )


def next_end(requests: Requests) -> float:
    """Return when the next request ends, which may be never."""
    return min((r.ends_at for r in requests.values() if r.ends_at is not None), default=math.inf)


def after_clock_jump(requests: Requests, seconds: float, started_at: float) -> Requests:
    """Keep the duration of the requests made since `started_at`, by the clock that was wrong.

    Older ones were made before this start, and their ends are taken to be true times.
    """
    return {
        name: replace(r, made_at=r.made_at + seconds, ends_at=r.ends_at and r.ends_at + seconds)
        if r.made_at >= started_at
        else r
        for name, r in requests.items()
    }
