"""Trains a linear policy for a battery by the cross-entropy method, and compares it on days that it has not seen."""

from pathlib import Path

import numpy as np

import gridloop

CASE = Path(__file__).with_name("office.yaml")
ERRORS = {"uncertainty": {"load": {"sd": 0.08}, "sun": {"sd": 0.25, "distribution": "beta"}}}
FEATURES = ("day_sin", "day_cos", "battery.soc", "demand_kw+0h", "renewable_kw+0h", "buy_per_kwh+0h")


def episode(env, policy, seed):
    """Its cost, and its observations."""
    (observation, _), cost, seen, ended = env.reset(seed=seed), 0.0, [], False
    while not ended:
        observation, reward, _, ended, _ = env.step(policy(observation))
        cost -= reward
        seen.append(observation)
    return cost, seen


def train(env, rounds, population, episodes=3):
    places = [env.observation_names.index(name) for name in FEATURES]
    sample = np.array(episode(env, lambda observation: [observation[0]], seed=0)[1])[:, places]
    centre, width = sample.mean(axis=0), sample.std(axis=0)

    def linear(weights):
        return lambda observation: [weights[0] + weights[1:] @ ((observation[places] - centre) / width)]

    random, mean, spread = np.random.default_rng(0), np.zeros(1 + len(FEATURES)), 0.5
    for left in range(rounds, 0, -1):
        candidates = random.normal(mean, spread, (population, len(mean)))
        seeds = random.integers(10**6, size=episodes).tolist()  # all candidates meet the same days
        costs = [sum(episode(env, linear(own), seed)[0] for seed in seeds) for own in candidates]
        best = candidates[np.argsort(costs)[: population // 4]]
        mean, spread = best.mean(axis=0), best.std(axis=0) + 0.1 * left / rounds
    return linear(mean)


def by_hand(env):
    """The simple rival: fill the battery while power is cheap, and cover the net demand while it is dear."""

    def policy(observation):
        seen = dict(zip(env.observation_names, observation * env.observation_scales, strict=True))
        return [
            1.0 if seen["buy_per_kwh+0h"] < 0.2 else (seen["renewable_kw+0h"] - seen["demand_kw+0h"]) / 200
        ]

    return policy


def main(rounds=20, population=32, test_span="28d", workers=None):
    training = {"time.duration": "3d"}  # long enough that the battery's last state matters little
    env = gridloop.make_env(CASE, training, over="180d", look_ahead="1h", actions=["battery.p_kw"])
    controllers = {
        "trained": env.controller(train(env, rounds, population)),
        "by hand": env.controller(by_hand(env)),
        "idle": env.controller(lambda observation: [0.0]),
        **{name: name for name in ("rules", "deterministic", "perfect")},
    }
    # The policies see only the present, so forecast errors matter to the EMS and the rules alone.
    unseen = ERRORS | {"time.start": "2024-09-02 00:00", "time.duration": test_span}
    table = gridloop.compare(CASE, controllers=controllers, overrides=unseen, workers=workers).compare
    return table.set_index("controller")[["adjusted_cost", "above_best_pct"]]


if __name__ == "__main__":
    print(main().round(1))
