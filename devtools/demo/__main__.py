"""Run Home Assistant on loopback with simulated inverters, a house and a battery, until Ctrl-C."""

import argparse
import asyncio
from contextlib import suppress
from pathlib import Path
import signal
import sys
from tempfile import TemporaryDirectory

from homeassistant.const import RESTART_EXIT_CODE, SERVER_PORT, __version__

from devtools.hass import PASSWORD, USERNAME, Client, Hass, HassError
from simulator import ConextCL, ConextCL36, ConextTL, Device, Line

from . import house, strings
from .automations import add_automations
from .dashboard import add_dashboards
from .plant import BAUDRATE, Entry, add_export_limiter, add_inverter, five_inverters


def _say(text: str) -> None:
    print(text, flush=True)


async def _add(api: Client, path: str, inverter: Device) -> Entry:
    _say(f"==> Adding the {type(inverter).__name__} at slave address {inverter.unit_id}")
    entry = await add_inverter(api, path, inverter)
    if isinstance(inverter, ConextCL | ConextCL36 | ConextTL):
        # These have no memory to wear out, so the limiter may write as often as it likes.
        inverter.permanent = False
        await api.set_options(entry.entry_id, {"volatile_limit": True})
    return entry


async def _furnish(api: Client, path: str, inverters: list[Device]) -> list[Entry]:
    entries = [await _add(api, path, inverter) for inverter in inverters]
    _say("==> Adding the export limiter")
    limiter = await add_export_limiter(api, house.EXPORT, house.BATTERY)
    await add_automations(api, limiter, entries)
    await add_dashboards(api, limiter, entries)
    return entries


async def _run(hass: Hass) -> None:
    inverters = five_inverters()
    cl36 = inverters[0]
    assert isinstance(cl36, ConextCL36)
    strings.connect_strings(cl36)
    _say(f"==> Starting Home Assistant {__version__}")
    async with Line(inverters, baudrate=BAUDRATE) as line, hass, asyncio.TaskGroup() as tasks:
        path = str(await line.serve_pty(hass.folder / "ttyUSB0"))
        meter = tasks.create_task(house.run_house(hass.api, inverters))
        entries = await _furnish(hass.api, path, inverters)
        switch = tasks.create_task(strings.follow_switch(hass.api, hass.folder, cl36, entries[0]))
        _say(
            f"\nOpen {hass.url} and log in as {USERNAME}, password {PASSWORD}.\n"
            f"Simulated serial port: {path}\n"
            f"Log: {hass.log_path}\n"
            "Ctrl-C stops the demo and discards its data."
        )
        while (code := await hass.wait()) == RESTART_EXIT_CODE:
            await hass.restart()
        if code:
            raise HassError(f"Home Assistant ended with code {code}:\n{hass.log()[-2000:]}")
        meter.cancel()
        switch.cancel()


async def _run_until_signalled(hass: Hass) -> None:
    demo = asyncio.create_task(_run(hass))
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, demo.cancel)
    with suppress(asyncio.CancelledError):
        await demo


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    parser.add_argument(
        "--port",
        type=int,
        help=f"of the web page (default: {SERVER_PORT}, or any if that is taken)",
    )
    wanted = parser.parse_args().port
    yaml = f"energy:\nhistory:\nlogbook:\n{house.YAML}{strings.YAML}"
    with TemporaryDirectory(prefix="inverter-demo-") as folder:
        try:
            hass = Hass(Path(folder), yaml=yaml, port=SERVER_PORT if wanted is None else wanted)
        except (OSError, OverflowError) as error:
            if wanted is not None:
                parser.error(f"cannot listen on port {wanted}: {error}")
            hass = Hass(Path(folder), yaml=yaml)
        try:
            asyncio.run(_run_until_signalled(hass))
        except* HassError as errors:
            sys.exit(str(errors.exceptions[0]))


if __name__ == "__main__":
    main()
