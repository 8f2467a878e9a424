"""The solver that a case names, and whether it can do the job."""

import time

import pyomo.environ as pyo

from ems.solving.compiling import ModelProgram
from ems.solving.highs import Highs
from ems.solving.program import Program
from ems.solving.solver import Solver
from ems.solving.through_pyomo import ThroughPyomo
from scenarios.errors import Fault, InputError

_TRIAL_S = 60


def make_solver(name: str, program: Program, deadline: float) -> Solver:
    return Highs(program, deadline) if name == "highs" else ThroughPyomo(program, deadline, name)


def check_solver(name: str) -> None:
    if name != "highs" and (problem := _problem(name)):
        raise InputError([Fault("ems.solver", f"is {name}{problem}")])


def _problem(name: str) -> str:
    if name.endswith("_persistent"):
        return f", a persistent interface, but each round is a new model; name {name.removesuffix('_persistent')}"
    # Pyomo takes a name that it does not know for a program to run, which no case file may ask for.
    if name not in pyo.SolverFactory or not _is_installed(name):
        return "; name a solver that Pyomo knows and that is installed, or highs"
    try:
        units = _trial(name)
    except Exception as error:  # each interface fails in its own way
        return f", which fails on a small mixed-integer programme ({error}); name a MILP solver, or highs"
    return "" if abs(units - 1) < 1e-4 else ", which ignores integers; name a MILP solver, or highs"


def _is_installed(name: str) -> bool:
    try:
        return bool(pyo.SolverFactory(name).available(exception_flag=False))
    except Exception:  # some interfaces raise all the same
        return False


def _trial(name: str) -> float:
    """The most whole units within 1.5. What an interface declares that it can do is often missing or wrong."""
    model = pyo.ConcreteModel()
    model.units = pyo.Var(domain=pyo.Integers, bounds=(0, 2))
    model.limit = pyo.Constraint(expr=2 * model.units <= 3)
    program = ModelProgram(model)
    program.cost[0] = -1.0
    solver = ThroughPyomo(program, time.perf_counter() + _TRIAL_S, name)
    solver.linear(program.low, program.high)
    return float(solver.mixed(None, 0.0).x[0])
