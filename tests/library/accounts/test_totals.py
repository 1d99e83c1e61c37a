"""Energy produced, and energy and time above the limit."""

from random import Random

import pytest

from .site import Site, inverter

# The last step of a run is booked only with the next observation.
CLOSE = 0.01


def test_an_inverter_without_a_counter_is_counted_by_its_output():
    site = Site()
    site.run(1800, {"a": inverter(4000), "b": inverter(-12)})
    assert site.run(1800, {"a": inverter(None)}).energy == pytest.approx(2000)


def test_an_inverter_that_joins_or_leaves_books_only_what_it_makes_meanwhile():
    site = Site()
    site.run(600, {"a": inverter(0, counter=5e6)})
    site.run(600, {"a": inverter(0, counter=5e6), "b": inverter(600, counter=9e6)})
    site.run(600, {"a": inverter(0, counter=5e6), "b": inverter(600, counter=9e6 + 100)})
    site.run(600, {"a": inverter(0, counter=5e6)})
    assert site.run(600, {"b": inverter(0, counter=9e6 + 700)}).energy == pytest.approx(100)


def test_what_was_made_in_a_silence_is_booked_afterwards_without_a_jump():
    site = Site()
    site.run(60, {"a": inverter(5000, counter=1e6)})
    site.run(3600, {"a": inverter(None)})
    back = {"a": inverter(0, counter=1e6 + 5000)}
    assert site.run(360, back).energy == pytest.approx(1000, CLOSE)
    assert site.run(3600, back).energy == pytest.approx(5000)


def test_output_that_was_booked_while_the_counter_was_unknown_is_not_booked_again():
    site = Site()
    site.run(60, {"a": inverter(0, counter=1e6)})
    site.run(1800, {"a": inverter(2000)})
    assert site.run(1800, {"a": inverter(0, counter=1e6 + 1000)}).energy == pytest.approx(1000)


@pytest.mark.parametrize("counter", [0, 9e9])
def test_a_counter_that_leaps_is_followed_from_its_new_value(counter):
    site = Site()
    site.run(60, {"a": inverter(0, counter=1e6)})
    site.run(60, {"a": inverter(0, counter=counter)})
    assert site.run(600, {"a": inverter(0, counter=counter + 300)}).energy == pytest.approx(300)


@pytest.mark.parametrize(
    ("output", "fields", "watts"),
    [
        (5000, {"export_limit": 1000, "exports": (3000,)}, 2000),
        (5000, {"export_limit": 1000, "exports": (1000,)}, 0),
        (5000, {"export_limit": 1000, "exports": None}, 0),
        (5000, {"exports": (3000,)}, 0),
        (5000, {"export_limit": 1000, "exports": (1300, 1200, -4000)}, 500),
        (5000, {"production_limit": 4000}, 1000),
        (4010, {"production_limit": 4000}, 0),
        (5000, {"production_limit": 4000, "export_limit": 0, "exports": (3000,)}, 3000),
        (0, {"export_limit": 0, "exports": (700,)}, 700),
        (900, {"export_limit": -500, "exports": (-200,)}, 300),
        (0, {"export_limit": -500, "exports": (-200,)}, 0),
    ],
    ids=[
        "above",
        "at the limit",
        "no meter",
        "no limit",
        "each phase",
        "production",
        "production within the inverter's accuracy",
        "both limits count once",
        "another generator",
        "too little import",
        "too little import at night",
    ],
)
def test_what_counts_as_above_the_limit(output, fields, watts):
    totals = Site().run(3600, {"a": inverter(output)}, **fields)
    assert totals.excess_energy == pytest.approx(watts, CLOSE)
    assert totals.excess_time == pytest.approx(3600 if watts else 0, CLOSE)


@pytest.mark.parametrize(("true", "booked"), [(-50, 0), (0, 0), (100, 100), (3000, 3000)])
def test_noise_books_no_excess_and_hides_none(true, booked):
    random = Random(1)
    totals = Site().run(3600, export_limit=0, noise=200, exports=lambda: (random.gauss(true, 200),))
    # Counting each reading above the limit would book 80 Wh at a true 0 W.
    assert totals.excess_energy == pytest.approx(booked, rel=0.15, abs=8)


def test_time_held_down():
    site = Site()
    site.run(600, is_held_down=True)
    assert site.run(600).curtailed_time == 600


def test_nothing_is_booked_for_a_time_in_which_nobody_looked():
    site = Site()
    over = {"production_limit": 0, "is_held_down": True}
    before = site.run(60, {"a": inverter(5000)}, **over)
    site.time += 7200
    assert site.run(2, {"a": inverter(5000)}, **over) == before


@pytest.mark.parametrize(("offset", "known_noise"), [(0, 0), (3, 5)])
def test_the_last_watts_that_a_battery_leaves_are_no_time_above_the_limit(offset, known_noise):
    random, site = Random(1), Site()
    at_zero = {"exports": lambda: (random.gauss(offset, 5),), "noise": known_noise}
    site.run(300, export_limit=0, **at_zero)
    site.run(20, export_limit=0, exports=(2000,))
    assert site.run(300, export_limit=0, **at_zero).excess_time == pytest.approx(20, abs=2)
