"""Plain text for the terminal. Nothing here reads markup, so a user's names appear as they are."""

import math
import re
import sys
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any


def printable(text: str) -> str:
    """Without the control characters through which a name could steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def say(text: str = "") -> None:
    print(printable(text))


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)


def figure(value: Any) -> str:
    """A number to four significant digits or two decimals, whichever is more."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    if isinstance(value, Integral):
        return f"{value:,}"
    number = round(float(value), 6) + 0.0
    return f"{number:,.2f}" if abs(number) >= 10 else f"{number:.4g}"


def show_table(rows: Iterable[Sequence[Any]], header: Sequence[str] = ()) -> None:
    """Aligned columns, numbers to the right. No cell is cut or wrapped, so the output can be searched."""
    from rich.cells import cell_len

    values = [list(row) for row in rows]
    lines = [[printable(figure(cell)) for cell in row] for row in ([header] if header else []) + values]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    numeric = [any(isinstance(row[n], Real) for row in values) for n in range(len(widths))]
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [
            gap + cell if right else cell + gap for cell, gap, right in zip(line, gaps, numeric, strict=True)
        ]
        print(("  " + "  ".join(cells)).rstrip())
