"""Running a measurement in a fresh process, and printing its row."""

import json
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
SCRATCH = tempfile.TemporaryDirectory()
FOLDER = Path(SCRATCH.name)
RELEASE_1 = "b7b88c7"
Figures = dict[str, Any]


def row(work: str, measured: str, ratio: str) -> None:
    print(f"| {work} | {measured} | {ratio} |", flush=True)


def process(*command: str, folder: Path = ROOT) -> tuple[float, str]:
    """Its time on the wall clock, and the last line that it printed."""
    started = time.perf_counter()
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return time.perf_counter() - started, done.stdout.rstrip().rpartition("\n")[2]


@cache
def release_1() -> Path:
    """Its source, from this repository's history. It runs on today's libraries."""
    process("git", "archive", RELEASE_1, "--output", str(FOLDER / "release.tar"))
    with tarfile.open(FOLDER / "release.tar") as archive:
        archive.extractall(FOLDER / "release", filter="data")
    return FOLDER / "release"


def call(source: Path, function: str, case: Any, **arguments: Any) -> Figures:
    (FOLDER / "call.json").write_text(
        json.dumps({"function": function, "case": case, "arguments": arguments})
    )
    script = str(ROOT / "benchmarks" / "timed_call.py")
    figures = json.loads(process(sys.executable, script, str(FOLDER / "call.json"), folder=source)[1])
    if figures["summary"].get("fallbacks"):
        sys.exit("a benchmark run fell back on the rules, so its time means nothing")
    return figures


def pymgrid(python: str, part: str) -> Figures:
    return json.loads(process(python, str(ROOT / "benchmarks" / "pymgrid_rival.py"), part)[1])


def best_of(repeats: int, *rivals: Callable[[], Figures]) -> list[Figures]:
    """The quickest run of each. They take turns, so that a slow spell of the machine hits all."""
    rounds = [[rival() for rival in rivals] for _ in range(repeats)]
    return [min(runs, key=lambda run: run["work_s"]) for runs in zip(*rounds, strict=True)]
