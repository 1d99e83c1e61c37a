"""Each download is a valid file."""

import json

from homeassistant.config_entries import ConfigEntryDisabler
from homeassistant.helpers.json import ExtendedJSONEncoder

from custom_components.inverter_modbus.diagnostics import async_get_config_entry_diagnostics
from simulator import CanadianSolar, ConextCL36


async def download(owned):
    """Encode it as Home Assistant's download does, but refuse what a strict reader would."""
    data = await async_get_config_entry_diagnostics(owned.hass, owned.entry)
    return json.dumps(data, cls=ExtendedJSONEncoder, allow_nan=False)


async def test_a_limiter_with_an_inverter_that_has_no_limit(home):
    await home.install(CanadianSolar(), ConextCL36(2))
    unlimited, limited = json.loads(await download(await home.limiter(3000)))["inverters"]
    assert (unlimited["limit"], limited["limit"] >= 0) == (None, True)


async def test_a_disabled_entry_gives_its_settings_and_nothing_private(home):
    await home.install(device := ConextCL36(), link="tcp")
    limiter, entries = await home.limiter(), home.hass.config_entries
    entries.async_update_entry(limiter.entry, options={"inverters": [device.serial]})
    for owned, kind in ((limiter, "export_limiter"), (home.inverters[0], "tcp")):
        await entries.async_set_disabled_by(owned.entry.entry_id, ConfigEntryDisabler.USER)
        text = await download(owned)
        data = json.loads(text)
        assert (data["state"], data["disabled_by"]) == ("not_loaded", "user")
        assert data["entry"]["type"] == kind
        assert device.serial not in text
        assert "127.0.0.1" not in text
