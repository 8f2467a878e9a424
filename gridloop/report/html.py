"""The page itself: one file, with its styles, scripts and data inside."""

import json
import re
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined

from gridloop.report.page import Chart, Contents, amount


def render(contents: Contents, summary: Mapping[str, Any]) -> str:
    own = files(__package__)
    parts = {name: part for name, make in contents.parts.items() if (part := make())}
    charts = {name: {"data": p.data, "layout": p.layout} for name, p in parts.items() if isinstance(p, Chart)}
    about = [f"{key} {summary[key]}" for key in ("controller", "seed") if summary.get(key) is not None]
    versions = [f"{name} {version}" for name, version in (summary.get("versions") or {}).items()]
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string((own / "page.html.j2").read_text("utf-8")).render(
        title=summary.get("case") or contents.subject,
        about=[contents.subject, *about] if summary.get("case") else ["gridloop"],
        contents=contents,
        answer=re.sub(r"(?<=\d) (?=(h|s|kWh|kg|%)(\W|$))", "\N{NO-BREAK SPACE}", contents.answer),
        warnings=summary.get("warnings") or (),
        parts=parts,
        charts=charts,
        seconds=amount(summary["seconds"]) if "seconds" in summary else "",
        versions=versions,
        # Without a "<", no name can end the script element or open a comment in it.
        figures_json=json.dumps(charts, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        style=(own / "page.css").read_text("utf-8"),
        script=(own / "page.js").read_text("utf-8"),
        plotly=(files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
    )
