"""Orders that a Modbus inverter is given once, as opposed to standing requests."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ..common.const import CONF_EXCEED_BASELINE
from ..common.errors import invalid, translated_errors
from ..library.modbus.bus import Priority, priority
from .runtime import ModbusRuntime


@contextmanager
def on_the_line(runtime: ModbusRuntime, rank: Priority = Priority.WRITE) -> Iterator[None]:
    """Do what a user asked for: ahead of the polls, with translated errors, and show it."""
    try:
        with translated_errors(), priority(rank):
            yield
    finally:
        runtime.readings.async_publish()


async def async_change_setting(
    runtime: ModbusRuntime, key: str, value: float, nominal: Mapping[str, float] | None = None
) -> None:
    """Write a setting, unless that would go behind the back of a standing request."""
    limit = runtime.control.view.limit
    with on_the_line(runtime):
        if limit is not None and key in limit.model.keys:
            if not runtime.entry.options.get(CONF_EXCEED_BASELINE):
                raise invalid("baseline_protected")
            if not await runtime.control.controller.clear_limit():
                raise invalid("limit_standing")
        await runtime.settings.change(key, value, nominal)
