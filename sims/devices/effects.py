"""What a case adds to a device from outside, whatever its kind: to its inputs, and to its state."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from scenarios.site import Site
from sims.devices.base import Report


class Effect:
    def on_inputs(self, step: int, inputs: dict[str, float]) -> dict[str, float]:
        return inputs

    def on_state(self, step: int, before: Mapping[str, Any], report: Report) -> dict[str, Any]:
        """The entries to add to the state after this step."""
        raise NotImplementedError


@dataclass(frozen=True)
class Surge(Effect):
    """The controller measures a surge, and its end, one step late; each makes it decide again."""

    factors: np.ndarray

    def on_inputs(self, step: int, inputs: dict[str, float]) -> dict[str, float]:
        return inputs | {
            key: self.factors.item(step) * inputs[key] for key in ("p_kw", "q_kvar") if key in inputs
        }

    def on_state(self, step: int, before: Mapping[str, Any], report: Report) -> dict[str, Any]:
        factor = self.factors.item(step)
        return {"surge": factor, "alarms": before.get("alarms", 0) + (factor != before.get("surge", 1.0))}


class EmissionCount(Effect):
    """Under an emission budget each device, and the meter, counts what it has emitted since the run's start."""

    def on_state(self, step: int, before: Mapping[str, Any], report: Report) -> dict[str, Any]:
        return {"emitted_kg": before.get("emitted_kg", 0.0) + float(sum(report.emissions_kg.values()))}


def effects_on(site: Site, owner: str) -> list[Effect]:
    """Of a device, or of the meter under the name GRID."""
    effects: list[Effect] = [Surge(site.surges[owner])] if owner in site.surges else []
    return effects + [EmissionCount()] * (site.setting.case.ems.emission_budget_kg is not None)
