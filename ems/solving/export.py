"""A Program as a Pyomo model again, or as an LP file."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import ProblemFormat

from ems.solving.compiling import ModelProgram
from ems.solving.program import Program


def lp_text(program: ModelProgram, unit: float = 1.0) -> bytes:
    """The program as it stands, cuts included, with the names of the Pyomo model and its objective times `unit`."""
    model = as_pyomo(program, program.low, program.high, integer=True)
    model.objective.expr *= unit
    names = {id(model.x[k]): name for k, name in enumerate(program.column_names())}
    names |= {id(model.rows[k]): name for k, name in enumerate(program.row_names()) if k in model.rows}
    numbers: dict[int, int] = {}

    def label(part: Any) -> str:  # numbered, as two names may differ only in what LP format cannot spell
        plain = re.sub(r"\W+", "_", names.get(id(part), part.name), flags=re.ASCII).strip("_")
        return f"{plain}_n{numbers.setdefault(id(part), len(numbers))}"

    with TemporaryDirectory() as folder:  # Pyomo writes only to a path, and would follow a link there
        path = Path(folder, "window.lp")
        model.write(str(path), format=ProblemFormat.cpxlp, io_options={"labeler": label})
        return path.read_bytes()


def as_pyomo(program: Program, low: np.ndarray, high: np.ndarray, integer: bool) -> Any:
    model, matrix = pyo.ConcreteModel("window"), program.matrix()
    model.x = pyo.Var(
        range(program.size),
        bounds=lambda _, k: (float(low[k]), float(high[k])),
        domain=lambda _, k: pyo.Integers if integer and program.integer[k] else pyo.Reals,
    )

    def total(columns: np.ndarray, factors: np.ndarray) -> Any:
        return pyo.quicksum(
            factor * model.x[k] for k, factor in zip(columns.tolist(), factors.tolist(), strict=True)
        )

    def row(_: Any, k: int) -> Any:
        own = slice(matrix.indptr[k], matrix.indptr[k + 1])
        limits = [
            float(limit) if np.isfinite(limit) else None
            for limit in (program.row_low[k], program.row_high[k])
        ]
        if own.start == own.stop or limits == [None, None]:
            return pyo.Constraint.Skip
        return limits[0], total(matrix.indices[own], matrix.data[own]), limits[1]

    model.rows = pyo.Constraint(range(matrix.shape[0]), rule=row)
    priced = np.flatnonzero(program.cost)
    model.objective = pyo.Objective(expr=total(priced, program.cost[priced]) + program.offset)
    return model
