"""Other integrations, each with its inverter at the far end of a real socket."""

import asyncio
import socket

from homeassistant.components.mqtt.models import DATA_MQTT
from homeassistant.config_entries import SOURCE_USER
from homeassistant.data_entry_flow import FlowResultType
from homeassistant.helpers import entity_registry as er
import pytest

from custom_components.inverter_modbus.common.const import DOMAIN
from devtools.mosquitto import mosquitto
from simulator.micro.apsystems import Ez1
from simulator.micro.inverter import MicroInverter
from simulator.micro.opendtu import OpenDtu
from tests.limiter.conftest import Home as LimiterHome
from tests.rig import Owned

from .neighbour import Neighbour

_CONNECT = b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x00\x00\x01t"
_PING = b"\xc0\x00"


class Dialog:
    """A config flow, as its owner sees it."""

    def __init__(self, hass, result):
        self.hass, self.result = hass, result

    @classmethod
    async def open(cls, hass, domain=DOMAIN, **context):
        flow = hass.config_entries.flow
        return cls(hass, await flow.async_init(domain, context={"source": SOURCE_USER} | context))

    @property
    def filled_in(self):
        fields = self.result["data_schema"].schema
        suggested = {str(f): (f.description or {}).get("suggested_value") for f in fields}
        return {name: value for name, value in suggested.items() if value is not None}

    @property
    def errors(self):
        return self.result.get("errors") or {}

    @property
    def notes(self):
        return self.result["description_placeholders"]["notes"]

    async def answer(self, **fields):
        flow = self.hass.config_entries.flow
        self.result = await flow.async_configure(self.result["flow_id"], fields)
        await self.hass.async_block_till_done()
        return self

    async def choose(self, step):
        return await self.answer(next_step_id=step)

    async def confirm(self, **changes):
        """Submit what is filled in, with these changes. None empties a field."""
        fields = self.filled_in | changes
        return await self.answer(**{k: v for k, v in fields.items() if v is not None})


class Home(LimiterHome):
    """Sets other integrations up through their own dialogs, and adds their inverters to ours."""

    def __init__(self, rig, clock, folder):
        super().__init__(rig)
        self._clock, self._folder = clock, folder

    def start_meter(self):
        self.rig.stack.callback(asyncio.create_task(self.run_meter()).cancel)

    async def night(self):
        """Let the sun set. The rig's day begins an hour after noon."""
        self._clock.jump(10 * 3600)
        await asyncio.sleep(1)

    async def day(self):
        self._clock.jump(14 * 3600)
        await asyncio.sleep(1)

    def entity_id(self, domain, integration, unique_id):
        return er.async_get(self.hass).async_get_entity_id(domain, integration, unique_id)

    async def pick(self, number):
        """Open our dialog, and choose the number."""
        dialog = await Dialog.open(self.hass)
        await dialog.choose("entities")
        return await dialog.answer(limit_entity=number)

    async def add(self, number, **fields):
        dialog = await self.pick(number)
        await dialog.confirm(**fields)
        assert dialog.errors == {}
        await dialog.choose("entities_save")
        assert dialog.result["type"] is FlowResultType.CREATE_ENTRY, dialog.result
        return Owned(self.hass, dialog.result["result"])

    async def neighbour(self, *args, **shape):
        neighbour = Neighbour(self.hass, *args, **shape)
        self.rig.stack.push_async_callback(neighbour.unload)
        self.devices.append(neighbour.inverter)
        return await neighbour.load()

    async def add_neighbour(self, neighbour, **fields):
        return await self.add(neighbour.id("number"), **answers(neighbour) | fields)

    async def apsystems(self, inverter=None):
        """Return an EZ1 that the core integration `apsystems` reads, and its number."""
        ez1 = await self.rig.stack.enter_async_context(Ez1(inverter or MicroInverter()))
        self.devices.append(ez1.inverter)
        await self._set_up("apsystems", {"ip_address": "127.0.0.1", "port": ez1.port})
        return ez1, self.entity_id("number", "apsystems", f"{ez1.serial}_output_limit")

    async def solaredge(self, device):
        """Have the core integration `solaredge_modbus` read a simulated inverter."""
        await self.rig.serve(device, link="tcp")
        self.devices.append(device)
        fields = self.rig.fields | {"more_options": {"unit_id": device.unit_id}}
        entry = await self._set_up("solaredge_modbus", {"next_step_id": "tcp"}, fields)
        unique_id = f"{entry.unique_id}_active_power_limit"
        return self.entity_id("number", "solaredge_modbus", unique_id)

    async def opendtu(self, inverter=None, **options):
        """Return an OpenDTU that the core integration `mqtt` has discovered on a real broker."""
        stack = self.rig.stack
        port = await stack.enter_async_context(mosquitto(self._folder))
        self._keep_in_step_with(stack.enter_context(socket.create_connection(("127.0.0.1", port))))
        dtu = OpenDtu(inverter or MicroInverter(), port, **options)
        await stack.enter_async_context(dtu)
        self.devices.append(dtu.inverter)
        self.hass.config.config_dir = str(self._folder)
        (self._folder / "configuration.yaml").touch()
        plain = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
        await self._set_up("mqtt", {"broker": "127.0.0.1", "port": port, "other_settings": plain})
        await asyncio.sleep(10)
        # Or the kernel holds a command back for some real milliseconds, which are minutes here.
        link = self.hass.data[DATA_MQTT].client._mqttc.socket()
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return dtu

    def dtu_number(self, dtu, key="nonpersistent_absolute"):
        return self.entity_id("number", "mqtt", f"{dtu.serial}_limit_{key}")

    def _keep_in_step_with(self, broker):
        """Let time pass only once the broker, which has one thread, has passed everything on."""
        broker.sendall(_CONNECT)
        broker.recv(4)

        def is_busy():
            # The first answer may overtake what was sent before it on another connection.
            for _ in range(2 if broker.fileno() >= 0 else 0):
                broker.sendall(_PING)
                broker.recv(2)
            return False

        self._clock.wait_for(is_busy)

    async def _set_up(self, domain, *steps):
        dialog = await Dialog.open(self.hass, domain)
        for fields in steps:
            await dialog.answer(**fields)
        assert dialog.result["type"] is FlowResultType.CREATE_ENTRY, dialog.result
        entry = dialog.result["result"]
        self.rig.stack.push_async_callback(self.hass.config_entries.async_unload, entry.entry_id)
        return entry


def answers(neighbour):
    """Return what the owner of a neighbour enters."""
    switch = {"enable_entity": neighbour.id("switch")} if neighbour.is_on is not None else {}
    return {
        "power_entity": neighbour.id("sensor"),
        "max_power": neighbour.inverter.max_power,
        "volatile_limit": True,
        **switch,
    }


@pytest.fixture
def home(rig, clock, tmp_path):
    return Home(rig, clock, tmp_path)
