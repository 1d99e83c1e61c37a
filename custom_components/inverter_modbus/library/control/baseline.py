"""The limit that an inverter has without us, and what other people do to it."""

from dataclasses import replace
import math

from ..inverter.controls import LimitControl
from ..registers.points import Values
from .record import Baseline, Record, same

# Two registers that are tied to each other differ by their rounding, up to 1 % of the rating.
_TIED = 0.011


def follow(record: Record, control: LimitControl, values: Values, foreign: set[str]) -> Baseline:
    """Return the baseline after a reading in which others changed the `foreign` registers."""
    baseline = record.baseline
    # A register that is refused for the moment keeps its last value.
    values = {**(record.seen or {}), **values}
    caps = control.caps({key: values[key] for key in control.keys if key in values}) or {}
    if record.found is None:
        # Until our first write, all that the registers say is someone else's.
        if baseline.original is None or foreign:
            return replace(baseline, original=min([control.max_power, *caps.values()]))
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


def contradicted(baseline: Baseline, max_power: float) -> Baseline:
    """Drop a cap that the registers show and the output does not keep to."""
    if baseline.lowered is not None:
        return replace(baseline, lowered=None)
    return replace(baseline, original=max_power)


def kept(baseline: Baseline) -> Baseline:
    """Accept someone else's lower value as the cap."""
    return baseline if baseline.lowered is None else Baseline(original=baseline.lowered)


def lifted(baseline: Baseline) -> Baseline:
    """Go back to the cap from before someone else's lower value."""
    return baseline if baseline.lowered is None else replace(baseline, lowered=None, lifting=True)


def chosen(baseline: Baseline, watts: float) -> Baseline:
    """Make this the cap, whatever the inverter is set to."""
    return replace(baseline, chosen=watts, lowered=None, lifting=True)
