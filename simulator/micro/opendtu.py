"""An OpenDTU's MQTT topics: four numbers for one limit, a power sensor, and their discovery."""

import asyncio
from collections.abc import Mapping
from itertools import product
import json
import math
from random import Random
import socket
from typing import Any, Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from .inverter import MicroInverter

#: The absolute numbers end here, whatever the model.
LARGEST_LIMIT = 2250
_RANGES: Mapping[str, Mapping[str, object]] = {
    "relative": {"unit_of_meas": "%", "min": 0, "max": 100, "step": 0.1},
    "absolute": {"unit_of_meas": "W", "min": 0, "max": LARGEST_LIMIT, "step": 1},
}
# The sensor becomes unavailable after so many reports have failed to come.
_MISSED_REPORTS = 3


class OpenDtu:
    """Connects an inverter to a broker on loopback, inside `async with`."""

    #: It shows a limit as soon as it is asked for, and not when the inverter has taken it.
    echoes = False
    #: It shows the limit only every so many seconds, and not after each command.
    limit_interval = 0.0

    def __init__(
        self,
        inverter: MicroInverter,
        broker_port: int,
        *,
        serial: str = "114100000001",
        interval: float = 5.0,
    ) -> None:
        """`interval` is the seconds between two reports of the power."""
        self.inverter = inverter
        self.serial = serial
        self._broker_port = broker_port
        self._interval = interval
        self._client = Client(CallbackAPIVersion.VERSION2, client_id=f"dtu {serial}")
        self._random = Random(serial)
        self._echo: float | None = None

    async def __aenter__(self) -> Self:
        self._client.on_message = self._obey
        self._client.connect("127.0.0.1", self._broker_port, keepalive=0)
        link = self._client.socket()
        assert isinstance(link, socket.socket)
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._link = link
        asyncio.get_running_loop().add_reader(link, self._client.loop_read)
        self._client.subscribe(f"solar/{self.serial}/cmd/+")
        self._announce()
        self._reporter = asyncio.create_task(self._report())
        return self

    async def __aexit__(self, *_: object) -> None:
        self.inverter.sleep()
        self._reporter.cancel()
        await asyncio.wait([self._reporter])
        asyncio.get_running_loop().remove_reader(self._link)
        self._client.disconnect()

    def _announce(self) -> None:
        for memory, kind in product(("NonPersistent", "Persistent"), _RANGES):
            key = f"limit_{memory.lower()}_{kind}"
            config = {
                "name": f"Limit {memory} {kind.title()}",
                "cmd_t": f"solar/{self.serial}/cmd/{key}",
                "stat_t": f"solar/{self.serial}/status/limit_{kind}",
                "ent_cat": "config",
            }
            self._discover("number", key, {**config, **_RANGES[kind]})
        power = {
            "name": "Power",
            "stat_t": f"solar/{self.serial}/0/power",
            "unit_of_meas": "W",
            "dev_cla": "power",
            "stat_cla": "measurement",
            "exp_aft": math.ceil(_MISSED_REPORTS * max(self._interval, 5)),
        }
        self._discover("sensor", "ch0_Power", power)

    def _discover(self, platform: str, key: str, config: Mapping[str, object]) -> None:
        device = {"name": "Balcony", "ids": self.serial, "mf": "OpenDTU", "mdl": "HM-600/700/800"}
        payload = json.dumps({**config, "uniq_id": f"{self.serial}_{key}", "dev": device})
        topic = f"homeassistant/{platform}/dtu_{self.serial}/{key}/config"
        self._client.publish(topic, payload, retain=True)

    async def _report(self) -> None:
        loop, shown_at = asyncio.get_running_loop(), -math.inf
        while True:
            if not self.inverter.asleep:
                watts = self.inverter.power * self._random.uniform(0.997, 1)
                self._publish("0/power", watts)
                if loop.time() - shown_at >= self.limit_interval:
                    shown_at = loop.time()
                    self._show_limit()
            await asyncio.sleep(self._interval)

    def _obey(self, _client: Client, _userdata: Any, message: MQTTMessage) -> None:
        _, memory, kind = message.topic.rpartition("/")[2].split("_")
        value = float(message.payload)
        watts = value * self.inverter.max_power / 100 if kind == "relative" else value
        if self.echoes:
            self._echo = watts
            self._show_change()
        self.inverter.send(watts, stored=memory == "persistent", on_arrival=self._show_change)

    def _show_change(self) -> None:
        if not self.limit_interval:
            # paho sends nothing from within one of its callbacks.
            asyncio.get_running_loop().call_soon(self._show_limit)

    def _show_limit(self) -> None:
        # The inverter counts in tenths of a percent, so watts do not come back as they went.
        most = self.inverter.max_power
        watts = self._echo if self.echoes and self._echo is not None else self.inverter.limit
        percent = round(100 * min(watts, most) / most, 1)
        self._publish("status/limit_relative", percent)
        self._publish("status/limit_absolute", percent * most / 100)

    def _publish(self, topic: str, value: float) -> None:
        self._client.publish(f"solar/{self.serial}/{topic}", f"{value:.2f}", retain=True)
