"""Which inverters belong to a limiter, and how its law sees them."""

import asyncio
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_TYPE
from homeassistant.core import HomeAssistant

from ..common.const import DOMAIN, EXPORT_LIMITER
from ..common.limitable import AsLimitable, Limitable, LimitKind
from ..library.export import InverterState
from .const import CONF_INVERTERS, CONF_LEAST_LIMIT, CONF_LEAST_LIMIT_INVERTERS, CONF_LIMIT_KIND


def is_limiter(entry: ConfigEntry) -> bool:
    """Tell a limiter's entry from an inverter's."""
    return bool(entry.data.get(CONF_TYPE) == EXPORT_LIMITER)


def all_inverters(hass: HomeAssistant, as_limitable: AsLimitable) -> list[Limitable]:
    """Return the inverters of all entries. One whose entry is disabled still produces."""
    entries = hass.config_entries.async_entries(DOMAIN)
    found = (as_limitable(hass, entry) for entry in entries if not is_limiter(entry))
    return [inverter for inverter in found if inverter is not None]


def other_limiters(hass: HomeAssistant, own: ConfigEntry | None) -> list[ConfigEntry]:
    """Return the entries of all limiters but this one."""
    entries = hass.config_entries.async_entries(DOMAIN)
    return [entry for entry in entries if is_limiter(entry) and entry is not own]


def _includes(unique_ids: Sequence[str] | None, inverter: ConfigEntry) -> bool:
    """Return whether an option's list has an inverter. An empty one has all, now and later."""
    return not unique_ids or inverter.unique_id in unique_ids


def is_claimed(hass: HomeAssistant, inverter: ConfigEntry) -> bool:
    """Return whether an inverter has a limiter to look after its share."""
    entries = hass.config_entries.async_entries(DOMAIN, include_disabled=False)
    limiters = filter(is_limiter, entries)
    return any(_includes(limiter.options.get(CONF_INVERTERS), inverter) for limiter in limiters)


async def async_release_unclaimed(hass: HomeAssistant, as_limitable: AsLimitable) -> None:
    """Release shares that have lost their limiter. An unloaded inverter does so at set-up."""
    orphans = [one for one in all_inverters(hass, as_limitable) if not is_claimed(hass, one.entry)]
    await asyncio.gather(*(orphan.async_release() for orphan in orphans))


class Members:
    """The inverters of the limiter with these options, by the id of their entries."""

    def __init__(
        self, hass: HomeAssistant, options: Mapping[str, Any], as_limitable: AsLimitable
    ) -> None:
        self._hass = hass
        self._options = options
        self._as_limitable = as_limitable
        self.by_key: dict[str, Limitable] = {}
        #: What their limits apply to.
        self.kind = LimitKind.OUTPUT
        #: Those of the other kind, which it refuses: two regulators on one meter fight.
        self.left_out: list[Limitable] = []
        self.update()

    def __iter__(self) -> Iterator[Limitable]:
        return iter(self.by_key.values())

    def __len__(self) -> int:
        return len(self.by_key)

    def update(self) -> None:
        """Take in the inverters that have been added, and let go of the deleted ones."""
        chosen = [
            self.by_key.get(one.entry.entry_id, one)
            for one in all_inverters(self._hass, self._as_limitable)
            if _includes(self._options.get(CONF_INVERTERS), one.entry)
        ]
        kinds = [one.state.kind for one in chosen]
        # It stays what it was while it has any such inverter. Else the one that came first decides.
        saved = self._options.get(CONF_LIMIT_KIND)
        self.kind = LimitKind(saved) if saved in kinds else next(iter(kinds), LimitKind.OUTPUT)
        pairs = list(zip(chosen, kinds, strict=True))
        self.by_key = {one.entry.entry_id: one for one, kind in pairs if kind is self.kind}
        self.left_out = [one for one, kind in pairs if kind is not self.kind]

    @property
    def in_use(self) -> list[Limitable]:
        """Those that the owner has not disabled. A disabled one may be long gone."""
        return [member for member in self if member.entry.disabled_by is None]

    @property
    def installed_power(self) -> float:
        """The total rating of those in use."""
        return sum(member.state.rating for member in self.in_use)

    @property
    def production(self) -> float | None:
        """What those in use produce together, if that is known of each."""
        outputs = [member.state.production for member in self.in_use]
        return None if None in outputs else sum(filter(None, outputs))

    @property
    def with_stored_limit(self) -> list[Limitable]:
        """Those in use whose limit has to be written sparingly."""
        return [m for m in self.in_use if (limit := m.state.limit) and limit.is_stored]

    @property
    def hold_a_share(self) -> bool:
        """Whether a limiter has given any of them a share."""
        return any((limit := m.state.limit) and limit.share is not None for m in self.in_use)

    def for_law(self) -> list[InverterState]:
        """Describe each to the law."""
        return [self._for_law(key, member) for key, member in self.by_key.items()]

    def _for_law(self, key: str, member: Limitable) -> InverterState:
        state = member.state
        unseen = InverterState(
            key=key, max_power=state.rating, output=None, single_phase=state.single_phase
        )
        if member.entry.disabled_by is not None:
            return unseen  # Nobody renews its limit, which may lapse at any time.
        seen = replace(unseen, output=state.output, measured_at=state.measured_at)
        if (limit := state.limit) is None or not limit.obeys:
            return seen
        has_least = _includes(self._options.get(CONF_LEAST_LIMIT_INVERTERS), member.entry)
        least_percent = self._options.get(CONF_LEAST_LIMIT, 0) if has_least else 0
        return replace(
            seen,
            delay=state.delay,
            controllable=state.answers,
            limit=min(limit.level, limit.ceiling),
            ceiling=limit.ceiling,
            step=limit.step,
            tokens=limit.writes_left,
            least_limit=max(state.rating * least_percent / 100, limit.floor),
        )
