"""The demo's dashboards."""

from collections.abc import Sequence

from devtools.hass import Client, Json

from .house import (
    BATTERY,
    BATTERY_LEVEL,
    ENERGY_SOURCES,
    EXPORT,
    EXPORT_LIMIT,
    EXTRA_LOAD,
    PRICE,
    SUNSHINE,
)
from .plant import Entry
from .strings import DEAD_STRING

PATH = "solar-demo"


def _heading(text: str) -> Json:
    return {"type": "heading", "heading": text}


def _tile(entity_id: str, name: str | Json, columns: int = 6) -> Json:
    return {"type": "tile", "entity": entity_id, "name": name, "grid_options": {"columns": columns}}


def _slider(entity_id: str, name: str) -> Json:
    return _tile(entity_id, name, 12) | {"features": [{"type": "numeric-input", "style": "slider"}]}


def _view(limiter: Entry, inverters: Sequence[Entry]) -> Json:
    curves = {
        limiter["total_production"]: "Production",
        limiter["export_limit"]: "Export limit",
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
        {
            "type": "history-graph",
            "hours_to_show": 0.034,
            "entities": [{"entity": entity, "name": name} for entity, name in curves.items()],
        },
        _heading("Simulated inverters"),
        *(_tile(inverter["ac_power"], {"type": "device"}) for inverter in inverters),
    ]
    sections = [{"type": "grid", "cards": cards} for cards in (controls, results)]
    return {"type": "sections", "title": "Solar demo", "max_columns": 2, "sections": sections}


async def add_dashboards(api: Client, limiter: Entry, inverters: Sequence[Entry]) -> None:
    """Make the export limit's dashboard the start page, and fill the Energy dashboard."""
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
