"""Tell the kinds of feeder file apart, by content, and hand each to its reader."""

import html
import io
import json
import re
import zipfile
from pathlib import Path

import pandapower as pp
import pandas as pd

from scenarios.errors import InputError
from scenarios.feeders.line_table import read_line_table
from scenarios.feeders.matpower import read_matpower
from scenarios.feeders.pandapower_file import read_json, read_sheets
from scenarios.feeders.quiet import pandapower_guard
from scenarios.readers.source import MAX_FILE_MB, MAX_UNPACKED_MB, read_rows


def read_net(path: Path) -> tuple[pp.pandapowerNet, list[str]]:
    """Return the file's network and notes on what was not used."""
    if not path.is_file():
        raise InputError(f"{path} is not a file")
    if path.stat().st_size > MAX_FILE_MB * 1e6:
        raise InputError(f"{path} is larger than the limit of {MAX_FILE_MB} MB; save it without its profiles")
    with pandapower_guard(f"{path} cannot be read as a feeder"):
        data = path.read_bytes()
        if path.suffix.lower() in (".p", ".pkl", ".pickle") or re.match(rb"\x80[\x02-\x05]", data):
            raise InputError(
                f"{path} is a pickle, which can run code and is never read; "
                "save the network with pandapower.to_json"
            )
        if data.startswith(b"MATLAB"):
            raise InputError(f"{path} is a binary MAT-file; write it as a .m file with MATPOWER's savecase")
        if data.startswith(b"PK\x03\x04"):
            return _workbook(path, data)
        # Outside ASCII these formats hold only comments and labels, so a code page need not be known.
        text = data.decode(json.detect_encoding(data), errors="replace")
        if path.suffix.lower() == ".json" or text.lstrip().startswith("{"):
            return read_json(text, str(path)), []
        if path.suffix.lower() == ".m" or "mpc.baseMVA" in text:
            return read_matpower(text, str(path))
        rows, separator = read_rows(path)
        return read_line_table({str(path): rows}, separator, str(path))


def _workbook(path: Path, data: bytes) -> tuple[pp.pandapowerNet, list[str]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_MB * 1e6:
            raise InputError(f"{path} unpacks to more than the limit of {MAX_UNPACKED_MB} MB")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{path} is an archive but not an xlsx workbook; unpack it, or save it as xlsx")
        listing = archive.read("xl/workbook.xml").decode()
    names = [html.unescape(name) for name in re.findall(r'<(?:\w+:)?sheet\s[^<>]*?name="([^"]*)"', listing)]
    if {"bus", "parameters"} <= set(names):
        read_rows(path, "parameters")  # for its checks of the archive
        used = [name for name in names if not name.startswith("res_")]
        sheets = pd.read_excel(io.BytesIO(data), sheet_name=used, index_col=0, engine="openpyxl")
        return read_sheets(sheets, str(path)), []
    return read_line_table(
        {f"{path} sheet {name}": read_rows(path, name)[0] for name in names}, None, str(path)
    )
