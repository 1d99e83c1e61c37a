"""What an inverter was set to before our first write, and what other people do to that."""

import math
from typing import NamedTuple

from ..port import LimitControl, Values, same
from .judge import Judge
from .registers import Registers

# Two registers that are tied to each other differ by their rounding, up to 1 % of the rating.
_TIED = 0.011
# Dropping a true cap is worse than keeping a false one, so this lies beyond any meter's error.
_FAR_ABOVE, _PATIENCE = 0.1, 60.0
# Some SunSpec makes read 0 % whatever is set, and a FIMER shows a percentage that is switched off.
_PATIENCE_WITH_UNLIKELY = 10.0


class Baseline(NamedTuple):
    """The keys as we found them and, for the limit, the cap. The last cap that is set counts."""

    #: Unset until our first write is decided, and again once all is restored.
    found: Values | None = None
    original: float | None = None
    #: What the owner has made the cap.
    chosen: float | None = None
    #: A lower value that someone else has set, and on which the owner has yet to decide.
    lowered: float | None = None
    #: Whether the owner has asked to raise registers that are not ours.
    lifting: bool = False
    #: Whether the original cap may be switched off, which only the owner or the output can tell.
    unsure: bool = False

    @property
    def watts(self) -> float | None:
        """Return the limit that holds without any request, once it is known."""
        if self.lowered is not None:
            return self.lowered
        return self.original if self.chosen is None else self.chosen

    @property
    def in_question(self) -> float | None:
        """Return the cap that the owner is asked to keep or to lift, if there is one."""
        return self.watts if self.unsure else self.lowered

    @property
    def needs_watching(self) -> bool:
        """Return whether there is something to restore, to keep in place, or to ask the owner."""
        return self.found is not None or self.chosen is not None or self.in_question is not None

    def within(self, most: float) -> Baseline:
        """Return the baseline with a chosen cap that the inverter can reach."""
        return self if self.chosen is None else self._replace(chosen=min(self.chosen, most))

    def restored(self) -> Baseline:
        """Note that nothing of ours is left in the inverter."""
        return self._replace(found=None)

    def before_write(self, registers: Registers) -> Baseline:
        """Remember the keys at our first write, and any that a SolarEdge shows only later."""
        if self.found is None:
            return self._replace(found=registers.seen)
        seen = (registers.seen or {}) if self.found else {}  # Release 0.1.0 left some empty.
        new = {
            key: seen[key] for key in seen if key not in self.found and key not in registers.ours
        }
        return self._replace(found={**self.found, **new}) if new else self

    def follow(
        self,
        control: LimitControl,
        before: Values,
        registers: Registers,
        foreign: frozenset[str],
        *,
        may_have_forgotten: bool,
    ) -> Baseline:
        """Return the baseline after a reading in which others have changed the `foreign` keys."""
        values = registers.seen or {}
        if self.original is not None and not foreign:
            return self
        if self.found is None:
            return self._follow_untouched(control, values)
        # A register that is tied to ours changes with our writes, and is nobody else's doing.
        caps, tied = control.caps(values) or {}, _TIED * control.max_power
        ours = [watts for key, watts in caps.items() if registers.is_ours(key, values.get(key))]
        theirs = {key: cap for key, cap in caps.items() if all(abs(cap - w) > tied for w in ours)}
        if all(key in caps and key not in theirs for key in foreign.difference(control.side_keys)):
            return self
        was = control.caps({**self.found, **before}) or {}
        changed = {key for key in {*was, *caps} if not same(was.get(key), caps.get(key))}
        baseline = self
        was_shown = any(same(was[key], self.lowered) for key in changed & was.keys())
        if was_shown and not any(same(watts, self.lowered) for watts in theirs.values()):
            baseline = self._replace(lowered=None)  # Whoever set it has changed or ended it.
        if may_have_forgotten and self.lifting:
            # A CL36 wakes with the cap from its display, which the owner has asked us to raise.
            changed -= {key for key in changed if same(values.get(key), self.found.get(key))}
        lowest = min((watts for key, watts in theirs.items() if key in changed), default=math.inf)
        if baseline.watts is not None and lowest < baseline.watts - 1e-6:
            return baseline._replace(lowered=lowest, lifting=False, unsure=False)
        return baseline

    def _follow_untouched(self, control: LimitControl, values: Values) -> Baseline:
        """Until our first write, all that the registers say is someone else's."""
        level = control.own_level(values)
        if level is None:
            return self
        if self.original is not None and self.chosen is None and level < self.original:
            return self._replace(lowered=level, unsure=False)
        is_in_doubt = control.may_be_dormant or (self.unsure and same(level, self.original))
        unsure = is_in_doubt and level < control.max_power and not self.lifting
        return self._replace(original=level, lowered=None, unsure=unsure)

    def is_shown_by_others(self, control: LimitControl, registers: Registers) -> bool:
        """Return whether the registers show the baseline as a cap, and not by a write of ours."""
        watts, seen = self.watts, registers.seen or {}
        if watts is None or watts >= control.max_power or not same(control.level(seen), watts):
            return False
        return any(
            same(cap, watts)
            and not (registers.shows.get(key) and registers.is_ours(key, seen[key]))
            for key, cap in (control.caps(seen) or {}).items()
        )

    def is_suspect(self, control: LimitControl, registers: Registers, judge: Judge) -> bool:
        """Return whether the output is far above the cap that we found.

        One that someone has set since is never doubted this way: the owner decides on that.
        """
        doubt, watts = judge.doubt, self.original or 0.0
        if doubt is None or self.chosen is not None or self.lowered is not None:
            return False
        far_above = watts + (_FAR_ABOVE * control.max_power if watts else 0)
        return doubt.watts > far_above and self.is_shown_by_others(control, registers)

    def about_to_be_hidden(
        self, control: LimitControl, registers: Registers, judge: Judge
    ) -> Baseline:
        """Leave a suspect cap to the owner, since under our lower limit the output cannot tell.

        It may be an earlier limit of ours, which a dongle's read-back shows late.
        """
        is_suspect = self.found is None and self.is_suspect(control, registers, judge)
        return self._replace(unsure=True) if is_suspect else self

    def is_disproved(self, control: LimitControl, registers: Registers, judge: Judge) -> bool:
        """Return whether a suspect cap has had its time."""
        is_unlikely = self.unsure or not (self.original or control.reads_back)
        patience = _PATIENCE_WITH_UNLIKELY if is_unlikely else _PATIENCE
        stuck = judge.is_stuck_for(patience + control.delay(registers.seen or {}))
        return stuck and self.is_suspect(control, registers, judge)

    def shows_zero(self, control: LimitControl, registers: Registers) -> bool:
        """Return whether the registers still show the cap of 0 % that we found."""
        if not self.watts == self.original == 0 or registers.is_landing():
            return False
        return self.is_shown_by_others(control, registers)

    def disproved(self, control: LimitControl, registers: Registers, watts: float) -> Baseline:
        """Drop a cap that only the registers believe in."""
        cap = next_cap(control, self.found or registers.seen or {}, watts)
        return self._replace(original=cap, unsure=False)

    def rerated(self, control: LimitControl, seen: Values, old: float) -> Baseline:
        """Return the baseline under a corrected maximum. A cap in percent now means other watts."""
        new = control.max_power
        shown = [
            w for keys in (self.found, seen) for w in (control.caps(keys or {}) or {}).values()
        ]

        def rescaled(watts: float | None) -> float | None:
            in_watts = not same(watts, old) and any(same(watts, cap) for cap in shown)
            return watts if watts is None or in_watts else round(watts * new / old, 3)

        return self._replace(
            original=rescaled(self.original),
            chosen=self.chosen and self.chosen * new / old,
            lowered=rescaled(self.lowered),
            # Under too low a maximum, the output seemed to exceed a true cap.
            unsure=self.unsure and control.may_be_dormant,
        )

    def undone(self, before: Baseline) -> Baseline:
        """Take an owner's decision back, and keep what has been seen since."""
        lowered = before.lowered if self.lowered is None else self.lowered
        return before._replace(found=self.found, original=self.original, lowered=lowered)


