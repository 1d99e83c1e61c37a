"""Home Assistant's real recorder, on an SQLite file with its default settings."""

from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
import sqlite3
from typing import Self

from homeassistant.components.recorder import DEFAULT_DB_FILE
from homeassistant.components.recorder.tasks import CommitTask
from homeassistant.core import HomeAssistant
from homeassistant.helpers.recorder import async_initialize_recorder, get_instance
from homeassistant.setup import async_setup_component

from simulator.fastclock import FastClock

_ROWS = "SELECT m.entity_id, COUNT(*) FROM states JOIN states_meta m USING (metadata_id) GROUP BY 1"
_SIZE = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"


@dataclass(frozen=True, slots=True)
class Growth:
    """The rows of states by entity, and the bytes of all tables with their indexes."""

    rows: Counter[str]
    size: int

    @property
    def limiter_rows(self) -> int:
        """Return the rows of the export limiter's own entities."""
        return sum(count for name, count in self.rows.items() if ".export_limiter" in name)

    @property
    def inverter_rows(self) -> int:
        """Return all other rows."""
        return self.rows.total() - self.limiter_rows

    def since(self, earlier: Self) -> Growth:
        """Return what has been added."""
        return Growth(self.rows - earlier.rows, self.size - earlier.size)


async def start_recorder(hass: HomeAssistant, clock: FastClock, exclude: list[str]) -> None:
    """Set up the recorder. Time stands still while its thread creates the database."""
    async_initialize_recorder(hass)
    is_starting = True
    clock.wait_for(lambda: is_starting)
    config = {"recorder": {"exclude": {"entities": exclude}}}
    if not await async_setup_component(hass, "recorder", config):
        raise RuntimeError("The recorder did not start")
    await get_instance(hass).async_recorder_ready.wait()
    is_starting = False


async def catch_up(hass: HomeAssistant) -> None:
    """Wait until the recorder has written all that has happened, while time stands still."""
    recorder = get_instance(hass)
    recorder.queue_task(CommitTask())
    await hass.async_add_executor_job(recorder.block_till_done)


async def contents(hass: HomeAssistant) -> Growth:
    """Return what the database holds."""
    await catch_up(hass)
    return await hass.async_add_executor_job(_count, Path(hass.config.path(DEFAULT_DB_FILE)))


def _count(file: Path) -> Growth:
    with closing(sqlite3.connect(file)) as database:
        rows = Counter(dict(database.execute(_ROWS).fetchall()))
        return Growth(rows, database.execute(_SIZE).fetchone()[0])
