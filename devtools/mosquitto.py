"""A real MQTT broker on loopback, for as long as a test needs it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
import os
from pathlib import Path
import shutil
import socket
import subprocess
import time

_UNPACKED = Path(__file__).resolve().parents[1] / ".cache" / "mosquitto" / "mosquitto"
_START_SECONDS = 60


def _find_program() -> str:
    # Debian puts it in /usr/sbin, which only root has on its path.
    for name in (os.environ.get("MOSQUITTO"), _UNPACKED, "mosquitto", "/usr/sbin/mosquitto"):
        if name and (found := shutil.which(str(name))):
            return found
    raise FileNotFoundError("Mosquitto is not installed. scripts/test installs it.")


def _start(folder: Path) -> tuple[subprocess.Popen[bytes], int]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    config = folder / "mosquitto.conf"
    config.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n")
    log = folder / "mosquitto.log"
    with log.open("wb") as output:
        process = subprocess.Popen([_find_program(), "-c", config], stdout=output, stderr=output)
    deadline = time.monotonic() + _START_SECONDS
    while " running" not in log.read_text():
        if process.poll() is not None or time.monotonic() > deadline:
            process.kill()
            process.wait()
            raise RuntimeError(f"Mosquitto did not start:\n{log.read_text()}")
        time.sleep(0.01)
    return process, port


@asynccontextmanager
async def mosquitto(folder: Path) -> AsyncIterator[int]:
    """Run a broker whose files are in this folder, and yield its port."""
    # In a thread, because the loop's clock may be a simulated one.
    process, port = await asyncio.to_thread(_start, folder)
    try:
        yield port
    finally:
        process.terminate()
        await asyncio.to_thread(process.wait)
