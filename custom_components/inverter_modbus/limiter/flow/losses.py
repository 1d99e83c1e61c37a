"""The large losses, which come from stored limits and from standby, and the owner's answers."""

from collections.abc import Iterable, Iterator, Mapping
import math
from typing import Any

from homeassistant.core import HomeAssistant

from ...common.const import CONF_VOLATILE_LIMIT
from ...common.limitable import Limitable, LimitKind, LimitState, Memory
from ...common.schema import vol
from ...common.words import Sentence
from ..const import CONF_LEAST_LIMIT, CONF_LEAST_LIMIT_INVERTERS
from ..members import Members
from ..meter import grid_sensors
from ..overnight_test import end_of_test
from .form import inverter_list

CONF_TEST_INVERTERS = "test_inverters"
CONF_VOLATILE_INVERTERS = "volatile_inverters"

type _Found = dict[Limitable, LimitState]


class Losses:
    """What would cost a limiter with these options much of the yield."""

    def __init__(self, hass: HomeAssistant, options: Mapping[str, Any], members: Members) -> None:
        self._hass = hass
        # Only a limit that follows the load changes often, or goes low for long.
        follows_load = members.kind is LimitKind.OUTPUT and grid_sensors(options)
        limits = {
            one: limit for one in members.in_use if follows_load and (limit := one.state.limit)
        }
        self._stored: _Found = {one: limit for one, limit in limits.items() if limit.is_stored}
        # An owner who has set a least limit has weighed standby already.
        self._sleepy: _Found = {
            one: limit
            for one, limit in limits.items()
            if limit.standby_below and CONF_LEAST_LIMIT not in options
        }

    def __bool__(self) -> bool:
        return bool(self._stored or self._sleepy)

    def sentences(self) -> Iterator[Sentence]:
        """Say what is known of each inverter, and what that costs."""
        if self._stored:
            yield "loss_stored", {}
        for memory in Memory:
            names = [
                one.entry.title for one, limit in self._stored.items() if limit.memory is memory
            ]
            if names:
                yield f"loss_memory_{memory}", {"names": ", ".join(names)}
        for one, limit in self._sleepy.items():
            yield "loss_standby", {"name": one.entry.title, "watts": round(limit.standby_below)}

    def schema(self) -> vol.Schema:
        """Return a list to tick for each question that any inverter raises."""
        offers = {
            CONF_TEST_INVERTERS: self._testable,
            CONF_VOLATILE_INVERTERS: self._doubtful,
            CONF_LEAST_LIMIT_INVERTERS: list(self._sleepy),
        }
        return vol.Schema(
            {
                vol.Optional(field): inverter_list(
                    {str(one.entry.unique_id): one.entry.title for one in inverters}
                )
                for field, inverters in offers.items()
                if inverters
            }
        )

    async def async_start_tests(self, answers: Mapping[str, Any]) -> bool:
        """Start the overnight tests, and return whether all could be. A sure owner needs none."""
        declared = _ticked(self._doubtful, answers, CONF_VOLATILE_INVERTERS)
        tested = _ticked(self._testable, answers, CONF_TEST_INVERTERS)
        until = end_of_test(self._hass)
        return all([await one.async_set_test(until) for one in tested if one not in declared])

    def declare_volatile(self, answers: Mapping[str, Any]) -> None:
        """Switch on the option of each inverter that the owner knows to forget its limit."""
        entries = self._hass.config_entries
        for one in _ticked(self._doubtful, answers, CONF_VOLATILE_INVERTERS):
            options = {**one.entry.options, CONF_VOLATILE_LIMIT: True}
            entries.async_update_entry(one.entry, options=options)
            entries.async_schedule_reload(one.entry.entry_id)

    def least_limit(self, answers: Mapping[str, Any]) -> dict[str, Any]:
        """Return the limiter's options that keep the ticked inverters out of standby."""
        if not (kept := _ticked(self._sleepy, answers, CONF_LEAST_LIMIT_INVERTERS)):
            return {}
        share = max(self._sleepy[one].standby_below / one.state.rating for one in kept)
        return {
            CONF_LEAST_LIMIT: math.ceil(round(100 * share, 6)),
            CONF_LEAST_LIMIT_INVERTERS: [one.entry.unique_id for one in kept],
        }

    @property
    def _doubtful(self) -> list[Limitable]:
        return [one for one, limit in self._stored.items() if limit.memory is not Memory.STORED]

    @property
    def _testable(self) -> list[Limitable]:
        return [one for one, limit in self._stored.items() if limit.can_be_tested]


def _ticked(
    offered: Iterable[Limitable], answers: Mapping[str, Any], field: str
) -> list[Limitable]:
    return [one for one in offered if one.entry.unique_id in answers.get(field, ())]
