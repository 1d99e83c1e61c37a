"""What is remembered about an inverter across restarts."""

from dataclasses import asdict, dataclass, field
import logging
import math
from typing import Any

from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.storage import Store
from homeassistant.util import slugify

from .const import DOMAIN
from .library.control.budget import WriteBudget
from .library.control.limit import LimitState
from .library.control.orders import RunState
from .library.control.reactive import ReactiveState
from .library.readings.counter import CounterState
from .library.readings.presence import LastSeen

_LOGGER = logging.getLogger(__name__)

VERSION = 1
# Totals change all day, and an SD card wears too. A clean stop saves what is pending.
LAZY_SAVE_DELAY = 300


@dataclass
class Saved:
    """Version 1 of the stored format."""

    limit: LimitState = field(default_factory=LimitState)
    limit_budget: WriteBudget = field(default_factory=WriteBudget)
    settings_budget: WriteBudget = field(default_factory=WriteBudget)
    reactive: ReactiveState = field(default_factory=ReactiveState)
    run: RunState = field(default_factory=RunState)
    last_seen: LastSeen = field(default_factory=LastSeen)
    counters: dict[str, CounterState] = field(default_factory=dict)
    #: The alarms already announced: for each code, its meaning and severity.
    alarms: dict[str, list[str | None]] = field(default_factory=dict)
    #: Whether the inverter's event log may have been left in a mode that does not log.
    log_open: bool = False


class InverterStore:
    """One file per serial number, so that an inverter added again finds its baseline."""

    def __init__(self, hass: HomeAssistant, serial: str) -> None:
        key = f"{DOMAIN}.{slugify(serial)}"
        self._store = Store[dict[str, Any]](hass, VERSION, key, atomic_writes=True)
        self._pending = False
        self._closed = False
        self.saved = Saved()

    async def async_load(self) -> None:
        """Load what is usable. A damaged part is dropped whole, and so causes no write."""
        try:
            data = await self._store.async_load()
        except (HomeAssistantError, KeyError, TypeError, NotImplementedError) as err:
            _LOGGER.warning("Ignoring the unreadable file %s: %r", self._store.key, err)
            return
        if data is None:
            return
        for name, parse in _PARTS.items():
            try:
                setattr(self.saved, name, parse(data[name]))
            except KeyError, TypeError, ValueError, AttributeError:
                _LOGGER.warning("Ignoring the damaged part '%s' of %s", name, self._store.key)

    async def async_save(self) -> bool:
        """Save now, and return whether the limit's state is on disk."""
        if self._closed:
            return False
        data = self._snapshot()
        await self._store.async_save(data)
        # A store logs a failed write and carries on, so look.
        try:
            found = await self._store.async_load()
        except HomeAssistantError:
            return False
        return found is not None and found.get("limit") in (data["limit"], asdict(self.saved.limit))

    @callback
    def async_save_soon(self) -> None:
        """Save within a few minutes."""
        if not (self._pending or self._closed):
            self._pending = True
            self._store.async_delay_save(self._snapshot, LAZY_SAVE_DELAY)

    async def async_close(self) -> None:
        """Save for the last time, so that a straggler cannot overwrite the next load's file."""
        if not self._closed:
            self._closed = True
            await self._store.async_save(self._snapshot())

    async def async_remove(self) -> None:
        """Delete the file."""
        await self._store.async_remove()

    def _snapshot(self) -> dict[str, Any]:
        self._pending = False
        return asdict(self.saved)


def _number(value: Any, low: float = -math.inf) -> float:
    if type(value) not in (int, float) or not math.isfinite(value) or value < low:
        raise ValueError(value)
    return value  # type: ignore[no-any-return]


def _optional(value: Any, low: float = -math.inf) -> float | None:
    return None if value is None else _number(value, low)


def _limit(data: Any) -> LimitState:
    baseline = data["baseline"]
    return LimitState(
        _optional(data["request"], 0),
        _optional(data["share"], 0),
        None if baseline is None else {key: _optional(value) for key, value in baseline.items()},
    )


def _budget(data: Any) -> WriteBudget:
    return WriteBudget(_number(data["tokens"]), _number(data["spent_at"]))


def _counter(data: Any) -> CounterState:
    offset, seen_at, changed_at = (_number(data[n]) for n in ("offset", "seen_at", "changed_at"))
    return CounterState(
        _optional(data["raw"]),
        offset,
        seen_at,
        changed_at,
        int(data["day"]),
        int(data["reset_day"]),
        data["settled"] is True,
    )


_PARTS: dict[str, Any] = {
    "limit": _limit,
    "limit_budget": _budget,
    "settings_budget": _budget,
    "reactive": lambda d: ReactiveState(d["mode"] and str(d["mode"]), _optional(d["value"])),
    "run": lambda d: RunState(d["holding_stop"] is True),
    "last_seen": lambda d: LastSeen(_number(d["at"]), d["idle"] is True, d["asleep"] is True),
    "counters": lambda d: {key: _counter(counter) for key, counter in d.items()},
    "alarms": lambda d: {code: [meaning, severity] for code, (meaning, severity) in d.items()},
    "log_open": lambda d: d is True,
}
