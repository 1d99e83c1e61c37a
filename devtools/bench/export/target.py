"""A measured figure beside the bound that it must keep, and the tables that show figures."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from devtools import figures


@dataclass(frozen=True)
class Target:
    """The bound is the most that the figure may be, or the least."""

    name: str
    figure: float
    bound: float
    at_least: bool = False

    @property
    def is_met(self) -> bool:
        """Whether the figure is good enough."""
        return self.figure >= self.bound if self.at_least else self.figure <= self.bound

    def row(self) -> str:
        """Return a row under `figures.HEADER`."""
        measure = f"{self.name}: at {'least' if self.at_least else 'most'} {self.bound:g}"
        return figures.row(measure, f"{self.figure:.3g}", self.is_met)


def print_table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table whose first column is text, and the others figures."""
    print(f"\n| {' | '.join(heads)} |\n|---|{'--:|' * (len(heads) - 1)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
