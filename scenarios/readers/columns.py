"""A column of a clean CSV file on the time axis."""

from typing import Any

import numpy as np
import pandas as pd

from scenarios.readers.options import Quantity, TimeOptions, parse_zone, resolve_file
from scenarios.readers.record import FileNote, Record
from scenarios.readers.trace import Trace


def record_points(
    times: Any, values: Any, unit: Any, quantity: Quantity, options: TimeOptions, zone: str
) -> Record:
    index = pd.to_datetime(list(times), utc=pd.Timestamp(times[0]).tz is not None)
    starts = (index if index.tz else index.tz_localize(zone)).as_unit("s").asi8.astype(float)
    data = np.array(values, dtype=float) * (1e-3 if "/MWh" in (unit or "") else 1)
    edges = np.append(starts, 2 * starts[-1] - starts[-2])
    trace = Trace(edges, data, np.arange(len(data)) + 2, np.zeros(len(data), bool))
    note = FileNote("", "", unit or "", zone, "", "", data.min(), data.mean(), data.max())
    return Record(trace, note, parse_zone(zone), options.repeat)


def read_column(
    file: str, column: Any, unit: Any, quantity: Quantity, options: TimeOptions, zone: str
) -> Record:
    frame = pd.read_csv(resolve_file(file), index_col=0, comment="#")
    name = column or frame.columns[0]
    return record_points(frame.index, frame[name], unit or name, quantity, options, options.zone or zone)
