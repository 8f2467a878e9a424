"""Cars give way to a voltage limit and to loads, and loads do not give way to a voltage.

No set of prices says that. A car near the transformer moves a voltage far less than a load at the feeder's end, and
a little shed load can make room for a whole charger. So a window whose plan charges cars at such a cost is solved
again. That cost then counts many times over, and nothing but the cars may give up more than in the first plan.
"""

import numpy as np

from ems.model.compiled import Compiled
from ems.model.networks.base import LEAST_EFFECT
from ems.model.window.ledger import SLACK_USED, Entry
from scenarios.devices.ev import EvSpec

_ROUNDING = 1e-6
_MAY_RISE = ("ev_shortfall", "low_voltage")


def cars_cause_sag_or_shedding(compiled: Compiled, x: np.ndarray) -> bool:
    """Whether cars charge in an interval in which the plan gives up what comes before them."""
    window, devices = compiled.window, compiled.window.setting.devices
    if not (steered := {name for name, spec in devices.items() if isinstance(spec, EvSpec) and spec.smart}):
        return False
    charging_kw = compiled.device_kw((draw for draw in window.draws if draw.owner in steered), x)
    return any(
        ((compiled.values(entry.var, x) > SLACK_USED) & (entry.rate > 0) & (charging_kw > SLACK_USED)).any()
        for entry in _before_cars(compiled)
    )


def put_cars_last(compiled: Compiled, first_x: np.ndarray) -> None:
    """`first_x` is the first plan's solution. A window's variables have the same columns each time."""
    window, program = compiled.window, compiled.program
    for entry in window.entries:
        if (
            (entry.is_service or entry.kind == "penalty")
            and not entry.hedge
            and entry.account not in _MAY_RISE
        ):
            nodes, columns = program.locate(entry.var)
            columns = columns[~window.hypothetical[nodes]]
            program.high[columns] = np.minimum(program.high[columns], first_x[columns] + _ROUNDING)
    window.entries += _before_cars(compiled)
    compiled.set_case_objective()


def _before_cars(compiled: Compiled) -> list[Entry]:
    """The added prices: of a low voltage, and of a load that is worth more than a car's kWh."""
    window = compiled.window
    car_per_kwh = window.setting.inconvenience(None)
    rate = window.firm(car_per_kwh) / LEAST_EFFECT * window.hours * ~window.hypothetical
    added = {
        id(entry.var): Entry("penalty", entry.account, entry.var, rate)
        for entry in window.entries
        if entry.account == "low_voltage" and not window.ems.shed_for_voltage  # then it comes first anyway
    }
    if len(window.charger_integers):
        for demand in window.demands:
            if demand.voll_per_kwh > car_per_kwh:
                shed_kw = window.shed_by[demand.owner][0]
                counts = window.hours * ~window.hypothetical * ~window.off_grid(demand.owner)
                added[id(shed_kw)] = Entry("penalty", "unserved", shed_kw, window.last_price_per_kwh * counts)
    return list(added.values())
