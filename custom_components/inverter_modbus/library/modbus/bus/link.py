"""What a line needs from whatever carries its bytes."""

from abc import ABC, abstractmethod
import asyncio
from collections.abc import Callable

from .framing import Frame
from .request import ModbusRequest


class Link(ABC):
    """Sends requests and reports each frame that arrives. It judges none of them."""

    #: Whether every frame on the wire reaches us, and not only the first after a request.
    sees_all_frames: bool

    def __init__(self) -> None:
        self.on_frame: Callable[[Frame], None] = lambda _frame: None
        #: This is set when a frame arrives or the connection is lost.
        self.changed = asyncio.Event()
        #: When the last byte arrived, on the event loop's clock.
        self.heard_at = float("-inf")

    @property
    @abstractmethod
    def connected(self) -> bool:
        """Return whether a request can be sent."""

    @property
    @abstractmethod
    def noise(self) -> int:
        """Return a count that grows whenever something unintelligible arrives."""

    @property
    def echoes(self) -> bool:
        """Return whether the adapter was seen to echo requests."""
        return False

    @property
    def misnumbered(self) -> int:
        """Return how many frames in a row have had a transaction id that no request had."""
        return 0

    @abstractmethod
    async def open(self) -> None:
        """Connect, or raise an error that says why that is impossible."""

    @abstractmethod
    async def close(self) -> None:
        """Disconnect."""

    @abstractmethod
    async def send(self, request: ModbusRequest) -> None:
        """Put a request on the wire without waiting for its reply."""

    def abandon(self) -> None:  # noqa: B027
        """Stop waiting for the reply to the last request."""

    def _deliver(self, frame: Frame) -> None:
        self.on_frame(frame)
        self.changed.set()
