"""State that outlasts a restart, in a file of Home Assistant's `.storage` folder.

Home Assistant's own `Store` is too forgiving for a file that may hold a grid operator's cap. It
takes a file that is cut short for no file, and it logs a failed write and carries on.
"""

from abc import ABC, abstractmethod
import asyncio
from contextlib import suppress
from dataclasses import dataclass
import logging
from pathlib import Path
import sys
import time
from typing import Any, ClassVar

from homeassistant.const import EVENT_HOMEASSISTANT_FINAL_WRITE
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.event import async_call_later
from homeassistant.helpers.json import json_bytes
from homeassistant.helpers.storage import Store
from homeassistant.util.json import json_loads_object

from .repairs import Repair

_LOGGER = logging.getLogger(__name__)

# Totals change all day, and an SD card wears too. A clean stop saves what is pending.
LAZY_DELAY = 300
_RETRY_DELAY = 60
#: What code raises when it is given JSON data of another shape than it expects.
MALFORMED = (AttributeError, KeyError, TypeError, ValueError)


@dataclass
class _OtherVersionError(Exception):
    """The file is not of this release's version, and has been left as it is."""

    version: int
    minor_version: int
    data: Any


class _File(Store[Any]):
    def __init__(self, hass: HomeAssistant, version: int, key: str) -> None:
        super().__init__(hass, version, key, atomic_writes=True, max_readable_version=sys.maxsize)

    async def async_read(self) -> tuple[int, int, Any] | None:
        """Return the file's two version numbers and its data, or raise `ValueError`."""
        try:
            # `Store` would rename a file that is no JSON, and the next start would find none.
            await self.hass.async_add_executor_job(self._check)
            data = await self.async_load()
        except _OtherVersionError as other:
            return other.version, other.minor_version, other.data
        except (HomeAssistantError, OSError, *MALFORMED) as err:
            raise ValueError(err) from err
        return None if data is None else (self.version, self.minor_version, data)

    async def _async_migrate_func(self, major: int, minor: int, data: Any) -> Any:
        # `Store` would save what this returns at once, before anyone had checked it.
        raise _OtherVersionError(major, minor, data)

    def _check(self) -> None:
        with suppress(FileNotFoundError):
            if json_loads_object(Path(self.path).read_bytes()).get("data") is None:
                raise ValueError("it holds no data")


class StateStore[T](ABC):
    """One versioned file. A subclass gives its format, and its users change `saved`.

    A file that is damaged, or from a newer release, is never overwritten, only put aside.
    """

    version: ClassVar[int]

    def __init__(self, hass: HomeAssistant, key: str, saved: T) -> None:
        """Begin with `saved`, which is what holds if there is no file."""
        self.key = key
        self.saved = saved
        #: Whether loading found a file, and whether that one stands in the way of saving.
        self.was_found = self.is_unreadable = False
        #: Whether the last save did not reach the disk. It is tried again by itself.
        self.has_failed = False
        self._hass = hass
        self._file = _File(hass, self.version, key)
        self._writing = asyncio.Lock()
        self._pending: list[CALLBACK_TYPE] = []
        self._on_disk: bytes | None = None
        self._is_closed = False

    @abstractmethod
    def take(self, version: int, data: Any) -> None:
        """Put the data of this or an older version into `saved`, or raise one of `MALFORMED`."""

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """Return `saved` in the present version."""

    @property
    def is_behind(self) -> bool:
        """Return whether the file is not known to hold `saved`, in the present version."""
        return json_bytes(self.to_json()) != self._on_disk

    @property
    def repairs(self) -> list[Repair]:
        """Return the repair for a disk that takes no saves. All entries share it."""
        return [Repair("cannot_save", shared_id="cannot_save")] if self.has_failed else []

    async def async_load(self) -> None:
        """Load the file, if there is one."""
        try:
            if (found := await self._file.async_read()) is None:
                return
            version, minor_version, data = found
            self.is_unreadable = not (1 <= version <= self.version and minor_version == 1)
            if self.is_unreadable:
                _LOGGER.warning("%s is from a newer release, and stays as it is", self.key)
            else:
                self.take(version, data)
                self._on_disk = json_bytes(self.to_json()) if version == self.version else None
        except MALFORMED as err:
            _LOGGER.warning("%s is damaged, and stays as it is: %r", self.key, err)
            self.is_unreadable = True
        self.was_found = True

    async def async_save(self) -> bool:
        """Save now, even if the caller is cancelled. Return whether `saved` is on the disk."""
        if self._is_closed or self.is_unreadable:
            return False
        return await asyncio.shield(self._hass.async_create_task(self._async_write()))

    @callback
    def async_save_soon(self, delay: float = LAZY_DELAY) -> None:
        """Save within some seconds, or when Home Assistant stops."""
        if not (self._pending or self._is_closed or self.is_unreadable):
            self._pending = [
                async_call_later(self._hass, delay, self._async_write_pending),
                self._hass.bus.async_listen(
                    EVENT_HOMEASSISTANT_FINAL_WRITE, self._async_write_pending
                ),
            ]

    async def async_close(self) -> None:
        """Finish what is pending, so that a straggler cannot overwrite the next load's file."""
        self._is_closed = True
        async with self._writing:
            is_due = bool(self._pending) or self.has_failed
        if is_due:
            await self._async_write()

    async def async_put_aside(self) -> bool:
        """Keep the file under another name, so that saving can begin anew. Return if it can."""
        async with self._writing:
            try:
                await self._async_move(f"{self.key}.aside.{round(time.time())}")
            except OSError as err:
                _LOGGER.error("%s cannot be put aside: %s", self.key, err)
                return False
            self._file, self.is_unreadable = _File(self._hass, self.version, self.key), False
        return True

    async def async_remove(self) -> None:
        """Delete the file, for good."""
        self._is_closed = True
        async with self._writing:
            self._cancel_pending()
            await self._file.async_remove()

    async def _async_write_pending(self, _trigger: object) -> None:
        await self._async_write()

    async def _async_write(self) -> bool:
        async with self._writing:
            self._cancel_pending()
            data, self._on_disk = self.to_json(), None
            self.has_failed = not await _async_write_and_look(self._file, data)
            if self.has_failed:
                self._cancel_pending()  # A lazy save may have been asked for meanwhile.
                self.async_save_soon(_RETRY_DELAY)
            else:
                self._on_disk = json_bytes(data)
            return not self.has_failed

    async def _async_move(self, key: str) -> None:
        """Move what `Store` can read through `Store`, and anything else as it is."""
        try:
            found = await self._file.async_read()
        except ValueError:
            path = Path(self._file.path)
            await self._hass.async_add_executor_job(path.rename, path.with_name(key))
            found = None
        if found is not None:
            aside = _File(self._hass, found[0], key)
            aside.minor_version = found[1]
            if not await _async_write_and_look(aside, found[2]):
                raise OSError("the copy cannot be written")
        await self._file.async_remove()

    @callback
    def _cancel_pending(self) -> None:
        while self._pending:
            self._pending.pop()()


async def _async_write_and_look(file: _File, data: Any) -> bool:
    """Return whether the file holds this data afterwards."""
    try:
        await file.async_save(data)
        found = await file.async_read()
        return found is not None and json_bytes(found[2]) == json_bytes(data)
    except (OSError, *MALFORMED) as err:
        _LOGGER.error("%s cannot be saved: %s", file.key, err)
        return False
