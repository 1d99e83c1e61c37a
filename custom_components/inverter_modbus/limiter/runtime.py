"""A running limiter: its parts, and what can be asked of it."""

from dataclasses import dataclass
import math
import time

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback

from ..common.errors import invalid
from ..common.limitable import LimitKind
from ..common.repairs import Repair, RepairKeeper
from ..library.control.sources import Request
from .accounts import Accounts
from .const import CONF_PER_PHASE, PHASES, Kind
from .coordinator import LimiterCoordinator
from .fail_safe import async_leave_at_fallback
from .issues import set_up_faults, troubles
from .limits import Limits
from .loop import Loop
from .members import Members
from .meter import grid_sensors
from .old_blueprint import OldBlueprint

type LimiterConfigEntry = ConfigEntry[Limiter]


@dataclass(frozen=True, slots=True, kw_only=True)
class Limiter:
    """The runtime data of a limiter's entry."""

    hass: HomeAssistant
    entry: ConfigEntry
    limits: Limits
    members: Members
    loop: Loop
    accounts: Accounts
    old_blueprint: OldBlueprint
    coordinator: LimiterCoordinator
    repairs: RepairKeeper

    async def async_set_limit(
        self,
        source: str,
        kind: str,
        *,
        watts: float | None = None,
        percent: float | None = None,
        ends_at: float | None = None,
    ) -> None:
        """Save a source's limit, in watts or in percent of the installed power, and act on it."""
        kind = Kind(kind)
        hands_over = self.members.kind is LimitKind.EXPORT
        if kind is Kind.EXPORT and not (hands_over or grid_sensors(self.entry.options)):
            raise invalid("limiter_has_no_meter")
        if percent is not None:
            watts = self._watts_of(percent, kind)
        if watts is None or not math.isfinite(watts):
            raise invalid("export_limit_not_a_number")
        if kind is Kind.PRODUCTION and watts < 0:
            raise invalid("production_limit_negative")
        if hands_over and (kind is Kind.PRODUCTION or watts < 0):
            raise invalid("limiter_hands_over")
        request = Request(math.floor(round(watts, 6)), ends_at, time.time())
        await self.limits.async_set(source, kind, request)

    async def async_release_limit(self, source: str, kind: str) -> None:
        """End a source's limit. If it was the last, return once the inverters have been told."""
        await self.limits.async_set(source, Kind(kind), None)
        if self.loop.is_idle:
            await self.loop.async_step()

    async def async_set_enabled(self, enabled: bool) -> None:
        """Switch on or off. Returns once the inverters have been told."""
        await self.limits.async_set_enabled(enabled)
        await self.loop.async_step()

    @callback
    def async_show(self) -> None:
        """Bring the entities and the repairs up to date."""
        self.coordinator.async_show()
        repairs = [
            *troubles(self.entry, self.members, self.loop.decision),
            *set_up_faults(self.hass, self.entry, self.members, self.limits),
        ]
        if self.limits.are_lost:
            repairs.append(Repair("limiter_limits_lost"))
        if self.old_blueprint.path is not None:
            repairs.append(Repair("blueprint_outdated", {"path": self.old_blueprint.path}))
        self.repairs.show("store", self.limits.store.repairs or self.accounts.store.repairs)
        self.repairs.show("limiter", repairs)

    async def async_stop(self) -> None:
        """Stop, and leave the shares as they are."""
        await self.loop.async_stop()
        await self.limits.async_close()
        await self.accounts.store.async_close()

    async def async_fall_back(self) -> None:
        """Stop, and leave the inverters at the fall-back production."""
        await self.async_stop()
        # An inverter that limits its own export goes on doing so without us.
        if not self.loop.is_idle and self.members.kind is LimitKind.OUTPUT:
            await async_leave_at_fallback(self.members, self.loop.settings)

    def _watts_of(self, percent: float, kind: Kind) -> float:
        if not -100 <= percent <= 100:
            raise invalid("limiter_percent_out_of_range")
        if not (installed := self.members.installed_power):
            raise invalid("limiter_has_no_inverters")
        phases = PHASES if kind is Kind.EXPORT and self.entry.options.get(CONF_PER_PHASE) else 1
        return installed * percent / 100 / phases
