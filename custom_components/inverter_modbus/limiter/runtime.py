"""A running limiter: its parts, and what can be asked of it."""

from dataclasses import dataclass

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback

from ..common.limitable import LimitKind
from ..common.repairs import Repair, RepairKeeper
from .accounts import Accounts
from .coordinator import LimiterCoordinator
from .fail_safe import async_leave_at_fallback
from .limits import Limits
from .loop import Loop
from .members import Members
from .named_limits import LimiterLimits
from .old_blueprint import OldBlueprint
from .repairs import set_up_faults, storage_question, troubles

type LimiterConfigEntry = ConfigEntry[Limiter]


@dataclass(frozen=True, slots=True, kw_only=True)
class Limiter:
    """The runtime data of a limiter's entry."""

    hass: HomeAssistant
    entry: ConfigEntry
    limits: Limits
    named_limits: LimiterLimits
    members: Members
    loop: Loop
    accounts: Accounts
    old_blueprint: OldBlueprint
    coordinator: LimiterCoordinator
    repairs: RepairKeeper
    dashboard_has_battery: bool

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
        if self.dashboard_has_battery:
            repairs += storage_question(self.entry, self.members, self.limits)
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
