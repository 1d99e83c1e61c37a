"""The control core's way to an inverter of another integration: states, and actions."""

import asyncio
from collections.abc import Sequence
from datetime import datetime
import logging
import math
from typing import Any

from homeassistant.components.number import ATTR_VALUE, SERVICE_SET_VALUE
from homeassistant.const import ATTR_ENTITY_ID, SERVICE_TURN_OFF, SERVICE_TURN_ON
from homeassistant.core import HomeAssistant, split_entity_id
from homeassistant.exceptions import ServiceNotFound, ServiceValidationError
from homeassistant.util import dt as dt_util

from ...common.limitable import LimitKind
from ...common.sun import sun_elevation
from ...library.errors import InverterError
from ...library.port import POWER, Answer, Cause, Failure, Receipt, Write
from ...library.readings.presence import LOW_SUN
from ..store import InverterStore
from .blanks import Blanks
from .config import ExternalConfig
from .limit import ENABLE, LIMIT, NumberLimit

_LOGGER = logging.getLogger(__name__)

# A Fronius may take 10 s to answer, and its integration reads before and after it writes.
_CALL_TIMEOUT = 20.0
# No integration is known to poll more seldom than every five minutes. A sensor that is quiet for
# longer reports only changes, as one over MQTT does, and so its value has held.
_SLOWEST_POLL = 330.0


class EntityPort:
    """A `Port` whose keys are a number, a switch and a power sensor."""

    reactive = None
    run = None

    def __init__(
        self,
        hass: HomeAssistant,
        config: ExternalConfig,
        store: InverterStore,
        *,
        waits_for_dawn: bool = True,
    ) -> None:
        """With `waits_for_dawn`, a number that stays all night, like an OpenDTU's, sleeps too."""
        self._hass = hass
        self._config = config
        self._store = store
        self._waits_for_dawn = waits_for_dawn
        self._values: dict[str, Any] = {}
        self._read_at: dict[str, float] = {}
        self._reported: datetime | None = None
        self.limit = NumberLimit(config)
        self._blanks = Blanks(self.limit, self._is_up)

    @property
    def is_silent(self) -> bool:
        """Return whether a call would not reach the number or the switch."""
        return not all(entity.is_available for entity in self._config.controls)

    def values(self, keys: Sequence[str]) -> dict[str, Any]:
        """Return what the entities showed at the last look."""
        return {key: self._values.get(key) for key in keys}

    def read_at(self, keys: Sequence[str]) -> float:
        """Return when the controls were last looked at, or when the power was measured."""
        return min((self._read_at.get(key, -math.inf) for key in keys), default=-math.inf)

    async def read(self, keys: Sequence[str], *, urgent: bool) -> Failure | None:
        """Look at the states. How often it asks the inverter is the other integration's affair."""
        if failure := self.look():
            return failure
        if self._waits_for_dawn and self._store.saved.last_seen.asleep:
            return Failure(Cause.SLEEP, InverterError("asleep"))
        return None

    def look(self) -> Failure | None:
        """Take in what the entities show now, and return why the limit cannot be set, if so."""
        self._look_at_power()
        if failure := self._find_failure():
            self._blanks.note_absence()
            return failure
        self._look_at_controls()
        return None

    async def write(self, writes: Sequence[Write]) -> Receipt:
        """Perform one action for each write, until one fails."""
        answers = [Answer.REFUSED] * len(writes)
        for index, write in enumerate(writes):
            # Home Assistant drops a call to an unavailable entity, and reports success.
            if failure := self._find_failure():
                return Receipt(answers, failure)
            [(key, value)] = write.values.items()
            answers[index], failure = await self._async_call(key, value)
            if failure:
                return Receipt(answers, failure)
        return Receipt(answers)

    def _look_at_controls(self) -> None:
        config, saved, now = self._config, self._store.saved.requests.limit, self._hass.loop.time()
        assert config.scale is not None
        self.limit.use(config.scale)
        if (watts := self._values[POWER]) is not None:
            self._blanks.note_output(watts, self._read_at[POWER], saved)
        shown = {LIMIT: config.number.value, ENABLE: config.switch and config.switch.is_on}
        self._values |= self._blanks.reading(shown, saved, now)
        self._read_at |= dict.fromkeys((LIMIT, ENABLE), now)
        if (value := self._values[LIMIT]) is not None and value < 0:
            self._values[LIMIT] = None  # It may mean no limit, or an import. It is no cap of 0 W.

    def _is_up(self) -> bool:
        """Return whether the inverter should be running. A hybrid runs all night."""
        if self._config.kind is LimitKind.EXPORT or (self._values[POWER] or 0) > 0:
            return True
        return sun_elevation(self._hass) >= LOW_SUN

    def _look_at_power(self) -> None:
        state, now = self._config.sensor.state, self._hass.loop.time()
        self._values[POWER] = self._config.output
        if state is None or self._values[POWER] is None:
            return
        # Worked out once for each report, so that a step of the wall clock makes no new one.
        if state.last_reported != self._reported:
            self._reported = state.last_reported
            age = (dt_util.utcnow() - state.last_reported).total_seconds()
            self._read_at[POWER] = now - max(age, 0)
        self._read_at[POWER] = max(self._read_at[POWER], now - _SLOWEST_POLL)

    def _find_failure(self) -> Failure | None:
        for entity in self._config.controls:
            if entity.is_gone:
                return Failure(Cause.MISMATCH, InverterError("entity_gone"))
            if not entity.is_available:
                error = InverterError("entity_unavailable", entity=entity.entity_id)
                return Failure(Cause.SILENCE, error)
        if self._config.scale is None:
            error = InverterError("entity_changed", entity=self._config.number.entity_id)
            return Failure(Cause.MISMATCH, error)
        return None

    async def _async_call(self, key: str, value: Any) -> tuple[Answer, Failure | None]:
        entity = self._config.switch if key == ENABLE else self._config.number
        entity_id = entity and entity.entity_id
        assert entity_id is not None
        data: dict[str, Any] = {ATTR_ENTITY_ID: entity_id}
        if key == ENABLE:
            action = SERVICE_TURN_ON if value else SERVICE_TURN_OFF
        else:
            action, data[ATTR_VALUE] = SERVICE_SET_VALUE, value
        domain = split_entity_id(entity_id)[0]
        # A task of its own, so that not even a call that ignores being cancelled holds us up.
        call = self._hass.async_create_background_task(
            self._hass.services.async_call(domain, action, data, blocking=True),
            f"{action} {entity_id}",
        )
        try:
            await asyncio.wait([call], timeout=_CALL_TIMEOUT)
        finally:
            # A call that is left waiting could land after a newer one.
            was_cut_short = call.cancel() or call.cancelled()
        if was_cut_short:
            error = InverterError("entity_call_hangs", entity=entity_id)
            return Answer.UNKNOWN, Failure(Cause.SILENCE, error)
        if (raised := call.exception()) is None:
            return Answer.ACKNOWLEDGED, None
        _LOGGER.debug("%s of %s failed", action, entity_id, exc_info=raised)
        reason = str(raised) or type(raised).__name__
        error = InverterError("entity_call_failed", entity=entity_id, error=reason)
        if isinstance(raised, ServiceValidationError | ServiceNotFound):
            return Answer.REFUSED, Failure(Cause.REFUSAL, error)
        # Each integration has errors of its own, and none says whether the value has gone out.
        return Answer.UNKNOWN, Failure(Cause.SILENCE, error)
