"""Requests by name. Each source has one, the lowest holds, and a request can end by itself.

An inverter's limits and the limiter's are kept alike. A function here that has nothing to change
returns the very mapping that it was given.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
import math
from typing import Any

from ..errors import InvalidValueError
from ..readings.saved_numbers import number, optional_number
from .clock import Now

#: The source behind the number entities, the selects and the switches.
MANUAL = "manual"
EXPORT_LIMITER = "export_limiter"
#: What `limit_source` shows when no source sets the limit.
BASELINE, NONE = "baseline", "none"
# The last two would make the sensor look broken.
_RESERVED = (EXPORT_LIMITER, BASELINE, NONE, "unknown", "unavailable")
MAX_NAME_LENGTH = 64
MAX_SOURCES = 32
# A smaller change of the wall clock is drift, which a time server corrects gradually.
_CLOCK_STEP = 2.0
# An end that keeps being put off is saved this many seconds late, to spare the disk.
_SAVED_AHEAD = 600.0


@dataclass(frozen=True, slots=True)
class Request:
    """What one source asks for: watts, for a limit. Make one that ends with `timed`."""

    value: Any
    #: In Unix seconds, so that it survives a restart.
    ends_at: float | None = None
    #: The id of the automation that has set it, if one has.
    set_by: str | None = None
    #: Whether it changes every few seconds, as a limiter's share does. Nobody waits for its
    #: confirmation, and it is not saved with each change.
    streaming: bool = False
    #: Whether it is such a share from before the last start, which nobody has given since.
    is_old: bool = False
    #: The `Now.offset` that goes with its end, and whether that end is from a file.
    offset: float | None = field(default=None, compare=False)
    is_from_file: bool = False
    #: The end to save, where that lies ahead of the true one.
    saved_end: float | None = field(default=None, compare=False)


type Requests = Mapping[str, Request]
NO_REQUESTS: Requests = {}


def timed(value: Any, ends_at: float | None, now: Now, set_by: str | None = None) -> Request:
    """Return a request that keeps its duration if the clock turns out to be wrong."""
    return Request(value, ends_at, set_by=set_by, offset=None if ends_at is None else now.offset)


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
    before = requests.get(source)
    if request == before:
        return requests
    others = {name: other for name, other in requests.items() if name != source}
    if request is None:
        return others
    if before is not None:
        return others | {source: _renewed(before, request)}
    if source != MANUAL and not request.streaming and len(others) >= MAX_SOURCES:
        raise InvalidValueError("too_many_sources", most=MAX_SOURCES)
    return others | {source: request}


def _renewed(before: Request, request: Request) -> Request:
    """Let an automation put an end off every few seconds, without a save each time.

    After a crash such a limit lasts a little too long, which is the safe side.
    """
    if before.ends_at is None or request.ends_at is None:
        return request
    if before.value != request.value or request.ends_at < before.ends_at:
        return request
    if before.saved_end is not None and request.ends_at <= before.saved_end:
        return replace(request, saved_end=before.saved_end)
    is_frequent = request.ends_at - before.ends_at < _SAVED_AHEAD
    return replace(request, saved_end=request.ends_at + _SAVED_AHEAD) if is_frequent else request


def as_of(requests: Requests, now: Now) -> Requests:
    """Return the requests that stand now, after any step of the wall clock.

    Each keeps its duration. But a computer may boot with its clock behind, so when the clock is
    set forward, an end from a file stays the true time that it is.
    """
    for source, request in list(requests.items()):
        if (ends_at := request.ends_at) is None:
            continue
        if request.offset is None:
            requests = {**requests, source: replace(request, offset=now.offset, is_from_file=True)}
        elif abs(step := now.offset - request.offset) >= _CLOCK_STEP:
            ends_at += min(step, 0.0) if request.is_from_file else step
            moved = replace(request, ends_at=ends_at, offset=now.offset, saved_end=None)
            requests = {**requests, source: moved}
        if ends_at <= now.wall:
            requests = with_request(requests, source, None)
    return requests


def lowest(requests: Requests) -> str | None:
    """Return the source of the lowest limit. Of equal ones, that which is likely to last."""

    def rank(source: str) -> tuple[float, bool, float, str]:
        request = requests[source]
        return request.value, request.streaming, -(request.ends_at or math.inf), source

    return min(requests, key=rank, default=None)


def share_source(requests: Requests) -> str | None:
    """Return the source of the limiter's share, if there is one."""
    return next((source for source, request in requests.items() if request.streaming), None)


def next_end(requests: Requests) -> float:
    """Return when the next request ends, which may be never."""
    return min((r.ends_at for r in requests.values() if r.ends_at is not None), default=math.inf)


def to_json(requests: Requests, *, exact: bool = False) -> dict[str, Any]:
    """Return the requests as they are saved. A save is due only when this changes.

    `exact` is for the last save before a stop, after which no end is put off any more.
    """
    return {
        source: {
            "value": request.value,
            "ends_at": request.ends_at if exact else request.saved_end or request.ends_at,
            "set_by": request.set_by,
        }
        for source, request in requests.items()
    }


def limits_from_json(data: Any, least: float = 0.0) -> Requests:
    """Return saved limits of at least so many watts, also those of release 0.2.0.

    Raises `ValueError`, `TypeError`, `KeyError` or `AttributeError` if they are damaged.
    """
    requests = from_json(data)
    for request in requests.values():
        number(request.value, least)
    return requests


def from_json(data: Any) -> Requests:
    """Return saved requests, whose values the caller has yet to check."""
    requests = {}
    for source, saved in data.items():
        if not isinstance(set_by := saved.get("set_by"), str | None):
            raise TypeError(set_by)
        requests[source] = Request(saved["value"], optional_number(saved["ends_at"]), set_by=set_by)
    return requests
