"""How each make wants its limit written and presents its meters, beyond the standard.

These habits come from makers' manuals and from owners' reports. None was tried on hardware.
"""

from dataclasses import dataclass
import re


@dataclass(frozen=True, slots=True)
class Make:
    """The defaults are the standard's way, which a make that we do not know gets."""

    #: The function code for one register. If unset, 06 and 16 are both tried.
    function: int | None = None
    #: Whether the percentage is known to show what was written, or known not to.
    shows_percent: bool | None = None
    shows_enable: bool = True
    #: Whether `Conn` shows the last command.
    shows_connection: bool = True
    #: Whether `Conn` also reads 0 whenever the grid relay is open, as at night.
    connection_is_state: bool = False
    #: Whether the enable is written with every new percentage, or only while it is off.
    repeats_enable: bool = True
    #: Whether the percentage, its three times and the enable go in one request.
    writes_block: bool = False
    #: Whether some of this make follow only after the enable has been off for a moment.
    may_need_toggle: bool = False
    #: Seconds after which the percentage may lapse. It is resent five times in those, and so
    #: counts as volatile.
    percent_lifetime: float | None = None
    #: The share of the rating below which it may go to standby.
    standby_below: float = 0.0
    #: The key of the message that says what the owner must do first.
    advice: str | None = None
    #: Whether it may have SolarEdge's registers for the limit.
    has_power_control: bool = False
    #: The sign of its meters' power, which the standard leaves open.
    meter_export_positive: bool | None = None
    #: Whether a meter's options in model 1 say where it measures.
    names_meter_role: bool = False
    #: The addresses at which its host serves meters. Each run begins with the main meter.
    meter_addresses: tuple[range, ...] = ()


_MAKES = {
    "fronius": Make(
        shows_percent=True,
        connection_is_state=True,
        writes_block=True,
        may_need_toggle=True,
        standby_below=0.1,
        meter_export_positive=False,
        meter_addresses=(range(200, 208), range(240, 245)),  # On a GEN24; on a Datamanager.
    ),
    "sma": Make(
        function=16,
        shows_percent=False,
        shows_connection=False,
        repeats_enable=False,
        percent_lifetime=300,
        advice="allow_control_sma",
    ),
    "fimer|abb|power-one": Make(shows_percent=True, shows_enable=False),
    "kostal": Make(function=6, meter_export_positive=False),
    "apsystems": Make(function=16),
    "kaco": Make(shows_percent=True),
    "solaredge": Make(has_power_control=True, meter_export_positive=True, names_meter_role=True),
}


def make_of(manufacturer: str) -> Make:
    """Return the habits that go with the manufacturer's name in the common model."""
    known = (make for name, make in _MAKES.items() if re.match(rf"(?i)({name})\b", manufacturer))
    return next(known, Make())
