"""The limits for a site that has no usable meter."""

from collections.abc import Mapping, Sequence
from math import floor, inf

from .model import InverterState, LawSettings
from .sharing import fill
from .stored import cushion, stored_deadband


def limited_phases(settings: LawSettings, inverters: Sequence[InverterState]) -> int:
    """Return how many times the export limit fits: thrice if it is per phase and all feed three."""
    return 3 if settings.per_phase and not any(i.single_phase for i in inverters) else 1


def fallback_production(settings: LawSettings, inverters: Sequence[InverterState]) -> float:
    """Return what the site may produce when nothing follows its load."""
    if settings.export_limit is None:
        return settings.most_production
    if (fallback := settings.fallback) is None:
        fallback = limited_phases(settings, inverters) * settings.export_limit
    return max(min(fallback, settings.most_production), 0.0)


def fallback_shares(settings: LawSettings, inverters: Sequence[InverterState]) -> dict[str, float]:
    """Return the fall-back limit of every controllable inverter, or none if nothing is limited."""
    allowed = fallback_production(settings, inverters)
    return {} if allowed == inf else divide_by_size(allowed, inverters, {})


def divide_by_size(
    allowed: float, inverters: Sequence[InverterState], cuts: Mapping[str, int]
) -> dict[str, float]:
    """Divide production so that nobody borrows a share, since no meter would catch the excess."""
    controlled = [i for i in inverters if i.controllable]
    floors = [i.lowest_limit for i in controlled]
    sizes, ceilings = [i.max_power for i in controlled], [i.ceiling for i in controlled]
    parts = fill(
        allowed - sum(i.most for i in inverters if not i.controllable), sizes, floors, ceilings
    )
    limits = {}
    for inverter, least, part in zip(controlled, floors, parts, strict=True):
        limit = part * (1 - cushion(inverter, cuts.get(inverter.key, 0)))
        if limit < inverter.ceiling:
            limit = floor(limit / inverter.step + 1e-6) * inverter.step
        limit = max(limit, least)
        if inverter.tokens is not None and inverter.limit <= max(part, limit):
            is_worth_it = inverter.tokens >= 1 and limit - inverter.limit > stored_deadband(
                [inverter]
            )
            limit = limit if is_worth_it else inverter.limit
        limits[inverter.key] = min(limit, inverter.ceiling)
    return limits
