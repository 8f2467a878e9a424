"""Weather files without column names. pvlib knows what stands where."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.errors import InputError
from scenarios.readers.source import Row
from scenarios.readers.table import Table

_NAMES = {
    "temp_air": "Dry-bulb temperature [degC]",
    "ghi": "GHI [W/m2]",
    "dni": "DNI [W/m2]",
    "dhi": "DHI [W/m2]",
    "wind_speed": "Wind speed [m/s]",
}


def read_with_pvlib(path: Path, rows: list[Row]) -> Table | None:
    """The table of an EPW, TMY2 or SURFRAD file, with what its header says as notes; None for any other."""
    head = "\n".join(" ".join(cells) for _, cells in rows[:12])
    for name, mark, read in (
        ("EPW", r"(?msi)^LOCATION\b.*^DATA PERIODS", _epw),
        ("TMY2", r"\A\d{5} .* [NS] \d+ \d+ [EW] \d+ \d+ -?\d+\n\d{20}", _tmy2),
        ("SURFRAD", r"\A.*\n[-\d. ]+ m version \d+\n\d{4} ", _surfrad),
    ):
        if re.search(mark, head):
            try:
                return read(path, rows)
            except InputError:
                raise
            except Exception as error:  # pvlib and pandas report damage by many types
                raise InputError(f"{path} is not a valid {name} file: {str(error).splitlines()[0]}") from None
    return None


def _table(
    path: Path, rows: list[Row], frame: pd.DataFrame, ends: Sequence[Any], site: dict[str, Any]
) -> Table:
    columns = {"End": tuple(map(str, ends))} | {
        name: tuple(map(str, frame[key])) for key, name in _NAMES.items()
    }
    notes = tuple((key, str(site[key])) for key in ("TZ", "latitude", "longitude", "Format") if key in site)
    numbers = tuple(number for number, _ in rows[-len(frame) :])
    return Table(path, tuple(columns), tuple(columns.values()), numbers, notes, decimal=".")


def _ends(days: pd.DatetimeIndex, minutes: Sequence[float]) -> list[str]:
    return [f"{day} {end // 60:.0f}:{end % 60:02.0f}" for day, end in zip(days.date, minutes, strict=True)]


def _epw(path: Path, rows: list[Row]) -> Table:
    from pvlib.iotools import read_epw

    heads = [cells[0].upper() for _, cells in rows[:12]]
    top, body = rows[heads.index("LOCATION")], rows[heads.index("DATA PERIODS") + 1 :]
    for number, cells in body or [top]:
        if not (22 <= len(cells) <= 35 and all(cell.isdigit() for cell in cells[:5])):
            raise InputError(f"{path} row {number}: an EPW row has a date, an hour and 22 to 35 cells in all")
    text = io.StringIO()
    csv.writer(text).writerows([top[1], *[["unused"]] * 7, *(cells for _, cells in body)])
    frame, site = read_epw(io.StringIO(text.getvalue()))
    minutes = (frame["hour"] - 1) * 60 + (frame["minute"] if frame["minute"].nunique() > 1 else 60)
    pvgis = site["TZ"] and any("irradiance time offset" in " ".join(cells).lower() for _, cells in rows[:12])
    site["Format"] = "EPW from PVGIS" if pvgis else "EPW"
    return _table(path, rows, frame, _ends(frame.index, minutes), site)


def _tmy2(path: Path, rows: list[Row]) -> Table:
    from pvlib.iotools import read_tmy2

    frame, site = read_tmy2(path)
    frame = frame.rename(columns=str.lower).assign(
        temp_air=frame["DryBulb"] / 10, wind_speed=frame["Wspd"] / 10
    )
    return _table(path, rows, frame, _ends(frame.index, frame["hour"] * 60), site | {"Format": "TMY2"})


def _surfrad(path: Path, rows: list[Row]) -> Table:
    from pvlib.iotools import read_surfrad

    frame, site = read_surfrad(path)
    # All stations lie in the west, which older files write as positive.
    return _table(path, rows, frame, frame.index, site | {"longitude": -abs(site["longitude"])})
