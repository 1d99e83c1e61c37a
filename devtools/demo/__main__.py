"""Run Home Assistant on loopback with simulated inverters, a house and a battery, until Ctrl-C."""

import argparse
import asyncio
from contextlib import suppress
from pathlib import Path
import signal
import sys
from tempfile import TemporaryDirectory

from homeassistant.const import RESTART_EXIT_CODE, SERVER_PORT, __version__

from devtools.hass import PASSWORD, USERNAME, Hass, HassError

from .site import YAML, running, say


async def _run(hass: Hass) -> None:
    say(f"==> Starting Home Assistant {__version__}")
    async with running(hass) as site:
        say(
            f"\nOpen {hass.url} and log in as {USERNAME}, password {PASSWORD}.\n"
            f"Simulated serial port: {site.port}\n"
            f"Log: {hass.log_path}\n"
            "Ctrl-C stops the demo and discards its data."
        )
        while (code := await hass.wait()) == RESTART_EXIT_CODE:
            await hass.restart()
        if code:
            raise HassError(f"Home Assistant ended with code {code}:\n{hass.log()[-2000:]}")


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
    with TemporaryDirectory(prefix="inverter-demo-") as folder:
        try:
            hass = Hass(Path(folder), yaml=YAML, port=SERVER_PORT if wanted is None else wanted)
        except (OSError, OverflowError) as error:
            if wanted is not None:
                parser.error(f"cannot listen on port {wanted}: {error}")
            hass = Hass(Path(folder), yaml=YAML)
        try:
            asyncio.run(_run_until_signalled(hass))
        except* HassError as errors:
            sys.exit(str(errors.exceptions[0]))


if __name__ == "__main__":
    main()
