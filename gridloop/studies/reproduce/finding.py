"""One row of reproduction.csv, and how the rows are scored."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

Kind = Literal["size", "direction", "construction"]
"""By construction, a finding could not have failed: more choice cannot cost more, or a number was set from it."""
Assumptions = Literal["paper", "ours"]
"""Ours add what the paper leaves out, such as a plant in closed loop, start delays and losses."""
_SIZE_TOLERANCE = 0.25


@dataclass(frozen=True)
class Finding:
    finding: str  # a claim, with the unit of the figures in brackets
    published: float | str  # words where the paper gives no figure
    ours: float | str
    agrees: bool
    note: str  # what counts as agreeing, and the reason where it does not
    kind: Kind
    assumptions: Assumptions = "paper"


def of_size(
    finding: str, published: float, ours: float, note: str, assumptions: Assumptions = "paper"
) -> Finding:
    agrees = abs(ours / published - 1) < _SIZE_TOLERANCE
    figures = round(published, 2), round(ours, 2) + 0.0
    return Finding(finding, *figures, agrees, f"Judged within a quarter. {note}", "size", assumptions)


def score(rows: Iterable[Mapping[str, Any]]) -> dict[str, dict[str, dict[str, int]]]:
    """By assumptions and kind: how many `findings` there are, and how many `agree`."""
    rows, counts = list(rows), dict[str, dict[str, dict[str, int]]]()
    for assumptions in get_args(Assumptions):
        for kind in get_args(Kind):
            own = [
                row["agrees"]
                for row in rows
                if (row.get("assumptions"), row.get("kind")) == (assumptions, kind)
            ]
            counts.setdefault(assumptions, {})[kind] = {"findings": len(own), "agree": sum(own)}
    return counts


def saving_pct(before: float, after: float) -> float:
    return 100 * (before - after) / abs(before)
