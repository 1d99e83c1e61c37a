"""What is given once: a start, and a setting."""

from .bare import Bare, on_the_core
from .field import install


@on_the_core
async def test_a_start_just_after_an_outage_waits_until_the_inverter_takes_writes():
    story = await Bare.of("sungrow", waking="ignores")
    await story.run(running=False)
    await story.reboot(is_noticed=True)
    await story.wait(5)
    await story.run(running=True)
    await story.wait(1)
    assert story.device.running
    assert story.writes.count({"command": 1}) == 1


async def test_settings_do_not_hold_reactive_power_up(rig):
    device, inverter = await install(rig, "sun2000", poll=60)
    await inverter.enable("power_gradient", "reactive_mode")
    for value in range(1, 11):
        await inverter.set("power_gradient", value)
    await inverter.call("select_option", "reactive_mode", option="voltage_curve")
    assert (device.settings[40117], rig.issues()) == (4, set())
