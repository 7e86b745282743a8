"""Policies that fit interpolators as they go."""

import heapq
from dataclasses import dataclass

import numpy as np

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.baselines.greedy import GreedyPolicy
from sensorplace.envs import Placement
from sensorplace.errors import UnsupportedError
from sensorplace.interpolation import Evaluator, make_interpolator
from sensorplace.progress import progress

_PAIRS_AT_ONCE = 1_000_000
_RANDOM_START = 0.05  # the share of a swap search's evaluations that looks for a set to start from


@dataclass(frozen=True)
class ActiveLearning(GreedyPolicy):
    """Measure where interpolators fitted on bootstrap resamples of the readings disagree most."""

    members: int = 5

    def scores(self, placement: Placement) -> FloatArray:
        readings, interpolator = placement.readings, make_interpolator("paper")
        if not len(readings):  # in the first round, nothing tells the candidates apart
            return np.zeros(len(placement.mask))
        resamples = np.sort(placement.rng.integers(len(readings), size=(self.members, len(readings))))
        models = [interpolator.fit(readings.take(entries)) for entries in resamples]
        candidates = np.flatnonzero(placement.mask)
        pieces = 1 + len(candidates) * placement.streets.time_steps // _PAIRS_AT_ONCE
        scores = np.zeros(len(placement.mask))
        for some in np.array_split(candidates, pieces):
            scores[some] = np.var([model.predict(some) for model in models], axis=0, ddof=1).mean(axis=1)
        return scores


@dataclass(frozen=True)
class Reference(GreedyPolicy):
    """A policy that no city can use: it is handed the evaluator, and so the counts of all candidates."""

    evaluator: Evaluator | None = None
    random_start = False

    def _trial(self, sensors: IntArray, trees: int | None = None) -> float:
        if self.evaluator is None:
            raise UnsupportedError("it is a reference that needs counts almost everywhere.")
        return self.evaluator.trial(sensors, trees)


@dataclass(frozen=True)
class Oracle(Reference):
    """Of a random sample of candidates, take the one that lowers validation MAE most."""

    sample: int = 16

    def scores(self, placement: Placement) -> FloatArray:
        scores = np.full(len(placement.mask), -np.inf)
        for candidate in placement.rng.permutation(np.flatnonzero(placement.mask))[: self.sample]:
            scores[candidate] = -self._trial(np.append(placement.sensors, candidate))
        return scores


@dataclass(frozen=True)
class RandomSearch(Reference):
    """The best on validation of many random sets: what evaluations alone achieve, without learning.

    As in an agent's training, most evaluations are short fits. The best sets then get a full one.
    """

    evaluations: int = 1000
    trees: int | None = 15
    finalists: int = 200

    def scores(self, placement: Placement) -> FloatArray:
        return (
            np.isin(np.arange(len(placement.mask)), placement.remember(self, lambda: self._search(placement)))
            * 1.0
        )

    def _search(self, placement: Placement) -> IntArray:
        candidates, wanted = np.flatnonzero(placement.mask), placement.budget - len(placement.sensors)
        sets = (placement.rng.choice(candidates, wanted, replace=False) for _ in range(self.evaluations))
        with progress("Searching at random", self.evaluations) as advance:

            def short_fit(new: IntArray) -> float:
                advance(1)
                return self._trial(np.append(placement.sensors, new), self.trees)

            best = heapq.nsmallest(self.finalists, sets, key=short_fit)
        return min(best, key=lambda new: self._trial(np.append(placement.sensors, new)))


@dataclass(frozen=True)
class SwapSearch(RandomSearch):
    """Local search on validation: swap a random sensor for a random candidate, and keep what is better.

    It starts from the best of the random sets that a twentieth of its evaluations go to. These are short
    fits, and the last `finalists` sets that it kept then get a full one.
    """

    def _search(self, placement: Placement) -> IntArray:
        candidates, wanted = np.flatnonzero(placement.mask), placement.budget - len(placement.sensors)
        rng, lowest = placement.rng, np.inf
        kept: list[IntArray] = []
        with progress("Searching by swaps", self.evaluations) as advance:
            for evaluation in range(self.evaluations):
                if evaluation <= self.evaluations * _RANDOM_START or len(candidates) == wanted:
                    new = rng.choice(candidates, wanted, replace=False)
                else:
                    new = kept[-1].copy()
                    while (candidate := rng.choice(candidates)) in new:
                        pass
                    new[rng.integers(wanted)] = candidate
                if (mae := self._trial(np.append(placement.sensors, new), self.trees)) < lowest:
                    kept, lowest = [*kept, new], mae
                advance(1)
        return min(kept[-self.finalists :], key=lambda new: self._trial(np.append(placement.sensors, new)))
