"""A Home Assistant process with its own configuration folder, on loopback."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AsyncExitStack, suppress
from datetime import UTC, datetime
from functools import partial
import json
import os
from pathlib import Path
import re
import socket
import sys
from typing import Self

import aiohttp

from .client import POLL_SECONDS, Client, HassError, Json

ROOT = Path(__file__).resolve().parents[2]
INTEGRATION = ROOT / "custom_components" / "inverter_modbus"
NEWEST_PYTHON = ROOT / ".cache" / "newest" / "bin" / "python"
NEWEST_PYMODBUS = ROOT / ".cache" / "pymodbus"
USERNAME = PASSWORD = "demo"

_LAUNCHER = Path(__file__).with_name("launcher.py")
_START_SECONDS = 300
_STOP_SECONDS = 30
_CONFIGURATION = """\
homeassistant:
  name: Home
  latitude: 0
  longitude: {longitude}
  elevation: 0
  unit_system: metric
  time_zone: UTC
  country: DE
  currency: EUR
automation: !include automations.yaml
"""


class Hass:
    """An async context manager that leaves Home Assistant running and onboarded inside it."""

    api: Client
    _process: asyncio.subprocess.Process

    def __init__(
        self,
        folder: Path,
        *,
        python: Path = Path(sys.executable),
        yaml: str = "",
        components: Sequence[Path] = (INTEGRATION,),
        port: int = 0,
        install_requirements: bool = False,
        overlay: Path | None = None,
        github_port: int | None = None,
    ) -> None:
        """Describe an instance. `yaml` extends its configuration; a port of 0 is any free one.

        The packages in the folder `overlay` take the place of the installed ones. The
        Marketplace runs only with `github_port`, on which a stand-in for GitHub listens.
        """
        self.folder = folder
        self.log_path = folder / "console.log"
        self.port = _claim(port)
        self.url = f"http://127.0.0.1:{self.port}"
        self._command = [str(python), "-P", str(_LAUNCHER), "-c", str(folder), "--log-no-color"]
        if not install_requirements:
            self._command.append("--skip-pip")
        self._overlay = overlay
        self._github_port = github_port
        self._yaml = yaml
        self._components = components

    @property
    def pid(self) -> int:
        """The id of the running process."""
        return self._process.pid

    def log(self) -> str:
        """Return all that was logged, across restarts."""
        return self.log_path.read_text(errors="replace")

    def complaints(self) -> list[str]:
        """Return the warnings and errors that concern this integration or its Modbus library."""
        log = self.log().replace(str(ROOT), ".")  # the checkout may bear our name too
        return [
            record
            for record in re.split(r"\n(?=\d{4}-\d\d-\d\d )", log)
            if re.match(r"\S+ \S+ (WARNING|ERROR|CRITICAL) ", record)
            and re.search(r"inverter.modbus|pymodbus|modbus_connection", record, re.IGNORECASE)
            and "We found a custom integration" not in record
        ]

    async def __aenter__(self) -> Self:
        self._write_configuration()
        async with AsyncExitStack() as stack:
            connector = aiohttp.TCPConnector(force_close=True)
            self._session = await stack.enter_async_context(
                aiohttp.ClientSession(connector=connector)
            )
            await self._spawn()
            stack.push_async_callback(self.stop)
            await self._wait_until("/api/onboarding")
            self.api = Client(self._session, self.url, await self._onboard())
            await self._wait_until_running()
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    async def wait(self) -> int:
        """Return the exit code once the process ends."""
        return await self._process.wait()

    async def stop(self) -> None:
        """Shut down in good order, or by force if that takes too long."""
        with suppress(ProcessLookupError):
            self._process.terminate()
        try:
            await asyncio.wait_for(self.wait(), _STOP_SECONDS)
        finally:
            if self._process.returncode is None:
                self._process.kill()
                await self.wait()

    async def restart(self) -> None:
        """Stop if still running, and start again with what was stored."""
        await self.stop()
        await self._spawn()
        await self._wait_until_running()

    def _write_configuration(self) -> None:
        for name in (".storage", "custom_components"):
            (self.folder / name).mkdir(parents=True, exist_ok=True)
        for component in self._components:
            (self.folder / "custom_components" / component.name).symlink_to(component.resolve())
        # The home is wherever it is noon, because the integration minds the sun.
        home = _CONFIGURATION.format(longitude=(12 - datetime.now(UTC).hour) * 15)
        (self.folder / "configuration.yaml").write_text(home + self._yaml)
        (self.folder / "automations.yaml").write_text("[]\n")
        # Stored, because the same in YAML is a trial that ends on all interfaces.
        self._store("http", 1, {"server_host": ["127.0.0.1"], "server_port": self.port})
        # The skipped steps would set up weather, radio and speech from the internet.
        self._store("onboarding", 4, {"done": ["core_config", "analytics", "integration"]})

    def _store(self, key: str, version: int, data: Json) -> None:
        content = {"key": key, "version": version, "data": data}
        (self.folder / ".storage" / key).write_text(json.dumps(content))

    async def _spawn(self) -> None:
        # The checkout must not be importable, or a broken installation would go unnoticed.
        env = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "VIRTUAL_ENV")}
        if self._overlay is not None:
            env["PYTHONPATH"] = str(self._overlay.resolve(strict=True))
        if self._github_port is not None:
            env["GITHUB_STAND_IN_PORT"] = str(self._github_port)
        with self.log_path.open("ab") as log:
            self._process = await asyncio.create_subprocess_exec(
                *self._command,
                cwd=self.folder,
                env=env,
                stdin=asyncio.subprocess.PIPE,  # the launcher stops when this closes
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C is for the parent, which stops things in order
            )

    async def _wait_until(self, path: str) -> None:
        async def is_served() -> bool:
            async with self._session.get(self.url + path) as response:
                return response.ok

        await self._poll(is_served)

    async def _wait_until_running(self) -> None:
        async def is_running() -> bool:
            config = await self.api.command("get_config")
            return bool(config["state"] == "RUNNING" and not config["recovery_mode"])

        await self._poll(is_running)

    async def _poll(self, is_ready: Callable[[], Awaitable[bool]]) -> None:
        deadline = asyncio.get_running_loop().time() + _START_SECONDS
        while (
            self._process.returncode is None
            and asyncio.get_running_loop().time() < deadline
            and "Activating recovery mode" not in self.log()
        ):
            with suppress(aiohttp.ClientError):
                if await is_ready():
                    return
            await asyncio.sleep(POLL_SECONDS)
        raise HassError(f"Home Assistant did not start. Its log ends:\n{self.log()[-4000:]}")

    async def _onboard(self) -> str:
        """Create the owner, and return a token that outlives the run."""
        client = {"client_id": f"{self.url}/"}
        owner = {"name": "Demo", "username": USERNAME, "password": PASSWORD, "language": "en"}
        post = partial(self._session.post, raise_for_status=True)
        async with post(f"{self.url}/api/onboarding/users", json=owner | client) as response:
            grant = {"grant_type": "authorization_code"}
            grant["code"] = (await response.json())["auth_code"]
        async with post(f"{self.url}/auth/token", data=grant | client) as response:
            api = Client(self._session, self.url, (await response.json())["access_token"])
        return str(
            await api.command("auth/long_lived_access_token", client_name="devtools", lifespan=365)
        )


def _claim(port: int) -> int:
    """Return the port, or any free one for 0. Raise OSError if it is taken."""
    with socket.create_server(("127.0.0.1", port)) as probe:
        return int(probe.getsockname()[1])
