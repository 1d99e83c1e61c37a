"""A measured figure beside the bound that it must keep."""

from dataclasses import dataclass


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
        """Return a row of a Markdown table."""
        sign, verdict = "≥" if self.at_least else "≤", "met" if self.is_met else "MISSED"
        return f"| {self.name} | {self.figure:.3g} | {sign} {self.bound:.3g} | {verdict} |"
