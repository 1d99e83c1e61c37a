"""The search for inverters, in stages from the likely to the unlikely."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

from homeassistant.core import HomeAssistant

from ..connection import async_get_pool
from ..library.bus import Line, LineSettings, Priority, priority
from ..library.search import LIKELY_ADDRESSES, LIKELY_BAUDRATES, OTHER_ADDRESSES, Found, look_at


@dataclass(frozen=True, slots=True)
class _Stage:
    settings: LineSettings
    addresses: Sequence[int]


class Search:
    """Pauses after each stage that finds something, so that nobody waits needlessly."""

    def __init__(
        self, hass: HomeAssistant, settings: LineSettings, known_serials: Collection[str | None]
    ) -> None:
        self._pool = async_get_pool(hass)
        self._settings = settings
        self._known_serials = known_serials
        self._stages: list[_Stage] | None = None
        self.found: dict[str, Found] = {}

    @property
    def is_finished(self) -> bool:
        """Return whether there is nowhere left to look."""
        return self._stages == []

    async def run(self, report: Callable[[float], None]) -> None:
        """Search until a stage finds a new inverter. `report` gets the share that is done."""
        if self._stages is None:
            self._stages = await self._plan()
        total = sum(len(stage.addresses) for stage in self._stages)
        done, known = 0, len(self.found)
        while self._stages and len(self.found) == known:
            stage = self._stages.pop(0)
            async with self._pool.use(stage.settings) as line:
                line.retry_now()
                for address in stage.addresses:
                    if await self._look(line, address) and stage.addresses is LIKELY_ADDRESSES:
                        await self._follow(line, address)
                    done += 1
                    report(done / total)
                # A slow inverter answers after the search has moved on.
                for address in sorted(line.late_units):
                    await self._look(line, address)

    async def _plan(self) -> list[_Stage]:
        lines = [self._settings]
        if self._settings.is_direct and await self._pool.find(self._settings) is None:
            others = (rate for rate in LIKELY_BAUDRATES if rate != self._settings.baudrate)
            lines += [replace(self._settings, baudrate=rate) for rate in others]
        return [_Stage(line, at) for at in (LIKELY_ADDRESSES, OTHER_ADDRESSES) for line in lines]

    async def _follow(self, line: Line, address: int) -> None:
        """Installers number inverters in a row: look past a hit until two are missing."""
        misses = 0
        while misses < 2 and (address := address + 1) in OTHER_ADDRESSES:
            misses = 0 if await self._look(line, address) else misses + 1

    async def _look(self, line: Line, address: int) -> bool:
        with priority(Priority.BACKGROUND):
            found = await look_at(line, address)
        if found is None:
            return False
        # One line has one baud rate.
        rate = line.settings.baudrate
        self._stages = [stage for stage in self._stages or () if stage.settings.baudrate == rate]
        if found.identity.serial not in self._known_serials:
            self.found[found.identity.serial] = found
        return True
