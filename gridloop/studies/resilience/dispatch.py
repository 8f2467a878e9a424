"""The study's jobs: each outage-free day once, and its runs from the states that it saves."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from gridloop.studies.resilience.draws import Draw
from gridloop.studies.resilience.tasks import calm_stretch, fork_step, outage_run
from gridloop.studies.runner.entrants import Entrant
from gridloop.studies.runner.jobs import Job
from gridloop.studies.runner.outcomes import Outcome
from scenarios.site import Setting

RUNS_OF_A_STRETCH = 168  # so that a year's runs need not wait for its end, nor be held at once


class Key(NamedTuple):
    controller: str
    kind: str  # day or run
    number: int


def all_keys(labels: Collection[str], draws: Sequence[Draw]) -> set[Key]:
    """A run without an outage is its outage-free day, and needs no work of its own."""
    parts = {("day", draw.day) for draw in draws} | {("run", draw.run) for draw in draws if draw.spans}
    return {Key(label, *part) for label in labels for part in parts}


@dataclass(frozen=True)
class Day:
    """One controller's work on one day."""

    entrant: Entrant
    setting: Setting
    packed: bytes  # the site
    draws: Sequence[Draw]
    wanted: Collection[tuple[object, ...]]
    whole: bool  # a run goes on after its last outage

    def jobs(self) -> Iterator[Job]:
        runs = [draw for draw in self.draws if self._key("run", draw.run) in self.wanted]
        return self._stretch(sorted(runs, key=self._fork_step), {}, 0.0)

    def _key(self, kind: str, number: int) -> Key:
        return Key(self.entrant.label, kind, number)

    def _fork_step(self, draw: Draw) -> int:
        return fork_step(self.setting, draw, self.entrant.foresees)

    def _stretch(self, runs: list[Draw], saved: dict[int, bytes], earlier_s: float) -> Iterator[Job]:
        """From the last of the `saved` states, up to the onsets of the next `runs`."""
        first, own, later = max(saved, default=0), runs[:RUNS_OF_A_STRETCH], runs[RUNS_OF_A_STRETCH:]
        save_at, key = {self._fork_step(draw) for draw in own} - {first}, self._key("day", self.draws[0].day)
        ends = not later and key in self.wanted

        def then(outcome: Outcome) -> Iterator[Job]:
            states = {step: saved[step] for step in saved if step == first} | outcome.saved
            stuck = not save_at <= states.keys()  # it failed, or cannot be copied
            yield from self._runs(runs if stuck else own, states)
            if later:
                yield from self._stretch([] if stuck else later, states, earlier_s + outcome.seconds)

        if not (save_at or ends):
            yield from then(Outcome())
            return
        arguments = self.draws[0].seed, saved.get(first), save_at, earlier_s if ends else None
        yield Job(key if ends else None, partial(calm_stretch, self.entrant, self.packed, *arguments), then)

    def _runs(self, runs: list[Draw], saved: dict[int, bytes]) -> Iterator[Job]:
        for draw in runs:
            fork = self._fork_step(draw)
            step = fork if fork in saved else max((step for step in saved if step < fork), default=0)
            yield Job(
                self._key("run", draw.run),
                partial(outage_run, self.entrant, self.packed, draw, saved.get(step), self.whole),
            )
