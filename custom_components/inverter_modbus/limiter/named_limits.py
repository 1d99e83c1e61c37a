"""A limiter's named limits, in the form that an inverter's have too."""

from collections.abc import Collection
import math

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import CALLBACK_TYPE, HomeAssistant

from ..common.errors import invalid, translated_errors
from ..common.limitable import LimitKind
from ..common.limits import NamedLimit
from ..common.words import say
from ..library.control.clock import read_clocks
from ..library.control.sources import timed
from ..library.export import Kind
from ..library.modbus.registers import Range
from .const import CONF_PER_PHASE, MAX_SITE_POWER, PHASES
from .limits import Limits
from .loop import Loop
from .members import Members
from .meter import grid_sensors


class LimiterLimits:
    """The `NamedLimits` of a limiter. It always keeps trying, so a call only waits for the disk."""

    kinds = (Kind.EXPORT, Kind.PRODUCTION)

    def __init__(self, entry: ConfigEntry, limits: Limits, members: Members, loop: Loop) -> None:
        self._entry = entry
        self._limits = limits
        self._members = members
        self._loop = loop

    @property
    def standing(self) -> list[NamedLimit]:
        """The limits that stand now, also while the limiter is switched off."""
        return [limit for kind in Kind for limit in self._limits.saved.of_kind(kind)]

    def remark(self, hass: HomeAssistant) -> str | None:
        """Say that the limiter is switched off, if that keeps a limit from holding."""
        is_kept = not self._limits.saved.enabled and self.standing
        return say(hass, "limits_off") if is_kept else None

    def watts_of(self, percent: float, kind: Kind) -> float:
        """Return a percentage of the installed power, or of one phase's part of it."""
        self._check_kind(kind)
        if not -100 <= percent <= 100:
            raise invalid("limiter_percent_out_of_range")
        if not (installed := self._members.installed_power):
            raise invalid("limiter_has_no_inverters")
        phases = PHASES if kind is Kind.EXPORT and self._entry.options.get(CONF_PER_PHASE) else 1
        return installed * percent / 100 / phases

    async def async_set(self, limit: NamedLimit, *, keep_trying: bool = False) -> None:
        """Put a limit in force, and return once it is saved."""
        self._check_kind(limit.kind)
        if not math.isfinite(limit.watts):
            raise invalid("export_limit_not_a_number")
        if limit.kind is Kind.PRODUCTION and limit.watts < 0:
            raise invalid("production_limit_negative")
        if self._hands_over and limit.kind is Kind.PRODUCTION:
            raise invalid("limiter_hands_over")
        with translated_errors():
            Range(-MAX_SITE_POWER, MAX_SITE_POWER).check("watts", limit.watts)
        watts = math.floor(round(limit.watts, 6))
        request = timed(watts, limit.ends_at, read_clocks(), limit.set_by)
        await self._limits.async_set(limit.source, [limit.kind], request)

    async def async_release(
        self, source: str, kinds: Collection[Kind], *, keep_trying: bool = False
    ) -> None:
        """End a source's limits. After the last of all, return once the inverters are told."""
        await self._limits.async_set(source, kinds, None)
        if self._loop.is_idle and not keep_trying:
            await self._loop.async_step()

    def async_add_listener(self, listener: CALLBACK_TYPE) -> CALLBACK_TYPE:
        """Call a listener after each change."""
        return self._limits.async_add_listener(listener)

    @property
    def _hands_over(self) -> bool:
        """Whether its inverter limits the export by itself, and is only told the limit."""
        return self._members.kind is LimitKind.EXPORT

    def _check_kind(self, kind: Kind) -> None:
        if kind is Kind.EXPORT and not (self._hands_over or grid_sensors(self._entry.options)):
            raise invalid("limiter_has_no_meter")
