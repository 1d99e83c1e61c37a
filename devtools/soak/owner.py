"""An owner whose automations limit, stop and start one inverter at random."""

import asyncio
from collections import Counter
from collections.abc import Awaitable
from random import Random
import time

from homeassistant.exceptions import HomeAssistantError

from .controls import ControlAudit, Limit
from .home import Home

MANUAL = "manual"
SOURCES = (MANUAL, MANUAL, "grid operator", "price")
#: None releases the limit.
PERCENTAGES = (*[None] * 6, *range(10, 100, 10))
DURATIONS = (None, 600, 3 * 3600)
RETRY_SECONDS = 60


class Owner:
    """Makes the calls, and tells the audit what stands after each."""

    def __init__(self, home: Home, audit: ControlAudit, dice: Random, counts: Counter[str]) -> None:
        self._home = home
        self._audit = audit
        self._serial = audit.device.serial
        self._dice = dice
        self._counts = counts

    def look(self) -> None:
        """Note when a release is done, after which nothing may be written for it."""
        audit = self._audit
        if audit.may_limit and not audit.limits:
            audit.may_limit = self._home.state(self._serial, "limit_status") != "released"

    async def change_a_limit(self) -> None:
        """Set or release one source's limit. If the call fails, the earlier one stands."""
        audit, home, dice = self._audit, self._home, self._dice
        source, percent = dice.choice(SOURCES), dice.choice(PERCENTAGES)
        duration = None if source == MANUAL else dice.choice(DURATIONS)
        limits = {name: limit for name, limit in audit.limits.items() if name != source}
        if percent is not None:
            limit = Limit(audit.device.max_power * percent / 100)
            limits[source] = limit._replace(ends_at=time.time() + duration) if duration else limit
        if source == MANUAL:
            call = home.set_number(self._serial, "power_limit_percent", percent or 100)
        elif percent is None:
            call = home.act(self._serial, "release_limit", source=source)
        else:
            end = {"duration": {"seconds": duration}} if duration else {}
            call = home.act(self._serial, "set_limit", source=source, percent=percent, **end)
        audit.calling = limits
        audit.may_limit |= bool(limits)
        if await self._succeeds(call, "limit calls"):
            audit.limits = limits
        audit.calling = None

    async def switch(self, *, on: bool) -> None:
        """Start or stop the inverter, and call again until a call succeeds."""
        audit = self._audit
        audit.may_switch, audit.stopped = True, False
        while True:
            audit.judge_writes()
            audit.start_is_owed = on
            if await self._succeeds(self._home.switch(self._serial, on=on), "switch calls"):
                break
            await asyncio.sleep(RETRY_SECONDS)
        audit.judge_writes()
        audit.may_switch = audit.stopped = not on

    async def _succeeds(self, call: Awaitable[None], kind: str) -> bool:
        self._counts[kind] += 1
        try:
            await call
        except HomeAssistantError:
            self._counts["failed calls"] += 1
            return False
        return True
