"""What one step of the limiter has seen and done."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..common.limitable import LimitableState
from ..library.export import Decision, Report


@dataclass(frozen=True, slots=True, kw_only=True)
class Facts:
    """All that observers get. Nothing that they make of it feeds back into a step."""

    #: On the event loop's clock, as are the times of the report and of the outputs.
    time: float
    #: The meter's latest report, also while the limiter is idle, but not during a fall-back.
    report: Report | None
    #: The limits in force, of which there are none while the limiter is switched off.
    export_limit: float | None
    production_limit: float | None
    #: Whether the export limit applies to each phase.
    per_phase: bool
    #: The inverters that are not disabled, by the id of their entries.
    inverters: Mapping[str, LimitableState]
    decision: Decision

    @property
    def is_held_down(self) -> bool:
        """Whether power is going spare."""
        return self.decision.curtailing
