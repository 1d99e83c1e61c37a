"""Search a line for inverters, in stages from the likely addresses to the unlikely ones."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from homeassistant.core import HomeAssistant
from modbus_connection import ModbusProtocolError, ModbusTimeoutError

from ...library.errors import InverterError
from ...library.modbus.bus import Line, LineSettings, Priority, Transport, priority
from ...library.modbus.bus.memory import SLOWEST_REPLY
from ...library.modbus.search import (
    ADDRESSES,
    DIRECT_ADDRESSES,
    USUAL_ADDRESSES,
    USUAL_BAUDRATES,
    Found,
    answers_within,
    check_framing,
    identify_at,
    other_framing,
    search_timeout,
    wait_until_listening,
)
from ..connection import async_get_pool
from .duplicates import SameSerialError, async_is_added

# Installers number inverters in a row, which has ended once so many addresses are empty.
_GAP_THAT_ENDS_A_ROW = 2
# These reasons suggest a meter or the like, which is not worth interrupting the search for.
_NO_INVERTER = ("unknown_model", "unsupported_product", "sunspec_no_inverter")


@dataclass(frozen=True, slots=True)
class _Stage:
    """One pass over some addresses."""

    settings: LineSettings
    addresses: Sequence[int]
    #: Whether to allow for the slowest known devices.
    slow: bool = False

    @property
    def is_likely(self) -> bool:
        """Return whether these are the few addresses that deserve a longer wait."""
        return self.addresses is not ADDRESSES


class Search:
    """Pauses after each stage that has news, so that nobody waits needlessly."""

    def __init__(self, hass: HomeAssistant, settings: LineSettings) -> None:
        self._hass = hass
        self._pool = async_get_pool(hass)
        self._settings = settings
        self._stages: list[_Stage] | None = None
        # Each address that has answered, with its inverter if that is a supported one.
        self._devices: dict[int, Found | None] = {}
        #: The inverters that can be added, by serial number.
        self.found: dict[str, Found] = {}
        #: Why the other devices cannot be added, by address. Those already added are left out.
        self.refused: dict[int, InverterError] = {}
        #: The addresses of the inverters that have an entry already.
        self.added: list[int] = []

    @property
    def is_finished(self) -> bool:
        """Return whether there is nowhere left to look."""
        return self._stages == []

    @property
    def refused_inverters(self) -> list[int]:
        """Return the addresses of the refused devices that seem to be inverters."""
        return [at for at, reason in self.refused.items() if reason.key not in _NO_INVERTER]

    async def run(self, report: Callable[[float], None]) -> None:
        """Search until a stage finds a new inverter. `report` gets the share that is done."""
        if self._stages is None:
            self._stages = await self._plan()
        total, done = sum(len(stage.addresses) for stage in self._stages), 0
        before = len(self.found), len(self.refused_inverters)

        def advance() -> None:
            nonlocal done
            done += 1
            report(done / total)

        def next_settings() -> LineSettings | None:
            has_news = (len(self.found), len(self.refused_inverters)) != before
            return self._stages[0].settings if self._stages and not has_news else None

        while (settings := next_settings()) is not None:
            # The line stays open between stages, for late replies and for gateways that start deaf.
            async with self._pool.use(settings) as line:
                line.retry_now()
                if self._devices:
                    await wait_until_listening(line, next(iter(self._devices)))
                while next_settings() == settings:
                    with priority(Priority.BACKGROUND):
                        await self._run_stage(line, self._stages.pop(0), advance)
        if self.found and not self._settings.is_serial:
            # A line learns nothing from the silence that a search meets. From one more connection
            # it learns how long it starts deaf, and the new entries will know that.
            async with self._pool.use(self._settings) as line:
                await wait_until_listening(line, next(iter(self._devices)))

    async def _plan(self) -> list[_Stage]:
        chosen, lines = self._settings, [self._settings]
        is_unused = await self._pool.find(chosen) is None
        other = other_framing(chosen) if is_unused else None
        if chosen.is_direct and is_unused:
            others = (rate for rate in USUAL_BAUDRATES if rate != chosen.baudrate)
            lines += [replace(chosen, baudrate=rate) for rate in others]
        direct = DIRECT_ADDRESSES if chosen.transport is Transport.TCP else ()
        slow = _Stage(chosen, USUAL_ADDRESSES + direct, slow=True)
        return [
            *(_Stage(line, USUAL_ADDRESSES) for line in lines),
            # A gateway that ignores the first seconds of a connection hears the second of these.
            *[slow] * (1 if chosen.is_serial else 2),
            *([_Stage(other, USUAL_ADDRESSES)] if other else []),
            *(_Stage(line, ADDRESSES) for line in lines),
        ]

    async def _run_stage(self, line: Line, stage: _Stage, advance: Callable[[], None]) -> None:
        if stage.settings.transport is not self._settings.transport:
            await check_framing(line, stage.addresses, search_timeout(line, likely=True))
            return
        before = set(self._devices)
        for address in stage.addresses:
            timeout = search_timeout(line, likely=stage.is_likely)
            if stage.slow and not line.link.sees_all_frames and not self._devices:
                timeout = SLOWEST_REPLY
            await self._try(line, address, timeout)
            advance()
        if stage.slow and line.link.sees_all_frames and self._devices.keys() == before:
            await asyncio.sleep(SLOWEST_REPLY)
        await self._identify_latecomers(line)
        if await self._ignores_address(line):
            self._stages, first = [], USUAL_ADDRESSES[0]
            self._devices = {first: self._devices[first]}
        elif stage.is_likely:
            for address in sorted(self._devices.keys() - before):
                await self._follow_row(line, address)
            await self._identify_latecomers(line)
        for address, found in self._devices.items():
            if address not in before and found is not None:
                await self._offer(found)

    async def _identify_latecomers(self, line: Line) -> None:
        """Return to the addresses that answered after the search had moved on."""
        for address in sorted(line.late_units - self._devices.keys()):
            await self._identify(line, address)

    async def _ignores_address(self, line: Line) -> bool:
        """Return whether one inverter answers at every address, as some do on Modbus TCP."""

        def count_alike() -> int:
            inverters = [one for at in USUAL_ADDRESSES if (one := self._devices.get(at))]
            kinds = {(one.name, one.has_serial and one.identity.serial) for one in inverters}
            return len(inverters) if len(kinds) == 1 else 0

        if count_alike() > 1:
            # The connection may have ignored the first requests.
            for address in USUAL_ADDRESSES:
                await self._try(line, address, search_timeout(line, likely=True))
        return count_alike() == len(USUAL_ADDRESSES)

    async def _follow_row(self, line: Line, address: int) -> None:
        """Try the addresses that follow an inverter's."""
        gap = 0 if self._devices[address] else _GAP_THAT_ENDS_A_ROW
        while gap < _GAP_THAT_ENDS_A_ROW and (address := address + 1) in ADDRESSES:
            await self._try(line, address, search_timeout(line, likely=True))
            gap = 0 if address in self._devices else gap + 1

    async def _try(self, line: Line, address: int, timeout: float) -> None:
        if address not in self._devices and await answers_within(line, address, timeout):
            await self._identify(line, address)

    async def _identify(self, line: Line, address: int) -> None:
        try:
            self._devices[address] = await identify_at(line, address)
        except ModbusTimeoutError, ModbusProtocolError:
            return
        except InverterError as err:
            self._devices[address], self.refused[address] = None, err
        # One line has one baud rate and one framing.
        right = replace(self._settings, baudrate=line.settings.baudrate)
        self._stages = [stage for stage in self._stages or () if stage.settings == right]

    async def _offer(self, found: Found) -> None:
        """List an inverter, unless it has an entry or cannot be told from another."""
        found = replace(found, settings=replace(self._settings, baudrate=found.settings.baudrate))
        if (twin := self.found.get(found.identity.serial)) is not None:
            self.refused[found.address] = SameSerialError(found, twin.settings, twin.address)
            return
        try:
            if await async_is_added(self._hass, found):
                self.added.append(found.address)
            else:
                self.found[found.identity.serial] = found
        except SameSerialError as err:
            self.refused[found.address] = err
