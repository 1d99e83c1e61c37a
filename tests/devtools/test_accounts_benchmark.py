"""The accounts beside the export law, on one small site of their benchmark."""

import pytest

from devtools.bench.accounts.runs import excess, losses
from devtools.bench.export.sites import CL36, MeterModel, Site


def test_a_noisy_meter_books_the_true_excess():
    site = Site(inverters=(CL36,), export_limit=0, meter=MeterModel(noise=50), load_scale=3)
    booked = excess(site)
    assert booked.true > 20
    assert booked.shown == pytest.approx(booked.true, rel=0.1)


def test_the_loss_is_shown_after_a_free_day_and_not_without_one():
    (day,) = losses(Site(inverters=(CL36,), export_limit=0, tick=1), days=1, minutes_an_hour=4)
    assert day.always_limited.shown is None
    assert day.after_a_free_day.shown == pytest.approx(day.after_a_free_day.true, rel=0.1)
