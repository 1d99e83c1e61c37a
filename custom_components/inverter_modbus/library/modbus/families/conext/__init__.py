"""Schneider Conext CL and TL. The CL36 has another map: see `sungrow`."""

from .cl import ConextCL
from .tl import ConextTL

__all__ = ["ConextCL", "ConextTL"]
