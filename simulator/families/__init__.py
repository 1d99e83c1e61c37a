"""One module for each inverter family, written from its vendor document."""

from collections.abc import Callable

from ..device import Device
from .canadian_solar import CanadianSolar
from .conext_cl import ConextCL
from .conext_cl36 import ConextCL36
from .conext_tl import ConextTL
from .sun2000 import Sun2000
from .sungrow import Sungrow, SungrowHybrid
from .sunspec import SunSpec

FAMILIES: dict[str, Callable[..., Device]] = {
    "conext_cl36": ConextCL36,
    "conext_cl": ConextCL,
    "conext_tl": ConextTL,
    "canadian_solar": CanadianSolar,
    "sun2000": Sun2000,
    "sungrow": Sungrow,
    "sunspec": SunSpec,
}

__all__ = [
    "FAMILIES",
    "CanadianSolar",
    "ConextCL",
    "ConextCL36",
    "ConextTL",
    "Sun2000",
    "SunSpec",
    "Sungrow",
    "SungrowHybrid",
]
