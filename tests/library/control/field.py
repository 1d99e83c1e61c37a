"""What the tests through the wire share. They see what an owner sees, and the device's truth."""

import asyncio
from contextlib import suppress
from functools import partial

from homeassistant.components.repairs import repairs_flow_manager
from homeassistant.data_entry_flow import FlowResultType
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import issue_registry as ir
from homeassistant.setup import async_setup_component

from custom_components.inverter_modbus.common.const import DOMAIN
from simulator import FAMILIES, SolarEdge, SunSpec

PERCENT, STATUS = "power_limit_percent", "limit_status"
MAKES = (
    "fronius",
    "sma",
    "sma_strict",
    "sma_700",
    "fimer",
    "kostal",
    "apsystems",
    "kaco",
    "enphase",
)
BUILDERS = FAMILIES | {make: partial(SunSpec, make=make) for make in (*MAKES, "fronius_toggle")}
BUILDERS["solaredge"] = SolarEdge
#: Every family with a power limit, and the SunSpec makes. SolarEdge counts as a family.
LIMITED = tuple(kind for kind in (*FAMILIES, *MAKES, "solaredge") if kind != "canadian_solar")
FAMILIES_WITH_LIMIT = tuple(kind for kind in LIMITED if kind in (*FAMILIES, "solaredge"))
#: These go through the wire where `test_every_kind` has the whole matrix.
FEW = ("conext_cl36", "sun2000", "sunspec", "sma")
#: Those whose registers show an installer's cap.
SHOW_A_CAP = tuple(kind for kind in LIMITED if not kind.startswith(("sma", "fimer")))
#: The TL documents no stop, and the 700 series has none.
STOPPABLE = tuple(k for k in (*FAMILIES, *MAKES) if k not in ("conext_tl", "sma_700", "enphase"))


def build(kind, cap=None, **switches):
    """Return a simulated inverter in nearly full sun, with some switches turned."""
    device = BUILDERS[kind]()
    device.sun = 0.95
    turn(device, **switches)
    if cap is not None:
        device.set_cap(cap)
    return device


def turn(device, **switches):
    """Turn switches, and refuse a name that the simulator would silently take no notice of."""
    for name, value in switches.items():
        assert hasattr(device, name), name
        setattr(device, name, value)


async def install(rig, kind, cap=None, poll=None, options=None, **switches):
    """Add an inverter through the form, and return the device and its entry."""
    device = build(kind, cap, **switches)
    options = (options or {}) | ({"scan_interval": poll} if poll else {})
    return device, await rig.one(device, options, link="tcp")


def percent(device):
    """Return the limit that is truly in force."""
    return round(100 * device.limit / device.max_power)


async def until(condition, within, step=1):
    """Return whether a condition comes true in time."""
    deadline = asyncio.get_running_loop().time() + within
    while not condition():
        if asyncio.get_running_loop().time() >= deadline:
            return False
        await asyncio.sleep(step)
    return True


async def reaches(device, wanted, within):
    await until(lambda: percent(device) == wanted, within, step=max(1, within // 60))
    assert percent(device) == wanted, device.writes[-6:]


async def stays(device, wanted, seconds):
    await until(lambda: percent(device) != wanted, seconds, step=2)
    assert percent(device) == wanted, device.writes[-6:]


async def attempt(call):
    """Make a call as an automation does that carries on, and return whether it succeeded."""
    with suppress(HomeAssistantError):
        await call
        return True
    return False


async def on_the_wire(device, call):
    """Start a call, and return its task once its first write has reached the device."""
    before = len(device.writes)
    task = asyncio.create_task(call)
    assert await until(lambda: len(device.writes) > before, 30, step=0.01)
    return task


async def nightfall(device, poll=5):
    """Let the output fade and the inverter switch off, and wait until that has been noticed."""
    device.sleeps, device.sun = True, 0.005
    await asyncio.sleep(poll + 2)
    device.sun = 0
    await asyncio.sleep(2 * poll + 45)


def daybreak(device):
    device.sun = 0.95


async def power_cut(device, seconds=60):
    """Take the inverter off the grid for a while, after which it boots."""
    device.silent = True
    await asyncio.sleep(seconds)
    device.reboot()
    device.silent = False


async def fix(rig, key, choice=None):
    """Go through a repair's dialog, taking `choice` in its menu and confirming every form."""
    assert await async_setup_component(rig.hass, "repairs", {})
    issues = ir.async_get(rig.hass).issues.values()
    (issue,) = (i for i in issues if i.domain == DOMAIN and i.translation_key == key)
    assert issue.is_fixable
    flows = repairs_flow_manager(rig.hass)
    step = await flows.async_init(DOMAIN, context={"issue_id": issue.issue_id})
    if choice is not None:
        step = await flows.async_configure(step["flow_id"], {"next_step_id": choice})
    if step["type"] is FlowResultType.FORM:
        step = await flows.async_configure(step["flow_id"], {})
    assert step["type"] is FlowResultType.CREATE_ENTRY, step
    await rig.hass.async_block_till_done()
