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
    "a lost write that the output seems to bear out, and the register does not": Script(
        Habits("sunspec", make="KACO", delay=4, latches=True, cap=70),
        [
            ("limit", "manual", 12),
            ("limit", "manual", 20),
            ("installer", 30),
            ("wait", 8),
            ("release", "manual", "keeps trying"),
            ("loss", 1),
            ("wait", 0.2),
            ("limit", "manual", 20, "cancels"),
            ("wait", 70),
            ("release", "price"),
            ("wait", 70),
        ],
        seed=70003282,
    ),
    "a release to a waking inverter whose output is above only the lower of two old limits": Script(
        Habits("sunspec", make="SMA", blind=True, waking="ignores", cap=0),
        [("limit", "price", 80), ("reboot", False), ("limit", "price", 45, "waits", 50)],
    ),
    "a lost raise that an earlier limit's output seems to bear out": Script(
        Habits("sunspec", make="Other", delay=4, latches=True, says_limited=True),
        [("limit", "manual", 20, "cancels"), ("loss", 0.4), ("wait", 70), ("shares", 12, 45)],
        seed=70036504,
    ),
    "a share of 100 % that is released during an outage, with an enable that is hidden": Script(
        Habits("sunspec", make="FIMER", hides_enable=True),
        [
            ("shares", 60, 100),
            ("outage",),
            ("wait", 0.2),
            ("release", "export_limiter", "keeps trying"),
            ("wait", 3),
        ],
    ),
    "a value that is written before and after another, with restarts while they land": Script(
        Habits("conext", delay=10),
        [
            ("shares", 100, 60),
            ("crash_before_next_write", 700),
            ("limit", "manual", 45),
            ("wait", 0.2),
            ("restart", 2),
            ("limit", "manual", 80),
            ("restart", 2),
            ("limit", "manual", 0),
        ],
    ),
    "a restart after a release under an installer's lower twin": Script(
        Habits("sungrow", in_twin=True),
        [
            ("shares", 80, 80),
            ("installer", 30),
            ("release", "export_limiter"),
            ("wait", 3),
            ("restart", 700),
            ("wait", 0.2),
        ],
    ),
    "a timed limit from the disk, and a clock that is then set back": Script(
        Habits("sunspec", make="Other", blind=True, says_limited=True, cap=0),
        [
            ("crash_before_next_write", 20),
            ("limit", "price", 80, "waits", 50),
            ("jump", -86400),
            ("wait", 3),
            ("wait", 200),
        ],
    ),
    "a lower twin that is kept as the cap while the owner exceeds it": Script(
        Habits("conext", cap=70, in_twin=True),
        [
            ("limit", "manual", 100, "cancels"),
            ("wait", 0.2),
            ("installer", 30),
            ("wait", 3),
            ("keep_lowered",),
        ],
        exceed_baseline=True,
    ),
    "a lost release to a cap that the output never left": Script(
        Habits("sunspec", make="Other", latches=True, cap=70),
        [("loss", 1), ("limit", "manual", 45), ("wait", 70), ("limit", "price", 20)],
        seed=70075454,
    ),
    "a share of 100 % that no register shows, released at night": Script(
        Habits("sunspec", make="SMA", blind=True, cap=0),
        [("shares", 45, 100), ("dusk",), ("release", "export_limiter")],
    ),
    "a restart while shares go down and up again": Script(
        Habits("conext", delay=10),
        [
            ("shares", 60, 80),
            ("shares", 45, 80),
            ("wait", 3),
            ("restart", 2),
            ("wait", 3),
            ("release", "manual"),
        ],
    ),
    "a cut and a release at dawn, both ignored, over a limit that has outlasted the night": Script(
        Habits("sunspec", make="Other", blind=True, hides_enable=True, waking="ignores", cap=0),
        [
            ("limit", "price", 20),
            ("dusk",),
            ("dawn", 0.05),
            ("limit", "price", 12),
            ("wait", 8),
            ("release", "manual"),
        ],
    ),
    "a release that takes the last write of the budget, of a twin that never showed ours": Script(
        Habits("sungrow", delay=10, says_limited=True, cap=70, in_twin=True),
        [
            ("limit", "manual", 80, "cancels"),
            ("release", "manual", "cancels"),
            ("wait", 3),
            ("flurry",),
        ],
        exceed_baseline=True,
    ),
    "a twin that takes over from our limit, while the mode has yet to show a write of ours": Script(
        Habits("sun2000", waking="ignores", twins="later", in_twin=True),
        [
            ("dusk",),
            ("dawn", 0.05),
            ("shares", 100, 12),
            ("installer", 66),
            ("restart", 700),
            ("wait", 0.2),
            ("installer", 30),
        ],
    ),
    "a crash in a limiter's first share, under a cloud": Script(
        Habits("sun2000"),
        [
            ("cloud", 0.05),
            ("limit", "price", 20),
            ("crash_before_next_write", 20),
            ("wait", 3),
            ("shares", 12, 80),
            ("wait", 70),
        ],
    ),
    "a restart between a percentage and the enable that it needs": Script(
        Habits("sunspec", "Other", latches=True, cap=70),
        [("loss", 1), ("limit", "manual", 80, "cancels"), ("restart", 2)],
        exceed_baseline=True,
        seed=120015445,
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
