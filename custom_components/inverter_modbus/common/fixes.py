"""The flows with which an owner resolves a repair. Each type of entry has a table of them."""

from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from typing import Any

from homeassistant.components.repairs import RepairsFlow, RepairsFlowResult
from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import issue_registry as ir

from .schema import vol

#: For the key of each repair that can be fixed, what makes its flow.
type Fixes = Mapping[str, Callable[[ir.IssueEntry], RepairsFlow]]
#: What an answer does. It gets the flow, which knows what the repair is about.
type Remedy = Callable[[Fix], Awaitable[None]]


class _NotLoadedError(Exception):
    """The repair's entry is not running."""


class Fix(RepairsFlow):
    """Asks one question, and acts on the answer. One with a form of its own subclasses this."""

    def __init__(self, issue: ir.IssueEntry) -> None:
        #: What the repair is about: see `Repair.subject`.
        self.subject = {name: str(value) for name, value in (issue.data or {}).items()}
        self.placeholders = issue.translation_placeholders

    @property
    def entry(self) -> ConfigEntry:
        """Return the repair's entry. An answer that needs one that is not loaded ends the flow."""
        entry = self.hass.config_entries.async_get_entry(self.subject["entry_id"])
        if entry is None or entry.state is not ConfigEntryState.LOADED:
            raise _NotLoadedError
        return entry

    async def async_finish(self, answer: Remedy | None) -> RepairsFlowResult:
        """Act on an answer, and close the repair unless that fails."""
        try:
            if answer is not None:
                await answer(self)
        except _NotLoadedError:
            return self.async_abort(reason="not_loaded")
        except HomeAssistantError as err:
            return self.async_abort(reason="failed", description_placeholders={"error": str(err)})
        return self.async_create_entry(data={})


class _Confirm(Fix):
    def __init__(self, answer: Remedy | None, issue: ir.IssueEntry) -> None:
        super().__init__(issue)
        self._answer = answer

    async def async_step_init(self, user_input: Any = None) -> RepairsFlowResult:
        return self.async_show_form(
            step_id="confirm",
            data_schema=vol.Schema({}),
            description_placeholders=self.placeholders,
        )

    async def async_step_confirm(self, user_input: Any = None) -> RepairsFlowResult:
        if user_input is None:
            return await self.async_step_init()
        return await self.async_finish(self._answer)


class _Choose(Fix):
    def __init__(self, answers: Mapping[str, Remedy | None], issue: ir.IssueEntry) -> None:
        super().__init__(issue)
        self._options = list(answers)
        # Home Assistant looks for a step that bears the name of each entry of a menu.
        for option, answer in answers.items():
            setattr(self, f"async_step_{option}", partial(self._async_step_option, answer))

    async def async_step_init(self, user_input: Any = None) -> RepairsFlowResult:
        return self.async_show_menu(
            step_id="init", menu_options=self._options, description_placeholders=self.placeholders
        )

    async def _async_step_option(self, answer: Remedy | None, user_input: Any) -> RepairsFlowResult:
        return await self.async_finish(answer)


def confirm(answer: Remedy | None = None) -> Callable[[ir.IssueEntry], RepairsFlow]:
    """Return a fix with one button. Its text is that of the step `confirm`."""
    return partial(_Confirm, answer)


def choose(**answers: Remedy | None) -> Callable[[ir.IssueEntry], RepairsFlow]:
    """Return a fix with a menu. Its text is that of the step `init`."""
    return partial(_Choose, answers)
