"""Output that a running generator burns, because nothing else can take it."""

from typing import Any

import numpy as np

from ems.model.site.surplus import dump, premium_per_kwh
from ems.model.window import Window
from ems.model.window.soft_prices import DUMPING, JUST_BELOW
from ems.solving.symbols import Formula
from scenarios.devices.generator import GeneratorSpec


def add_load_bank(
    window: Window, name: str, block: Any, spec: GeneratorSpec, running: Formula, for_output: bool
) -> None:
    """load_bank   dumped ≤ p_min × running, where the grid cannot take it

    `for_output` lifts that to the whole output, for a unit that has a reason to burn more: its heat, or its ramp.
    """
    most_kw = spec.p_max_kw if for_output else spec.p_min_kw
    per_kwh = JUST_BELOW * DUMPING * window.setting.price_scale + premium_per_kwh(window)
    block.dumped_kw = dump(window, name, np.full(len(window.nodes), most_kw), per_kwh)
    if len(block.dumped_kw):
        block.load_bank = window.equations(
            lambda n: block.dumped_kw[n] <= (block.output_kw[n] if for_output else most_kw * running[n]),
            block.dumped_kw,
        )
