"""What a run or a study returns, whether it was kept in memory or written to a folder."""

import io
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from gridloop.results import csv_text
from gridloop.results.disk import read_json, strict_json
from scenarios.case import Case
from scenarios.errors import InputError
from scenarios.loading import parse_case
from scenarios.loading.layers import read_layer
from scenarios.loading.tree import as_tree, node_at

FORMAT = 1
SUMMARY = "summary.json"
CASE = "case.yaml"
CHECKPOINT = "checkpoint.json"
REPORT = "report.html"
MANIFEST = ".gridloop.json"


def stamped(command: str, summary: Mapping[str, Any]) -> dict[str, Any]:
    """The content of summary.json."""
    stamp = {"format": FORMAT, "command": command}
    return strict_json({**stamp, **summary, **stamp})


def _version(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


class Result:
    """`summary` is summary.json, and each CSV file is a DataFrame of its name, such as `result.devices`.

    A table is read when it is first used. `folder` is None if nothing was written.
    """

    def __init__(
        self,
        summary: dict[str, Any],
        sources: Mapping[str, Path | bytes],
        case: Case | None = None,
        folder: Path | None = None,
    ) -> None:
        self.summary, self.folder = summary, folder
        self.tables: Mapping[str, pd.DataFrame] = _Tables(self, sources)
        self._sources, self._case = dict(sources), case
        files = [*sources.values(), folder / CASE] if folder else []
        self._versions = {path: _version(path) for path in files if isinstance(path, Path)}

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = vars(self).get("tables", {})
        if name not in tables:
            raise AttributeError(f"this result has no table {name!r}; it has {', '.join(tables) or 'none'}")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        about = [f"{key}={self.summary[key]!r}" for key in ("command", "case", "cost") if key in self.summary]
        return f"Result({', '.join(about)}, tables={list(self.tables)})"

    @property
    def case(self) -> Case | None:
        """The case as resolved; None for a study of several cases."""
        if self._case is None and (path := self._case_path()):
            self._case = parse_case(path, controller=read_layer(path, []).get("controller"))
        return self._case

    @cached_property
    def zone(self) -> str:
        """The zone of every `time` column."""
        if self._case is not None or not (path := self._case_path()):
            return self._case.time.zone if self._case else "UTC"
        # Not through `case`: tables stay readable where a user's device kind is not registered.
        zone = str(self.stated("time", "zone") or "UTC")
        try:
            return ZoneInfo(zone).key
        except (KeyError, ValueError, OSError):
            raise InputError(f"{path} has the unknown time zone {zone}") from None

    def stated(self, *key: str) -> Any:
        """One value of the case, such as `("feeder", "v_min_pu")`, or None. Needs no input file or plug-in."""
        return node_at(self._case_tree, key)

    def chunks(self, name: str, size_bytes: int = 2**21) -> Iterator[pd.DataFrame]:
        """A table in pieces of whole rows, for one that is too long to hold. Nothing is kept."""
        source = self._sources[name]
        with io.BytesIO(source) if isinstance(source, bytes) else self._unchanged(source).open("rb") as file:
            header = file.readline()
            if not (text := file.read(size_bytes) + file.readline()):
                yield self._parse(header, source)
            while text:
                while text.count(b'"') % 2 and (rest := file.readline()):  # a line break inside a name
                    text += rest
                yield self._parse(header + text, source)
                text = file.read(size_bytes) + file.readline()

    @cached_property
    def _case_tree(self) -> Any:
        if path := self._case_path():
            return read_layer(path, [])
        return as_tree(self._case) if self._case else {}

    def _case_path(self) -> Path | None:
        return (
            self._unchanged(self.folder / CASE)
            if self.folder and self._versions[self.folder / CASE]
            else None
        )

    def _unchanged(self, path: Path) -> Path:
        if _version(path) != self._versions[path]:
            raise InputError(f"{path} has changed since this result was made; open it again with load_result")
        return path

    def _read(self, source: Path | bytes) -> pd.DataFrame:
        return self._parse(source if isinstance(source, bytes) else self._unchanged(source), source)

    def _parse(self, content: Path | bytes, source: Path | bytes) -> pd.DataFrame:
        zone = self.zone
        try:
            return csv_text.read_table(content, zone)
        except (OSError, ValueError) as error:
            if isinstance(source, bytes):
                raise
            raise InputError(
                f"{source} is not a table as gridloop wrote it: {str(error).splitlines()[0]}"
            ) from None


class RunFailed(RuntimeError):
    """Every decision of a run fell back. `result` holds what the plant did under the rules instead."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result


class _Tables(Mapping[str, pd.DataFrame]):
    def __init__(self, result: Result, sources: Mapping[str, Path | bytes]) -> None:
        self._result = result
        self._tables: dict[str, Path | bytes | pd.DataFrame] = dict(sources)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if isinstance(table := self._tables[name], Path | bytes):
            table = self._tables[name] = self._result._read(table)
        return table

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __repr__(self) -> str:
        return f"<tables {', '.join(self)}>"


def load_result(folder: str | Path) -> Result:
    """Open the folder of a finished run or study."""
    path = Path(folder).expanduser().absolute()
    if not (path / SUMMARY).is_file():
        if (path / MANIFEST).is_file():
            raise InputError(
                f"{folder} is not finished; if its run has stopped, repeat the command with --resume"
            )
        problem = f"has no {SUMMARY}" if path.is_dir() else "is not a folder"
        raise InputError(f"{folder} {problem}; name a folder that gridloop wrote, such as results/town33")
    summary = read_json(path / SUMMARY, FORMAT, command=str)
    tables = {file.stem: file for file in sorted(path.glob("[!.]*.csv"))}
    if (path / MANIFEST).is_file():  # a copy of the folder may have left the hidden file behind
        listed = [name for name in read_json(path / MANIFEST, FORMAT, files=dict)["files"] if "/" not in name]
        names = [name.removesuffix(".csv") for name in listed if name.endswith(".csv")]
        tables = {name: tables[name] for name in names if name in tables}
    return Result(summary, tables, folder=path)