def next_cap(control: LimitControl, values: Values, output: float) -> float:
    """Return the cap that is left once the output has disproved the lowest limit register."""
    caps = (control.caps(values) or {}).values()
    above_lowest = min(caps, default=0) + _TIED * control.max_power
    floor = max(above_lowest, output - _FAR_ABOVE * control.max_power)
    return min([control.max_power, *(watts for watts in caps if watts > floor)])


# What the owner can decide.


def kept(baseline: Baseline) -> Baseline:
    """Accept the cap in question, also in place of one that the owner chose."""
    if (watts := baseline.in_question) is None:
        return baseline
    if baseline.unsure:
        return chosen(baseline, watts)  # It may be switched off, so we have to keep it in place.
    return Baseline(baseline.found, watts, chosen=None if baseline.chosen is None else watts)


def lifted(baseline: Baseline) -> Baseline:
    """Go back to the cap from before someone else's lower value, or to none."""
    if baseline.unsure:
        return chosen(baseline, math.inf)
    if baseline.lowered is None:
        return baseline
    return baseline._replace(lowered=None, lifting=True)


def chosen(baseline: Baseline, watts: float) -> Baseline:
    """Make this the cap, whatever the inverter is set to."""
    return baseline._replace(chosen=watts, lowered=None, lifting=True, unsure=False)
