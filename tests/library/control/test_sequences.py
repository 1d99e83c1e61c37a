"""The controller keeps its promises in random sequences, and these would notice if it did not."""

import math

import pytest

from custom_components.inverter_modbus.library.control import step
from custom_components.inverter_modbus.library.control.baseline import Baseline
from custom_components.inverter_modbus.library.control.judge import Judge
from devtools.sequences import check, play
from devtools.sequences.model import Habits
from devtools.sequences.script import Script


def test_promises_hold():
    assert check(range(300)) == []


BLIND = {"make": "Other", "blind": True, "cap": 0, "waking": "ignores"}
SOLAREDGE = {"family": "solaredge", "make": "dynamic", "volatile": True, "cap": 70}
RARE = {
    "a ramp that lands after the release, on a line that loses writes": Script(
        Habits(**SOLAREDGE, delay=10, says_limited=True, in_twin=True),
        [
            ("loss", 0.4),
            ("limit", "price", 20, "keeps trying"),
            ("wait", 8.4),
            ("release", "price"),
            ("wait", 11),
        ],
        seed=48519,
    ),
    "a release under an installer's new cap, with the ramps still off": Script(
        Habits(**SOLAREDGE),
        [("limit", "manual", 60), ("wait", 3), ("installer", 30), ("wait", 70), ("keep_lowered",)],
    ),
    "a release to a cap on an inverter that needs its enable again": Script(
        Habits("sunspec", "Other", delay=4, latches=True, says_limited=True, cap=70),
        [
            ("shares", 100, 45),
            ("wait", 70),
            ("run", False),
            ("limit", "manual", 45),
            ("outage",),
            ("release", "export_limiter"),
            ("wait", 73),
            ("restart", 700),
            ("dusk",),
            ("release", "manual", "cancels"),
            ("restart", 700),
        ],
    ),
    "a raise that a waking inverter ignores, and no register shows": Script(
        Habits("sunspec", **BLIND),
        [
            ("reboot", True),
            ("limit", "manual", 12),
            ("wait", 70),
            ("dusk",),
            ("limit", "price", 60),
            ("limit", "manual", 60, "cancels"),
            ("jump", -86_400),
            ("reboot", True),
        ],
    ),
    "the same, from 0 %": Script(
        Habits("sunspec", delay=10, latches=True, **BLIND),
        [
            ("limit", "manual", 80, "cancels"),
            ("wait", 3),
            ("release", "manual"),
            ("wait", 206),
            ("limit", "manual", 60),
            ("wait", 70),
            ("limit", "manual", 0),
            ("wait", 73),
            ("dusk",),
            ("release", "manual"),
            ("reboot", True),
            ("limit", "price", 12),
        ],
    ),
    "a write of two registers, one of which is thought to show nothing": Script(
        Habits("sungrow", delay=4, volatile=True, cap=70),
        [
            ("shares", 100, 0),
            ("dusk",),
            ("shares", 12, 100),
            ("run", False, "cancels"),
            ("wait", 200),
        ],
    ),
    "a stop that an inverter missed at dusk, and that answers all night": Script(
        Habits("sun2000", waking="ignores", twins="later", answers_at_night=True),
        [
            ("installer", 30),
            ("limit", "manual", 45, "cancels"),
            ("reboot", True),
            ("run", False, "cancels"),
            ("limit", "manual", 80),
            ("wait", 70),
            ("dusk",),
            ("limit", "price", 45, "waits", 50),
            ("wait", 70),
        ],
    ),
    "a start at the display in the dark, which the stop outlasts": Script(
        Habits("sun2000", twins="later", answers_at_night=True, forgets_stop=True, cap=70),
        [
            ("loss", 1),
            ("limit", "price", 80),
            ("reactive", 0.9),
            ("dusk",),
            ("release", "price"),
            ("wait", 70),
            ("run", False),
            ("press_start",),
        ],
    ),
    "a release that overtakes a cut which no register shows, and is lost in a reboot": Script(
        Habits("sunspec", "SMA", delay=10, blind=True, cap=0),
        [
            ("limit", "manual", 0),
            ("wait", 3),
            ("limit", "manual", 12),
            ("release", "manual", "cancels"),
            ("wait", 8),
            ("reboot", False),
        ],
    ),
    "a release after going above a SUN2000's cap in whole percent": Script(
        Habits("sun2000", cap=70, in_twin=True),
        [("limit", "manual", 100), ("wait", 8), ("release", "manual"), ("wait", 3)],
        exceed_baseline=True,
    ),
    "a restart while a release that no register shows is unproven": Script(
        Habits("sunspec", "SMA", blind=True, cap=0),
        [("limit", "manual", 45), ("release", "manual", "cancels"), ("dusk",), ("restart", 2)],
    ),
    "a share that is given after a restart, before the first reading": Script(
        Habits("sunspec", "KACO", revert=300, lapses_unseen=True, says_limited=True, cap=0),
        [("shares", 12), ("dusk",), ("restart", 2), ("shares", 80, 20)],
    ),
    "a SUN2000 that restarts as our limit takes the place of an installer's": Script(
        Habits("sun2000", delay=4, waking="ignores", twins="tied", answers_at_night=True),
        [
            ("limit", "manual", 45),
            ("wait", 8),
            ("installer", 66),
            ("wait", 3),
            ("limit", "price", 12, "keeps trying"),
            ("reboot", False),
            ("wait", 270),
            ("interfere", 1),
            ("wait", 3),
            ("reboot", False),
            ("wait", 8),
            ("limit", "price", 80),
            ("wait", 70),
        ],
    ),
    "a cap that is set after a crash under a limiter, before the next reading": Script(
        Habits("conext", volatile=True),
        [("shares", 60, 80, 60), ("outage",), ("crash", 700), ("installer", 30), ("wait", 70)],
    ),
}


@pytest.mark.parametrize("script", RARE.values(), ids=RARE)
def test_promises_hold_in_rare_sequences(script):
    assert play([script]) == []


def never_looks_at_the_output(patch):
    patch.setattr(Judge, "judge_limit", lambda self, power, *_: self._replace(at=power.at))


def takes_full_power_for_the_baseline(patch):
    follow = Baseline.follow

    def blindly(self, control, *args, **kwargs):
        return follow(self, control, *args, **kwargs)._replace(original=control.max_power)

    patch.setattr(Baseline, "follow", blindly)


def overlooks_a_lower_value(patch):
    follow = Baseline.follow
    patch.setattr(Baseline, "follow", lambda *a, **k: follow(*a, **k)._replace(lowered=None))


def gives_up_after_two_tries(patch):
    retry_at = step._retry_at

    def twice(use, state, *args):
        return math.inf if state.delivery.tries >= 2 else retry_at(use, state, *args)

    patch.setattr(step, "_retry_at", twice)


@pytest.mark.parametrize(
    ("flaw", "complaint"),
    [
        (never_looks_at_the_output, "in_force is shown"),
        (takes_full_power_for_the_baseline, "above the cap"),
        (overlooks_a_lower_value, "above the cap"),
        (gives_up_after_two_tries, "the limit is not"),
    ],
)
def test_a_core_with_one_flaw_is_caught(monkeypatch, flaw, complaint):
    flaw(monkeypatch)
    failures = (line for first in range(0, 1500, 20) for line in check(range(first, first + 20)))
    assert any(complaint in line for line in failures)
