"""An inverter that DHCP gives another address is followed. Announcements are injected."""

import asyncio
from ipaddress import ip_address
import json
import sys
from unittest.mock import Mock

from homeassistant.helpers.service_info.dhcp import DhcpServiceInfo
from homeassistant.helpers.service_info.zeroconf import ZeroconfServiceInfo
import pytest

from custom_components.inverter_modbus.common.const import DOMAIN
from custom_components.inverter_modbus.inverter.flow.announcements import MAC_MAKERS, SERVICE_MAKERS
from devtools.hass import INTEGRATION
from simulator import FAMILIES, Line, SolarEdge, Sungrow, SunSpec, SunSpecMeter
from tests.inverter.flow.steps import reconfigure
from tests.rig import POLL, log_lines
from tests.twins import LIMITED

OLD, NEW = "127.0.0.1", "192.0.2.2"
MAC, OTHER_MAC, FRONIUS_MAC = "020000000001", "020000000002", "0003ac000001"
SOLAREDGE_SERVICE = "_solaredge-modbus._tcp.local."
HOUR = 3600


@pytest.fixture(autouse=True)
async def _network(rig, monkeypatch):
    """Let the new address stand for another simulated line, so that nothing leaves loopback."""
    loop, rig.new_port = asyncio.get_running_loop(), None
    connect = loop.create_connection

    async def route(protocol, host, port, **options):
        if host != OLD:
            if host != NEW or port != rig.fields["port"] or rig.new_port is None:
                raise ConnectionRefusedError
            port = rig.new_port
        return await connect(protocol, OLD, port, **options)

    monkeypatch.setattr(loop, "create_connection", route)


async def serve_at_new_address(rig, *devices):
    line = await rig.stack.enter_async_context(Line(devices))
    rig.new_port = await line.serve_tcp(rtu=rig.link == "rtu_over_tcp")
    return line


async def move(rig):
    """Take the newest line's devices to the new address."""
    rig.line.refuse_connections()
    return await serve_at_new_address(rig, *rig.line.devices)


async def announce(rig, mac=MAC, service=None):
    """Announce the new address. No card may come of it."""
    source, info = "dhcp", DhcpServiceInfo(NEW, "inverter", mac)
    if service:
        address = ip_address(NEW)
        source = "zeroconf"
        info = ZeroconfServiceInfo(address, [address], 1502, "x.local.", service, "x", {})
    flows = rig.hass.config_entries.flow
    result = await flows.async_init(DOMAIN, context={"source": source}, data=info)
    assert (result["reason"], flows.async_progress()) == ("announcement_only", [])
    await asyncio.sleep(3 * POLL)


def macs(inverter):
    return {mac.replace(":", "") for _, mac in inverter.device.connections}


@pytest.fixture
def hosts(rig, monkeypatch):
    """Return what the integration `dhcp` knows of the network, which it does not listen to."""
    missing = ("aiodhcpwatcher", "aiodiscover", "aiodiscover.discovery", "cached_ipaddress")
    for library in missing:
        monkeypatch.setitem(sys.modules, library, Mock())
    from homeassistant.components.dhcp.models import DATA_DHCP, DHCPData  # noqa: PLC0415

    rig.hass.config.components.add("dhcp")
    known = rig.hass.data[DATA_DHCP] = DHCPData(Mock())
    known.address_data[MAC] = {"ip": OLD, "hostname": "inverter"}
    return known.address_data


def test_the_manifest_asks_for_the_announcements_that_name_a_maker():
    manifest = json.loads((INTEGRATION / "manifest.json").read_text())
    by_maker = [{"macaddress": f"{start}*"} for start in MAC_MAKERS]
    assert manifest["dhcp"] == [{"registered_devices": True}, *by_maker]
    assert manifest["zeroconf"] == list(SERVICE_MAKERS)


@pytest.mark.usefixtures("hosts")
@pytest.mark.parametrize("model", LIMITED)
async def test_it_is_followed_with_its_limit(rig, model):
    device = FAMILIES[model]()
    inverter = await rig.one(device, link="tcp")
    assert macs(inverter) == {MAC}
    await inverter.set("power_limit_percent", 50)

    await move(rig)
    device.reboot()
    await announce(rig)
    await asyncio.sleep(60)
    assert (inverter.entry.data["host"], device.limit) == (NEW, device.max_power / 2)
    assert (inverter.state("limit_status"), macs(inverter)) == ("in_force", {MAC})


@pytest.mark.usefixtures("hosts")
@pytest.mark.parametrize("when", ["too early", "before a reload", "while unloaded"])
async def test_an_announcement_that_comes_only_once_is_not_lost(rig, when):
    inverter = await rig.one(Sungrow(), link="tcp")
    if when != "too early":
        rig.line.refuse_connections()
    if when == "while unloaded":
        await rig.hass.config_entries.async_unload(inverter.entry.entry_id)
    await announce(rig)
    if when != "too early":
        await inverter.restart()
    await move(rig)
    await asyncio.sleep(60)
    assert (inverter.entry.data["host"], inverter.state("status")) == (NEW, "running")


