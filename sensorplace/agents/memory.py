"""In one city, the agent remembers its best set of sensors, and improves it by swaps that it proposes."""

from collections.abc import Iterator

import numpy as np

from sensorplace.agents.policy import LearnedPolicy
from sensorplace.agents.trials import Trial, shortlist
from sensorplace.arrays import IntArray
from sensorplace.envs import SensorPlacementEnv
from sensorplace.envs.rewards import earned
from sensorplace.envs.terms import CandidateTerms


class Memory:
    """Local search in which the Q-network chooses the moves.

    Each sensor in turn is taken out. The network rates a fresh pool of candidates as the last sensor beside
    the others, and its favourites are tried by short fits. The best of them takes the place if a full fit
    confirms that it is better.

    Args:
        env: scores by full fits.
        quick: the same with the short fits of training.

    Attributes:
        sensors: the best set so far.
        mae: its validation MAE.
    """

    def __init__(self, env: SensorPlacementEnv, quick: SensorPlacementEnv) -> None:
        self._env, self._quick = env, quick
        self.sensors: IntArray = np.zeros(0, dtype=np.int64)
        self.mae = np.inf

    def consider(self, sensors: IntArray) -> None:
        if (mae := self._env.evaluator.trial(sensors)) < self.mae:
            self.sensors, self.mae = sensors, mae

    def revise(self, policy: LearnedPolicy, rng: np.random.Generator) -> Iterator[Trial]:
        """One pass over the set. Yields its trials, for the network to learn from."""
        quick, settings, city = self._quick, policy.settings, self._env.city
        for sensor in self.sensors.tolist():
            others = self.sensors[self.sensors != sensor]
            pool = rng.permutation(np.setdiff1d(quick.placement.population, others))
            pool = np.resize(pool, settings.offered)
            terms = CandidateTerms(city.streets, pool, policy.terms, policy.prior, quick.placement.population)
            inputs = terms.values(others, np.nanmean(city.counts[others], axis=1, dtype=float))
            tried = shortlist(policy.values(inputs), len(pool), settings.trials, rng)
            before = quick.trial(others) if len(others) else quick.evaluation
            after = [quick.trial(np.append(others, segment)) for segment in pool[tried]]
            self.consider(min(after, key=lambda each: each.mae).sensors)
            yield Trial(inputs, tried, np.array([earned(quick.reward, before, each) for each in after]))
