"""Run Home Assistant confined to this machine, and for no longer than its parent lives.

This runs as a script in Home Assistant's own environment, so it imports nothing of the project.
"""

from dataclasses import replace
import errno
import gc
from importlib import import_module
import os
import signal
import socket
import sys
import threading
from typing import Any, NoReturn
from unittest.mock import patch

import aiodns

_real_bind = socket.socket.bind


def _bind_loopback_only(sock: socket.socket, address: Any) -> None:
    # Recovery mode falls back to all interfaces, and the HTTP client opens mDNS sockets on them.
    if sock.family in (socket.AF_INET, socket.AF_INET6) and address[0] not in ("127.0.0.1", "::1"):
        raise OSError(errno.EADDRNOTAVAIL, "This instance listens on loopback only")
    _real_bind(sock, address)


def _refuse_lookup(*_args: object, **_kwargs: object) -> NoReturn:
    # The web page has Home Assistant fetch logos and map tiles.
    raise aiodns.error.DNSError(aiodns.error.ARES_EREFUSED, "This instance looks up no names")


def _stop_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # returns when the parent's end of the pipe closes
    os.kill(os.getpid(), signal.SIGTERM)


def _point_marketplace_at(url: str) -> None:
    """Have the Marketplace take all that it gets from GitHub, and its catalogue, from one place."""
    profiles: Any = import_module("homeassistant.components.marketplace.profiles")
    places = {name: f"{url}/{name}" for name in ("api", "github", "raw", "catalog")}
    profiles.GITHUB = replace(profiles.GITHUB, **places)
    profiles.PROFILES.clear()
    profiles.PROFILES[profiles.GITHUB.id] = profiles.GITHUB
    sign_in: Any = import_module("aiogithubapi.device")
    sign_in.BASE_GITHUB_URL = places["github"]


def _run() -> int:
    # What a start imports stays for good. Searching it for garbage takes a quarter of the time.
    gc.disable()
    bootstrap: Any = import_module("homeassistant.bootstrap")
    real_set_up = bootstrap.async_setup_hass

    async def set_up(*args: object) -> object:
        try:
            return await real_set_up(*args)
        finally:
            gc.freeze()
            gc.enable()

    if port := os.environ.get("GITHUB_STAND_IN_PORT"):
        _point_marketplace_at(f"http://127.0.0.1:{int(port)}")
    else:
        bootstrap.DEFAULT_INTEGRATIONS.discard("marketplace")  # downloads its catalogue at start
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    with (
        patch.object(socket.socket, "bind", _bind_loopback_only),
        patch.object(aiodns.DNSResolver, "getaddrinfo", _refuse_lookup),
        patch.object(bootstrap, "async_setup_hass", set_up),
    ):
        return int(import_module("homeassistant.__main__").main())


if __name__ == "__main__":
    sys.exit(_run())
