"""The demo's automations: a slider and the price set the export limit, and alarms notify."""

from collections.abc import Sequence

from devtools.hass import Client, Json

from .house import EXPORT_LIMIT, PRICE
from .plant import DOMAIN, Entry


async def add_automations(api: Client, limiter: Entry, inverters: Sequence[Entry]) -> None:
    """Follow the slider, stop export while the price is negative, and notify of problems."""
    await api.call(f"{DOMAIN}.install_blueprints")
    number = limiter["export_limit"]
    automations: dict[str, Json] = {
        # The number's own range is far too wide to drag.
        "slider": {
            "alias": "Follow the export limit's slider",
            "mode": "queued",
            "triggers": [{"trigger": "state", "entity_id": EXPORT_LIMIT}],
            "actions": [
                {
                    "action": "number.set_value",
                    "target": {"entity_id": number},
                    "data": {"value": f"{{{{ states('{EXPORT_LIMIT}') }}}}"},
                }
            ],
        },
        "price": {
            "alias": "No export while the price is negative",
            "use_blueprint": {
                "path": f"{DOMAIN}/negative_price.yaml",
                "input": {"price": PRICE, "export_limit": number},
            },
        },
        "alarms": {
            "alias": "Notify of alarms and dead strings",
            "use_blueprint": {
                "path": f"{DOMAIN}/alarm_notification.yaml",
                "input": {
                    "alarms": [inverter["alarm"] for inverter in inverters],
                    "strings": [inverter["string_problem"] for inverter in inverters],
                },
            },
        },
    }
    for name, automation in automations.items():
        await api.rest("POST", f"config/automation/config/{name}", automation)
    await api.call("number.set_value", entity_id=number, value=await api.state(EXPORT_LIMIT))
