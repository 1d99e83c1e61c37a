"""What is remembered about an inverter across restarts."""

from dataclasses import asdict, dataclass, field
import logging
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
from .library.readings.stored import number, optional_number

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
    #: What other parts have learned, by name, each with a version of its own. May be missing.
    learned: dict[str, Any] = field(default_factory=dict)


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
        data = {"learned": {}} | data if isinstance(data, dict) else data
        for name, parse in (_CONTROL_PARTS | _READING_PARTS).items():
            try:
                setattr(self.saved, name, parse(data[name]))
            except KeyError, TypeError, ValueError, AttributeError:
                _LOGGER.warning("Ignoring the damaged part '%s' of %s", name, self._store.key)

    def recall(self, name: str, version: int) -> Any:
        """Return what was remembered under a name in this version of its format, or `None`.

        The file may have been damaged, so the caller must check what it gets.
        """
        part = self.saved.learned.get(name)
        if isinstance(part, dict) and part.get("version") == version:
            return part.get("data")
        return None

    @callback
    def async_remember(self, name: str, version: int, data: Any) -> None:
        """Keep JSON data under a name, and save it within a few minutes."""
        self.saved.learned[name] = {"version": version, "data": data}
        self.async_save_soon()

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


def _limit(data: Any) -> LimitState:
    baseline = data["baseline"]
    return LimitState(
        optional_number(data["request"], 0),
        optional_number(data["share"], 0),
        None
        if baseline is None
        else {key: optional_number(value) for key, value in baseline.items()},
    )


def _budget(data: Any) -> WriteBudget:
    return WriteBudget(number(data["tokens"]), number(data["spent_at"]))


_CONTROL_PARTS: dict[str, Any] = {
    "limit": _limit,
    "limit_budget": _budget,
    "settings_budget": _budget,
    "reactive": lambda d: ReactiveState(d["mode"] and str(d["mode"]), optional_number(d["value"])),
    "run": lambda d: RunState(d["holding_stop"] is True),
}
_READING_PARTS: dict[str, Any] = {
    "last_seen": LastSeen.from_json,
    "counters": lambda d: {key: CounterState.from_json(state) for key, state in d.items()},
    "alarms": lambda d: {code: [meaning, severity] for code, (meaning, severity) in d.items()},
    "log_open": lambda d: d is True,
    "learned": lambda d: dict(d.items()),
}
