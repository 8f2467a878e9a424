"""The two ways to try a variant of a paper's case: one day-ahead plan, or a day in closed loop."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

from ems.control.controllers import make_controller
from ems.planning.problem import Plan, Problem
from ems.protocol import Beliefs
from gridloop.loop.start import first_situation
from gridloop.loop.world import simulate
from gridloop.studies.reproduce.equations import Equation
from gridloop.summary import summarise
from scenarios.loading import Overrides, Source, load_site
from scenarios.site import Site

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


def day_ahead(
    case: Source, overrides: Overrides = (), *equations: Equation, fleet: int | None = None
) -> Plan:
    """The first window, over the scenarios. With a `fleet`, it knows the cars of that seed."""
    site = site_of(case, overrides)
    oracle = None if fleet is None else replace(site, seed=fleet)
    beliefs = Beliefs(oracle=oracle, fixed_commitment=site.setting.case.ems.commitment == "fixed")
    problem = Problem(first_situation(site), beliefs)
    for add in equations:
        add(problem)
    if (plan := problem.solve()).outcome.status == "time_limit":
        raise RuntimeError("a plan stopped at ems.time_limit, so its figures cannot be compared")
    return plan


def closed_loop(case: Source, overrides: Overrides = ()) -> dict[str, Any]:
    """The summary of a run under `stochastic`."""
    site = site_of(case, overrides, controller="stochastic")
    summary = summarise(
        site, "stochastic", simulate(site, make_controller("stochastic", site), mosaik=False), 0.0
    )
    if summary["fallbacks"]:
        raise RuntimeError(
            f"a run of {summary['case']} fell back on the rules, so its figures cannot be compared"
        )
    return summary
