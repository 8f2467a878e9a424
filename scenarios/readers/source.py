"""The cells of a text file, a workbook or a Parquet file, within stated limits. Nothing is executed."""

import codecs
import csv
import io
import re
import stat
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.readers.cells import COMMENT, Exact, kind_of

MAX_FILE_MB = 100
MAX_UNPACKED_MB = 200
MAX_ROWS = 2_000_000
MAX_CELLS = 20_000_000

Row = tuple[int, list[str]]
"""A row's number in its file, from 1, and its trimmed cells without the empty ones at its end."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Bytes that are not UTF-8 are read as cp1252. Digits are alike in all code pages; only names can suffer.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_PICKLE = "is a pickle, which can run code and is never read; save the data as CSV or Parquet"
_REFUSED = {
    rb"\x80[\x02-\x05]": _PICKLE,
    rb"\xd0\xcf\x11\xe0": "is an old or encrypted Excel file; save it as xlsx or CSV",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd": "is compressed; unpack it first",
    rb"%PDF|\x89HDF|\x89PNG|CDF[\x01\x02]|ARROW1": "is not a table; export CSV, xlsx or Parquet",
}


def file_stamp(path: Path) -> tuple[int, int]:
    """The time of the last change and the size of a file that may be read."""
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is not a file")
    if status.st_size > MAX_FILE_MB * 1e6:
        raise InputError(f"{path} is larger than the limit of {MAX_FILE_MB} MB; cut it to the dates you need")
    return status.st_mtime_ns, status.st_size


def read_bytes(path: Path) -> bytes:
    file_stamp(path)
    if path.suffix.lower() in (".pkl", ".pickle", ".p"):
        raise InputError(f"{path} {_PICKLE}")
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None


def is_markup(data: bytes) -> bool:
    """Whether a file begins as XML or JSON does."""
    return bool(
        re.match(
            rb'[\xef\xbb\xbf\xfe\xff\s]*(?:<[!?a-zA-Z]|\{\s*"|\[\s*[{\[])', data[:800].replace(b"\0", b"")
        )
    )


def read_rows(
    path: Path, sheet: str | None = None, encoding: str | None = None, separator: str | None = None
) -> tuple[list[Row], str | None]:
    return rows_in(path, read_bytes(path), sheet, encoding, separator)


def rows_in(
    path: Path, data: bytes, sheet: str | None, encoding: str | None, separator: str | None
) -> tuple[list[Row], str | None]:
    """The rows that are not empty, and the separator of a text file. The content decides the format."""
    if is_markup(data):
        raise InputError(f"{path} is JSON, XML or a web page; export CSV, xlsx or Parquet")
    for start, reason in _REFUSED.items():
        if re.match(start, data[:200]):
            raise InputError(f"{path} {reason}")
    if data.startswith((b"PK\x03\x04", b"PAR1")):
        try:
            return (_parquet(path, data) if data.startswith(b"PAR1") else _workbook(path, data, sheet)), None
        except InputError:
            raise
        except Exception as error:  # openpyxl and pyarrow report damage by a dozen unrelated types
            raise InputError(f"{path} is damaged ({error}); export it again") from None
    text = decode(path, data, encoding).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if declared := re.match(r'"?sep=(.)"?[,;]*\n', text, re.IGNORECASE):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    separator = separator or _find_separator(text)
    _check_size(path, text.count("\n"), text.count(separator))
    try:
        return _trimmed(_split(text, separator, strict=True)), separator
    except csv.Error as error:
        raise InputError(f"{path} {error}") from None


def _check_size(path: Path, rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(
            f"{path} exceeds the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells; "
            "cut it to the dates and columns you need"
        )


def _trimmed(rows: Iterable[Row]) -> list[Row]:
    kept = []
    for number, cells in rows:
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            kept.append((number, cells))
    return kept


def decode(path: Path, data: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not marked and data[:400].count(0) > len(data[:400]) / 3:
        marked = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    name = marked or encoding
    try:
        text = data.decode(name) if name else data.decode("utf-8", "surrogateescape").translate(_WESTERN)
    except LookupError:
        raise InputError(f"{path}: `encoding: {name}` is unknown; write one such as cp1250") from None
    except ValueError:
        raise InputError(f"{path} is not valid {name}; save it as UTF-8, or name its `encoding`") from None
    if (nul := text.find("\0")) >= 0:
        row = text.count("\n", 0, nul) + 1
        raise InputError(f"{path} row {row} holds a NUL byte, so it is not text; export CSV, xlsx or Parquet")
    return text.replace("\ufeff", "")


def _split(text: str, separator: str, strict: bool = False) -> Iterator[Row]:
    lines = (line.strip(" \n") + "\n" for line in io.StringIO(text))
    # A comment is one cell: a quote in it opens nothing.
    quoted = ('"' + line[:-1].replace('"', '""') + '"' if COMMENT.match(line) else line for line in lines)
    reader = csv.reader(quoted, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if strict and reader.line_num > number and any(_swallows_rows(c, separator) for c in cells):
                raise csv.Error
            # A comment keeps its tabs, as it may be the header.
            comment = len(cells) == 1 and COMMENT.match(cells[0])
            yield number, [re.sub(" +", " ", c.strip()) if comment else " ".join(c.split()) for c in cells]
            number = reader.line_num + 1
    except csv.Error:
        if strict:
            raise csv.Error(f"row {number}: a quote is not closed, or a cell is too long") from None


def _swallows_rows(cell: str, separator: str) -> bool:
    return any(separator in line and line[:1].isdigit() for line in cell.split("\n")[1:])


def _find_separator(text: str) -> str:
    """The one that gives most rows of one width with a date or a number in a cell of its own."""
    head = "\n".join(text[:300_000].split("\n")[:300])

    def score(separator: str) -> int:
        widths: Counter[int] = Counter()
        text = head if separator in "\t " else re.sub(r"\b\t\b", "|", head)  # a tab is no space within a date
        for _, cells in _split(text, separator):
            if len(cells) > 1:
                kinds = {kind_of(cell) for cell in cells[:40]}
                widths[len(cells)] += 8 if "time" in kinds else 2 if "number" in kinds else 1
        return max(widths.values(), default=0)

    scores = {separator: score(separator) for separator in "\t;|,"}
    best = max(scores, key=lambda separator: scores[separator])
    return best if scores[best] > 8 else max((best, " "), key=lambda s: score(s) * (1 if s == best else 0.2))


def _as_text(value: Any) -> str:
    if isinstance(value, str):
        return " ".join(value.split())
    if value is None or value != value:
        return ""
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, timedelta):  # how a workbook stores 24:00
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value) if isinstance(value, bool | date | bytes | list | dict) else Exact(value)


def _workbook(path: Path, data: bytes, sheet: str | None) -> list[Row]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_MB * 1e6:
            raise InputError(f"{path} unpacks to more than the limit of {MAX_UNPACKED_MB} MB; save it as CSV")
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(f"{path} is an archive but not an xlsx workbook; unpack it, or save it as xlsx")
        for member in archive.infolist():
            with archive.open(member) as part:
                if b"<!DOCTYPE" in part.read(4096).replace(b"\0", b"") and member.filename.endswith(".xml"):
                    raise InputError(f"{path} declares XML entities, as no workbook does; save it again")
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        names = [page.title for page in book.worksheets]
        pages = [page for page in book.worksheets if sheet is None or page.title.lower() == sheet.lower()]
        if sheet is None and len(pages) > 1:
            pages = [page for page in pages if _holds_table(page)] or pages[:1]
        if len(pages) != 1:
            raise InputError(f"{path} has the sheets {', '.join(map(repr, names))}; choose one with `sheet`")
        pages[0].reset_dimensions()  # some exporters state them wrongly
        rows, count = [], 0
        for number, values in enumerate(pages[0].values, 1):
            _check_size(path, number, count := count + len(values))
            rows.append((number, [_as_text(value) for value in values]))
    return _trimmed(rows)


def _holds_table(page: Any) -> bool:
    page.reset_dimensions()
    rows = ([_as_text(value) for value in row] for row in page.iter_rows(max_row=200, values_only=True))
    return any(sum(map(bool, row)) > 1 and any(kind_of(cell) == "number" for cell in row) for row in rows)


def _parquet(path: Path, data: bytes) -> list[Row]:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(data))
    about = file.metadata
    groups = [about.row_group(index) for index in range(about.num_row_groups)]
    values = sum(group.column(i).num_values for group in groups for i in range(group.num_columns))
    _check_size(path, about.num_rows, values)
    if sum(group.total_byte_size for group in groups) > MAX_UNPACKED_MB * 1e6:
        raise InputError(f"{path} unpacks to more than the limit of {MAX_UNPACKED_MB} MB; cut it")
    table = file.read(use_threads=False)
    columns = [[_as_text(value) for value in column.to_pylist()] for column in table.columns]
    rows = enumerate(map(list, zip(*columns, strict=True)), 2)
    return _trimmed([(1, list(table.column_names)), *rows])
