"""A custom component that times each callback of the event loop, for the benchmark alone."""

import asyncio
import gc
from time import perf_counter
from typing import Any

from homeassistant.core import HomeAssistant, ServiceCall, ServiceResponse, SupportsResponse
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.typing import ConfigType

DOMAIN = "loop_probe"
CONFIG_SCHEMA = cv.empty_config_schema(DOMAIN)
# Our code also runs under these: polls, received bytes, and the set-up of entities.
_OURS = ("inverter_modbus", "pymodbus", "update_coordinator", "entity_platform", "config_entries")


def _origin(handle: Any) -> list[Any]:
    """Return the code of a callback, or of all the coroutines that its task is in."""
    callback = handle._callback  # noqa: SLF001
    owner = getattr(callback, "__self__", None)
    if not isinstance(owner, asyncio.Task):
        return [code] if (code := getattr(callback, "__code__", None)) else []
    codes, coroutine = [], owner.get_coro()
    while code := getattr(coroutine, "cr_code", None):
        codes.append(code)
        coroutine = getattr(coroutine, "cr_await", None)
    return codes


class _Timer:
    """A garbage collection strikes whichever callback is running, so it is timed apart."""

    def __init__(self) -> None:
        self.longest: dict[str, Any] = {}
        self._collecting = self._began = 0.0
        self.take()

    def take(self) -> dict[str, Any]:
        longest, self.longest = self.longest, {"ours": 0.0, "where": "", "collection": 0.0}
        return longest

    def on_collection(self, phase: str, _info: object) -> None:
        if phase == "start":
            self._began = perf_counter()
        else:
            seconds = perf_counter() - self._began
            self._collecting += seconds
            self.longest["collection"] = max(self.longest["collection"], seconds)

    def install(self) -> None:
        run = asyncio.Handle._run  # noqa: SLF001

        def timed(handle: asyncio.Handle) -> None:
            codes, self._collecting, began = _origin(handle), 0.0, perf_counter()
            run(handle)
            seconds = perf_counter() - began - self._collecting
            if seconds > self.longest["ours"]:
                ours = [c for c in codes if any(name in c.co_filename for name in _OURS)]
                if ours:
                    self.longest |= {"ours": seconds, "where": ours[-1].co_qualname}

        asyncio.Handle._run = timed  # type: ignore[method-assign,assignment]  # noqa: SLF001
        gc.callbacks.append(self.on_collection)


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    """Start timing. The action `report` returns the longest times and starts afresh."""
    timer = _Timer()
    timer.install()

    async def report(_call: ServiceCall) -> ServiceResponse:
        return timer.take()

    hass.services.async_register(DOMAIN, "report", report, None, SupportsResponse.ONLY)
    return True
