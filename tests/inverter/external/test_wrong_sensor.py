"""A power sensor that shows more than the inverter gives costs no cap."""

import asyncio


async def test_the_sensor_of_a_whole_site_lifts_no_cap(home):
    neighbour = await home.neighbour(unit="%", value=60)
    home.show(1, "sensor.site", "kW")
    inverter = await home.add_neighbour(neighbour, power_entity="sensor.site")
    await inverter.action("set_limit", source="price", percent=90, keep_trying=True)
    for _ in range(30):
        home.show(4.8, "sensor.site", "kW")
        await asyncio.sleep(10)
    assert home.rig.issues() == {"limit_unsure"}
    await inverter.action("release_limit", source="price", keep_trying=True)
    await asyncio.sleep(60)
    assert set(neighbour.calls) <= {60}
