"""The limiter, and two automations that owners write. All spend time on a 9600 baud line."""

from collections.abc import Generator

from custom_components.inverter_modbus.library.export import (
    MIN_STEP_INTERVAL,
    STEP_INTERVAL,
    ExportLaw,
    InverterState,
    LawSettings,
)

from .equipment import Inverter
from .plant import Plant, Step

# The seconds of a power reading, and of a limit write with its check of the serial number.
READ = 0.05
WRITE = 0.13
RIVAL_INTERVAL = 5.0
# The delay that an inverter of another integration is taken to have, whatever its own.
USUAL_DELAY = 3.0
# The watts by which the patient loop lets the meter miss its aim.
LOOP_DEADBAND = 10.0


def limiter(plant: Plant, settings: LawSettings | None = None) -> Generator[float]:
    """Drive the export law as the integration does: read each inverter, decide, write, rest."""
    settings = settings or plant.site.settings
    law = ExportLaw(plant.now)
    readings = [(0.0, 0.0)] * len(plant.inverters)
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
            readings[index] = inverter.reading(), inverter.measured_at
        rested = max(
            plant.now + min(plant.now - started, STEP_INTERVAL), started + MIN_STEP_INTERVAL
        )
        seen = checked = plant.reports
        urgent = False
        states = [
            _state(plant.now, str(index), inverter, *readings[index])
            for index, inverter in enumerate(plant.inverters)
        ]
        report = plant.meter.report()
        decision = law.step(plant.now, settings, report, states)
        plant.announce(Step(plant.now, settings, report, states, decision))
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
    site, margin = plant.site, plant.site.settings.margin
    while True:
        started = plant.now
        report = plant.meter.report()
        if report is not None and report.lost_at is None:
            yield plant.line_wait() + READ * len(plant.inverters)
            grid = (plant.meter.report() or report).grid
            production = sum(inverter.reading() for inverter in plant.inverters)
            level = (production + grid + site.export_limit - margin) / site.size
            for inverter in plant.inverters:
                model = inverter.model
                least = -(-model.least_limit // model.step) * model.step
                yield from _write(plant, inverter, max(level * model.size, least))
        yield max(started + RIVAL_INTERVAL - plant.now, 0)


def patient_loop(plant: Plant) -> Generator[float]:
    """Write, wait until the meter can show the result, and correct the limit by what it shows.

    It knows the delay and the ramp of its one inverter, and the lag of its meter. A cut starts
    from the output if that was read since the last write acted, so that a cloud winds nothing up.
    """
    site, (inverter,) = plant.site, plant.inverters
    model, spare = inverter.model, site.export_limit - site.settings.margin
    acted_at = 0.0
    while True:
        report = plant.meter.report()
        if report is None or report.time < acted_at + site.meter.lag:
            yield 0
            continue
        start, error = inverter.limit, report.grid + spare
        if error < 0 and inverter.measured_at >= acted_at:
            start = min(start, inverter.reading() / model.fraction)
        writes = inverter.writes
        if abs(error) > LOOP_DEADBAND:
            yield from _write(plant, inverter, max(start + error, 0.0))
        if inverter.writes > writes:
            acted_at = plant.now + model.delay + abs(inverter.limit - start) / model.ramp_up
        yield site.meter.interval / 2


def _write(plant: Plant, inverter: Inverter, watts: float) -> Generator[float]:
    if abs((limit := inverter.accepts(plant.now, watts)) - inverter.limit) > 1e-6:
        yield WRITE
        inverter.write(plant.now, limit)


def _state(
    now: float, key: str, inverter: Inverter, output: float, measured_at: float
) -> InverterState:
    model = inverter.model
    return InverterState(
        key=key,
        max_power=model.size,
        output=output,
        # A register that is refreshed seldom does not say so.
        measured_at=measured_at if model.is_external else None,
        delay=USUAL_DELAY if model.is_external else 0.0,
        controllable=True,
        limit=inverter.limit,
        ceiling=model.size,
        step=model.step,
        tokens=inverter.budget.available(now) if model.stored else None,
        least_limit=model.least_limit,
    )
