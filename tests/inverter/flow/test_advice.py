"""What the dialog says when it cannot add an inverter, takes long, or adds several alike."""

import asyncio

from homeassistant.config_entries import ConfigEntryState
from homeassistant.data_entry_flow import FlowResultType
import pytest

from custom_components.inverter_modbus.common.const import DOMAIN
from simulator import CanadianSolar, ConextCL36, Replay, SolarEdge, Sungrow, SunSpec, SunSpecMeter
from simulator.registers import text_words
from tests.rig import LINKS, first_polls

from .steps import carry_on, error


async def submit_once(rig, source=None, **fields):
    """Submit the connection form, and return what comes back without waiting any further."""
    flows = rig.hass.config_entries.flow
    step = await flows.async_init(DOMAIN, context=source or {"source": "user"})
    step = await flows.async_configure(step["flow_id"], {"next_step_id": rig.link})
    return await flows.async_configure(step["flow_id"], rig.fields | fields)


@pytest.mark.parametrize("model", ["auto", "sun2000"])
async def test_a_current_huawei_is_named(rig, model):
    words = dict(enumerate(text_words("SUN2000-8KTL-M1", 15), 30000))
    words |= dict.fromkeys(range(32000, 32120), 0)
    await rig.serve(Replay({"holding": words}), link="tcp")
    result = await rig.submit(unit_id=1, model=model)
    assert error(result) == "later_huawei"
    assert result["description_placeholders"]["found"] == "SUN2000-8KTL-M1"
    assert error(await carry_on(rig, await rig.submit())) == "later_huawei"


@pytest.mark.parametrize("address", [{"unit_id": 1}, {}], ids=["entered", "searched"])
async def test_a_gateway_that_misnumbers_its_replies_is_the_cause(rig, address):
    (await rig.serve(ConextCL36(), link="tcp")).transaction_offset = 1
    assert error(await carry_on(rig, await rig.submit(**address))) == "wrong_transaction_id"


@pytest.mark.parametrize("address", [{"unit_id": 1}, {}], ids=["entered", "searched"])
@pytest.mark.parametrize(("served", "chosen"), [("rtu_over_tcp", "tcp"), ("tcp", "rtu_over_tcp")])
async def test_the_other_kind_of_gateway_is_recognised(rig, served, chosen, address):
    await rig.serve(device := ConextCL36(), link=served)
    rig.link, began = chosen, rig.hass.loop.time()
    assert error(await carry_on(rig, await rig.submit(**address))) == f"choose_{served}"
    assert rig.hass.loop.time() - began < 60
    assert device.writes == []


async def test_a_search_says_that_the_only_inverter_is_added_already(rig):
    await rig.one(ConextCL36())
    result = await carry_on(rig, await rig.submit())
    assert (error(result), result["description_placeholders"]) == ("all_added", {"addresses": "1"})


@pytest.mark.parametrize(
    ("build", "note"),
    [
        (ConextCL36, None),
        (CanadianSolar, "without_limit"),
        (SolarEdge, "solaredge"),
        (SunSpecMeter, "meter"),
        (lambda: SolarEdge(power_control=False), "solaredge_without_limit"),
    ],
)
async def test_the_last_page_says_what_an_inverter_lacks(rig, build, note):
    await rig.serve(device := build(), link="tcp")
    assert (await rig.submit(unit_id=device.unit_id))["description"] == note


async def test_a_slow_link_shows_progress(rig):
    (await rig.serve(ConextCL36(), link="tcp")).reply_delay = (4, 8)
    began = rig.hass.loop.time()
    result = await submit_once(rig, unit_id=1)
    assert (result["type"], result["step_id"]) == (FlowResultType.SHOW_PROGRESS, "identify")
    assert rig.hass.loop.time() - began < 11
    assert (await carry_on(rig, result))["data"]["model"] == "conext_cl36"

    result = await carry_on(rig, await submit_once(rig, unit_id=1, model="conext_tl"))
    assert (result["step_id"], error(result)) == ("tcp", "wrong_model")


@pytest.mark.parametrize("link", LINKS)
async def test_a_quick_inverter_and_a_silent_address_get_their_answer_at_once(rig, link):
    await rig.serve(SunSpec(inputs=12), link=link)
    assert error(await submit_once(rig, unit_id=2)) == "no_answer"
    assert (await submit_once(rig, unit_id=1))["type"] is FlowResultType.CREATE_ENTRY


@pytest.mark.parametrize("after", [3, 20], ids=["waiting", "in progress"])
async def test_closing_the_dialog_frees_a_slow_link(rig, after):
    (await rig.serve(ConextCL36(), link="tcp")).reply_delay = (4, 8)
    submitting = asyncio.create_task(submit_once(rig, unit_id=1))
    await asyncio.sleep(after)
    submitting.cancel()
    flows = rig.hass.config_entries.flow
    flows.async_abort(flows.async_progress()[0]["flow_id"])
    await asyncio.sleep(1)
    assert rig.line.connections.open == 0


async def test_an_entry_that_made_way_is_loaded_again_if_the_dialog_is_left(rig):
    inverter = await rig.one(ConextCL36())
    rig.line.baudrate, rig.line.reply_delay = 19200, (4, 8)
    source = {"source": "reconfigure", "entry_id": inverter.entry.entry_id}
    result = await submit_once(rig, source, unit_id=1, baudrate=19200)
    assert result["type"] is FlowResultType.SHOW_PROGRESS
    await asyncio.sleep(200)
    assert inverter.entry.state is ConfigEntryState.LOADED


async def test_inverters_at_one_address_on_several_lines_are_told_apart(rig):
    serials = ("A2207130011", "A2207130022", "A2207140022", "A2207130044")
    titles = [(await rig.one(Sungrow(serial=serial))).entry.title for serial in serials]
    assert titles == [f"Sungrow SG10RT{end}" for end in ("", " 0022", " 40022", " 0044")]


async def test_inverters_that_one_search_adds_are_all_numbered(rig):
    await rig.serve(*map(Sungrow, (1, 2, 3)), ConextCL36(4))
    await carry_on(rig, await carry_on(rig, await rig.submit()), {})
    await first_polls(rig.hass)
    titles = {e.data["unit_id"]: e.title for e in rig.hass.config_entries.async_entries(DOMAIN)}
    assert titles == {n: f"Sungrow SG10RT #{n}" for n in (1, 2, 3)} | {4: "Conext CL36"}


async def test_the_search_goes_on_if_the_other_kind_of_gateway_is_silent_too(rig):
    await rig.serve(ConextCL36(200), link="tcp")
    result = await carry_on(rig, await rig.submit())
    assert result["step_id"] == "choose"
    assert rig.line.devices[0].serial in str(result["data_schema"]({}))
