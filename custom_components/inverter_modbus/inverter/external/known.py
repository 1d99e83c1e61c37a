"""The limits that other integrations offer, from their source and their users' reports.

An entity is recognised by its integration and its unique id, which the owner cannot change. In the
patterns, `{}` stands for the part that all entities of one inverter share.
"""

from dataclasses import dataclass
from enum import Enum, auto
import re

from ...common.limitable import LimitKind

#: The longest that any integration is known to leave a setting unread, in seconds.
UNKNOWN_LIMIT_AGE = 900.0


class Memory(Enum):
    """Where a number's limit ends up."""

    VOLATILE = auto()
    #: Counts as stored.
    UNKNOWN = auto()
    #: Some units store it, and only the owner can know which.
    STORED_ON_SOME = auto()
    STORED = auto()


@dataclass(frozen=True, slots=True)
class KnownLimit:
    """One number of one integration, and the entities that go with it."""

    integration: str
    number: str
    memory: Memory = Memory.UNKNOWN
    kind: LimitKind = LimitKind.OUTPUT
    power: str | None = None
    #: The switch without which the number has no effect.
    switch: str | None = None
    #: The number that does the same without wearing the inverter's memory.
    volatile_twin: str | None = None
    #: Seconds between two reports of the power, unless the owner has changed that.
    power_interval: int | None = None
    #: Seconds for which the number may show a value that the inverter no longer has.
    limit_age: float = UNKNOWN_LIMIT_AGE
    #: Whether the integration takes the number's maximum from the inverter.
    maximum_is_rating: bool = False

    def shared_part(self, unique_id: str) -> str | None:
        """Return what `{}` stands for in this unique id, if it is this number's."""
        pattern = "(.*)".join(map(re.escape, self.number.split("{}")))
        match = re.fullmatch(pattern, unique_id)
        return match[1] if match else None


#: An OpenDTU shows one limit in percent and in watts, which together give the rating.
OPENDTU_PERCENT = "{}_limit_nonpersistent_relative"
OPENDTU_WATTS = "{}_limit_nonpersistent_absolute"

_VOLATILE, _STORED, _EXPORT = Memory.VOLATILE, Memory.STORED, LimitKind.EXPORT

KNOWN_LIMITS = (
    KnownLimit("mqtt", OPENDTU_PERCENT, _VOLATILE, power="{}_ch0_Power", limit_age=30),
    KnownLimit("mqtt", OPENDTU_WATTS, _VOLATILE, power="{}_ch0_Power", limit_age=30),
    KnownLimit(
        "mqtt",
        "{}_limit_persistent_relative",
        _STORED,
        power="{}_ch0_Power",
        limit_age=30,
        volatile_twin=OPENDTU_PERCENT,
    ),
    KnownLimit(
        "mqtt",
        "{}_limit_persistent_absolute",
        _STORED,
        power="{}_ch0_Power",
        limit_age=30,
        volatile_twin=OPENDTU_WATTS,
    ),
    KnownLimit(
        "apsystems",
        "{}_output_limit",
        Memory.STORED_ON_SOME,
        power="{}_total_power",
        power_interval=12,
        limit_age=30,
        maximum_is_rating=True,
    ),
    KnownLimit(
        "solaredge_modbus",
        "{}_active_power_limit",
        _VOLATILE,
        power="{}_ac_power",
        power_interval=10,
        limit_age=300,
    ),
    KnownLimit(
        "solaredge_modbus_multi",
        "{}_active_power_limit_set",
        _VOLATILE,
        power="{}_ac_power",
        power_interval=300,
        limit_age=300,
    ),
    KnownLimit(
        "solaredge_modbus_multi",
        "{}_power_reduce",
        _STORED,
        power="{}_ac_power",
        volatile_twin="{}_active_power_limit_set",
        power_interval=300,
        limit_age=300,
    ),
    KnownLimit(
        "fronius",
        "{}-modbus-ac_power_limit",
        power="{}-power_ac",
        switch="{}-modbus-ac_power_limit_enabled",
        power_interval=60,
        limit_age=300,
    ),
    KnownLimit(
        "huawei_solar",
        "{}_active_power_percentage_derating",
        power="{}_active_power",
        power_interval=30,
    ),
    KnownLimit(
        "huawei_solar",
        "{}_active_power_fixed_value_derating",
        power="{}_active_power",
        power_interval=30,
        maximum_is_rating=True,
    ),
    KnownLimit(
        "kostal_plenticore",
        "{}_devices:local_Inverter:ActivePowerLimitation",
        power="{}_devices:local:ac_P",
    ),
    KnownLimit("solarman", "{}_active_power_regulation_number", power="{}_power_sensor"),
    KnownLimit("solax_modbus", "{}_active_power_limit"),
    # The set points of inverters that regulate the export themselves.
    KnownLimit("goodwe", "goodwe-grid_export_limit-{}", kind=_EXPORT),
    KnownLimit("huawei_solar", "{}_emma_maximum_feed_grid_power_percent", kind=_EXPORT),
    KnownLimit("huawei_solar", "{}_emma_maximum_feed_grid_power_watt", kind=_EXPORT),
    KnownLimit("solaredge_modbus", "{}_site_limit", kind=_EXPORT, power="{}_ac_power"),
    KnownLimit("solaredge_modbus_multi", "{}_site_limit", kind=_EXPORT, power="{}_ac_power"),
    KnownLimit("solarman", "{}_export_surplus_power_number", kind=_EXPORT),
    KnownLimit("solarman", "{}_grid_max_export_power_number", kind=_EXPORT),
    KnownLimit("solax_modbus", "{}_export_control_user_limit", _STORED, _EXPORT),
    # The YAML package for Sungrow's hybrids.
    KnownLimit(
        "template",
        "uid_export_power_limit{}",
        kind=_EXPORT,
        switch="sg_export_power_limit_switch{}",
    ),
)

_EXPORT_WORDS = re.compile(r"export|feed.?in|backflow|site.?limit|einspeis", re.IGNORECASE)


def find_known_limit(integration: str, unique_id: str) -> KnownLimit | None:
    """Return the table's row for a number."""
    rows = (row for row in KNOWN_LIMITS if row.integration == integration)
    return next((row for row in rows if row.shared_part(unique_id) is not None), None)


def sounds_like_export_limit(name: str) -> bool:
    """Return whether the owner should be asked to look twice at a number that is not listed."""
    return _EXPORT_WORDS.search(name) is not None
