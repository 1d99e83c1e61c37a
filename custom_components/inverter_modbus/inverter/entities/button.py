"""Set the clock, accept the strings, and commands that have no state."""

from collections.abc import Iterator
from functools import partial

from homeassistant.const import EntityCategory
from homeassistant.helpers.entity import Entity

from ..runtime import ModbusRuntime
from ..settings import on_the_line
from .described import Button, ButtonDescription


async def _set_clock(runtime: ModbusRuntime) -> None:
    with on_the_line(runtime):
        await runtime.settings.set_clock()


async def _send_command(name: str, runtime: ModbusRuntime) -> None:
    with on_the_line(runtime):
        await runtime.settings.send_command(name)


BUTTONS: tuple[ButtonDescription[ModbusRuntime], ...] = (
    ButtonDescription(
        key="set_clock",
        entity_category=EntityCategory.CONFIG,
        entity_registry_enabled_default=False,
        exists_fn=lambda runtime: runtime.inverter.clock_write is not None,
        press_fn=_set_clock,
    ),
    ButtonDescription(
        key="accept_strings",
        entity_category=EntityCategory.CONFIG,
        always_available=True,
        exists_fn=lambda runtime: runtime.strings.is_possible,
        press_fn=lambda runtime: runtime.strings.async_accept(),
    ),
)


def buttons(runtime: ModbusRuntime) -> Iterator[Entity]:
    """Yield the buttons that an inverter has. Start and stop are a switch."""
    commands = [
        ButtonDescription(
            key=name,
            entity_category=EntityCategory.CONFIG,
            entity_registry_enabled_default=False,
            press_fn=partial(_send_command, name),
        )
        for name in runtime.inverter.commands
        if name not in ("start", "stop")
    ]
    return Button.each(runtime, (*commands, *BUTTONS))
