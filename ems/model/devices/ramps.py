"""How fast a generator's output can change."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ems.futures.tree import ROOT
from ems.model.window import Window
from ems.solving.symbols import Expression, Formula, Node
from scenarios.devices.generator import GeneratorSpec


def add_ramps(
    window: Window,
    block: Any,
    spec: GeneratorSpec,
    measured: Mapping[str, Any],
    running: Formula,
    may_run: np.ndarray,
) -> None:
    """Outputs are interval means, so the time between two is half of each; or what an event leaves of a step."""
    if not (ramp_kw_per_h := spec.ramp_kw_per_h):
        return
    parent, first_h = window.tree.parents, np.minimum(window.hours, window.setting.clock.step_h)
    further_h = window.hours - first_h
    ramp_kw = ramp_kw_per_h * (first_h + (further_h + further_h[parent] * (parent != ROOT)) / 2)
    step_kw = ramp_kw_per_h * window.setting.clock.step_h
    ramp, to_start = window.param(ramp_kw), window.param((spec.p_min_kw - ramp_kw).clip(min=0.0))
    to_stop = window.param((max(spec.p_min_kw, step_kw) - ramp_kw).clip(min=0.0))

    def rise(n: Node) -> Expression:
        return block.output_kw[n] - window.before(block.output_kw, n, measured["output_kw"])

    def ramp_up(n: Node) -> Expression:
        was_running = window.before(running, n, float(measured["status"] == "on"))
        return rise(n) <= ramp[n] + to_start[n] * (1 - was_running)

    def ramp_down(n: Node) -> Expression:
        return -rise(n) <= ramp[n] + to_stop[n] * block.stop[n]

    binding = (ramp_kw < spec.p_max_kw) & may_run
    block.ramp_up, block.ramp_down = (
        window.equations(ramp_up, binding),
        window.equations(ramp_down, binding),
    )
