"""The views of standing requests, under the names that Home Assistant's side uses."""

from .library.control.status import RequestStatus as LimitStatus
from .library.control.views import LimitView, ReactiveView

__all__ = ["LimitStatus", "LimitView", "ReactiveView"]
