"""The table of ratios, printed as Markdown row by row."""

import statistics
from dataclasses import dataclass
from typing import Literal

Unit = Literal["s", "B", "/s"]


@dataclass
class Target:
    """A bound on a ratio."""

    bound: float
    is_upper: bool

    def verdict(self, ratio: float) -> str:
        is_met = ratio <= self.bound if self.is_upper else ratio >= self.bound
        return f"{'≤' if self.is_upper else '≥'} {self.bound:g}{'' if is_met else ', **missed**'}"


def at_least(bound: float) -> Target:
    return Target(bound, is_upper=False)


def at_most(bound: float) -> Target:
    return Target(bound, is_upper=True)


def heading(title: str) -> None:
    print(f"\n### {title}\n\n| Work | Annex | Beside | Ratio | Target |\n|---|---|---|---|---|")


def shown(figure: float, unit: Unit) -> str:
    if unit == "/s":
        return f"{figure:,.0f}/s"
    if unit == "B":
        return f"{figure / 1e6:,.1f} MB" if figure >= 1e5 else f"{figure / 1e3:.1f} kB"
    return f"{1000 * figure:,.{2 if figure < 0.005 else 1 if figure < 0.1 else 0}f} ms"


def row(
    work: str,
    ours: float,
    beside: str,
    theirs: float,
    target: Target | None = None,
    unit: Unit = "s",
) -> None:
    """Prints a figure as a multiple of another; a time that should be short, as a speed-up."""
    is_speed_up = unit == "s" and target is not None and not target.is_upper
    ratio = theirs / ours if is_speed_up else ours / theirs
    cells = [
        work,
        shown(ours, unit),
        f"{beside}, {shown(theirs, unit)}",
        f"{ratio:.1f} times as fast" if is_speed_up else f"{ratio:.2f}",
        target.verdict(ratio) if target else "",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


def medians(rounds: list[dict[str, float]]) -> dict[str, float]:
    return {name: statistics.median(each[name] for each in rounds) for name in rounds[0]}
