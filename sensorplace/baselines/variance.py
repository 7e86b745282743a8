"""The policy that is made for the interpolator `prior`."""

from dataclasses import dataclass, field

import numpy as np

from sensorplace.arrays import BoolArray, FloatArray, even_sample, weighted_sample
from sensorplace.baselines.greedy import GreedyPolicy
from sensorplace.envs import Placement
from sensorplace.interpolation.prior.adaptation import starting_kernel
from sensorplace.interpolation.prior.belief import Belief
from sensorplace.interpolation.prior.covariance import PLACING_LEVEL_VARIANCE
from sensorplace.interpolation.prior.model import Prior, shipped_prior
from sensorplace.interpolation.prior.posterior import CrossCovariance
from sensorplace.processes import one_blas_thread

DEMAND_POINTS = 600  # segments that stand for the whole city
MOST_CANDIDATES = 2000  # of more, a sample by volume is scored: on validation, scoring all is no better
_ROWS_AT_ONCE = 100


@dataclass(frozen=True)
class VarianceReduction(GreedyPolicy):
    """Measure where a count would most narrow the belief about the other segments.

        score(c) = sum_i volume_i covariance(i, c)^2 / variance(c),  over the demand points i

    An error in log volume costs MAE in proportion to the volume. Only that weight depends on readings, so
    this works without them too.
    """

    prior: Prior = field(default_factory=shipped_prior)
    random_start = False

    @one_blas_thread()
    def scores(self, placement: Placement) -> FloatArray:
        kept: list[_Covariances] = placement.remember(self, list)
        if not kept or kept[0].spent(placement.mask):
            kept[:] = [_Covariances(self.prior, placement)]
        scores = np.full(len(placement.mask), -np.inf)
        scores[kept[0].candidates] = kept[0].scores(placement)
        return scores


class _Covariances:
    """The belief's covariances between a sample of the open candidates and the demand points."""

    def __init__(self, prior: Prior, placement: Placement) -> None:
        kernel = starting_kernel(prior.kernel(placement.streets), placement.sensors, placement.volumes)
        self._offered, allowed = placement.mask.copy(), np.flatnonzero(placement.mask)
        self.candidates = weighted_sample(allowed, MOST_CANDIDATES, np.exp(kernel.expected[allowed]))
        self._fewest = len(self.candidates) // 2 if len(self.candidates) < len(allowed) else 0
        demand_points = placement.population[even_sample(len(placement.population), DEMAND_POINTS)]
        self._belief = Belief(kernel, np.append(self.candidates, demand_points), PLACING_LEVEL_VARIANCE)
        self._candidates, self._demand = np.split(np.arange(len(self._belief.rows)), [len(self.candidates)])
        self._across = CrossCovariance(self._belief, self._candidates, self._demand)

    def spent(self, mask: BoolArray) -> bool:
        """Whether to choose candidates anew: none is open, half a sample is gone, or others have opened."""
        return bool((mask & ~self._offered).any() or mask[self.candidates].sum() <= self._fewest)

    def scores(self, placement: Placement) -> FloatArray:
        belief = self._belief
        if len(new := placement.sensors[len(belief.sensors) :]):
            belief.add(new)
        belief.read(placement.volumes)
        weights = np.exp(belief.mean[self._demand])
        blocks = np.array_split(self._across.matrix, 1 + len(self.candidates) // _ROWS_AT_ONCE)
        falls = np.concatenate([np.square(block) @ weights for block in blocks])
        return np.asarray(falls / belief.variance[self._candidates])
