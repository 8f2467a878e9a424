"""Values that change with time: the forms of a SERIES, tariffs and the weather."""

from scenarios.series.forms import (
    FileNote,
    FileSeries,
    Quantity,
    Sampled,
    Series,
    StepSeries,
    TimedSeries,
    TimeOfUse,
    read_record,
    resolve_file,
    sample,
    sample_record,
)

__all__ = [
    "FileNote",
    "FileSeries",
    "Quantity",
    "Sampled",
    "Series",
    "StepSeries",
    "TimeOfUse",
    "TimedSeries",
    "read_record",
    "resolve_file",
    "sample",
    "sample_record",
]
