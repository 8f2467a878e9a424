"""Strata by how many generators fail their first start in an outage. Such runs are rare, and lose the most."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scenarios.devices.generator import GeneratorSpec
from scenarios.site import Setting

_MANY = 2  # failed starts; this many and more are one stratum


@dataclass(frozen=True)
class Strata:
    chances: Mapping[str, float]  # by generator, that a start fails

    @classmethod
    def of(cls, setting: Setting) -> "Strata":
        units = {name: spec for name, spec in setting.devices.items() if isinstance(spec, GeneratorSpec)}
        return cls({name: p for name, spec in units.items() if (p := spec.start_failure_probability)})

    @cached_property
    def probabilities(self) -> np.ndarray:
        """Of no failed start, of one, and of more."""
        return _by_count(list(self.chances.values()), 0)

    @cached_property
    def cycle(self) -> list[int]:
        """The strata of successive runs. The likeliest has every second run, so that no weight is above 2."""
        likeliest, *others = (int(k) for k in np.argsort(-self.probabilities) if self.probabilities[k] > 0)
        return [stratum for other in others for stratum in (likeliest, other)] or [likeliest]

    def stratum(self, run: int) -> int:
        return self.cycle[run % len(self.cycle)]

    def weights(self, runs: int) -> np.ndarray:
        """Of each run; their mean is 1."""
        strata = np.array([self.stratum(run) for run in range(runs)])
        return self.probabilities[strata] * runs / np.bincount(strata)[strata]

    def failing(self, run: int, random: np.random.Generator) -> dict[str, bool]:
        """Whether each unit's first start fails, drawn one unit after another, given the run's stratum."""
        chances, stratum, fails = list(self.chances.values()), self.stratum(run), dict[str, bool]()
        for place, (name, chance) in enumerate(self.chances.items()):
            failed = sum(fails.values())
            either = _by_count(chances[place:], failed)[stratum]
            fails[name] = bool(
                random.random() * either < chance * _by_count(chances[place + 1 :], failed + 1)[stratum]
            )
        return fails


def _by_count(chances: Sequence[float], failed: int) -> np.ndarray:
    """The probability of each stratum, where so many units have failed and these are still to try."""
    counts = np.eye(failed + _MANY + 1)[failed]
    for chance in chances:
        counts = np.convolve(counts, [1 - chance, chance])
    return np.append(counts[:_MANY], counts[_MANY:].sum())
