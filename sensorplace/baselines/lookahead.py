"""One-step lookahead under the belief: the agent's teacher and its yardstick."""

from dataclasses import dataclass, field

import numpy as np

from sensorplace.arrays import FloatArray
from sensorplace.baselines.greedy import GreedyPolicy
from sensorplace.envs import Placement
from sensorplace.envs.expected_error import ExpectedError
from sensorplace.interpolation.prior.model import Prior, shipped_prior
from sensorplace.processes import one_blas_thread


@dataclass(frozen=True)
class Lookahead(GreedyPolicy):
    """Of a random sample of candidates, take the one after which the trees' expected error is lowest.

        score(c) = -E_y E_belief|y mean_i |trees(i; sensors and c counting y) - volume_i|

    It knows its own sensors' counts and no others. The first sensor stands on a street of median volume.
    """

    prior: Prior = field(default_factory=shipped_prior)
    sample: int = 12
    random_start = False

    @one_blas_thread()
    def scores(self, placement: Placement) -> FloatArray:
        streets = placement.streets
        if not len(placement.sensors):
            expected = self.prior.expected(streets)
            return np.asarray(-np.abs(expected - np.median(expected[placement.population])))
        candidates = placement.rng.permutation(np.flatnonzero(placement.mask))[: self.sample]
        expected_error = ExpectedError(self.prior, streets, candidates, placement.population)
        expected_error.catch_up(placement.sensors, placement.volumes)
        scores = np.full(len(placement.mask), -np.inf)
        scores[candidates] = -expected_error.errors_after(np.arange(len(candidates)))
        return scores
