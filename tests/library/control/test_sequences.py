"""The pure machine keeps its promises in random sequences, and these would notice if it did not."""

from dataclasses import replace
import math

import pytest

from custom_components.inverter_modbus.library.control.limit import LimitMachine
from custom_components.inverter_modbus.library.control.record import Baseline
from devtools.sequences import check


@pytest.mark.parametrize("first", range(0, 600, 150))
def test_promises_hold(first):
    assert check(range(first, first + 150)) == []


RARE = {
    "a release to a cap on an inverter that needs its enable again": 10041987,
    "a raise that a waking inverter ignores, and no register shows": 10045906,
    "the same, from 0 %": 10078378,
    "a write of two registers, one of which is thought to show nothing": 10043572,
    "a stop that an inverter missed at dusk, and that answers all night": 10029097,
    "a start at the display in the dark, which the stop outlasts": 10014488,
}


@pytest.mark.parametrize("seed", RARE.values(), ids=RARE)
def test_promises_hold_in_rare_sequences(seed):
    assert check(range(seed, seed + 1)) == []


class WithoutRule3(LimitMachine):
    """Believes the registers, and never looks at the output."""

    def _judge(self, record, values, now):
        return record, False


class WithoutRule4(LimitMachine):
    """Takes full power for the baseline."""

    def _learn(self, record, values, foreign, now):
        record = super()._learn(record, values, foreign, now)
        return replace(record, baseline=replace(record.baseline, original=self.max_power))


class WithoutRule5(LimitMachine):
    """Takes no notice of someone else's lower value."""

    def _learn(self, record, values, foreign, now):
        record = super()._learn(record, values, foreign, now)
        return replace(record, baseline=Baseline(record.baseline.original))


class WithoutRule7(LimitMachine):
    """Gives up after its second try."""

    def _retry_at(self, record):
        return math.inf if record.attempt.tries >= 2 else super()._retry_at(record)


@pytest.mark.parametrize(
    ("machine", "complaint"),
    [
        (WithoutRule3, "in_force is shown"),
        (WithoutRule4, "above the cap"),
        (WithoutRule5, "above the cap"),
        (WithoutRule7, "the limit is not"),
    ],
)
def test_a_machine_without_one_rule_is_caught(machine, complaint):
    failures = (line for seed in range(600) for line in check(range(seed, seed + 1), machine))
    assert any(complaint in line for line in failures)
