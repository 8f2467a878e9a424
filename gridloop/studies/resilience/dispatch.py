"""The order of the work: each outage-free day once, then its runs from the states that it saved."""

import heapq
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import NamedTuple

from gridloop.studies.resilience.draws import Draw
from gridloop.studies.resilience.entrants import Entrant
from gridloop.studies.resilience.tasks import Outcome, fork_step, outage_run, whole_day
from gridloop.studies.resilience.workers import Pool, Task
from scenarios.site import Site

_RUNS_IN_HAND = 8  # for each worker: enough that none idles while a day runs, few enough to hold in memory


class Key(NamedTuple):
    controller: str
    kind: str  # day or run
    number: int


def all_keys(entrants: Sequence[Entrant], draws: Sequence[Draw]) -> set[Key]:
    """A run without an outage is its outage-free day, and needs no work of its own."""
    parts = {("day", draw.day) for draw in draws} | {("run", draw.run) for draw in draws if draw.spans}
    return {Key(entrant.label, *part) for entrant in entrants for part in parts}


def work(
    pool: Pool, site: Site, entrants: Sequence[Entrant], draws: Sequence[Draw], wanted: Collection[Key]
) -> Iterator[tuple[Key, Outcome]]:
    """The outcomes of the wanted days and runs, as they finish."""
    days = deque(
        (entrant, own)
        for own in (list(group) for _, group in groupby(draws, lambda draw: draw.day))
        for entrant in entrants
    )
    ready: list[tuple[int, Key, Task]] = []  # a heap: the longest run first
    waiting: dict[Key, tuple[Entrant, list[Draw]]] = {}
    running = 0

    def release(entrant: Entrant, runs: list[Draw], saved: dict[int, bytes]) -> None:
        for draw in runs:
            step = fork_step(site, draw) if fork_step(site, draw) in saved else 0
            task: Task = partial(outage_run, entrant, draw, saved.get(step))
            heapq.heappush(ready, (step, Key(entrant.label, "run", draw.run), task))

    def start_day(entrant: Entrant, own: list[Draw]) -> bool:
        key = Key(entrant.label, "day", own[0].day)
        runs = [draw for draw in own if Key(entrant.label, "run", draw.run) in wanted]
        save_at = set() if entrant.foresees else {fork_step(site, draw) for draw in runs} - {0}
        if not save_at:
            release(entrant, runs, {})
            if key not in wanted:
                return False
        waiting[key] = entrant, runs if save_at else []
        pool.start(
            key, partial(whole_day, entrant, replace(own[0], outages=(), faults={}), save_at, key in wanted)
        )
        return True

    while days or ready or running:
        if running < pool.size and days and len(ready) < _RUNS_IN_HAND * pool.size:
            running += start_day(*days.popleft())
        elif running < pool.size and ready:
            pool.start(*heapq.heappop(ready)[1:])
            running += 1
        else:
            key, outcome = pool.next_done()
            running -= 1
            if key in waiting:
                release(*waiting.pop(key), outcome.saved)
            if key in wanted:
                yield key, outcome
