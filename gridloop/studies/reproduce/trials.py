"""The two ways to try a variant of a paper's case: one day-ahead plan, or a day in closed loop."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ems.control.controllers import Deterministic, Stochastic, make_controller
from ems.planning.problem import Plan
from gridloop.loop.start import first_situation
from gridloop.loop.world import simulate
from gridloop.summary import summarise
from scenarios.loading import Overrides, Source, load_site
from scenarios.site import Site
from sims.recording.tables import Tables

_WARNINGS: ContextVar[list[str]] = ContextVar("warnings")


@contextmanager
def input_warnings() -> Iterator[list[str]]:
    """Collects the warnings of every variant that `site_of` loads meanwhile."""
    token = _WARNINGS.set([])
    try:
        yield _WARNINGS.get()
    finally:
        _WARNINGS.reset(token)


def site_of(case: Source, overrides: Overrides = (), **choices: Any) -> Site:
    site = load_site(case, overrides, **choices)
    _WARNINGS.get([]).extend(f"{site.setting.case.name}: {warning}" for warning in site.warnings)
    return site


def day_ahead(case: Source, overrides: Overrides = (), *, deterministic: bool = False) -> Plan:
    """The first window, over the scenarios or on the mean forecast. `plan.accounts()` has its expected costs."""
    planner = Deterministic() if deterministic else Stochastic()
    return finished(planner.plan(first_situation(site_of(case, overrides))))


def finished(plan: Plan) -> Plan:
    if plan.outcome.status == "time_limit":
        raise RuntimeError("a plan stopped at ems.time_limit, so its figures cannot be compared")
    return plan


def expected_kwh(plan: Plan, power_kw: Any) -> float:
    """The expected energy of a power by node, such as `plan.loss_kw`."""
    tree = plan.problem.window.tree
    return float((tree.weight * tree.hours) @ power_kw)


@dataclass(frozen=True)
class Day:
    """A run's summary, and its rows of devices.csv."""

    summary: dict[str, Any]
    devices: pd.DataFrame

    def mean(self, names: Collection[str], column: str) -> float:
        """The mean over the run of a column's sum over these devices and their units."""
        own = self.devices[self.devices["device"].str.partition("#")[0].isin(names)]
        return float(own[column].sum() / own["time"].nunique())


def closed_loop(
    case: Source,
    overrides: Overrides = (),
    *,
    controller: str = "stochastic",
    seed: int | None = None,
) -> dict[str, Any]:
    """The summary of a run."""
    return _summary(site_of(case, overrides, seed=seed, controller=controller), None)


def _summary(site: Site, tables: Tables | None) -> dict[str, Any]:
    case, controller = site.setting.case.name, site.setting.case.controller
    end = simulate(site, make_controller(controller, site), tables=tables, mosaik=False)
    summary = summarise(site, controller, end, 0.0)
    if summary["fallbacks"]:
        raise RuntimeError(f"a run of {case} fell back on the rules, so its figures cannot be compared")
    return summary


def closed_day(case: Source, overrides: Overrides = ()) -> Day:
    site = site_of(case, overrides, controller="stochastic")
    tables = Tables(site.setting)
    return Day(_summary(site, tables), tables.take()["devices"])
