"""The two controllers under comparison. Both pay for their time on a 9600 baud line."""

from collections.abc import Generator

from custom_components.inverter_modbus.library.export import (
    DEFAULT_MARGIN,
    MIN_STEP_INTERVAL,
    STEP_INTERVAL,
    ExportLaw,
    InverterState,
    Settings,
)

from .equipment import Inverter
from .plant import Plant

# The seconds of a power reading, and of a limit write with its check of the serial number.
READ = 0.05
WRITE = 0.13
RIVAL_INTERVAL = 5.0


def limiter(plant: Plant, margin: float = DEFAULT_MARGIN) -> Generator[float]:
    """Drive the export law as the integration does: read each inverter, decide, write, rest."""
    settings = Settings(export_limit=plant.site.export_limit, margin=margin)
    law = ExportLaw(plant.now)
    outputs = [0.0] * len(plant.inverters)
    seen = checked = plant.reports
    urgent = False

    def is_urgent() -> bool:
        nonlocal checked, urgent
        if checked != plant.reports:
            checked, urgent = plant.reports, urgent or law.is_urgent(settings, plant.meter.report())
        return urgent

    while True:
        started = plant.now
        if wait := plant.line_wait():
            yield wait
        for index, inverter in enumerate(plant.inverters):
            if is_urgent():
                break
            yield READ
            outputs[index] = inverter.reading()
        rested = max(
            plant.now + min(plant.now - started, STEP_INTERVAL), started + MIN_STEP_INTERVAL
        )
        seen = checked = plant.reports
        urgent = False
        sources = [
            _source(plant.now, str(index), inverter, outputs[index])
            for index, inverter in enumerate(plant.inverters)
        ]
        decision = law.step(plant.now, settings, plant.meter.report(), sources)
        plant.status = decision.status
        for key, watts in decision.shares.items():
            yield from _write(plant, plant.inverters[int(key)], watts)
        while plant.now < rested and not is_urgent():
            yield 0
        while plant.reports == seen and plant.now < started + STEP_INTERVAL:
            yield 0


def rival(plant: Plant) -> Generator[float]:
    """Every 5 s: limit = fresh production + grid import + allowed export, divided by size.

    It has the limiter's margin, least limits and write budget, and waits out a missing number.
    """
    site = plant.site
    while True:
        started = plant.now
        report = plant.meter.report()
        if report is not None and report.lost_at is None:
            yield plant.line_wait() + READ * len(plant.inverters)
            grid = (plant.meter.report() or report).grid
            production = sum(inverter.reading() for inverter in plant.inverters)
            level = (production + grid + site.export_limit - DEFAULT_MARGIN) / site.size
            for inverter in plant.inverters:
                model = inverter.model
                least = -(-model.least_limit // model.step) * model.step
                yield from _write(plant, inverter, max(level * model.size, least))
        yield max(started + RIVAL_INTERVAL - plant.now, 0)


def _write(plant: Plant, inverter: Inverter, watts: float) -> Generator[float]:
    if abs((limit := inverter.accepts(plant.now, watts)) - inverter.limit) > 1e-6:
        yield WRITE
        inverter.write(plant.now, limit)


def _source(now: float, key: str, inverter: Inverter, output: float) -> InverterState:
    model = inverter.model
    return InverterState(
        key=key,
        max_power=model.size,
        output=output,
        controllable=True,
        limit=inverter.limit,
        ceiling=model.size,
        step=model.step,
        tokens=inverter.budget.available(now) if model.stored else None,
        least_limit=model.least_limit,
    )
