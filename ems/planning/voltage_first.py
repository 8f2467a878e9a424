"""Cars give way to a voltage limit, and loads do not.

No set of prices says that, as a car near the transformer moves a voltage far less than a load at the feeder's end.
So a window whose plan charges cars at too low a voltage is solved again: the voltage is then far dearer than the
cars' targets, and nothing else may be given up beyond what the first plan gave up.
"""

import numpy as np

from ems.model.compiled import Compiled
from ems.model.networks.base import LEAST_EFFECT
from scenarios.devices.ev import EvSpec

_USED_KW = 1e-3
_ROUNDING = 1e-6


def charges_at_low_voltage(compiled: Compiled, x: np.ndarray) -> bool:
    window, devices = compiled.window, compiled.window.setting.devices
    if window.ems.shed_for_voltage:  # the voltage comes before everything anyway
        return False
    sag_kw = sum(compiled.values(entry.var, x) for entry in window.entries if entry.account == "low_voltage")
    steered = {name for name, spec in devices.items() if isinstance(spec, EvSpec) and spec.smart}
    charging_kw = compiled.device_kw((draw for draw in window.draws if draw.owner in steered), x)
    return bool(((sag_kw > _USED_KW) & (charging_kw > _USED_KW) & ~window.hypothetical).any())


def put_voltage_before_cars(compiled: Compiled, first_x: np.ndarray) -> None:
    """`first_x` is the first plan's solution. The columns of a window's variables are the same each time."""
    window, program = compiled.window, compiled.program
    per_kwh = window.firm(window.setting.inconvenience(None)) / LEAST_EFFECT * ~window.hypothetical
    for entry in list(window.entries):
        if entry.account == "low_voltage":
            window.penalty(entry.account, entry.var, per_kwh * window.hours)
        elif (
            (entry.is_service or entry.kind == "penalty")
            and not entry.hedge
            and entry.account != "ev_shortfall"
        ):
            nodes, columns = program.locate(entry.var)
            columns = columns[~window.hypothetical[nodes]]
            program.high[columns] = np.minimum(program.high[columns], first_x[columns] + _ROUNDING)
    compiled.set_case_objective()
