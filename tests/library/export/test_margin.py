"""The margin that is proposed for a new limiter."""

from random import Random

import pytest

from custom_components.inverter_modbus.library.export import propose_margin


@pytest.mark.parametrize(("size", "margin"), [(0, 10), (800, 10), (10_000, 20), (500_000, 50)])
def test_a_small_site_gets_a_small_margin(size, margin):
    assert propose_margin(size) == margin


@pytest.mark.parametrize(("noise", "least", "most"), [(2, 10, 10), (20, 25, 30), (300, 80, 160)])
def test_a_noisy_meter_widens_it_and_a_kettle_does_not(noise, least, most):
    random = Random(1)
    readings = [random.gauss(400 + 9000 * (index > 20), noise) for index in range(40)]
    assert least <= propose_margin(800, readings) <= most
