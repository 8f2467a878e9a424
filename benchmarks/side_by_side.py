"""Today's code beside release 1, pymgrid and a shorter run, in processor time."""

from argparse import Namespace
from functools import partial
from typing import Any

from benchmarks import cases
from benchmarks.measuring import FOLDER, ROOT, Figures, best_of, call, pymgrid, release_1, row


def _both(function: str, case: Any, **arguments: Any) -> list[Any]:
    return [partial(call, source, function, case, **arguments) for source in (ROOT, release_1())]


def _compare(work: str, ours: Figures, other: Figures, rival: str = "release 1") -> None:
    def told(run: Figures) -> str:
        cost = f", cost {run['summary']['cost']:,.1f}" if "cost" in run["summary"] else ""
        late = (
            f", {run['at_limit']} at the time limit" if ours.get("at_limit") or other.get("at_limit") else ""
        )
        return f"{run['work_s']:.1f} s{cost}{late}"

    row(work, f"{told(ours)}; {rival} {told(other)}", f"{other['work_s'] / ours['work_s']:.2f} times as fast")


def town(options: Namespace) -> None:
    _compare("`town33` day", *best_of(options.repeats, *_both("run", "town33")))


def one_bus(options: Namespace) -> None:
    work = "pymgrid25's scenario 0, four weeks"
    if not options.pymgrid_python:
        return row(work, "its data come with pymgrid: give --pymgrid-python", "")

    mpc = partial(pymgrid, options.pymgrid_python, "mpc")
    case = mpc()["case"]
    ours, released, rival = best_of(options.repeats, *_both("run", case, controller="deterministic"), mpc)
    _compare(f"{work}, `deterministic`", ours, released)
    _compare("The same", ours, rival, "pymgrid's MPC")
    _compare("The same under `rules`", *best_of(options.repeats, *_both("run", case, controller="rules")))


def off_grid(options: Namespace) -> None:
    _compare("Off-grid day with two like diesels", *best_of(options.repeats, *_both("run", cases.off_grid())))


def resilience(options: Namespace) -> None:
    calls = _both("resilience", "town33", runs=20, outage_days=True, draws_per_day=10, workers=1)
    _compare(
        "`resilience town33 --runs 20 --outage-days --draws-per-day 10`", *best_of(options.repeats, *calls)
    )


def pareto(options: Namespace) -> None:
    _compare(
        "`pareto lv_park --points 20`", *best_of(options.repeats, *_both("pareto", "lv_park", points=20))
    )


def year(options: Namespace) -> None:
    def span(days: int) -> Figures:
        overrides = {"time.start": "2024-01-01 00:00", "time.duration": f"{days}d"}
        run = call(ROOT, "run", "campus", overrides=overrides, out=str(FOLDER / "campus"))
        return run | {"report_mb": (FOLDER / "campus" / "report.html").stat().st_size / 1e6}

    month, whole = best_of(options.repeats, partial(span, 31), partial(span, 366))
    longer, larger = (whole[key] / month[key] for key in ("work_s", "peak_mb"))
    year_told, month_told = (
        f"{run['work_s']:.0f} s, {run['peak_mb']:.0f} MB, report {run['report_mb']:.1f} MB"
        for run in (whole, month)
    )
    ratio = f"{longer:.1f} times the time, {larger:.2f} the memory"
    row("A year of `campus`, with its report", f"{year_told}; January {month_told}", ratio)
