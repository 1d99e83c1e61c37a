"""Which calls reach the limiter's switch."""

from homeassistant.core import Context
from homeassistant.exceptions import Unauthorized
from homeassistant.helpers import area_registry as ar, device_registry as dr, label_registry as lr
from homeassistant.setup import async_setup_component
import pytest

from simulator import ConextCL36

DOMAINS = pytest.mark.parametrize("domain", ["switch", "homeassistant"])


@pytest.fixture
async def limiter(home):
    assert await async_setup_component(home.hass, "homeassistant", {})
    return await home.limiter()


async def state_after(limiter, domain, service, target, context=None):
    await limiter.hass.services.async_call(domain, service, target, blocking=True, context=context)
    return limiter.state("export_limiter")


@DOMAINS
async def test_turning_off_an_areas_switches_leaves_the_limiter_on(hass, limiter, domain):
    area = ar.async_get(hass).async_create("Cellar")
    dr.async_get(hass).async_update_device(limiter.device.id, area_id=area.id)
    assert await state_after(limiter, domain, "turn_off", {"area_id": area.id}) == "on"
    await hass.async_block_till_done()
    assert limiter.state("export_limiter") == "on"
    await limiter.call("turn_off", "export_limiter")
    assert limiter.state("export_limiter") == "off"


@DOMAINS
async def test_a_call_for_its_device_switches_the_limiter_once(home, limiter, domain):
    hass, device_id = home.hass, limiter.device.id
    await home.install(ConextCL36())
    label = lr.async_get(hass).async_create("Solar")
    dr.async_get(hass).async_update_device(device_id, labels={label.label_id})
    for target in (
        {"device_id": device_id},
        {"label_id": label.label_id},
        {"device_id": [device_id, home.inverters[0].device.id]},
        {"device_id": device_id, "entity_id": limiter.id("export_limiter")},
    ):
        services = ("turn_off", "toggle", "toggle", "turn_on")
        states = [await state_after(limiter, domain, service, target) for service in services]
        assert states == ["off", "on", "off", "on"], target


async def test_a_user_who_may_only_read_cannot_switch_it_by_its_device(
    hass, limiter, hass_read_only_user
):
    context = Context(user_id=hass_read_only_user.id)
    with pytest.raises(Unauthorized):
        await state_after(limiter, "switch", "turn_off", {"device_id": limiter.device.id}, context)
    await hass.async_block_till_done()
    assert limiter.state("export_limiter") == "on"
