"""What the parts of the line benchmark share."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from custom_components.inverter_modbus.common.const import DOMAIN
from devtools.hass import INTEGRATION, NEWEST_PYTHON, Hass
from simulator import Device, Frame, Line

PROBE = Path(__file__).with_name("loop_probe")
# The catalogue allows a repository only one manifest.json, so this one is written when needed.
_PROBE_MANIFEST = {"domain": PROBE.name, "name": "Event loop probe", "version": "1.0.0"}


@dataclass(frozen=True)
class Row:
    """A figure, and whether it meets its target, if it has one."""

    measure: str
    figure: str
    met: bool | None = None


class Bench:
    """Simulated lines and the Home Assistant that polls them."""

    hass: Hass

    def __init__(self, stack: AsyncExitStack) -> None:
        self._stack = stack
        self._folder = Path(stack.enter_context(TemporaryDirectory()))
        self.ports: dict[Line, str] = {}

    async def serve(self, *devices: Device) -> Line:
        """Put devices on a new serial line at 9600 baud."""
        line = await self._stack.enter_async_context(Line(list(devices)))
        self.ports[line] = await line.serve_pty(self._folder / f"tty{len(self.ports)}")
        return line

    async def start(self, yaml: str = "") -> None:
        """Start Home Assistant."""
        (config := self._folder / "config").mkdir()
        probe = PROBE.copy_into(self._folder)
        (probe / "manifest.json").write_text(json.dumps(_PROBE_MANIFEST))
        hass = Hass(config, python=NEWEST_PYTHON, yaml=yaml, components=[INTEGRATION, probe])
        self.hass = await self._stack.enter_async_context(hass)

    async def add(self, line: Line, device: Device, **options: Any) -> str:
        """Add an inverter through the config flow, and return its entry's id."""
        form = {"device": self.ports[line], "unit_id": device.unit_id}
        entry_id = await self.hass.api.add_entry(DOMAIN, {"next_step_id": "serial"}, form)
        if options:
            await self.hass.api.set_options(entry_id, options)
        return entry_id

    async def entity(self, entry_id: str, device: Device, key: str) -> str:
        """Return an entity's id."""
        return (await self.hass.api.entities(entry_id))[f"{device.serial}_{key}"]


@asynccontextmanager
async def new_bench() -> AsyncIterator[Bench]:
    """Clean up lines, process and files after the block."""
    async with AsyncExitStack() as stack:
        yield Bench(stack)


async def watch(line: Line, seconds: float) -> list[Frame]:
    """Return the frames of the next seconds."""
    frames: list[Frame] = []
    line.frames.clear()
    for _ in range(round(seconds)):
        await asyncio.sleep(1)
        frames += line.frames
        line.frames.clear()
    return frames


def is_read_of(frame: Frame, function: int, address: int) -> bool:
    """Return whether a frame asks for a block that holds this address."""
    start, count = int.from_bytes(frame.data[2:4]), int.from_bytes(frame.data[4:6])
    return (
        frame.direction == "request" and frame.data[1] == function and 0 <= address - start < count
    )
