"""When the outage and the faults that have begun are expected to end."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np

from ems.protocol import Situation
from scenarios.fields import Seconds
from scenarios.uncertainty.outages import RandomOutages, mean_remaining_s, survival


@dataclass(frozen=True)
class Ending:
    """Of the last of some outages, which have lasted `elapsed_s`."""

    law: RandomOutages
    elapsed_s: Collection[float]

    @classmethod
    def of_outage(cls, situation: Situation) -> Self:
        return cls(situation.setting.case.outages.random or _assumed(situation), [situation.islanded_for_s])

    @classmethod
    def of_faults(cls, situation: Situation, lines: Collection[str] = ()) -> Self:
        """Of these, or else of all."""
        law = situation.setting.case.outages.random_faults or _assumed(situation)
        return cls(law, [situation.faults[line] for line in lines or situation.faults])

    def probability(self, seconds: np.ndarray) -> np.ndarray:
        """That it has come within so long."""
        return np.prod([1 - survival(self.law, seconds, own) for own in self.elapsed_s], axis=0)

    def expected_s(self, after_s: float = 0.0) -> float:
        """The longest of their mean remainders, if they still last after so long. Without any, it never comes."""
        return max((mean_remaining_s(self.law, own + after_s) for own in self.elapsed_s), default=np.inf)


def _assumed(situation: Situation) -> RandomOutages:
    return RandomOutages(rate_per_day=0.0, mean_duration=Seconds(situation.setting.case.ems.assumed_outage))
