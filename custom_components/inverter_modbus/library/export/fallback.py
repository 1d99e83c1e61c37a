"""The limits for a site that has no usable meter."""

from collections.abc import Sequence
from math import floor, inf

from .model import InverterState, Settings
from .sharing import fill
from .stored import cushion, stored_deadband


def limited_phases(settings: Settings, sources: Sequence[InverterState]) -> int:
    """Return how many times the export limit fits: thrice if it is per phase and all feed three."""
    return 3 if settings.per_phase and not any(s.single_phase for s in sources) else 1


def fallback_production(settings: Settings, sources: Sequence[InverterState]) -> float:
    """Return what the site may produce when nothing follows its load."""
    production = inf if settings.production_limit is None else settings.production_limit
    if settings.export_limit is None:
        return production
    if (fallback := settings.fallback) is None:
        fallback = limited_phases(settings, sources) * settings.export_limit
    return max(min(fallback, production), 0.0)


def fallback_shares(settings: Settings, sources: Sequence[InverterState]) -> dict[str, float]:
    """Return the fall-back limit of every controllable inverter, or none if nothing is limited."""
    allowed = fallback_production(settings, sources)
    return {} if allowed == inf else divide_by_size(allowed, sources)


def beyond_control(sources: Sequence[InverterState]) -> float:
    """Return what the inverters without a working limit produce, or may if nobody knows."""
    return sum(
        min(s.limit, s.max_power) if s.output is None else s.output
        for s in sources
        if not s.controllable
    )


def uncounted(sources: Sequence[InverterState]) -> float:
    """Return the most that the inverters whose output is unknown may produce."""
    return beyond_control([s for s in sources if s.output is None])


def unseen_rise(sources: Sequence[InverterState]) -> float:
    """Return by how much the inverters that have fallen silent may have risen under their limit."""
    return sum(
        max(min(s.limit, s.max_power) - s.output, 0.0)
        for s in sources
        if not s.controllable and s.ceiling > 0 and s.output is not None
    )


def kept_for_silent(sources: Sequence[InverterState]) -> float:
    """Return the part of a production limit that is left to inverters which may not be using it."""
    silent = (s for s in sources if not s.controllable and (s.ceiling > 0 or s.output is None))
    return sum(min(s.limit, s.max_power) for s in silent)


def divide_by_size(allowed: float, sources: Sequence[InverterState]) -> dict[str, float]:
    """Divide production so that nobody borrows a share, since no meter would catch the excess."""
    controlled = [s for s in sources if s.controllable]
    floors = [s.lowest_limit for s in controlled]
    sizes, ceilings = [s.max_power for s in controlled], [s.ceiling for s in controlled]
    parts = fill(allowed - beyond_control(sources) - unseen_rise(sources), sizes, floors, ceilings)
    limits = {}
    for source, least, part in zip(controlled, floors, parts, strict=True):
        limit = part - cushion(source)
        if limit < source.ceiling:
            limit = floor(limit / source.step + 1e-6) * source.step
        limit = max(limit, least)
        if source.tokens is not None and source.limit <= max(part, limit):
            worth_a_write = source.tokens >= 1 and limit - source.limit > stored_deadband([source])
            limit = limit if worth_a_write else source.limit
        limits[source.key] = min(limit, source.ceiling)
    return limits
