"""A result table as a table on the page."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from gridloop.report.page import Table, amount

Column = tuple[str, str, Callable[[Any], str] | None]
"""Its name in the file, its heading, and how a figure is written; None for text."""


def money(value: Any) -> str:
    return amount(value, 2)


def yes_no(value: Any) -> str:
    return "–" if pd.isna(value) else "yes" if value else "no"


def listing(title: str, caption: str, frame: pd.DataFrame, columns: Sequence[Column]) -> Table | None:
    """Leaves out the columns that are absent or empty."""
    shown = [c for c in columns if c[0] in frame and (frame[c[0]].notna() & (frame[c[0]] != "")).any()]
    cells = [
        [write(value) if write else "" if pd.isna(value) else str(value) for value in frame[name].tolist()]
        for name, _, write in shown
    ]
    header, numeric = [heading for _, heading, _ in shown], [bool(write) for *_, write in shown]
    return Table(title, caption, header, list(zip(*cells, strict=True)), numeric) if shown else None
