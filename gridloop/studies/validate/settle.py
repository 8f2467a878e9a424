"""What a plan costs once its losses are the real ones.

The window is built again without network equations, with the loss of each interval fixed at its AC value and every
device held at its planned power. The grid takes the difference. In an island the grid-forming devices take it,
within their ratings and stored energy, and beyond those curtailment or shedding does. All of them may move only
in the direction of the difference, so the linear programme settles it and cannot improve the plan.
"""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from ems.model.networks.base import FeederModel
from ems.model.recourse import Recourse
from ems.model.window import Window
from ems.planning.problem import Plan, Problem
from ems.planning.search import Outcome
from ems.protocol import Situation
from ems.solving.components import Var
from ems.solving.highs import Highs
from gridloop.studies.validate.replay import VOLTAGE_TOLERANCE_PU, Replay
from scenarios.devices.renewable import RenewableSpec

_LEEWAY = 1e-6  # above the solver's tolerance, within which the plan itself keeps its rows


def with_network(situation: Situation, network: str, segments: int | None = None) -> Situation:
    """The same measurements and forecast, and no memory."""
    case = situation.setting.case
    ems = case.ems.model_copy(update={"network": network, "segments": segments or case.ems.segments})
    setting = replace(situation.setting, case=case.model_copy(update={"ems": ems}))
    return replace(situation, setting=setting, memory={})


def settle(plan: Plan, ac: Replay) -> Plan:
    """Raises NoSolution."""
    planned = plan.problem.window
    by_load = len({id(var) for var, _ in planned.shed_by.values()}) == len(planned.shed_by)
    # Until it is started, `adaptive` adds no rows.
    problem = Problem(with_network(planned.situation, "adaptive"), planned.beliefs, by_load)
    program, grid = problem.compiled.program, problem.window.model.grid
    x = np.zeros(program.size)
    for var, same in zip(_variables(problem.window), _variables(planned), strict=True):
        x[program.locate(var)[1]] = plan.outcome.x[plan.problem.compiled.program.locate(same)[1]]
    low, high = (np.where(program.integer, x.round(), bound) for bound in (program.low, program.high))
    extra_kw = ac.loss_kw - [plan.values(own.loss_kw) for own in planned.balances]
    extra_kvar = ac.loss_kvar - [plan.values(own.loss_kvar) for own in planned.balances]
    for var, direction in _freedom(problem.window, extra_kw, extra_kvar):
        nodes, columns = program.locate(var)
        floor, ceiling = x[columns] - _LEEWAY, x[columns] + _LEEWAY
        low[columns] = np.where(direction[nodes] < 0, low[columns], np.maximum(low[columns], floor))
        high[columns] = np.where(direction[nodes] > 0, high[columns], np.minimum(high[columns], ceiling))
    for balance, loss_kvar in zip(problem.window.balances, ac.loss_kvar, strict=True):
        nodes, columns = program.locate(balance.loss_kvar)
        low[columns] = loss_kvar[nodes]  # a floor only, as shedding also frees reactive power
    for var in (
        grid.deficit_kw,
        grid.surplus_kw,
    ):  # the grid takes it all; what passes its limits is reported apart
        nodes, columns = program.locate(var)
        low[columns[~planned.islanded[nodes]]] = 0.0
    grid_kw = plan.grid_kw + extra_kw[0] + plan.values(planned.model.grid.deficit_kw)
    grid_kw -= plan.values(planned.model.grid.surplus_kw)
    fixed = [
        *zip((own.loss_kw for own in problem.window.balances), ac.loss_kw, strict=True),
        (grid.import_kw, grid_kw.clip(0)),
        (grid.export_kw, (-grid_kw).clip(0)),
    ]
    if isinstance(network := problem.network, FeederModel):
        for k, soft in enumerate(network.soft_limits):
            fixed += [
                (soft.too_low_kw, (ac.too_low_pu[k] - VOLTAGE_TOLERANCE_PU).clip(0) / network.pu_per_kw),
                (soft.too_high_kw, (ac.too_high_pu[k] - VOLTAGE_TOLERANCE_PU).clip(0) / network.pu_per_kw),
                (soft.overload_kva, ac.overload_kva[k]),
            ]
    for var, values in fixed:
        nodes, columns = program.locate(var)
        low[columns] = high[columns] = values[nodes]
    _widen_limits(problem, (low - program.high).clip(min=0.0))
    solution = Highs(program, time.perf_counter() + 3600).linear(low, high)
    return Plan(
        problem, Outcome(solution.x, solution.objective * problem.compiled.unit, 0, "optimal", 1), 0, 0
    )


def _widen_limits(problem: Problem, beyond: np.ndarray) -> None:
    """An exchange that is fixed beyond its limit is beyond it at each level of the forecast's error too."""
    program, window = problem.compiled.program, problem.window
    recourse, grid = Recourse.of(window), window.model.grid
    for own in recourse.flexibles:
        if len(own.changes) and (own.var is grid.import_kw or own.var is grid.export_kw):
            limit = own.changes.parent_block().below_high
            beyond_kw = problem.compiled.values(own.var, beyond)
            program.row_high[program.rows(limit)] += beyond_kw[recourse.at[limit.nodes]]


def _variables(window: Window) -> list[Var]:
    """All but the network model's own."""
    network = {id(var) for var in window.model.network.component_objects(pyo.Var)}
    return [var for var in window.model.component_objects(pyo.Var) if id(var) not in network]


def _freedom(
    window: Window, extra_kw: np.ndarray, extra_kvar: np.ndarray
) -> Iterator[tuple[Var, np.ndarray]]:
    """Each variable that draws power, and by node whether it may rise (1), fall (−1) or neither."""
    shedding = {id(var) for var, _ in window.shed_by.values()}
    islanded = np.array([part.islanded for part in window.parts])
    signs = -np.sign([extra_kw, extra_kvar]) * islanded
    for balance, own in zip(window.balances, signs[0], strict=True):
        yield balance.deficit_kw, -own
        yield balance.surplus_kw, own
    for draw in window.draws:
        if draw.var is not None:
            more_kw, more_kvar = signs[:, window.part_of_bus[:, draw.buses[0]], window.nodes]
            curtails = isinstance(window.setting.devices.get(draw.owner), RenewableSpec)
            yields = curtails or draw.owner in window.forming or id(draw.var) in shedding
            if draw.p.any():
                yield draw.var, more_kw * np.sign(draw.p.sum()) * yields
            elif id(draw.var) not in shedding and draw.q.any():
                yield draw.var, more_kvar * np.sign(draw.q.sum()) * yields
