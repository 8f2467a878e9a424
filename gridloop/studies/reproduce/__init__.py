"""The papers' own comparisons, with our figures beside the published ones.

Each paper is the module of its case's name, with a function `findings() -> Iterable[Finding]`.
"""

import time
from collections.abc import Sequence
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from gridloop.folder import claim
from gridloop.progress import Report, reporting
from gridloop.results import Result
from gridloop.studies.reproduce.finding import Finding
from scenarios.errors import InputError

PAPERS = {
    "feeder5": "Erenoğlu, Şengör, Erdinç, Taşcıkaraoğlu and Catalão",
    "home": "Marzband, Alavi, Ghazimirsaeid, Uppal and Fernando",
    "feeder15": "Shafie-khah, Vahid-Ghavidel, Di Somma, Graditi, Siano and Catalão",
    "lv_park": "Sedighizadeh, Alavi and Mohammadpour",
    "feeder33": "Marami Dizaji, Saniei and Zare",
}


def reproduce(
    name: str | None = None, *, out: str | Path | None = None, progress: bool | Report = False
) -> Result:
    """Run one paper's study, or all five. The table is `result.reproduction`.

    Args:
        name: feeder5, home, feeder15, lv_park or feeder33; all of them by default.
        out: The folder for reproduction.csv and summary.json.
        progress: True for a bar on stderr, or a function of the papers done and their total.
    """
    from gridloop.studies.reproduce.trials import input_warnings
    from gridloop.summary import versions

    if name is not None and name not in PAPERS:
        raise InputError(f"there is no paper for {name!r}; name one of {', '.join(PAPERS)}, or none for all")
    names = list(PAPERS) if name is None else [name]
    papers: dict[str, dict[str, Any]] = {}
    with (
        claim(out, "reproduce", None) as folder,
        reporting(progress, "Papers") as report,
        input_warnings() as warnings,
    ):
        for done, paper in enumerate(names):
            report(done, len(names))
            began = time.perf_counter()
            found = list(import_module(f"{__name__}.{paper}").findings())
            folder.append({"reproduction": _table(found)})
            papers[paper] = {
                "authors": PAPERS[paper],
                "findings": len(found),
                "agree": sum(bool(finding.agrees) for finding in found),
                "seconds": time.perf_counter() - began,
            }
        report(len(names), len(names))
        seconds = sum(own["seconds"] for own in papers.values())
        folder.finish(
            {
                "papers": papers,
                "warnings": list(dict.fromkeys(warnings)),
                "seconds": seconds,
                "versions": versions(),
            }
        )
        return folder.result()


def _table(found: Sequence[Finding]) -> pd.DataFrame:
    return pd.DataFrame(
        [asdict(finding) | {"agrees": int(finding.agrees)} for finding in found], dtype=object
    )
