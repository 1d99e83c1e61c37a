"""The local HTTP interface of an APsystems EZ1, as far as Home Assistant's integration uses it."""

import asyncio
from collections.abc import Mapping
from typing import Any, Self

from aiohttp import web

from .inverter import MicroInverter

LEAST_LIMIT = 30


class Ez1:
    """Serves an inverter on loopback, inside `async with`."""

    #: Older units write every limit to flash.
    stores = True
    #: It reports the last limit that it was asked for, whatever the inverter obeys.
    echoes = False
    #: A new limit is answered with a failure, or not at all.
    refuses = False
    hangs = False

    def __init__(self, inverter: MicroInverter, serial: str = "E07000000001") -> None:
        self.inverter = inverter
        self.serial = serial
        self.port = 0
        self._asked: int | None = None
        self._runner: web.ServerRunner | None = None

    async def __aenter__(self) -> Self:
        await self.wake()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.sleep()

    async def wake(self) -> None:
        """Listen, on the same port as before."""
        self.inverter.wake()
        server = web.Server(self._handle, access_log=None, handler_cancellation=True)
        self._runner = web.ServerRunner(server, shutdown_timeout=0.1)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", self.port).start()
        self.port = self._runner.addresses[0][1]

    async def sleep(self) -> None:
        """Go off the network, as at dusk: the panels power the web server too."""
        self.inverter.sleep()
        self._asked = None
        if self._runner is not None:
            await self._runner.cleanup()
            self._runner = None

    async def _handle(self, request: web.BaseRequest) -> web.Response:
        if request.path == "/setMaxPower":
            data = await self._set_limit(int(request.query["p"]))
        else:
            data = self._readings().get(request.path)
        message = "FAILED" if data is None else "SUCCESS"
        return web.json_response({"data": data or {}, "message": message, "deviceId": self.serial})

    async def _set_limit(self, watts: int) -> Mapping[str, Any] | None:
        if self.hangs:
            await asyncio.Event().wait()
        if self.refuses or not LEAST_LIMIT <= watts <= self.inverter.max_power:
            return None
        self._asked = watts
        self.inverter.send(watts, stored=self.stores)
        return {"maxPower": str(watts)}

    def _readings(self) -> dict[str, Mapping[str, Any]]:
        inverter = self.inverter
        half = round(inverter.power / 2, 1)
        shown = self._asked if self.echoes and self._asked else round(inverter.limit)
        return {
            "/getDeviceInfo": {
                "deviceId": self.serial,
                "devVer": "EZ1 1.6.0",
                "ssid": "balcony",
                "ipAddr": "127.0.0.1",
                "minPower": str(LEAST_LIMIT),
                "maxPower": str(round(inverter.max_power)),
            },
            "/getOutputData": {"p1": half, "p2": half, "e1": 0, "e2": 0, "te1": 0, "te2": 0},
            "/getAlarm": {"og": "0", "isce1": "0", "isce2": "0", "oe": "0"},
            "/getMaxPower": {"maxPower": str(shown)},
            "/getOnOff": {"status": "0"},
        }
