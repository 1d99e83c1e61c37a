"""The two controllers under comparison."""

from collections.abc import Generator

from custom_components.inverter_modbus.control.export import ExportLaw, Settings, Source
from custom_components.inverter_modbus.control.export.law import STEP_INTERVAL

from .plant import READ, TICK, WRITE, Plant

AUTOMATION_INTERVAL = 10.0


def limiter(settings: Settings, plant: Plant) -> Generator[float]:
    """Drive the export law as the integration does: read each inverter, decide, write."""
    law = ExportLaw(plant.now)
    while True:
        started = plant.now
        yield plant.line_wait()
        sources = []
        for index, inverter in enumerate(plant.inverters):
            yield READ
            model = inverter.model
            sources.append(
                Source(
                    key=str(index),
                    max_power=model.max_power,
                    output=inverter.reading(),
                    controllable=True,
                    limit=inverter.limit,
                    ceiling=model.max_power,
                    step=model.step,
                    tokens=inverter.budget.available(plant.now) if model.stored else None,
                )
            )
        report = plant.report
        for key, watts in law.step(plant.now, settings, report, sources).shares.items():
            yield WRITE
            plant.inverters[int(key)].write(plant.now, watts)
        while plant.report is report and plant.now - started < STEP_INTERVAL:
            yield TICK


def automation(settings: Settings, plant: Plant) -> Generator[float]:
    """Every 10 s: limit = previous limit + grid flow - target, within range, split by size."""
    size = limit = sum(inverter.model.max_power for inverter in plant.inverters)
    target = settings.margin - settings.export_limit
    while True:
        started = plant.now
        if plant.report is not None:
            limit = min(max(limit + plant.report.grid - target, 0.0), size)
            yield plant.line_wait()
            for inverter in plant.inverters:
                yield WRITE
                inverter.write(plant.now, limit * inverter.model.max_power / size)
        yield started + AUTOMATION_INTERVAL - plant.now
