"""Hand the export limit to inverters that hold it themselves, with a meter of their own.

Such a regulator is faster than ours and knows its battery, so no law runs beside it. A meter of
the limiter's is only a witness.
"""

import math

from ..library.export import Decision, LawSettings, LimiterStatus, Report, Trouble
from .members import Members

# Their regulators wander by this many watts, and take this many seconds to learn of a new limit.
_TOLERANCE = 200.0
_SETTLING = 60.0
_REPAIR_AFTER = 600.0


class HandOver:
    """Takes the place of the law."""

    def __init__(self, members: Members) -> None:
        self._members = members
        self._broken_since: float | None = None

    def step(self, now: float, settings: LawSettings, report: Report | None) -> Decision:
        """Give each inverter the export limit in force, and say whether that holds it."""
        export_limit = math.inf if settings.export_limit is None else settings.export_limit
        shares: dict[str, float] = {}
        failing: list[str] = []
        status = LimiterStatus.HANDED_OVER
        for key, member in self._members.by_key.items():
            state = member.state
            if (limit := state.limit) is None or not state.answers:
                status = LimiterStatus.WAITING_FOR_INVERTER
            elif not limit.obeys or limit.floor > export_limit:
                failing.append(key)
            elif limit.has_raise_waiting and status is LimiterStatus.HANDED_OVER:
                status = LimiterStatus.SAVING_WRITES
            # One that is silent gets it too, and keeps it for when it is back.
            shares[key] = min(max(export_limit, 0.0), state.rating)

        # The actions refuse a production limit, but one may date from other inverters.
        is_refused = bool(failing) or settings.production_limit is not None
        if not (is_refused or _is_above(now, settings, report)):
            self._broken_since = None
            return Decision(status, None, shares)
        if self._broken_since is None:
            self._broken_since = now
        lasted = now - self._broken_since
        if is_refused or lasted >= _SETTLING:
            status = LimiterStatus.CANNOT_HOLD
        repairs = {Trouble.CANNOT_HOLD: tuple(failing or shares)} if lasted >= _REPAIR_AFTER else {}
        return Decision(status, None, shares, repairs=repairs)


def _is_above(now: float, settings: LawSettings, report: Report | None) -> bool:
    if report is None or settings.export_limit is None or report.lost_at is not None:
        return False
    is_fresh = now - report.time <= max(settings.meter_timeout, _SETTLING)
    return is_fresh and -report.grid > settings.export_limit + _TOLERANCE
