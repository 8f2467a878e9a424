import io
import pickle
import zipfile
from datetime import datetime, time

import numpy as np
import openpyxl
import pandas as pd
import pytest

from scenarios.errors import InputError
from scenarios.readers import files, source
from scenarios.readers.tabulate import read_table
from scenarios.series import FileSeries, sample


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def archive(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            packed.writestr(name, content)
    return data.getvalue()


@pytest.mark.parametrize("seed", range(60))
def test_any_dialect_gives_the_same_numbers_and_rows(write, seed):
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    values = random.uniform(-5000, 5000, 8).round(2)
    separator, decimal, quote = pick(",", ";", "\t", "|"), pick(".", ","), pick("", '"')
    thousands = pick("", " ", "'", "," if decimal == "." else ".")
    quote = '"' if separator in (decimal, thousands) else quote
    texts = [f"{value:_.2f}".replace(".", decimal).replace("_", thousands) for value in values]
    rows = [["Zeit", "Zähler (kW)"], *([f"13.05.2024 {hour:02}:00", text] for hour, text in enumerate(texts))]
    title = pick([], ["Export of 2024", ""], ["# note, with; marks", f"Meter:{separator}4711"])
    lines = [*title, *(separator.join(quote + cell + quote for cell in row) for row in rows)]
    lines += pick([], ["", "(c) The utility"], [f"Total{separator}12"])
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")
    table = read_table(write(pick("\n", "\r\n", "\r").join(lines).encode(encoding)))
    assert table.names == ("Zeit", "Zähler (kW)")
    assert table.numbers(1).tolist() == values.tolist()
    assert table.rows == tuple(range(len(title) + 2, len(title) + 10))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("time,load\n,kW\n2024-05-13,1\n2024-05-14,2", ("time", "load [kW]")),
        ("time,load\n,-\n2024-05-13,1\n2024-05-14,2", ("time", "load")),
        ("time,load,note\n,kW\n2024-05-13,1,a\n2024-05-14,2,b", ("time", "load [kW]", "note")),
        ("time,1001\n2024-05-13,1\n2024-05-14,2", ("time", "1001")),
        ("2024-05-13,1\n2024-05-14,2", ("column 1", "column 2")),
        ("# time,load\n2024-05-13,1\n2024-05-14,2", ("time", "load")),
        ("#,load\n7,1\n8,2", ("#", "load")),
        ("sep=;\nbus;load\nA;1\nB;2", ("bus", "load")),
        ("time,load\n2024-05-13,1\ntime,load\n2024-05-14,2", ("time", "load")),
        ("time   load\n2024-05-13   1\n2024-05-14   2", ("time", "load")),
    ],
)
def test_the_header_is_found(write, text, names):
    table = read_table(write(text))
    assert (table.names, table.numbers(1).tolist()) == (names, [1, 2])


def test_a_mark_that_could_be_either_is_settled_by_another_column_or_by_the_key(write):
    assert read_table(write("a;b\n1.234;0,5\n2.000;1")).numbers(0).tolist() == [1234, 2000]
    path = write("a;b\n1.234;5\n2.000;1")
    with pytest.raises(InputError, match=r"row 2: .*1\.234.*`decimal"):
        read_table(path).numbers(0)
    assert read_table(path, decimal=".").numbers(0).tolist() == [1.234, 2]


def test_a_stray_byte_does_not_garble_the_other_names(write):
    assert read_table(write("Süd,".encode() + "Zürich\n1,2".encode("cp1252"))).names == ("Süd", "Zürich")
    assert read_table(write("Čas,Ř\n1,2".encode("cp1250")), encoding="cp1250").names == ("Čas", "Ř")


def test_a_column_is_found_by_a_part_of_its_name_if_that_is_unique(write):
    table = read_table(write("GHI,Clearsky GHI,Dänemark 1 [kW],Dänemark 2 [kW]\n1,2,3,4"))
    assert [table.find(name) for name in ("ghi", "clearsky", "danemark 2", "column 3")] == [0, 1, 3, 2]
    with pytest.raises(InputError, match="fits 'Dänemark 1"):
        table.find("Dänemark")


def test_a_workbook_gives_typed_cells_and_asks_for_the_sheet(write, read):
    rows = [
        ["Date", "Time", "kW"],
        *([datetime(2024, 5, 13), time(h), v] for h, v in enumerate([1.125, "2,5", 3])),
    ]
    assert read(workbook(Notes=[["Read me"]], Data=rows)).values.tolist() == [1.125, 2.5, 3]
    both = workbook(A=[["x", "y"], [1, 2]], B=rows)
    with pytest.raises(InputError, match="'A', 'B'; choose one with `sheet`"):
        read(both)
    assert read(both, sheet="b").values[0] == 1.125


def test_parquet_keeps_the_zone_of_its_index(read):
    index = pd.date_range("2024-05-12 18:00", periods=3, freq="h", tz="America/New_York")
    assert read(pd.DataFrame({"p_mw": [1.125, 2, 3]}, index).to_parquet()).values.tolist() == [
        1125,
        2000,
        3000,
    ]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"a,b\n", "no rows of data"),
        (pickle.dumps([1]), "is a pickle"),
        (b"\x1f\x8b\x08", "unpack it"),
        (b'{"a": 1}', "is JSON"),
        (b"PK\x03\x04 cut off", "is damaged"),
        (b"PAR1 cut off", "is damaged"),
        (archive({"a.csv": "1"}), "not an xlsx workbook"),
        (archive({"[Content_Types].xml": "<!DOCTYPE a []>"}), "XML entities"),
        (b"t,kw\n2024-05-13,1\n2024-05-14,2,5", "row 3: 3 cells"),
        (b't,kw\n2024-05-13,"1\n2024-05-14,2', "row 2: a quote"),
        (b"kw,t\n1,2024-05-13\n#DIV/0!,2024-05-14", "row 3: '#DIV/0!'"),
        (b"kw;t\n1,5;2024-05-13\n2.5;2024-05-14", "row 3: '2.5'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_of_numbers_is_refused(write, content, words):
    with pytest.raises(InputError, match=words):
        read_table(write(content)).numbers(0)


@pytest.mark.parametrize(
    ("limit", "content", "words"),
    [
        ("MAX_FILE_MB", b"1,2\n" * 600_000, "larger than the limit"),
        ("MAX_UNPACKED_MB", archive({"sheet.xml": " " * 3_000_000}), "unpacks to more"),
        ("MAX_ROWS", b"1,2\n" * 3, "rows or"),
        ("MAX_CELLS", workbook(A=[[1, 2], [3, 4]]), "rows or"),
        ("MAX_ROWS", pd.DataFrame({"a": [1, 2, 3]}).to_parquet(), "rows or"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_limits_hold_for_each_format(write, monkeypatch, limit, content, words):
    monkeypatch.setattr(source, limit, 2)
    with pytest.raises(InputError, match=words):
        read_table(write(content))


@pytest.mark.parametrize("prefix", ["house", ""])
def test_a_file_is_read_once_for_all_its_numbered_columns(write, run, monkeypatch, prefix):
    names, reads = [f"{prefix}{n}" for n in range(1, 25)], []
    rows = [["time", *names], *([f"2024-05-13 0{h}:00", *map(str, range(24))] for h in range(3))]
    file = write("\n".join(map(",".join, rows)))
    monkeypatch.setattr(files, "read_bytes", lambda path: reads.append(path) or source.read_bytes(path))
    firsts = [sample(FileSeries(file=file, column=n, unit="kW"), "power", run(), 3).values[0] for n in names]
    assert (firsts, len(reads)) == (list(range(24)), 1)
