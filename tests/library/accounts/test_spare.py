"""Spare power and the energy lost, by a reference."""

import pytest

from custom_components.inverter_modbus.library.accounts import Reference

from .site import Site, inverter

HELD = {"is_held_down": True, "reference": Reference(1600)}


def calibrated(**inverters):
    """Return a site whose inverters gave these watts for 1000 W of the reference."""
    site = Site()
    free = {key: inverter(watts) for key, watts in inverters.items()}
    site.run(720, free, reference=Reference(1000))
    return site


def test_spare_power_is_what_the_reference_offers_beyond_the_output():
    site = calibrated(a=5000)
    assert (site.ledger.spare_power, site.totals.curtailed_energy) == (0, 0)
    site.run(1800, {"a": inverter(2000, limit=2000)}, **HELD)
    assert site.ledger.spare_power == pytest.approx(6000)
    assert site.totals.curtailed_energy == pytest.approx(3000, 0.01)


@pytest.mark.parametrize(
    ("one", "fields"),
    [
        (inverter(3000, limit=3000), {"is_held_down": True}),
        (inverter(3000, limit=3000, ceiling=3000), {}),
        (inverter(10_000), {}),
        (inverter(300), {}),
        (inverter(None), {}),
        (inverter(3000), {"reference": Reference(0)}),
    ],
    ids=["held by us", "held by its own limit", "clipping", "dim", "silent", "reference dark"],
)
def test_nothing_is_shown_until_the_inverter_has_run_free(one, fields):
    site = Site()
    site.run(3600, {"a": one}, **{"reference": Reference(1000)} | fields)
    site.run(60, {"a": inverter(2000, limit=2000)}, **HELD)
    assert (site.ledger.spare_power, site.totals.curtailed_energy) == (None, None)


def test_passing_clouds_that_reach_the_reference_late_teach_nothing():
    site = calibrated(a=5000)
    for _ in range(60):
        site.run(20, {"a": inverter(2000)}, reference=Reference(1000))
        site.run(20, {"a": inverter(2000)}, reference=Reference(400))
    site.run(4, {"a": inverter(2000, limit=2000)}, **HELD)
    assert site.ledger.spare_power == pytest.approx(6000, 0.02)


@pytest.mark.parametrize(
    ("fields", "spare"),
    [({}, 8000), ({"ceiling": 7000}, 5000), ({"ceiling": 2000}, 0)],
    ids=["rating", "cap", "its own limit alone"],
)
def test_no_more_is_spare_than_the_inverter_would_give_without_the_limiter(fields, spare):
    site = calibrated(a=8000)
    site.run(4, {"a": inverter(2000, limit=2000, **fields)}, **HELD)
    assert site.ledger.spare_power == pytest.approx(spare)


def test_a_silent_inverter_adds_nothing_and_a_new_one_must_be_calibrated_first():
    site, held = calibrated(a=5000, b=2000), inverter(2000, limit=2000)
    site.run(4, {"a": held, "b": inverter(None)}, **HELD)
    assert site.ledger.spare_power == pytest.approx(6000)
    site.run(4, {"a": held, "c": held}, **HELD)
    assert site.ledger.spare_power is None


def test_the_energy_lost_stays_while_the_reference_is_missing_or_new():
    site, held = calibrated(a=5000), {"a": inverter(2000, limit=2000)}
    site.run(600, held, **HELD)
    site.run(600, held, is_held_down=True)
    assert site.ledger.spare_power is None
    site.ledger.forget_calibration()
    site.run(600, held, **HELD)
    assert (site.ledger.spare_power, site.totals.curtailed_energy) == (None, pytest.approx(1000))


def test_each_hour_of_the_day_has_a_ratio_of_its_own():
    site = Site(hour=8)
    for watts in (3000, 3000, 5000, 5000, 5000):
        site.run(3600, {"a": inverter(watts)}, reference=Reference(1000))
    for hours_later, offered in ((19.5, 4800), (4, 8000)):
        site.time += 3600 * hours_later
        site.run(4, {"a": inverter(0, limit=0)}, **HELD)
        assert site.ledger.spare_power == pytest.approx(offered, 0.01)


def test_panels_are_taken_to_run_warmer_in_brighter_light():
    site = Site()
    site.run(720, {"a": inverter(2000)}, reference=Reference(250, is_irradiance=True))
    bright = Reference(1000, is_irradiance=True)
    site.run(4, {"a": inverter(0, limit=0)}, is_held_down=True, reference=bright)
    assert 0.88 * 8000 < site.ledger.spare_power < 0.95 * 8000
