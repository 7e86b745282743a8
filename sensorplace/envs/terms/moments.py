"""What the terms from the belief share: the belief's moments beside the trees' estimates, at one step.

Trees copy a sensor's count, and its noise, to the streets that are like it. So a candidate c is judged by
the demand points i that would copy it: how wrong they are now, and how wrong they would be with its count.
"""

from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial.distance import cdist

from sensorplace.arrays import FloatArray
from sensorplace.cities import Streets
from sensorplace.compiled import compiled
from sensorplace.envs.expected_error import ExpectedError
from sensorplace.envs.terms.state import TermState
from sensorplace.interpolation.prior.belief import expected_error

IDLE_WEIGHT = 0.15  # of a column of X' that says nothing about volume, where a perfect one weighs 1 more
NO_SENSOR = 5.0  # the distance to the nearest sensor before there is one, in the city's spreads
LEAF_DISTANCE, LEAF_ESTIMATE = 0.6, 0.25  # at which streets share a leaf half as often: spreads, log volume


class Moments:
    """Volumes are in units of the MAE that the belief expects of the present trees.

    Attributes:
        candidates, demand: where the C candidates and the D demand points are in the next four arrays.
        count_std: the belief's median volume times its standard deviation of log volume.
        residual: the trees' estimate minus that median.
        nearest: the distance to the nearest sensor, in ranks of X' weighted by their relevance to volume.
        size: log volume over the demand points' median, in their standard deviations.
        cell_share, cell_gain, leaf_gain, variance_reduction: (C,), see `_over_demand_points`.
    """

    def __init__(self, state: TermState) -> None:
        expectation = state.expected_error
        pairs = state.per_episode(_Pairs).catch_up(expectation)
        belief, candidates, demand = expectation.belief, expectation.candidates, expectation.demand
        mean, variance = belief.mean, belief.variance
        median = np.sort(mean[demand])[len(mean[demand]) // 2]
        trees = expectation.estimates() if len(state.sensors) else np.full(len(mean), median)
        unit = expected_error(trees[demand], mean[demand], variance[demand]).mean()
        volume = np.exp(mean) / unit

        self.candidates, self.demand, self.nearest = candidates, demand, pairs.nearest
        self.count_std: FloatArray = volume * np.sqrt(variance)
        self.residual: FloatArray = np.exp(trees) / unit - volume
        self.size: FloatArray = (mean - median) / (mean[demand].std() + 0.1)
        error = np.hypot(self.residual, self.count_std)
        rows = np.array([volume, self.count_std, error, trees, pairs.nearest], np.float32)
        self.cell_share, self.cell_gain, self.leaf_gain, shared = _over_demand_points(
            expectation.covariance, pairs.distances, rows[:, candidates].copy(), rows[:, demand].copy()
        )
        self.variance_reduction: FloatArray = shared / variance[candidates]


class _Pairs:
    """The distances (C, D) between candidates and demand points, and to the nearest sensor so far."""

    def __init__(self, state: TermState) -> None:
        expectation = state.expected_error
        belief, self._ranks = expectation.belief, _ranks(state.streets)
        # Trees split on ranks, and mostly on the columns that go with volume.
        ranks, expected = self._ranks[belief.rows], belief.kernel.expected[belief.rows]
        ranks, expected = ranks - ranks.mean(axis=0), expected - expected.mean()
        norms = np.linalg.norm(ranks, axis=0) * np.linalg.norm(expected)
        weights = IDLE_WEIGHT + np.abs(expected @ ranks) / (norms + 1e-9)
        self._weights = weights / (np.sqrt(((ranks * weights) ** 2).sum(axis=1).mean()) or 1)
        self._points = points = self._ranks[belief.rows] * self._weights
        self.distances = cdist(points[expectation.candidates], points[expectation.demand]).astype(np.float32)
        self.nearest, self._seen = np.full(len(points), NO_SENSOR), 0

    def catch_up(self, expectation: ExpectedError) -> "_Pairs":
        belief = expectation.belief
        if len(new := belief.sensors[self._seen :]):
            to_new = cdist(self._points, self._ranks[new] * self._weights).min(axis=1)
            self.nearest = np.minimum(self.nearest, to_new)
        self._seen = len(belief.sensors)
        return self


@compiled(fastmath=True, error_model="numpy")
def _over_demand_points(
    covariance: FloatArray, distances: FloatArray, candidates: FloatArray, demand: FloatArray
) -> FloatArray:
    """For each candidate c, means over the demand points i, of volume v, count_std s and present error e.

    If i copied c, its error would be the root of (v_c - v_i)^2 + s_c^2 + s_i^2 - 2 v_c v_i covariance(c, i).
    Returns (4, C): the share of points in c's cell, which are nearer to c than to any sensor, with a soft
    edge; their drop in error; the mean drop of the points in c's leaves; the mean of
    covariance^2 v_i^2 / s_i.
    """
    one, found = np.float32(1), np.zeros((4, candidates.shape[1]))
    volume, std, error, trees, nearest = demand[0], demand[1], demand[2], demand[3], demand[4]
    weight = volume * volume / std
    for c in range(candidates.shape[1]):
        cell = cell_gain = leaf = leaf_gain = information = np.float32(0)
        for i in range(len(volume)):
            shared, distance, apart = covariance[c, i], distances[c, i], candidates[0, c] - volume[i]
            copied = apart * apart + candidates[1, c] * candidates[1, c] + std[i] * std[i]
            drop = error[i] - np.sqrt(abs(copied - (shared + shared) * candidates[0, c] * volume[i]))
            ratio = nearest[i] / (distance + np.float32(0.02))
            ratio *= ratio
            in_cell = one - one / (one + ratio * ratio)
            far = distance / np.float32(LEAF_DISTANCE)
            other = (candidates[3, c] - trees[i]) / np.float32(LEAF_ESTIMATE)
            in_leaf = one / ((one + far * far) * (one + other * other))
            cell += in_cell
            cell_gain += in_cell * drop
            leaf += in_leaf
            leaf_gain += in_leaf * drop
            information += shared * shared * weight[i]
        found[0, c], found[1, c] = cell / len(volume), cell_gain / len(volume)
        found[2, c], found[3, c] = leaf_gain / leaf, information / len(volume)
    return found


_KEPT: WeakKeyDictionary[Streets, FloatArray] = WeakKeyDictionary()


def _ranks(streets: Streets) -> FloatArray:
    if streets not in _KEPT:
        from scipy.stats import rankdata  # slow to import

        _KEPT[streets] = (rankdata(streets.vectors(), axis=0) / len(streets)).astype(np.float32)
    return _KEPT[streets]
