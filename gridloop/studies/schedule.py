"""One day-ahead plan, without the plant."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ems.control.controllers import Stochastic, make_controller
from ems.model.devices.load_shift import Shifting
from ems.model.networks import check_network
from ems.model.recourse import Recourse
from ems.planning.problem import Plan
from ems.solving.export import lp_text
from ems.solving.solver import NoSolution
from gridloop.api import site_for
from gridloop.folder import claim
from gridloop.loop.start import first_situation
from gridloop.progress import Report, reporting
from gridloop.results import Result
from gridloop.studies.schedule_rows import expected_kwh, scenario_rows, size_of
from gridloop.studies.schedule_warnings import on_slacks
from scenarios.case.settings import CONTROLLERS, ISLAND_RULES
from scenarios.errors import InputError
from scenarios.loading import Overrides, Source
from scenarios.site import GRID, Site

_PLANNERS = tuple(name for name in CONTROLLERS if name not in ("rules", *ISLAND_RULES))


def schedule(
    case: Source,
    *,
    seed: int | None = None,
    overrides: Overrides = (),
    out: str | Path | None = None,
    progress: bool | Report = False,
    controller: str | None = None,
    lp: str | Path | None = None,
) -> Result:
    """Solve a case's first window. The tables are `plan` and `plan_devices`.

    Its `cost` is a lower bound on what a controller can expect: after the first period, each scenario knows its future.

    Args:
        controller: In place of the case's: stochastic, deterministic, fixed_reserve, spinning_reserve,
            day_ahead or perfect.
        lp: A file for the solved programme in LP format, cuts included.

    The other arguments are those of `run`.
    """
    site = site_for(case, overrides, seed, controller)
    planner = planner_of(site)
    check_network(site.setting)
    lp = None if lp is None else _lp_path(lp, out)
    with claim(out, "schedule", site.setting.case, source=case) as folder:
        with reporting(progress, "Windows") as report:
            report(0, 1)
            try:
                plan = planner.plan(first_situation(site))
            except NoSolution as failure:
                hint = "; raise ems.time_limit" if "time" in failure.status.lower() else ""
                raise RuntimeError(f"the solver found no plan ({failure}){hint}") from None
            report(1, 1)
        folder.append(_tables(plan))
        if lp:
            text = lp_text(plan.problem.compiled.program, plan.problem.compiled.unit)
            if folder.path and lp.parent.samefile(folder.path):
                folder.write_file(lp.name, text)
            else:
                lp.write_bytes(text)
        folder.finish(_summary(site, plan))
        return folder.result()


def planner_of(site: Site) -> Stochastic:
    name = site.setting.case.controller
    planner = make_controller(name, site) if name in _PLANNERS else None
    if not isinstance(planner, Stochastic):
        raise InputError(f"the controller {name!r} makes no plan; those that do are {', '.join(_PLANNERS)}")
    return planner


def _lp_path(lp: str | Path, out: str | Path | None) -> Path:
    path = Path(lp).expanduser().absolute()
    if path.suffix != ".lp" or path.is_dir():
        raise InputError(f"the LP file is {lp}; name a file that ends in .lp")
    if not path.parent.is_dir() and not (out and path.parent == Path(out).expanduser().absolute()):
        raise InputError(f"the LP file is {lp}, but there is no folder {path.parent}; make it first")
    return path


def _summary(site: Site, plan: Plan) -> dict[str, Any]:
    case, window, terms = site.setting.case, plan.problem.window, plan.accounts()
    return {
        "case": case.name,
        "controller": case.controller,
        "seed": site.seed,
        "currency": case.currency,
        "network": case.ems.network if site.setting.feeder else None,
        "status": plan.outcome.status,
        "cost": sum(terms.values()),
        "cost_terms": terms,
        "penalties": plan.accounts("penalty"),
        "slacks": plan.slacks_used,
        "objective": plan.outcome.objective,
        "gap": plan.outcome.gap,
        "emissions_kg": sum(plan.accounts("emissions").values()),
        "loss_kwh": expected_kwh(plan, plan.loss_kw),
        "unserved_kwh": _unserved_kwh(plan),
        "scenarios": len(window.tree.paths),
        "outage_branches": len(window.tree.branches),
        **size_of(plan),
        "seconds": plan.seconds,
        "solver_seconds": plan.solver_seconds,
        "warnings": [*site.warnings, *on_slacks(plan)],
    }


def _unserved_kwh(plan: Plan) -> float:
    """What is shed as planned or for the forecast's error, and what is shifted and never made up."""
    window = plan.problem.window
    pools = {id(var) for var, _ in window.shed_by.values()}
    errors_kw = sum(
        plan.values(own.expected) for own in Recourse.of(window).flexibles if id(own.var) in pools
    )
    shifts = (part for part in window.shared.values() if isinstance(part, Shifting))
    lapsed_kwh = sum(window.tree.weight @ (plan.values(s.block.lapsed_kwh) * s.lost) for s in shifts)
    return float(lapsed_kwh + expected_kwh(plan, plan.shed_kw + errors_kw))


def _tables(plan: Plan) -> dict[str, pd.DataFrame]:
    window, (rows, nodes) = plan.problem.window, scenario_rows(plan)
    system = rows.assign(
        grid_kw=plan.grid_kw[nodes],
        loss_kw=plan.loss_kw[nodes],
        buy_per_kwh=window.series(GRID, "buy_per_kwh")[nodes],
        sell_per_kwh=window.series(GRID, "sell_per_kwh")[nodes],
    )
    names = list(plan.problem.blocks)
    devices = rows[["scenario", "time"]].loc[rows.index.repeat(len(names))]
    devices = devices.assign(
        device=names * len(nodes),
        kind=[window.setting.devices[name].kind for name in names] * len(nodes),
        p_kw=np.array([plan.device_kw(name)[nodes] for name in names]).T.ravel(),
        energy_kwh=np.array([_energy_kwh(plan, name)[nodes] for name in names]).T.ravel(),
    )
    return {"plan": system, "plan_devices": devices}


def _energy_kwh(plan: Plan, name: str) -> np.ndarray:
    """Of the device's stores together; empty where it has none."""
    block, energy_kwh = plan.problem.blocks[name].block, np.full(len(plan.problem.window.nodes), np.nan)
    for var in block.component_objects():
        if var.local_name == "energy_kwh":
            nodes = list(var.keys())
            energy_kwh[nodes] = np.nan_to_num(energy_kwh[nodes]) + plan.values(var)[nodes]
    return energy_kwh
