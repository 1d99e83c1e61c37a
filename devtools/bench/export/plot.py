"""Draw a day of the benchmark as SVG."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil, floor
from statistics import fmean

from simulator.house import HOUR

from .conditions import Conditions
from .plant import Record, total_sun
from .sites import Site

WIDTH, LEFT, RIGHT = 900, 50, 25
PANEL, ABOVE, BELOW = 190, 50, 35
POINTS = 840
LUNCH = (12.5 * HOUR, 12.5 * HOUR + 600)
GREY, ORANGE, BLUE, BLACK = "#9aa0a6", "#e07b00", "#0b62c4", "#202124"

type Line = tuple[str, str, Sequence[float]]
"""A name, a colour, and watts for each tick."""


@dataclass(frozen=True)
class Panel:
    """One chart, from `start` to `end` in seconds since midnight."""

    title: str
    start: float
    end: float
    time_step: float
    lines: Sequence[Line]


def _text(x: float, y: float, text: str, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {style}>{text}</text>'


def _panel(panel: Panel, site: Site, top: float) -> Iterator[str]:
    first, last = (round((time - site.start) / site.tick) for time in (panel.start, panel.end))
    stride = max((last - first) // POINTS, 1)
    curves = [
        [fmean(watts[tick : tick + stride]) / 1000 for tick in range(first, last, stride)]
        for _, _, watts in panel.lines
    ]
    lowest, highest = min(map(min, curves)), max(map(max, curves))
    grid = next(step for step in (1, 2, 5, 10, 20) if (highest - lowest) / step < 7)
    low, high = floor(lowest / grid) * grid, ceil(highest / grid) * grid

    def x(share: float) -> float:
        return LEFT + share * (WIDTH - LEFT - RIGHT)

    def y(kilowatts: float) -> float:
        return top + PANEL * (high - kilowatts) / (high - low)

    yield _text(LEFT, top - 18, panel.title, 'font-weight="bold"')
    for level in range(low, high + 1, grid):
        yield f'<path d="M{x(0)} {y(level):.0f}H{x(1)}" stroke="#e8eaed"/>'
        yield _text(LEFT - 8, y(level) + 4, str(level), 'text-anchor="end"')
    for time in range(round(panel.start), round(panel.end) + 1, round(panel.time_step)):
        at = x((time - panel.start) / (panel.end - panel.start))
        label = f"{time // 3600}:{time // 60 % 60:02}"
        yield _text(at, top + PANEL + 18, label, 'text-anchor="middle"')
    for index, ((name, colour, _), curve) in enumerate(zip(panel.lines, curves, strict=True)):
        points = " ".join(f"{x(i / len(curve)):.0f},{y(kw):.1f}" for i, kw in enumerate(curve))
        yield f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="1.3"/>'
        yield _text(WIDTH - 440 + 145 * index, top - 18, f"━ {name}", f'fill="{colour}"')


def draw(site: Site, conditions: Conditions, ours: Record, rival: Record) -> str:
    """Return the whole day's production, and the export in ten minutes of cooking."""
    ticks = len(conditions.loads)
    production: list[Line] = [
        ("Sun", GREY, total_sun(site, conditions)),
        ("Rival automation", ORANGE, rival.production),
        ("Export limiter", BLUE, ours.production),
    ]
    exports: list[Line] = [
        ("Export limit", BLACK, [site.export_limit] * ticks),
        ("Rival automation", ORANGE, rival.export),
        ("Export limiter", BLUE, ours.export),
    ]
    end = site.start + ticks * site.tick
    panels = (
        Panel("Production (kW, means of a minute)", site.start, end, 2 * HOUR, production),
        Panel("Export while the hob pulses (kW)", *LUNCH, 120, exports),
    )
    row = ABOVE + PANEL + BELOW
    style = f'font-family="sans-serif" font-size="13" fill="{BLACK}"'
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {2 * row}" {style}>',
        '<rect width="100%" height="100%" fill="#fff"/>',
    ]
    for index, panel in enumerate(panels):
        parts.extend(_panel(panel, site, index * row + ABOVE))
    return "\n".join([*parts, "</svg>\n"])
