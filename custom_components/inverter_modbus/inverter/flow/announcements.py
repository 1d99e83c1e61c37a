"""Read Home Assistant's DHCP and zeroconf announcements. The manifest asks for these."""

from homeassistant.helpers.device_registry import format_mac
from homeassistant.helpers.service_info.dhcp import DhcpServiceInfo
from homeassistant.helpers.service_info.zeroconf import ZeroconfServiceInfo

from ..following import Announcement

#: The makers that are known by how their MAC addresses begin, and by their zeroconf service.
MAC_MAKERS = {"0003AC": "fronius", "0015BB": "sma", "002702": "solaredge"}
SERVICE_MAKERS = {
    "_enphase-envoy._tcp.local.": "enphase",
    "_solaredge-modbus._tcp.local.": "solaredge",
}


def from_dhcp(info: DhcpServiceInfo) -> Announcement:
    """Return what a DHCP announcement says."""
    maker = MAC_MAKERS.get(info.macaddress[:6].upper())
    return Announcement(info.ip, format_mac(info.macaddress), maker)


def from_zeroconf(info: ZeroconfServiceInfo) -> Announcement:
    """Return what a zeroconf announcement says."""
    return Announcement(info.host, maker=SERVICE_MAKERS.get(info.type))
