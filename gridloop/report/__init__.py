"""A result in pictures: one page that works offline, or its figures one by one."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from gridloop.report.contents import contents_of
from gridloop.report.html import render
from gridloop.report.page import Chart, Contents
from gridloop.results import REPORT, Result, disk, load_result
from scenarios.errors import InputError

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

__all__ = ["figures", "write_report"]


def write_report(result: Result | str | Path, path: str | Path | None = None) -> Path:
    """Draw a result, or a result folder, as one HTML file and return its path.

    `path` is a file or an existing folder; the default is report.html in the result's folder.
    """
    result = _opened(result)
    if path is None and result.folder is None:
        raise InputError("this result has no folder; give a path, as in write_report(result, 'report.html')")
    target = Path(path or result.folder or ".").expanduser().absolute()
    target = target / REPORT if target.is_dir() else target
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{target} is neither a folder nor an HTML file; end its name with .html")
    if not target.parent.is_dir():
        raise InputError(f"{target.parent} is not a folder; create it, or give another path")
    disk.replace_bytes(target, render(contents_of(result), result.summary).encode(errors="replace"))
    return target


def figures(result: Result | str | Path) -> Mapping[str, "Figure"]:
    """The report's Plotly figures by name. Each is made when it is asked for, and is yours to change."""
    return _Figures(contents_of(_opened(result)))


def _opened(result: Result | str | Path) -> Result:
    return result if isinstance(result, Result) else load_result(result)


class _Figures(Mapping[str, "Figure"]):
    def __init__(self, contents: Contents) -> None:
        self._parts = contents.parts
        self._charts: dict[str, Chart | None] = {}

    def _chart(self, name: object) -> Chart | None:
        if not isinstance(name, str) or name not in self._parts:
            return None
        if name not in self._charts:
            part = self._parts[name]()
            self._charts[name] = part if isinstance(part, Chart) else None
        return self._charts[name]

    def __getitem__(self, name: str) -> "Figure":
        from plotly.graph_objects import Figure

        if (chart := self._chart(name)) is None:
            raise KeyError(f"this result has no figure {name!r}; it has {', '.join(self) or 'none'}")
        return Figure(chart.data, {**chart.layout, "template": "none"})

    def __contains__(self, name: object) -> bool:
        return self._chart(name) is not None

    def __iter__(self) -> Iterator[str]:
        return (name for name in self._parts if name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return f"<figures {', '.join(self)}>"
