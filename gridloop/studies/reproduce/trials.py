"""The two ways to try a variant of a paper's case: one day-ahead plan, or a day in closed loop."""

from typing import Any

from ems.controllers import Deterministic, Stochastic, make_controller
from ems.planning import Plan
from gridloop.summary import summarise
from gridloop.world import first_situation, simulate
from scenarios.loading import Overrides, Source, load_site


def day_ahead(case: Source, overrides: Overrides = (), *, deterministic: bool = False) -> Plan:
    """The first window, over the scenarios or on the mean forecast. `plan.accounts()` has its expected costs."""
    planner = Deterministic() if deterministic else Stochastic()
    return finished(planner.plan(first_situation(load_site(case, overrides))))


def finished(plan: Plan) -> Plan:
    if plan.outcome.status == "time_limit":
        raise RuntimeError("a plan stopped at ems.time_limit, so its figures cannot be compared")
    return plan


def expected_kwh(plan: Plan, power_kw: Any) -> float:
    """The expected energy of a power by node, such as `plan.loss_kw`."""
    tree = plan.problem.window.tree
    return float((tree.weight * tree.hours) @ power_kw)


def closed_loop(
    case: Source, overrides: Overrides = (), *, controller: str = "stochastic", seed: int | None = None
) -> dict[str, Any]:
    """The summary of a run."""
    site = load_site(case, overrides, seed=seed, controller=controller)
    summary = summarise(
        site, controller, simulate(site, make_controller(controller, site), tables=False), 0.0
    )
    if summary["fallbacks"]:
        raise RuntimeError(f"a run of {case} fell back on the rules, so its figures cannot be compared")
    return summary
