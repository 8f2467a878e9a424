"""Equations of the papers that gridloop's own model does without. Each adds to a window that has been built."""

from collections.abc import Callable

import numpy as np

from ems.planning.problem import Problem
from ems.solving.components import Var
from scenarios.devices.load import kvar_per_kw
from scenarios.devices.renewable import RenewableSpec

Equation = Callable[[Problem], None]


def take_all_wind_and_sun(problem: Problem) -> None:
    program, devices = problem.compiled.program, problem.window.setting.devices
    for draw in problem.window.draws:
        if isinstance(devices[draw.owner], RenewableSpec) and draw.var is not None:
            columns = program.locate(draw.var)[1]
            program.low[columns] = program.high[columns]


def first_stage_modes(device: str, least_kw: float = 0.0) -> Equation:
    """least × m ≤ P ≤ most × m for charge and for discharge, and m_charge + m_discharge ≤ 1."""

    def add(problem: Problem) -> None:
        draws = [draw for draw in problem.window.draws if draw.owner == device and draw.p.any()]
        sides = (
            [d.var for d in draws if d.var is not None and (d.p > 0).any() == up] for up in (True, False)
        )
        program, modes = problem.compiled.program, [_on_or_off(problem, side, least_kw) for side in sides]
        program.add_rows(program.rows_of(*((mode, 1.0) for mode in modes)), -np.inf, 1.0)

    return add


def least_heat(boiler: str, least_kw: float) -> Equation:
    """least × x ≤ heat ≤ most × x."""

    def add(problem: Problem) -> None:
        _on_or_off(problem, [problem.blocks[boiler].block.heat_kw], least_kw)

    return add


def power_factor_band(unit: str, power_factor: float) -> Equation:
    """|Q| ≤ P tan(arccos power factor)."""

    def add(problem: Problem) -> None:
        program, block = problem.compiled.program, problem.blocks[unit].block
        nodes, q_kvar = program.locate(block.q_kvar)
        p_kw, slope = program.locate(block.output_kw)[1][nodes], kvar_per_kw(power_factor)
        for sign in (1.0, -1.0):
            program.add_rows(program.rows_of((q_kvar, sign), (p_kw, -slope)), -np.inf, 0.0)

    return add


def _on_or_off(problem: Problem, powers: list[Var], least_kw: float) -> np.ndarray:
    """The columns of one binary for each period, which all scenarios share. Outage branches stay free."""
    program, window = problem.compiled.program, problem.window
    period = window.tree.starts // window.setting.period_steps
    mode = program.add_columns(int(period.max()) + 1, 0.0, 1.0, integer=True)
    for var in powers:
        nodes, columns = program.locate(var)
        real = ~window.hypothetical[nodes]
        columns, on = columns[real], mode[period[nodes[real]]]
        program.add_rows(program.rows_of((columns, 1.0), (on, -program.high[columns])), -np.inf, 0.0)
        if least_kw:
            program.add_rows(program.rows_of((columns, 1.0), (on, -least_kw)), 0.0, np.inf)
    return mode