@pytest.mark.usefixtures("hosts")
async def test_an_address_that_it_had_earlier_is_not_tried(rig):
    await announce(rig)
    await rig.one(device := Sungrow(), link="tcp")
    rig.line.refuse_connections()
    line = await serve_at_new_address(rig, device)
    await asyncio.sleep(60)
    assert line.connections.ever == 0


async def test_it_is_followed_to_an_address_that_once_was_another_inverter_s(rig):
    inverter = await rig.one(device := SolarEdge(), link="tcp")
    rig.line.refuse_connections()
    await serve_at_new_address(rig, SolarEdge(serial="7E000002"))
    await announce(rig, service=SOLAREDGE_SERVICE)
    await asyncio.sleep(600)
    await serve_at_new_address(rig, device)
    await announce(rig, service=SOLAREDGE_SERVICE)
    assert inverter.entry.data["host"] == NEW


@pytest.mark.usefixtures("hosts")
async def test_inverters_behind_one_gateway_follow_as_each_wakes(rig, clock):
    await rig.serve(Sungrow(1), Sungrow(2), link="rtu_over_tcp")
    inverters = [await rig.add(device) for device in rig.line.devices]
    clock.jump(10 * HOUR)
    rig.line.refuse_connections()
    await announce(rig)

    line = await serve_at_new_address(rig, *rig.line.devices)
    line.devices[1].silent = True
    await asyncio.sleep(900)
    assert [inverter.entry.data["host"] for inverter in inverters] == [NEW, OLD]
    line.devices[1].silent = False
    await asyncio.sleep(330)
    assert [inverter.state("status") for inverter in inverters] == ["running", "running"]


@pytest.mark.parametrize(
    ("build", "how"),
    [
        (SolarEdge, {"service": SOLAREDGE_SERVICE}),
        (lambda: SunSpec(make="fronius"), {"mac": FRONIUS_MAC}),
    ],
)
async def test_a_makers_announcement_serves_where_the_mac_address_is_unknown(rig, build, how):
    inverter = await rig.one(build(), link="tcp")
    await move(rig)
    await announce(rig, **how)
    assert (inverter.entry.data["host"], inverter.state("status")) == (NEW, "running")
    assert macs(inverter) == {how[key] for key in how if key == "mac"}


async def test_another_serial_number_is_asked_once_and_moves_nothing(rig, caplog):
    inverter = await rig.one(SolarEdge(), link="tcp")
    rig.line.refuse_connections()
    line = await serve_at_new_address(rig, SolarEdge(serial="7E000002"))
    for _ in range(2):
        await announce(rig, service=SOLAREDGE_SERVICE)
        await asyncio.sleep(120)
    assert (inverter.entry.data["host"], line.connections) == (OLD, (0, 1))
    assert (line.devices[0].writes, len(log_lines(caplog))) == ([], 1)


@pytest.mark.parametrize(("hours", "connections"), [(0, 4), (10, 1)], ids=["day", "night"])
async def test_a_stranger_that_does_not_answer_is_soon_left_alone(rig, clock, hours, connections):
    await rig.one(SolarEdge(), link="tcp")
    clock.jump(hours * HOUR)
    rig.line.refuse_connections()
    line = await serve_at_new_address(rig, SolarEdge(2))
    await announce(rig, service=SOLAREDGE_SERVICE)
    await asyncio.sleep(1200)
    assert line.connections == (0, connections)


@pytest.mark.parametrize("why", ["answers", "other maker", "other mac", "no serial", "host name"])
async def test_no_host_is_disturbed_without_a_reason(rig, hosts, why):
    if why != "other mac":
        hosts.clear()
    device = SunSpec(make="sma" if why == "other maker" else "fronius", unit_id=1)
    device.serial = "" if why == "no serial" else device.serial
    inverter = await rig.one(device, link="tcp")
    if why == "host name":
        data = {**inverter.entry.data, "host": "inverter.invalid"}
        rig.hass.config_entries.async_update_entry(inverter.entry, data=data)
    if why != "answers":
        rig.line.refuse_connections()
        await inverter.restart()
    line = await serve_at_new_address(rig, device)
    await announce(rig, FRONIUS_MAC)
    assert line.connections.ever == 0


async def test_an_address_that_two_devices_have_had_teaches_no_mac_address(rig, hosts):
    hosts[OTHER_MAC] = hosts[MAC]
    assert macs(await rig.one(Sungrow(), link="tcp")) == set()


@pytest.mark.usefixtures("hosts")
async def test_a_new_connection_drops_the_old_mac_address(rig):
    device = Sungrow()
    inverter = await rig.one(device, link="tcp")
    await rig.serve(device)
    await reconfigure(rig, inverter, unit_id=1)
    assert macs(inverter) == set()


async def test_a_meter_that_stands_alone_is_followed_too(rig):
    meter = await rig.one(SunSpecMeter(make="kostal"), link="tcp")
    await move(rig)
    await announce(rig)
    assert (meter.entry.data["host"], meter.number("meter_power")) == (NEW, 1500)
