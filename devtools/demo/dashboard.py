"""The demo's dashboards."""

from collections.abc import Sequence
import re

from homeassistant.util.yaml import parse_yaml

from devtools.hass import ROOT, Client, Json

from .balcony import BALCONY_POWER
from .house import (
    BATTERY,
    BATTERY_LEVEL,
    CHARGER,
    CHARGER_CURRENT,
    DEAD_STRING,
    ENERGY_SOURCES,
    EXPORT,
    EXPORT_LIMIT,
    EXTRA_LOAD,
    PRICE,
    SUNSHINE,
)
from .plant import Entry

PATH = "solar-demo"
ACCOUNTS_PATH = "export-limiter"


def _heading(text: str) -> Json:
    return {"type": "heading", "heading": text}


def _tile(entity_id: str, name: str | Json, columns: int = 6) -> Json:
    return {"type": "tile", "entity": entity_id, "name": name, "grid_options": {"columns": columns}}


def _slider(entity_id: str, name: str) -> Json:
    return _tile(entity_id, name, 12) | {"features": [{"type": "numeric-input", "style": "slider"}]}


def _view(limiter: Entry, inverters: Sequence[Entry]) -> Json:
    curves = {
        limiter["total_production"]: "Production",
        limiter["active_export_limit"]: "Export limit",
        EXPORT: "Export",
    }
    controls = [
        _heading("Drag the limit, and watch production follow"),
        _slider(EXPORT_LIMIT, "Export limit"),
        _slider(PRICE, "Price: below zero, export stops"),
        _tile(limiter["export_limiter"], "Export limiter"),
        _tile(limiter["limiter_status"], "Status"),
        _tile(limiter["limit_source"], "Limit source"),
        _tile(limiter["curtailing"], "Curtailing"),
        _heading("Simulated house and weather"),
        _slider(EXTRA_LOAD, "Extra load"),
        _slider(SUNSHINE, "Sunshine"),
        _heading("Blow a fuse, and skip a day ahead"),
        _tile(DEAD_STRING, "Dead string") | {"tap_action": {"action": "toggle"}},
        _tile(inverters[0]["string_problem"], "String problem")
        | {"state_content": ["state", "strings"]},
    ]
    results = [
        _heading("Site"),
        _tile(limiter["total_production"], "Production"),
        _tile(EXPORT, "Grid export"),
        _tile(BATTERY, "Battery power"),
        _tile(BATTERY_LEVEL, "Battery level"),
        _tile(limiter["spare_power"], "Spare power"),
        _tile(CHARGER_CURRENT, "Car charger")
        | {"visibility": [{"condition": "state", "entity": CHARGER, "state": "on"}]},
        {
            "type": "history-graph",
            "hours_to_show": 0.034,
            "entities": [{"entity": entity, "name": name} for entity, name in curves.items()],
        },
        _heading("Simulated inverters"),
        *(_tile(inverter["ac_power"], {"type": "device"}) for inverter in inverters),
        _tile(BALCONY_POWER, "Balcony"),
    ]
    sections = [{"type": "grid", "cards": cards} for cards in (controls, results)]
    return {"type": "sections", "title": "Solar demo", "max_columns": 2, "sections": sections}


async def add_manuals_dashboard(api: Client) -> None:
    """Paste the dashboard from the manual, as an owner does."""
    page = (ROOT / "docs" / "accounts.md").read_text()
    (text,) = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    await api.command(
        "lovelace/dashboards/create",
        url_path=ACCOUNTS_PATH,
        title="Export limiter",
        icon="mdi:transmission-tower",
    )
    await api.command("lovelace/config/save", url_path=ACCOUNTS_PATH, config=parse_yaml(text))


async def add_dashboards(api: Client, limiter: Entry, inverters: Sequence[Entry]) -> None:
    """Make the demo's own dashboard the start page, and add the manual's and the Energy one."""
    await add_manuals_dashboard(api)
    await api.command(
        "lovelace/dashboards/create", url_path=PATH, title="Solar demo", icon="mdi:solar-power"
    )
    config = {"views": [_view(limiter, inverters)]}
    await api.command("lovelace/config/save", url_path=PATH, config=config)
    await api.command("frontend/set_system_data", key="core", value={"default_panel": PATH})
    sources = [
        {"type": "solar", "stat_energy_from": one["energy_total"], "stat_rate": one["ac_power"]}
        for one in inverters
    ]
    await api.command("energy/save_prefs", energy_sources=[*ENERGY_SOURCES, *sources])
