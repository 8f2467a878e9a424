"""One row of reproduction.csv."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    paper: str  # its case's name
    finding: str  # a claim that can fail, with the unit of the figures in brackets
    published: float | str  # words where the paper gives no figure
    ours: float | str
    agrees: bool
    note: str  # what counts as agreeing, and the reason where it does not


def saving_pct(before: float, after: float) -> float:
    return 100 * (before - after) / abs(before)
