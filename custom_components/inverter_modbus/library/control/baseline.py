"""What an inverter was set to before our first write, and what other people do to that."""

from collections.abc import Iterable
import math
from typing import NamedTuple

from ..port import HoldOptions, LimitControl, Values, same
from .judge import TOLERANCE, Judge
from .registers import Registers

# Two registers that are tied to each other differ by their rounding, up to 1 % of the rating.
# The last digit allows for arithmetic.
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
    #: Whether the original cap may be none, on which the owner has yet to decide.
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

    def replaces_cap(self, most: float) -> bool:
        """Return whether the owner's choice has taken the place of a cap of the inverter's own."""
        return self.chosen is not None and self.original is not None and self.original < most

    def within(self, most: float) -> Baseline:
        """Return the baseline with a chosen cap that the inverter can reach."""
        return self if self.chosen is None else self._replace(chosen=min(self.chosen, most))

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
        before: Registers,
        registers: Registers,
        foreign: frozenset[str],
        *,
        may_have_forgotten: bool,
    ) -> Baseline:
        """Return the baseline after a reading in which others have changed the `foreign` keys."""
        values = registers.seen or {}
        if self.found is None:
            is_news = bool(foreign) or self.original is None
            return self._follow_untouched(control, values) if is_news else self
        if not foreign and self.lowered is None:
            return self
        caps, theirs = control.caps(values) or {}, _caps_of_others(control, registers)
        if foreign <= (caps.keys() - theirs.keys()).union(control.side_keys):
            # Every cap that has changed now has a value of ours, or one that is tied to it.
            is_over = self._is_put_back(control, before, values)
            return self._replace(lowered=None) if is_over else self
        was = control.caps({**self.found, **(before.seen or {})}) or {}
        ended = [watts for key, watts in was.items() if not same(watts, caps.get(key))]
        begun = [key for key, watts in theirs.items() if not same(watts, was.get(key))]
        if may_have_forgotten and self.lifting:
            # A CL36 wakes with the cap from its display, which the owner has asked us to raise.
            begun = [key for key in begun if not same(values.get(key), self.found.get(key))]
        is_over = _is_among(self.lowered, ended) and not _is_among(self.lowered, theirs.values())
        baseline = self._replace(lowered=None) if is_over else self
        lowest = min((theirs[key] for key in begun), default=math.inf)
        if baseline.watts is not None and lowest < baseline.watts - 1e-6:
            return baseline._replace(lowered=lowest, lifting=False, unsure=False)
        return baseline

    def _is_put_back(self, control: LimitControl, before: Registers, values: Values) -> bool:
        """Return whether someone has ended their lower limit by restoring ours."""
        if self.lowered is None or before.is_landing():
            return False
        was, level = control.level(before.seen or {}), control.level(values) or 0
        return same(was, self.lowered) and level > self.lowered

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

    def weighed(
        self, control: LimitControl, registers: Registers, judge: Judge, limit: float
    ) -> Baseline:
        """Return the baseline after the output has been judged against a limit.

        A cap that the output exceeds is dropped where its register is known to mislead. Elsewhere
        the output may be what is wrong, as with the sensor of a whole site, so the owner is asked.
        """
        cap, seen, watts = self.original or 0.0, registers.seen or {}, judge.trail.watts or 0.0
        if limit > cap:
            # The owner has exceeded a cap of 0 %, and the registers have not noticed.
            follows = judge.doubt is None and watts > TOLERANCE * control.max_power
            is_zero = self.watts == self.original == 0 and not registers.is_landing()
            is_false = follows and is_zero and self.is_shown_by_others(control, registers)
            return self._disproved(control, seen, watts) if is_false else self
        if not self.is_suspect(control, registers, judge):
            return self
        may_mislead = _may_mislead(control, seen)
        is_unlikely = may_mislead and (self.unsure or not (cap or control.reads_back))
        patience = _PATIENCE_WITH_UNLIKELY if is_unlikely else _PATIENCE
        is_stuck = judge.is_stuck_for(patience + control.delay(seen))
        if is_stuck and may_mislead:
            return self._disproved(control, seen, watts)
        # Under a lower limit of ours, the output will not be able to tell.
        is_last_look = limit < cap and self.found is None
        return self._replace(unsure=True) if is_stuck or is_last_look else self

    def _disproved(self, control: LimitControl, seen: Values, watts: float) -> Baseline:
        return self._replace(original=next_cap(control, self.found or seen, watts), unsure=False)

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
        original = self.original if before.original is None else before.original
        return before._replace(found=self.found, original=original, lowered=lowered)


def _caps_of_others(control: LimitControl, registers: Registers) -> dict[str, float]:
    """Return the caps that are neither ours, nor in a register that is tied to ours."""
    seen, tied = registers.seen or {}, _TIED * control.max_power
    caps = control.caps(seen) or {}
    ours = [watts for key, watts in caps.items() if registers.is_ours(key, seen.get(key))]
    return {key: cap for key, cap in caps.items() if all(abs(cap - w) > tied for w in ours)}


def _is_among(watts: float | None, caps: Iterable[float]) -> bool:
    return any(same(watts, cap) for cap in caps)


def _may_mislead(control: LimitControl, seen: Values) -> bool:
    """Return whether a cap that shows may not act: the lower of two, or a KACO's lapsed one."""
    has_twin = len(set((control.caps(seen) or {}).values())) > 1
    lapses = any(write.lifetime for write in control.cap(0, seen, HoldOptions(lasting=True)))
    return has_twin or lapses or control.may_be_dormant or not control.reads_back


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
