"""The repairs that the owner can resolve in the UI."""

from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from homeassistant.components.repairs import RepairsFlow, RepairsFlowResult
from homeassistant.config_entries import ConfigEntryState
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import issue_registry as ir

from ..common.const import DOMAIN
from ..common.schema import vol
from .device import InverterDevice
from .store import InverterStore


async def async_create_fix_flow(
    hass: HomeAssistant, issue_id: str, data: Mapping[str, Any] | None
) -> RepairsFlow:
    """Return the flow for a repair."""
    issue = ir.async_get(hass).async_get_issue(DOMAIN, issue_id)
    assert issue is not None
    return _Fix(issue)


class _Fix(RepairsFlow):
    """Asks one question, and acts on the answer."""

    def __init__(self, issue: ir.IssueEntry) -> None:
        self._key = issue.translation_key
        self._subject = issue.data or {}
        self._placeholders = issue.translation_placeholders

    async def async_step_init(self, user_input: None = None) -> RepairsFlowResult:
        if self._key != "limit_lowered":
            return await self.async_step_confirm()
        return self.async_show_menu(
            step_id="init",
            menu_options=["keep", "lift"],
            description_placeholders=self._placeholders,
        )

    async def async_step_keep(self, user_input: None = None) -> RepairsFlowResult:
        return await self._on_device(lambda device: device.async_answer_lowered_limit(keep=True))

    async def async_step_lift(self, user_input: None = None) -> RepairsFlowResult:
        return await self._on_device(lambda device: device.async_answer_lowered_limit(keep=False))

    async def async_step_confirm(
        self, user_input: dict[str, Any] | None = None
    ) -> RepairsFlowResult:
        if user_input is None:
            return self.async_show_form(
                step_id="confirm",
                data_schema=vol.Schema({}),
                description_placeholders=self._placeholders,
            )
        match self._key:
            case "reactive_not_held":
                return await self._on_device(InverterDevice.async_let_go_of_reactive)
            case "store_unreadable":
                return await self._on_device(InverterDevice.async_start_afresh)
            case "wrong_inverter":
                return await self._on_device(self._forget)
            case "baseline_not_restored":
                await InverterStore(self.hass, str(self._subject["serial"])).async_put_aside()
        return self.async_create_entry(data={})

    async def _forget(self, device: InverterDevice) -> None:
        await device.async_forget_requests()
        await self.hass.config_entries.async_remove(str(self._subject["entry_id"]))

    async def _on_device(
        self, act: Callable[[InverterDevice], Awaitable[None]]
    ) -> RepairsFlowResult:
        entry = self.hass.config_entries.async_get_entry(str(self._subject["entry_id"]))
        if entry is None or entry.state is not ConfigEntryState.LOADED:
            return self.async_abort(reason="not_loaded")
        try:
            await act(entry.runtime_data)
        except HomeAssistantError as err:
            return self.async_abort(reason="failed", description_placeholders={"error": str(err)})
        return self.async_create_entry(data={})
