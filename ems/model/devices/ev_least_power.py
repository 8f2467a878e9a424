"""Chargers that give nothing, or at least `charge_min_kw`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ems.model.devices.ev_envelopes import Ranges
from ems.model.site.bursts import draw_burst
from ems.model.window import Window
from ems.model.window.ledger import FAINT, SLIGHT
from ems.solving.symbols import Expression, Node
from scenarios.devices.ev import EvSpec

_NOTHING = 1e-7  # kW or kWh


class Cohort(NamedTuple):
    """Arrays are by node."""

    block: Any
    ranges: Ranges
    present: np.ndarray  # cars, as a mean over the interval
    most_kw: np.ndarray


def add_least_power(
    window: Window, name: str, spec: EvSpec, cars: list[int], cohorts: Sequence[Cohort]
) -> Any:
    """For cars that share one total power, or for one car. Returns the block.

    least_power      Σ charge + unused + burst ≥ charge_min × on
    most_power       Σ charge ≤ most × on
    only_to_finish   burst ≤ charge_min × finishing
    at_target        Σ spare = what the cars still need, if they are finishing

    `on` counts the chargers that run. Where two at their least give no more than one at its most, every total above
    the least can be shared out, and a binary is enough. The step in which the cars finish has a mean that is lower
    by `burst`. Any other interval is planned at the least power throughout, though they may leave some `unused`.
    """
    block = window.block(f"device[{name}#{cars[0] + 1}]")
    tree, nothing = window.tree, window.by_node(0.0)
    present = sum((cohort.present for cohort in cohorts), nothing)
    most_kw = sum((cohort.most_kw for cohort in cohorts), nothing)
    needed_kwh = sum((cohort.ranges.weight @ cohort.ranges.needed_kwh for cohort in cohorts), nothing)
    above_kwh = sum((cohort.ranges.weight @ cohort.ranges.after_kwh for cohort in cohorts), -needed_kwh)
    nodes, first_car = (most_kw > _NOTHING) & window.whole, np.minimum(present, 1.0)
    chargers = window.by_node(1.0)
    if 2 * spec.charge_min_kw > spec.charge_kw:
        chargers = np.minimum(np.ceil(present - 1e-9), spec.active_limit)
        most_kw = np.minimum(most_kw, spec.charge_kw)
    least_kw, one_step = spec.charge_min_kw * first_car, nodes & (tree.ends - tree.starts == 1)
    block.on = window.variable(0.0, chargers, nodes, integer=nodes)
    block.one_number_on = window.same_in_all_scenarios(block.on)
    block.finishing = window.variable(0.0, 1.0, one_step, integer=one_step)
    block.unused_kw = window.variable(0.0, least_kw * chargers, nodes)
    window.charger_integers += [block.on, block.finishing]
    block.burst_kw = window.variable(0.0, least_kw, one_step)
    least, most, needed, above = map(window.param, (least_kw, most_kw, needed_kwh, above_kwh))

    def charge_kw(n: Node) -> Expression:
        return sum(cohort.block.charge_kw.get(n) for cohort in cohorts)

    def spare_kwh(n: Node) -> Expression:
        return sum(cohort.block.spare_kwh.get(n) + cohort.block.taken_kwh.get(n) for cohort in cohorts)

    block.least_power = window.equations(
        lambda n: charge_kw(n) + block.unused_kw[n] + block.burst_kw.get(n) >= least[n] * block.on[n],
        nodes,
    )
    block.most_power = window.equations(lambda n: charge_kw(n) <= most[n] * block.on[n], nodes)
    block.only_to_finish = window.equations(
        lambda n: block.burst_kw[n] <= least[n] * block.finishing[n], one_step
    )
    block.at_target_or_above = window.equations(
        lambda n: spare_kwh(n) >= needed[n] * block.finishing[n], one_step & (needed_kwh > _NOTHING)
    )
    block.at_target_or_below = window.equations(
        lambda n: spare_kwh(n) <= needed[n] + above[n] * (1 - block.finishing[n]),
        one_step & (above_kwh > _NOTHING),
    )
    window.draw(name, block.unused_kw, units=cars)
    draw_burst(window, name, block.burst_kw, cars)
    window.nudge(block.burst_kw, SLIGHT)
    # So that no plan counts on it to get rid of power.
    window.penalty("unused_power", block.unused_kw, window.setting.price_scale * window.hours, hedge=True)
    window.nudge(block.on, -FAINT * least_kw)  # the relaxation then has fractions only below the least power
    return block
