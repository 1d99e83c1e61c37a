"""What is remembered about an inverter across restarts."""

from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
import logging
from pathlib import Path
import sys
import time
from typing import Any

from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.storage import Store
from homeassistant.util import slugify

from ..common.const import DOMAIN
from ..library.control.storage import Records, from_version_1
from ..library.readings.counter import CounterState
from ..library.readings.presence import LastSeen

_LOGGER = logging.getLogger(__name__)

VERSION = 2
# Totals change all day, and an SD card wears too. A clean stop saves what is pending.
LAZY_SAVE_DELAY = 300


@dataclass
class Saved:
    """What the file holds."""

    requests: Records = field(default_factory=Records)
    last_seen: LastSeen = field(default_factory=LastSeen)
    counters: dict[str, CounterState] = field(default_factory=dict)
    #: The alarms already announced: for each code, its meaning and severity.
    alarms: dict[str, list[str | None]] = field(default_factory=dict)
    #: Whether the inverter's event log may have been left in a mode that does not log.
    log_open: bool = False
    #: What other parts have learned, by name, each with a version of its own. May be missing.
    learned: dict[str, Any] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        """Return all parts as JSON data."""
        return asdict(replace(self, requests=Records())) | {"requests": self.requests.to_json()}


class _OtherVersion(Exception):
    """The file is not of this release's version, and has been left as it is."""

    def __init__(self, version: int, data: Any) -> None:
        self.version, self.data = version, data


class _File(Store[dict[str, Any]]):
    async def _async_migrate_func(self, major: int, minor: int, data: Any) -> dict[str, Any]:
        # Home Assistant would save what this returns at once, before anyone had checked it.
        raise _OtherVersion(major, data)


class InverterStore:
    """One file per serial number, so that an inverter added again finds its baseline.

    A file that cannot be understood is never overwritten: it may hold a grid operator's cap.
    """

    def __init__(self, hass: HomeAssistant, serial: str) -> None:
        self.serial = serial
        self.key = f"{DOMAIN}.{slugify(serial)}"
        self.saved = Saved()
        self.is_unreadable = False
        self._hass = hass
        self._store = self._open()
        self._saves = 0
        self._pending = False
        self._closed = False

    async def async_load(self) -> None:
        """Load the file. Of one that is damaged, the parts that make sense are still used."""
        version, data = await self._async_read()
        if version is None:
            return
        if version not in (1, VERSION) or not isinstance(data, dict):
            _LOGGER.warning("%s is damaged, or from a newer release", self.key)
            self.is_unreadable = True
            return
        data = dict(data, learned=data.get("learned", {}))
        self._saves = data["save"] if type(data.get("save")) is int else 0
        for name, parse in ({"requests": Records.from_json} | _READING_PARTS).items():
            try:
                old = name == "requests" and version == 1
                part = from_version_1(data).to_json() if old else data[name]
                setattr(self.saved, name, parse(part))
            except KeyError, TypeError, ValueError, AttributeError:
                _LOGGER.warning("The part '%s' of %s is damaged", name, self.key)
                self.is_unreadable |= name in ("requests", "counters")

    async def async_put_aside(self) -> None:
        """Keep the file under another name, and begin a new one with the next save."""
        key = f"{self.key}.aside.{round(time.time())}"
        version, data = await self._async_read()
        if version:
            await Store[Any](self._hass, version, key).async_save(data)
        else:
            path = Path(self._store.path)
            with suppress(FileNotFoundError):
                await self._hass.async_add_executor_job(path.rename, path.with_name(key))
        await self._store.async_remove()
        self._store, self.is_unreadable = self._open(), False

    @property
    def has_baseline(self) -> bool:
        """Return whether the inverter holds a limit of ours, which has yet to be restored."""
        return self.saved.requests.limit.found is not None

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
        """Save now, and return whether the requests are on disk."""
        if self._closed or self.is_unreadable:
            return False
        data = self._snapshot()
        await self._store.async_save(data)
        # A store logs a failed write and carries on, so look.
        _, found = await self._async_read()
        return isinstance(found, dict) and data["save"] <= found.get("save", 0)

    @callback
    def async_save_soon(self) -> None:
        """Save within a few minutes."""
        if not (self._pending or self._closed or self.is_unreadable):
            self._pending = True
            self._store.async_delay_save(self._snapshot, LAZY_SAVE_DELAY)

    async def async_close(self) -> None:
        """Save for the last time, so that a straggler cannot overwrite the next load's file."""
        closed, self._closed = self._closed, True
        if not (closed or self.is_unreadable):
            await self._store.async_save(self._snapshot())

    async def async_remove(self) -> None:
        """Delete the file."""
        await self._store.async_remove()

    def _open(self) -> _File:
        return _File(
            self._hass, VERSION, self.key, atomic_writes=True, max_readable_version=sys.maxsize
        )

    async def _async_read(self) -> tuple[int | None, Any]:
        """Return the file's version and content. The version is 0 if it cannot be read."""
        try:
            data = await self._store.async_load()
        except _OtherVersion as other:
            return other.version, other.data
        except HomeAssistantError, KeyError, TypeError, ValueError:
            return 0, None
        return (None if data is None else VERSION), data

    def _snapshot(self) -> dict[str, Any]:
        """Return the file's content. Its saves are counted, to tell a new one from an old."""
        self._pending = False
        self._saves += 1
        return {"save": self._saves, **self.saved.to_json()}


_READING_PARTS: dict[str, Any] = {
    "last_seen": LastSeen.from_json,
    "counters": lambda d: {key: CounterState.from_json(state) for key, state in d.items()},
    "alarms": lambda d: {code: [meaning, severity] for code, (meaning, severity) in d.items()},
    "log_open": lambda d: d is True,
    "learned": lambda d: dict(d.items()),
}
