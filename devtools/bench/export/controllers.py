"""The two controllers under comparison."""

from collections.abc import Generator

from custom_components.inverter_modbus.library.export import ExportLaw, Settings, Source
from custom_components.inverter_modbus.library.export.law import STEP_INTERVAL

from .plant import READ, TICK, WRITE, Plant

AUTOMATION_INTERVAL = 10.0


def limiter(settings: Settings, plant: Plant) -> Generator[float]:
    """Drive the export law as the integration does: read each inverter, decide, write."""
    law = ExportLaw(plant.now)
    outputs = [0.0] * len(plant.inverters)
    while True:
        started = plant.now
        yield plant.line_wait()
        if not law.is_urgent(settings, plant.report):
            for index, inverter in enumerate(plant.inverters):
                yield READ
                outputs[index] = inverter.reading()
        sources = [
            Source(
                key=str(index),
                max_power=inverter.model.max_power,
                output=outputs[index],
                controllable=True,
                limit=inverter.limit,
                ceiling=inverter.model.max_power,
                step=inverter.model.step,
                tokens=inverter.budget.available(plant.now) if inverter.model.stored else None,
            )
            for index, inverter in enumerate(plant.inverters)
        ]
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
