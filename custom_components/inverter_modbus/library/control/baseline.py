"""The limit that an inverter has without us, and what other people do to it."""

from dataclasses import replace
import math

from ..modbus.device.controls import LimitControl
from ..modbus.registers.points import Values
from .record import Baseline, Record, same

# Two registers that are tied to each other differ by their rounding, up to 1 % of the rating.
_TIED = 0.011
# Dropping a true cap is worse than keeping a false one, so this lies beyond any meter's error.
_FAR_ABOVE, _PATIENCE = 0.1, 60.0
# No inverter is delivered with a cap of 0 %, so that reading gets little benefit of the doubt.
_PATIENCE_WITH_ZERO = 10.0


def follow(record: Record, control: LimitControl, values: Values, foreign: set[str]) -> Baseline:
    """Return the baseline after a reading in which others changed the `foreign` registers."""
    baseline = record.baseline
    # A register that is refused for the moment keeps its last value.
    values = {**(record.seen or {}), **values}
    caps = control.caps({key: values[key] for key in control.keys if key in values}) or {}
    if record.found is None:
        # Until our first write, all that the registers say is someone else's.
        level = min([control.max_power, *caps.values()])
        if foreign and record.requests and level < (baseline.original or 0):
            return replace(baseline, lowered=level)
        if baseline.original is None or foreign:
            return replace(baseline, original=level, lowered=None)
        return baseline
    # A register that is tied to ours changes with our writes, and is nobody else's doing.
    ours = [watts for key, watts in caps.items() if record.is_ours(key, values.get(key))]
    tied = _TIED * control.max_power
    theirs = {k: watts for k, watts in caps.items() if all(abs(watts - w) > tied for w in ours)}
    if all(key in caps and key not in theirs for key in foreign):
        return baseline
    before = control.caps({**record.found, **(record.seen or {})}) or {}
    changed = {key for key in {*before, *caps} if not same(before.get(key), caps.get(key))}
    was_shown = any(same(before.get(key), baseline.lowered) for key in changed & before.keys())
    if was_shown and not any(same(watts, baseline.lowered) for watts in theirs.values()):
        baseline = replace(baseline, lowered=None)  # Whoever set it has changed or ended it.
    lowest = min((watts for key, watts in theirs.items() if key in changed), default=math.inf)
    if baseline.watts is not None and lowest < baseline.watts and not same(lowest, baseline.watts):
        return replace(baseline, lowered=lowest, lifting=False)
    return baseline


def is_held_by_others(record: Record, control: LimitControl) -> bool:
    """Return whether the registers show the baseline as a cap, and not by a write of ours."""
    watts, seen = record.baseline.watts, record.seen or {}
    if watts is None or watts >= control.max_power or not same(control.level(seen), watts):
        return False
    return any(
        same(cap, watts) and not (key in record.habits.shown and record.is_ours(key, seen.get(key)))
        for key, cap in (control.caps(seen) or {}).items()
    )


def is_disproved(record: Record, control: LimitControl, now: float) -> bool:
    """Return whether the output has long stayed far above the cap that we found.

    One that someone has set since is never dropped this way: the owner decides on that.
    """
    baseline, attempt, doubt = record.baseline, record.attempt, record.doubt
    watts = baseline.original or 0.0
    return (
        doubt is not None
        and baseline.chosen is None
        and baseline.lowered is None
        and now - doubt.moved_at >= (_PATIENCE if watts else _PATIENCE_WITH_ZERO)
        and doubt.output > watts + (_FAR_ABOVE if watts else 0) * control.max_power
        and (attempt is None or attempt.aim <= watts)
        and is_held_by_others(record, control)
    )


def next_cap(control: LimitControl, values: Values, output: float) -> float:
    """Return the cap that is left once the output has disproved the lowest limit register."""
    caps = (control.caps(values) or {}).values()
    above_lowest = min(caps, default=0) + _TIED * control.max_power
    floor = max(above_lowest, output - _FAR_ABOVE * control.max_power)
    return min([control.max_power, *(watts for watts in caps if watts > floor)])


def kept(baseline: Baseline) -> Baseline:
    """Accept someone else's lower value as the cap, also in place of one that the owner chose."""
    if (lowered := baseline.lowered) is None:
        return baseline
    return Baseline(original=lowered, chosen=None if baseline.chosen is None else lowered)


def lifted(baseline: Baseline) -> Baseline:
    """Go back to the cap from before someone else's lower value."""
    return baseline if baseline.lowered is None else replace(baseline, lowered=None, lifting=True)


def chosen(baseline: Baseline, watts: float) -> Baseline:
    """Make this the cap, whatever the inverter is set to."""
    return replace(baseline, chosen=watts, lowered=None, lifting=True)
