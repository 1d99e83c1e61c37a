"""Repairs for entities of the other integration that are gone, changed or long unavailable."""

from collections.abc import Iterator

from homeassistant.core import CoreState, HomeAssistant, callback

from ...common.repairs import Repair
from ...common.sun import sun_elevation
from ...library.port import POWER
from ...library.readings.presence import LOW_SUN, Presence
from ..runtime import InverterRuntime
from .config import ExternalConfig
from .limit import ENABLE, LIMIT
from .port import EntityPort

# Longer than a restart of the other integration, and than a cloud at dawn.
_PATIENCE = 900.0


class Troubles:
    """Names the entity at fault, after each snapshot."""

    def __init__(
        self,
        hass: HomeAssistant,
        config: ExternalConfig,
        port: EntityPort,
        runtime: InverterRuntime,
    ) -> None:
        self._hass = hass
        self._config = config
        self._port = port
        self._runtime = runtime
        self._last_fine = hass.loop.time()

    @callback
    def async_note_snapshot(self) -> None:
        """Show the repairs that apply now, and withdraw the others."""
        repairs = self._repairs() if self._hass.state is CoreState.running else ()
        self._runtime.repairs.show("entities", repairs)

    def _repairs(self) -> Iterator[Repair]:
        config = self._config
        for field, entity in config.entities.items():
            if entity.is_gone:
                yield Repair(f"{field}_gone")
        if config.number.is_available and config.scale is None:
            yield Repair("limit_entity_changed", {"entity": config.number.entity_id})
        now, missing = self._hass.loop.time(), self._missing_by_day()
        if not missing:
            self._last_fine = now
        elif now - self._last_fine >= _PATIENCE:
            yield Repair("entity_unavailable", {"entities": ", ".join(missing)})

    def _missing_by_day(self) -> list[str]:
        """Return the entities that show nothing while a limit stands and the sun is up."""
        config, limit = self._config, self._runtime.control.view.limit
        if limit is None or not limit.sources:
            return []
        entities = {LIMIT: config.number, POWER: config.sensor, ENABLE: config.switch}
        values = self._port.values(list(entities))
        missing = [
            str(entity.entity_id)
            for key, entity in entities.items()
            if entity and not entity.is_gone and (values[key] is None or not entity.is_available)
        ]
        if not missing or self._runtime.readings.data.presence is Presence.ASLEEP:
            return []
        return missing if sun_elevation(self._hass) >= LOW_SUN else []
