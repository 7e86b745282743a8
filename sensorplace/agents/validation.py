"""Scoring a policy on the validation segments of its training cities."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sensorplace.agents.trials import return_of
from sensorplace.arrays import IntArray
from sensorplace.baselines import Random
from sensorplace.envs import Placement, Policy, SensorPlacementEnv, play
from sensorplace.envs.rewards import is_built_in

RANDOM_SETS = 15  # behind the random median
# A policy for other cities must serve any budget, and one lucky placement says little of it.
SHARES_OF_BUDGET = (0.2, 0.35, 0.5, 0.75, 1)


class Validation:
    """`validation_mae` is that of a full fit; over several cities and budgets, the geometric mean.

    With a user's reward there is also `validation_return`: an episode's undiscounted sum of it, from full
    fits; over several cities, the mean. The `random_` scores are the medians of random placements.
    """

    def __init__(self, envs: Sequence[SensorPlacementEnv], *, one_city: bool) -> None:
        self._envs, self._shares = envs, (1,) if one_city else SHARES_OF_BUDGET
        random = [self._scores(self.play(Random(), seed)) for seed in range(RANDOM_SETS)]
        names = {"validation_mae": "random_median", "validation_return": "random_return"}
        self._random = {names[key]: float(np.median([each[key] for each in random])) for key in random[0]}

    def play(self, policy: Policy, seed: int = 0) -> list[IntArray]:
        """Its sensors in each city."""
        return [
            play(
                policy,
                Placement(
                    env.city.streets,
                    env.split.train,
                    env.budget,
                    (),
                    seed,
                    env.city.counts,
                    rounds=env.rounds,
                ),
                env.city.counts,
            )
            for env in self._envs
        ]

    def scores(self, placements: Sequence[IntArray]) -> dict[str, float]:
        return self._scores(placements) | self._random

    def _scores(self, placements: Sequence[IntArray]) -> dict[str, float]:
        pairs = list(zip(self._envs, placements, strict=True))
        errors = [
            env.evaluator.trial(sensors[: max(1, round(share * len(sensors)))])
            for env, sensors in pairs
            for share in self._shares
        ]
        scores = {"validation_mae": float(np.exp(np.log(np.maximum(errors, 1e-12)).mean()))}
        if is_built_in(self._envs[0].reward):
            return scores
        returns = [return_of(env, env.reward, env.evaluation, [], sensors.tolist()) for env, sensors in pairs]
        return scores | {"validation_return": float(np.mean(returns))}


def best_entry(curve: Sequence[Mapping[str, Any]]) -> Mapping[str, Any]:
    """The first checkpoint with the highest return on a user's reward, or else with the lowest MAE."""
    return max(curve, key=lambda entry: entry.get("validation_return", -entry["validation_mae"]))
