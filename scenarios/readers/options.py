"""The keys that name a data file and settle what the file itself leaves open."""

import re
from datetime import timedelta, timezone, tzinfo
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field

from scenarios.errors import InputError
from scenarios.fields import Duration, Spec

Quantity = Literal["power", "price", "irradiance", "temperature", "wind_speed", "factor"]
"""In kW, currency per kWh, W/m², °C, m/s, and without a unit."""
Label = Literal["start", "middle", "end"]
_BUILT_IN = Path(__file__).parent.parent / "data"


def resolve_file(name: str) -> Path:
    """The path of a data file; `builtin:NAME` is one that comes with gridloop."""
    if not name.startswith("builtin:"):
        return Path(name)
    files = {path.relative_to(_BUILT_IN).as_posix(): path for path in _BUILT_IN.rglob("*.*")}
    if (path := files.get(name.removeprefix("builtin:"))) is None:
        raise InputError(f"{name} is not a built-in file; there are {', '.join(sorted(files))}")
    return path


def parse_zone(name: str) -> tzinfo:
    """A zone by its IANA name, or a fixed offset such as `UTC-7` or `+05:30`."""
    offset = re.fullmatch(
        r"(?:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name.upper().replace("−", "-")
    )
    if offset:
        return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    try:
        return ZoneInfo("UTC" if name.upper() in ("UTC", "GMT", "Z") else name)
    except (KeyError, ValueError, OSError):
        raise ValueError("name a zone such as Europe/Berlin, UTC or UTC-7") from None


def _known_zone(name: str) -> str:
    parse_zone(name)
    return name


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | Path) and not isinstance(value, bool) else value


Zone = Annotated[str, AfterValidator(_known_zone)]
Name = Annotated[str, BeforeValidator(_as_text)]
"""Text, even where YAML has read it as a number (a meter's id, a sheet called 2024)."""


class TableOptions(Spec):
    """How to read a table with dates in it. Each key is needed only when an error asks for it."""

    sheet: Name | None = None
    """The sheet of a workbook that has several."""
    encoding: str | None = None
    """The text encoding, such as cp1250. Default: as the file marks it, else UTF-8, else cp1252."""
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    """The character between cells."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    header_row: Annotated[int, Field(ge=0)] | None = None
    """The row that holds the column names, counted from 1; 0 if there is none."""
    zone: Zone | None = None
    """The zone of times that have no offset. Default: the one the file names, else the case's."""
    day_first: bool | None = None
    """Whether 01/02/2024 is 1 February."""
    where: dict[Name, Name | Annotated[tuple[Name, ...], Field(min_length=1)]] | None = None
    """Keep only the rows with these labels, such as {meter: A7} or {register: [Day, Night]}."""
    time_format: str | None = None
    """The spelling of the times in `strptime` codes, such as `%y%m%d %H%M`."""


class TimeOptions(TableOptions):
    """How to lay a table's rows on the time axis."""

    time_column: Name | tuple[Name, ...] | None = None
    """The column of the times, or a list: [Date, Time], or those of year, month, day, hour and minute."""
    label: Label | None = None
    """Which point of its interval a time names. Default: as the file says, else the start."""
    step: Annotated[Duration, Field(gt=0)] | None = None
    """How long each row holds at most. Default: their spacing. Rows without times count from `time.start`."""
    max_gap: Duration = Field(default="2h", validate_default=True)
    """Gaps up to this long are filled by a straight line, with a warning; longer ones are errors."""
    cumulative: bool | None = None
    """Whether energies are the readings of a register, which count up, and not each interval's own."""
    repeat: bool = False
    """Outside the file's span, repeat it by whole weeks (by whole days if it is shorter than a week)."""
    typical_year: bool | None = None
    """Ignore the file's years and use the same calendar days. Default: true for a typical-year file."""
