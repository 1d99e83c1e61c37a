"""Give the demo's limiter a calibrated reference, which takes a real one a spell without limits."""

import asyncio
from collections.abc import Mapping
import json
from pathlib import Path

from custom_components.inverter_modbus.library.accounts import (
    Inverter,
    Ledger,
    Observation,
    Reference,
)
from devtools.hass import Client

from .house import REFERENCE_WATTS
from .plant import DOMAIN, Entry, resting

_SUN = 0.5


def _after_a_free_hour(ratings: Mapping[str, float]) -> Ledger:
    inverters = {key: Inverter(rating=watts, output=_SUN * watts) for key, watts in ratings.items()}
    ledger, reference = Ledger(), Reference(_SUN * REFERENCE_WATTS)
    for second in range(0, 3600, 10):
        ledger.observe(Observation(time=second, hour=12, inverters=inverters, reference=reference))
    return ledger


def _save(path: Path, ledger: Ledger) -> None:
    content = json.loads(path.read_text())
    content["data"]["calibrations"] = ledger.to_json()["calibrations"]
    path.write_text(json.dumps(content))


async def calibrate(
    api: Client, folder: Path, limiter: Entry, ratings: Mapping[str, float]
) -> None:
    """`ratings` has what each inverter gives in full sun, by the id of its entry."""
    path = folder / ".storage" / f"{DOMAIN}.export_limiter.{limiter.entry_id}.accounts"
    # This has the accounts saved now.
    await api.call("homeassistant.update_entity", entity_id=limiter["energy_total"])
    async with resting(api, limiter):
        await asyncio.to_thread(_save, path, _after_a_free_hour(ratings))
