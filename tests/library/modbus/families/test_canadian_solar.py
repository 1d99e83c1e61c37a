"""No Canadian Solar inverter is moved onto an address that is in use."""

import pytest

from simulator import CanadianSolar, ConextTL
from tests.rig import error_of


@pytest.mark.parametrize("other", [CanadianSolar, ConextTL])
@pytest.mark.parametrize(
    ("action", "fields"), [("reset_address", {}), ("assign_address", {"address": 100})]
)
async def test_an_address_at_which_another_device_answers_is_refused(rig, other, action, fields):
    device = CanadianSolar(2)
    await rig.serve(device, other(100))
    inverter = await rig.add(device)

    assert (
        await error_of(inverter.action(action, serial=device.serial, **fields)) == "address_taken"
    )
    assert (device.unit_id, device.writes) == (2, [])


async def test_an_inverter_does_not_stand_in_its_own_way(rig):
    device = CanadianSolar()
    inverter = await rig.one(device)
    await inverter.action("reset_address", serial=device.serial)
    assert (device.unit_id, len(device.writes)) == (100, 1)
