"""The repairs of an inverter that its owner can resolve in the UI."""

from ..common.errors import failed
from ..common.fixes import Fix, Fixes, choose, confirm
from ..common.leftovers import LEFTOVER_FIXES
from ..library.control import baseline
from .removal import LEFT_LOWERED, LEFT_STOPPED, NOT_RESTORED
from .runtime import InverterRuntime
from .store import InverterStore


def _runtime(fix: Fix) -> InverterRuntime:
    runtime: InverterRuntime = fix.entry.runtime_data
    return runtime


async def _keep_lowered_limit(fix: Fix) -> None:
    async with _runtime(fix).control.call() as controller:
        await controller.change_baseline(baseline.kept)


async def _lift_lowered_limit(fix: Fix) -> None:
    async with _runtime(fix).control.call() as controller:
        await controller.change_baseline(baseline.lifted)


async def _let_go_of_reactive(fix: Fix) -> None:
    async with _runtime(fix).control.call() as controller:
        await controller.let_go("reactive")


async def _start_afresh(fix: Fix) -> None:
    runtime = _runtime(fix)
    if not (await runtime.store.async_put_aside() and await runtime.store.async_save()):
        raise failed("cannot_save")
    runtime.readings.async_publish()


async def _delete_replaced_inverter(fix: Fix) -> None:
    """Forget all requests and the baseline first, so that nothing is left to restore."""
    async with _runtime(fix).control.call(needs_store=False) as controller:
        for request in ("limit", "reactive", "run"):
            await controller.let_go(request)
    await fix.hass.config_entries.async_remove(fix.entry.entry_id)


async def _forget_deleted_inverter(fix: Fix) -> None:
    if not await InverterStore(fix.hass, fix.subject["serial"]).async_put_aside():
        raise failed("cannot_save")


FIXES: Fixes = {
    **LEFTOVER_FIXES,
    "limit_lowered": choose(keep=_keep_lowered_limit, lift=_lift_lowered_limit),
    "limit_unsure": choose(keep=_keep_lowered_limit, lift=_lift_lowered_limit),
    "reactive_not_held": confirm(_let_go_of_reactive),
    "store_unreadable": confirm(_start_afresh),
    "wrong_inverter": confirm(_delete_replaced_inverter),
    NOT_RESTORED: confirm(_forget_deleted_inverter),
    LEFT_LOWERED: confirm(),
    LEFT_STOPPED: confirm(),
}
