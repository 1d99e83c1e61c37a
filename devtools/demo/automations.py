"""The demo's automations: a slider and the price set limits, a car charges, and alarms notify."""

from collections.abc import Sequence

from devtools.hass import Client, Json

from .house import BATTERY, CHARGER, CHARGER_CURRENT, EXPORT, EXPORT_LIMIT, PRICE
from .plant import DOMAIN, Entry


async def add_automations(api: Client, limiter: Entry, inverters: Sequence[Entry]) -> None:
    """Follow the slider, and make an automation from each blueprint that the demo shows."""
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
                "input": {"price": PRICE, "export_limit": number, "production_threshold": -0.09},
            },
        },
        "charger": {
            "alias": "Charge the car on spare power",
            "use_blueprint": {
                "path": f"{DOMAIN}/surplus_load.yaml",
                "input": {
                    "curtailing": limiter["curtailing"],
                    "grid_power": EXPORT,
                    "grid_sign": "export_positive",
                    "battery_power": BATTERY,
                    "load": CHARGER,
                    "level": CHARGER_CURRENT,
                    "tolerance": 1000,
                    # Nobody watches a demo for long.
                    "settle_seconds": 10,
                    "stop_minutes": 0.5,
                    "pause_minutes": 1,
                },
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
