"""Detection says yes on positive evidence only, and concludes nothing from silence."""

import itertools

import pytest

from simulator import FAMILIES, CanadianSolar, ConextCL36, ConextTL, Sun2000, SunSpec
from simulator.registers import text_words
from tests.rig import first_polls
from tests.twins import MODELS


def ignore(device, is_ignored):
    """Leave those requests unanswered for which `is_ignored(request, reply)` holds."""
    handle = device.handle

    def handle_or_ignore(request):
        reply = handle(request)
        return None if is_ignored(request, reply) else reply

    device.handle = handle_or_ignore


def is_refused(request, reply):
    return reply is not None and reply[0] & 0x80


async def outcome(rig, device, **fields):
    """Return the model that is added, or the error's key and placeholders."""
    if rig.line is None:
        await rig.serve(device)
    result = await rig.submit(unit_id=device.unit_id, **fields)
    if "errors" in result:
        return result["errors"]["base"], result["description_placeholders"]
    return result["data"]["model"]


@pytest.mark.parametrize("model", MODELS)
async def test_a_device_that_ignores_what_it_does_not_know_is_found(rig, model):
    device = FAMILIES[model]()
    ignore(device, is_refused)
    assert await outcome(rig, device) == model


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("link", "habits"),
    [
        ("serial", {"reply_delay": (4, 8)}),
        ("tcp", {"reply_delay": (4, 8), "deaf_after_connect": 5}),
        ("rtu_over_tcp", {"deaf_after_connect": 5, "longest_read": 32}),
    ],
)
async def test_a_slow_link_does_not_change_the_model(rig, model, link, habits):
    device = FAMILIES[model]()
    vars(await rig.serve(device, link=link)).update(habits)
    assert await outcome(rig, device) == model


async def test_a_chosen_model_is_found_on_a_slow_shared_link(rig):
    device = ConextCL36()
    (await rig.serve(device)).reply_delay = (7.9, 7.9)
    fields = {"model": "conext_cl36", "advanced": {"connection": "shared"}}
    assert await outcome(rig, device, **fields) == "conext_cl36"
    await first_polls(rig.hass)


@pytest.mark.parametrize("lost", [1, 2, 3, 4])
async def test_lost_replies_do_not_turn_a_cl36_into_a_sunspec_device(rig, lost):
    device, count = ConextCL36(), itertools.count()
    ignore(device, lambda request, _: request.function == 4 and next(count) < lost)
    assert await outcome(rig, device) == "conext_cl36"


async def test_a_family_that_stays_undecided_is_named_and_can_be_passed_by(rig):
    device = ConextCL36()
    ignore(device, lambda request, _: request.function == 4)
    key, details = await outcome(rig, device)
    assert key == "detection_undecided"
    assert "Conext CL36" in details["models"]
    assert await outcome(rig, device, model="sunspec") == "sunspec"


async def test_silence_does_not_make_a_sun2000_another_generation(rig):
    device = Sun2000()
    ignore(device, lambda request, _: request.address == 32003)
    for model in ("auto", "sun2000"):
        key, details = await outcome(rig, device, model=model)
        assert (key, details["models"]) == ("detection_undecided", "Huawei SUN2000")


async def test_a_device_failure_is_no_verdict(rig):
    device = SunSpec()
    device.handle = lambda request: bytes([request.function | 0x80, 4])
    assert (await outcome(rig, device))[0] == "asleep"


async def test_an_unsupported_device_is_called_by_its_own_name(rig):
    device = ConextTL()
    device.product = "<b>PM5110"
    device.override("holding", 0x0001, text_words("Meter 5000 TL", 9))
    key, details = await outcome(rig, device)
    assert (key, details["found"]) == ("unsupported_product", r"Schneider Electric \<b\>PM5110")


@pytest.mark.parametrize(
    ("device", "space", "words"),
    [
        (CanadianSolar, "input", {3002: [0x4142, 0x0003, 0, 0, 0, 0, 0, 0]}),
        (Sun2000, "holding", {32001: [999], 32287: [0x1234]}),
    ],
)
async def test_numbers_that_pass_for_text_are_no_evidence(rig, device, space, words):
    device = device()
    for address, values in words.items():
        device.override(space, address, values)
    assert (await outcome(rig, device))[0] in ("unknown_model", "other_generation")
