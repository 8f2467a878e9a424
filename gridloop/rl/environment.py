"""The closed loop, paused before each scheduled decision."""

import math
import pickle
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, cast

import cloudpickle
import gymnasium
import numpy as np

from ems.control.simulator import EmsSimulator
from ems.protocol import Situation
from gridloop.loop.start import first_snapshot
from gridloop.loop.wiring import EMS, SOURCES, Turns, simulators
from gridloop.parts import adopt_kinds
from gridloop.rl.actions import Actions
from gridloop.rl.observations import BOUND, Observations
from gridloop.rl.policy import HeldAction, PolicyController
from gridloop.summary import summarise
from scenarios.cosim.messages import BREAKER
from scenarios.cosim.snapshot import Snapshot
from scenarios.errors import InputError
from scenarios.loading import Overrides, Source, load_site
from scenarios.site import Site, with_seed
from scenarios.site.span import Span, seconds_of
from sims.simulators.recorder import Recorder
from sims.simulators.sources import breaker_state, forecast_at

Info = dict[str, Any]


class MicrogridEnv(gymnasium.Env[np.ndarray, np.ndarray]):
    """One step is one `ems.period`, and its reward is minus that period's cost. See `gridloop.make_env`."""

    def __init__(
        self,
        case: Source,
        overrides: Overrides = (),
        over: str | None = None,
        look_ahead: str | None = None,
        actions: Iterable[str] | None = None,
        render_mode: None = None,
    ) -> None:
        site = load_site(case, overrides)
        ems = site.setting.case.ems
        ahead_s = ems.horizon if look_ahead is None else seconds_of("look_ahead", look_ahead, "6h")
        if ahead_s > ems.horizon:
            raise InputError(f"look_ahead is {look_ahead}, but forecasts reach only as far as ems.horizon")
        self._span = Span.of(site, None if over is None else seconds_of("over", over, "365d"))
        self._actions = Actions(site.setting, actions)
        first = forecast_at(replace(site, seed=0), 0, 1)  # so that the scales are the same under any seed
        self._observe = Observations(site.setting, first, math.ceil(ahead_s / ems.period))
        self.action_names, self.observation_names = self._actions.names, tuple(self._observe.scales)
        self.observation_scales = np.array(list(self._observe.scales.values()))
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(self.action_names),))
        self.observation_space = gymnasium.spaces.Box(-BOUND, BOUND, (len(self.observation_names),))
        self._episode: _Episode | None = None

    def __getstate__(self) -> bytes:
        """For `pickle` and `copy`. Observations are read by closures, and a user's kind may have no module."""
        return cloudpickle.dumps(vars(self))

    def __setstate__(self, packed: bytes) -> None:
        vars(self).update(pickle.loads(packed))

    def reset(
        self, *, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[np.ndarray, Info]:
        """The episode is the run of that seed. `options={"day": n}` fixes its date within the span."""
        super().reset(seed=seed)
        days = len(self._span.starts_s)
        drawn_seed, day = self.np_random.integers([2**48, days]).tolist()
        day = (options or {}).get("day", day)
        if set(options or ()) - {"day"} or not (isinstance(day, Integral) and 0 <= int(day) < days):
            raise InputError(f"the options are {options!r}; the only one is day, from 0 to {days - 1}")
        site = with_seed(self._span.site(int(day)), drawn_seed if seed is None else seed)
        self._episode = _Episode(site, HeldAction(self._actions))
        return self._observe(self._episode.situation()), {
            "seed": site.seed,
            "time": site.setting.clock.iso(0),
        }

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, Info]:
        """The run's end truncates an episode, as the site goes on. Nothing terminates one."""
        if (episode := self._episode) is None or episode.ended:
            raise gymnasium.error.ResetNeeded("call reset() before the first step of each episode")
        before = episode.reached["books"]
        episode.run_period(self._actions.checked(action))
        after, clock = episode.reached["books"], episode.site.setting.clock
        cost = math.fsum(amount - before["costs"].get(term, 0.0) for term, amount in after["costs"].items())
        unserved_kwh = after["totals"].get("unserved_kwh", 0.0) - before["totals"].get("unserved_kwh", 0.0)
        info = {"time": clock.iso(episode.reached["step"] * clock.step_s), "unserved_kwh": unserved_kwh}
        return self._observe(episode.situation()), 0.0 - cost, False, episode.ended, info

    def summary(self) -> dict[str, Any]:
        """Of the episode that has just ended, with the keys of a run's summary.json."""
        if (episode := self._episode) is None or not episode.ended:
            raise InputError("only an episode that has ended has a summary")
        return summarise(episode.site, "policy", episode.reached, time.perf_counter() - episode.began)

    def controller(self, policy: Callable[[np.ndarray], Any]) -> PolicyController:
        """A function from an observation to an action, as a controller for `run` and the studies."""
        if not callable(policy):
            raise InputError(
                f"the policy is {policy!r:.80}; give a function from an observation to an action"
            )
        return PolicyController(policy, self._observe, HeldAction(self._actions))


class _Episode:
    def __init__(
        self, site: Site, held: HeldAction, start: Snapshot | None = None, earlier_s: float = 0.0
    ) -> None:
        adopt_kinds(site.setting)
        start = start or first_snapshot(site)
        self.site, self.held, self.began = site, held, time.perf_counter() - earlier_s
        self.recorder = Recorder(site.setting, start, site.setting.clock.steps, lambda snapshot: None, None)
        self.turns = Turns(simulators(site, held, start, self.recorder), start)
        if not self.ended:
            self.turns.act(SOURCES)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy goes on from the snapshot, as a resumed run does."""
        return _Episode, (self.site, self.held, self.reached, time.perf_counter() - self.began)

    @property
    def reached(self) -> Snapshot:
        return self.recorder.snapshot

    @property
    def ended(self) -> bool:
        return self.reached["step"] == self.site.setting.clock.steps

    def situation(self) -> Situation:
        ems = cast(EmsSimulator, self.turns.parts[EMS])
        return ems.situation(self.reached["step"], self.turns.inputs(EMS))

    def run_period(self, values: list[float]) -> None:
        setting, self.held.values = self.site.setting, values
        end = min(self.reached["step"] + setting.period_steps, setting.clock.steps)
        self.turns.run((end - self.recorder.first_step) * setting.clock.step_s)
        if end < setting.data_steps:
            self.turns.act(SOURCES)
        else:  # no forecast can be issued, so the last one stands
            self.turns.latest |= BREAKER.send(breaker_state(self.site, end * setting.clock.step_s))
