"""Keep the limiter's accounts, and show of them only what is safe on the disk."""

from dataclasses import dataclass
import logging
import math
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator
from homeassistant.util import dt as dt_util

from ..common.const import DOMAIN, EXPORT_LIMITER
from ..common.limitable import LimitableState, LimitKind
from ..common.store import StateStore
from ..library.accounts import Grid, Inverter, Ledger, Mean, Observation, Totals
from .accounts_reference import read_reference, reference_identity
from .const import CONF_REFERENCE
from .facts import Facts

_LOGGER = logging.getLogger(__name__)

# A crash loses at most this many seconds, and the recorder gets one row a total for as many.
_SAVE_INTERVAL = 60.0


class AccountsStore(StateStore[Ledger]):
    """A file apart from the limits', which is thus not rewritten all day."""

    version = 1

    def __init__(self, hass: HomeAssistant, entry_id: str) -> None:
        super().__init__(hass, f"{DOMAIN}.{EXPORT_LIMITER}.{entry_id}.accounts", Ledger())
        #: The sensor that the calibration belongs to.
        self.reference: str | None = None

    def take(self, version: int, data: Any) -> None:
        self.reference, self.saved = data["reference"], Ledger.from_json(data)

    def to_json(self) -> dict[str, Any]:
        return {"reference": self.reference, **self.saved.to_json()}


@dataclass(frozen=True, slots=True)
class Shown:
    """The totals as last saved, and the latest means of two powers."""

    totals: Totals
    export: int | None
    spare_power: int | None


class Accounts(DataUpdateCoordinator[Shown]):
    """Statistics take a total that falls for a new meter, so a crash must take back nothing."""

    config_entry: ConfigEntry

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        super().__init__(hass, _LOGGER, config_entry=entry, name=entry.title, always_update=False)
        self.store = AccountsStore(hass, entry.entry_id)
        self._reference: str | None = entry.options.get(CONF_REFERENCE)
        self._saved_totals = Totals()
        self._save_due = hass.loop.time() + _SAVE_INTERVAL
        self._export, self._spare_power = Mean(), Mean()

    async def async_load(self) -> None:
        """Go on from the saved totals. No limit depends on them, so damage raises no repair."""
        store = self.store
        await store.async_load()
        if store.is_unreadable and await store.async_put_aside():
            _LOGGER.warning("The accounts of %s begin again at zero", self.name)
        reference = self._reference and reference_identity(self.hass, self._reference)
        if reference and reference != store.reference:
            store.reference = reference
            store.saved.forget_calibration()
        self._saved_totals = store.saved.totals
        self.data = self._describe()

    @callback
    def async_note(self, facts: Facts) -> None:
        """Book one step of the limiter."""
        ledger, seen = self.store.saved, self._observation(facts)
        ledger.observe(seen)
        self._export.add(facts.time, None if seen.grid is None else max(seen.grid.exports))
        self._spare_power.add(facts.time, ledger.spare_power)
        if ledger.totals != self._saved_totals:
            self.store.async_save_soon()  # In case Home Assistant stops first.
            if facts.time >= self._save_due:
                self._save_due = facts.time + _SAVE_INTERVAL
                self.config_entry.async_create_task(self.hass, self._async_save(ledger.totals))
        if (shown := self._describe()) != self.data:
            self.async_set_updated_data(shown)

    async def _async_save(self, totals: Totals) -> None:
        if await self.store.async_save():
            self._saved_totals = totals

    async def _async_update_data(self) -> Shown:
        """Bring the totals up to date, for `homeassistant.update_entity`."""
        await self._async_save(self.store.saved.totals)
        return self._describe()

    def _describe(self) -> Shown:
        return Shown(self._saved_totals, self._export.shown, self._spare_power.shown)

    def _observation(self, facts: Facts) -> Observation:
        now = dt_util.utcnow()
        return Observation(
            time=facts.time,
            hour=now.hour + now.minute / 60,
            inverters={key: _inverter(state) for key, state in facts.inverters.items()},
            export_limit=facts.export_limit,
            production_limit=facts.production_limit,
            grid=_grid(facts),
            is_held_down=facts.is_held_down,
            reference=read_reference(self.hass, self._reference) if self._reference else None,
        )


def _inverter(state: LimitableState) -> Inverter:
    limit = state.limit if state.kind is LimitKind.OUTPUT else None
    return Inverter(
        rating=state.rating,
        output=state.production,
        limit=limit.level if limit else math.inf,
        ceiling=limit.ceiling if limit else math.inf,
        counter=None if state.energy is None else 1000 * state.energy,
    )


def _grid(facts: Facts) -> Grid | None:
    if (report := facts.report) is None or report.lost_at is not None:
        return None
    flows = report.phases if facts.per_phase and report.phases else (report.grid,)
    exports = tuple(-flow for flow in flows)
    return Grid(time=report.time, exports=exports, noise=facts.decision.meter_noise)
