"""The files of a new case for a user to edit."""

import json
import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.loading.dump import to_yaml
from scenarios.loading.layers import built_in_paths, stack
from scenarios.loading.schema import case_schema
from scenarios.loading.shape import field_at
from scenarios.loading.tree import Block, Items, KeyPath, Place, did_you_mean
from scenarios.readers.options import resolve_file

_COMMENT_COLUMN = 32


def starter_files(name: str, built_in: str | None = None) -> dict[str, bytes]:
    """By file name: a small example, or a built-in case written out in full with its data."""
    files = _example(name) if built_in is None else _written_out(name, built_in)
    return {**files, "case.schema.json": (json.dumps(case_schema(), indent=1) + "\n").encode()}


def _example(name: str) -> dict[str, bytes]:
    text = Path(__file__).with_suffix(".yaml").read_text(encoding="utf-8")
    files = {"case.yaml": text.replace("name: my-site", f"name: {_flow(name)}")}
    files |= {
        "meter.csv": "time,clinic [kW]\n",
        "prices.csv": "time,price [EUR/MWh]\n",
        "weather.csv": "time,ghi_w_m2,temp_c,wind_m_s\n",
    }
    for hour in range(7 * 24):
        time = f"{datetime(2024, 5, 13) + timedelta(hours=hour):%Y-%m-%d %H:%M}"
        morning, noon, evening = (
            math.exp(-(((hour % 24 - peak) / width) ** 2)) for peak, width in ((7.5, 2), (13, 3.5), (19.5, 2))
        )
        files["meter.csv"] += f"{time},{60 + 30 * morning + 50 * noon + 25 * evening:.1f}\n"
        files["prices.csv"] += f"{time},{75 + 50 * morning - 60 * noon + 110 * evening:.2f}\n"
        sun_w_m2 = max(0.0, 800 * math.sin(math.pi * (hour % 24 - 5) / 15.5))
        files["weather.csv"] += (
            f"{time},{sun_w_m2:.0f},{12 + 10 * noon + 4 * evening:.1f},{3 + 2 * noon:.1f}\n"
        )
    return {file: content.encode() for file, content in files.items()}


def _written_out(name: str, built_in: str) -> dict[str, bytes]:
    known = built_in_paths()
    if built_in not in known:
        raise InputError(
            f"{built_in} is not a built-in case{did_you_mean(built_in, known)}; those are {', '.join(known)}"
        )
    tree = stack(built_in, (), [])
    tree.put("name", name, Place())
    files: dict[str, bytes] = {}
    _copy_data(tree, files)
    lines = [
        "# yaml-language-server: $schema=case.schema.json",
        f"# The built-in case {built_in}, written out. `gridloop schema --markdown` lists every key.",
        *_commented(tree, tree, (), set()),
    ]
    return {"case.yaml": ("\n".join(lines) + "\n").encode(), **files}


def _copy_data(node: Any, files: dict[str, bytes]) -> None:
    if isinstance(node, Block) and isinstance(node.get("file"), str):
        source = resolve_file(node["file"])
        node["file"] = f"data/{source.name}"
        files[node["file"]] = source.read_bytes()
        if (licences := source.with_name("README.md")).is_file():
            files["data/README.md"] = licences.read_bytes()
    for inner in node.values() if isinstance(node, Block) else node if isinstance(node, Items) else ():
        _copy_data(inner, files)


def _flow(value: Any) -> str:
    return to_yaml([value], one_line=True)[1:-2]


def _commented(tree: Block, block: Block, path: KeyPath, explained: set[str]) -> Iterator[str]:
    """Each key is explained where it first appears."""
    for key, value in block.items():
        field = None if path == ("devices",) else field_at(tree, (*path, key))
        about = " ".join((field.description or "").split()) if field else ""
        opens = isinstance(value, Block) and value and (len(path) < 2 or len(_flow(value)) > 70)
        line = f"{'  ' * len(path)}{_flow(key)}:{'' if opens else ' ' + _flow(value)}"
        if opens and not path:
            yield ""
        yield f"{line:{_COMMENT_COLUMN}} # {about}" if about and about not in explained else line
        explained.add(about)
        if opens:
            yield from _commented(tree, value, (*path, key), explained)
