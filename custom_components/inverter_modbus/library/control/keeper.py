"""What the keepers of the power limit and of reactive power have in common."""

from abc import ABC, abstractmethod
import asyncio
from collections.abc import Callable, Sequence
import logging

from modbus_connection import ModbusError

from ..errors import InverterError
from ..inverter import Inverter
from .budget import WriteBudget
from .holder import Clock, Hold, Holder, Save

_LOGGER = logging.getLogger(__name__)


class Keeper[R](ABC):
    """Sees a standing request of type `R` through: now, after each poll, and at dawn."""

    def __init__(self, inverter: Inverter, budget: WriteBudget, clock: Clock, save: Save) -> None:
        self.inverter = inverter
        self.budget = budget
        self.holder = Holder(inverter, self.keys, budget, clock, save)
        self.status = self._if_standing(Hold.WAITING_FOR_INVERTER)
        self._save = save
        self._saved = self._essentials()
        self._lock = asyncio.Lock()
        self._settled = self._get_request()
        self._calls = 0

    @property
    @abstractmethod
    def is_standing(self) -> bool:
        """Return whether anything has been asked for. If not, nothing is ever written."""

    @property
    @abstractmethod
    def keys(self) -> Sequence[str]:
        """Return the registers that together say what is in force."""

    @abstractmethod
    def _get_request(self) -> R: ...

    @abstractmethod
    def _put_request(self, request: R) -> None: ...

    @abstractmethod
    def _essentials(self) -> object:
        """Return the state that must be on disk before a write."""

    @abstractmethod
    async def _reconcile(self, *, asked: bool) -> Hold:
        """Bring the inverter in line with the request, which is new if `asked`.

        Calls `_persist` before any write.
        """

    async def maintain(self) -> None:
        """Check on the request after a poll. A failure is tried again after the next."""
        if self._lock.locked() or not self.is_standing:
            return
        async with self._lock:
            try:
                self.status = await self._reconcile(asked=False)
            except (ModbusError, InverterError) as err:
                _LOGGER.debug("Could not keep %s: %r", self.inverter.identity.product, err)
                self.status = Hold.UNCONFIRMED

    def note_silence(self) -> None:
        """Note that the inverter has gone silent, and may come back having forgotten all."""
        self.holder.try_again()
        self.holder.resend_soon()
        if self.is_standing:
            self.status = Hold.WAITING_FOR_INVERTER

    def _if_standing(self, status: Hold) -> Hold:
        return status if self.is_standing else Hold.RELEASED

    async def _request(self, request: R, is_asleep: Callable[[], bool]) -> None:
        """Make a request stand. Of several that queue up, only the last is written."""
        self._calls += 1
        call = self._calls
        self._put_request(request)
        async with self._lock:
            self.holder.try_again()
            attempted = self._get_request()
            try:
                self.status = await self._attempt(is_asleep)
                await self._persist()
            except ModbusError, InverterError:
                if call == self._calls:
                    await self._withdraw()
                raise
            self._settled = attempted
            if self.status is Hold.UNCONFIRMED:
                raise InverterError("not_confirmed_yet")

    async def _attempt(self, is_asleep: Callable[[], bool]) -> Hold:
        try:
            return await self._reconcile(asked=True)
        except ModbusError:
            if not is_asleep():
                raise
            return self._if_standing(Hold.WAITING_FOR_INVERTER)

    async def _withdraw(self) -> None:
        """Go back to the request before the one that failed, since its caller was told."""
        self._put_request(self._settled)
        # Part of it may have landed, which the next poll undoes.
        self.status = self._if_standing(Hold.UNCONFIRMED)
        if await self._save():
            self._saved = self._essentials()

    async def _persist(self) -> None:
        essentials = self._essentials()
        if essentials != self._saved:
            if not await self._save():
                raise InverterError("storage_failed")
            self._saved = essentials
