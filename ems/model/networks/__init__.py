"""The table of network models, and what each can be used on."""

import numpy as np

from ems.model.networks.adaptive import Adaptive
from ems.model.networks.base import NetworkModel
from ems.model.networks.distflow import DistFlow, Lossless
from ems.model.networks.piecewise import Piecewise
from ems.model.networks.quadratic import Quadratic
from scenarios.errors import Fault, InputError
from scenarios.site import Setting

NETWORKS: dict[str, type[NetworkModel]] = {
    "adaptive": Adaptive,
    "lossless": Lossless,
    "quadratic": Quadratic,
    "piecewise": Piecewise,
}
_MOST_SEGMENTS = {"quadratic": 250_000, "piecewise": 2_000_000}  # beyond these, memory or patience runs out


def check_network(setting: Setting) -> None:
    """Raise InputError if the case's network model cannot be used on its feeder."""
    ems = setting.case.ems
    if setting.feeder is None or not issubclass(NETWORKS[ems.network], DistFlow):
        return
    model = setting.feeder.admittance
    branches = np.arange(len(model.from_node))
    there, back = (
        np.abs(np.asarray(y[branches, ends])).ravel()
        for y, ends in ((model.yf, model.to_node), (model.yt, model.from_node))
    )
    segments = len(branches) * _intervals(setting) * ems.segments * (1 + (ems.network == "piecewise"))
    if not model.radial:
        loops = len(branches) - len(model.shunt_pu) + 1
        problem = (
            f"needs a radial feeder, and this one is meshed, with {loops} {'loops' if loops > 1 else 'loop'} "
            "(parallel branches count); use adaptive, or open the loops"
        )
    elif (lopsided := ~np.isclose(there, back, rtol=1e-6)).any():
        name = model.branch_names[lopsided.argmax()]
        problem = f"cannot model the branch {name}, whose impedance depends on the direction; use adaptive"
    elif segments > _MOST_SEGMENTS.get(ems.network, np.inf):
        problem = (
            f"would need about {segments:,} segments in a window, and takes {_MOST_SEGMENTS[ems.network]:,}; "
            "use adaptive, or lower ems.scenarios, ems.segments or ems.horizon"
        )
    else:
        return
    raise InputError([Fault("ems.network", f"is {ems.network}, which {problem}")])


def _intervals(setting: Setting) -> int:
    """Roughly, in the first window and over all scenarios."""
    case, lead_s, count = setting.case, 0.0, 0
    while lead_s < setting.window_end(0) * setting.clock.step_s:
        lead_s += max(
            [case.ems.period, *(rule.interval for rule in case.ems.coarsen if rule.after <= lead_s)]
        )
        count += 1
    uncertain = case.uncertainty != type(case.uncertainty)()
    return count * (case.ems.scenarios if uncertain and case.controller in ("stochastic", "day_ahead") else 1)
