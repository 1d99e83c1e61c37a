"""Ask Home Assistant's database what it last booked of an energy total.

The Energy dashboard books the difference from that value, whatever our own saved state says. The
two part ways when an inverter is deleted and added again, or when one is restored from a backup.
"""

import asyncio
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
import logging
import math

from homeassistant.components.recorder import history, statistics
from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, UnitOfEnergy
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.recorder import DATA_INSTANCE, get_instance
from homeassistant.util import dt as dt_util
from homeassistant.util.unit_conversion import EnergyConverter
from sqlalchemy.exc import SQLAlchemyError

from ..library.readings.counter import RESOLUTION, Recorded

_LOGGER = logging.getLogger(__name__)

_TIMEOUT = 30
# A total keeps its value through an outage. This many hourly rows are searched for its start.
_HOURS = 24 * 14
_FIVE_MINUTE_ROWS = 13
_HOUR = 3600


async def async_last_recorded(hass: HomeAssistant, entity_id: str) -> Recorded | None:
    """Return a total's last recorded kWh, or `None` if there is none or no way to ask."""
    if DATA_INSTANCE not in hass.data:
        return None
    try:
        async with asyncio.timeout(_TIMEOUT):
            samples = await get_instance(hass).async_add_executor_job(_samples, hass, entity_id)
    except (TimeoutError, SQLAlchemyError, RuntimeError) as err:
        _LOGGER.debug("Could not look up %s in the database: %r", entity_id, err)
        return None
    if not samples:
        return None
    not_after, value = samples.pop()
    while samples and abs(samples[-1][1] - value) <= RESOLUTION:
        not_after = samples.pop()[0]
    not_before = samples[-1][0] if samples else not_after - _HOUR
    # A row of statistics that ends at midnight is of the day before.
    day = dt_util.as_local(dt_util.utc_from_timestamp(not_after - RESOLUTION)).toordinal()
    return Recorded(round(value, 3), not_before, not_after, day)


def _samples(hass: HomeAssistant, entity_id: str) -> list[tuple[float, float]]:
    """Return the latest times and kWh, oldest first."""
    samples = sorted(_in_kwh(_statistics(hass, entity_id)))
    # The statistics are compiled every five minutes, so the newest values are only in the states.
    since = dt_util.utcnow() - timedelta(hours=1)
    if samples:
        since = dt_util.utc_from_timestamp(samples[-1][0])
    changes = history.state_changes_during_period(
        hass, since, entity_id=entity_id, include_start_time_state=False
    )
    states = (
        (
            state.last_updated.timestamp(),
            state.state,
            state.attributes.get(ATTR_UNIT_OF_MEASUREMENT),
        )
        for state in changes.get(entity_id, ())
    )
    return samples + sorted(_in_kwh(states))


type _Row = tuple[float, str | float | None, str | None]


def _statistics(hass: HomeAssistant, entity_id: str) -> Iterator[_Row]:
    for _, metadata in statistics.get_metadata(hass, statistic_ids={entity_id}).values():
        for query, count in (
            (statistics.get_last_statistics, _HOURS),
            (statistics.get_last_short_term_statistics, _FIVE_MINUTE_ROWS),
        ):
            for row in query(hass, count, entity_id, False, {"state"}).get(entity_id, ()):
                yield row["end"], row.get("state"), metadata["unit_of_measurement"]


def _in_kwh(rows: Iterator[_Row]) -> Iterator[tuple[float, float]]:
    """Yield the rows that hold an amount of energy. The owner may have chosen another unit."""
    for at, value, unit in rows:
        with suppress(ValueError, HomeAssistantError):
            if value is not None and math.isfinite(amount := float(value)):
                yield at, EnergyConverter.convert(amount, unit, UnitOfEnergy.KILO_WATT_HOUR)
