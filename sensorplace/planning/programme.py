"""`variance-reduction` from a city's earlier counts: a recount is weighed against a new site.

A count at c, with the noise n, lowers the belief's variance v_i about each segment by C_ic^2 / (v_c + n).

    gain(c) = the fall of c's own expected error + sum over the others i of error_i'(v_i) C_ic^2 / (v_c + n)
"""

import numpy as np

from sensorplace.arrays import BoolArray, FloatArray, IntArray, even_sample, weighted_sample
from sensorplace.envs import Placement
from sensorplace.interpolation.prior.posterior import CrossCovariance
from sensorplace.interpolation.prior.process import MOST_AT_ONCE
from sensorplace.planning.forecast import SMALL_VARIANCE, Forecast, Tile

MOST_CANDIDATES = 2000  # of more: half with the largest errors, and half a sample in proportion to the error


class Programme:
    """A policy for one placement. The first `standing` of its sensors are no new counts."""

    def __init__(self, forecast: Forecast, standing: int, waiting: list[int]) -> None:
        self._forecast, self._standing, self._waiting = forecast, standing, np.array(waiting, np.int64)
        self._tiles, self._taken, self._fewest = list[_Gains](), 0, 0
        self._offered = np.zeros(len(forecast.errors), bool)

    def choose(self, placement: Placement) -> int:
        mask, new = placement.mask, placement.sensors[self._standing :]
        left = sum(int(mask[tile.candidates].sum()) for tile in self._tiles)
        if left <= self._fewest or (mask & ~self._offered).any():
            self._offer(mask, new)
        for tile in self._tiles:
            tile.count(new[self._taken :], self._forecast.noise_variance)
        self._taken = len(new)
        rows = np.concatenate([tile.candidates for tile in self._tiles])
        gains = np.concatenate([tile.gains for tile in self._tiles])
        return int(rows[np.where(mask[rows], gains, -np.inf).argmax()])

    def _offer(self, mask: BoolArray, new: IntArray) -> None:
        """Choose candidates anew: at first, once half of a sample is gone, and when others have opened."""
        errors, allowed = self._forecast.errors, np.flatnonzero(mask)
        worst, others = np.split(allowed[np.argsort(-errors[allowed], kind="stable")], [MOST_CANDIDATES // 2])
        chances = errors[others] + 1e-6 * errors.mean() + 1e-12
        others = np.asarray(weighted_sample(others, MOST_CANDIDATES // 2, chances))
        self._offered, self._taken, self._tiles = mask.copy(), 0, []
        self._fewest = MOST_CANDIDATES // 2 if len(allowed) > MOST_CANDIDATES else 0
        for tile in self._forecast.tiles:
            waiting = np.intersect1d(tile.rows, self._waiting)
            waiting = waiting[even_sample(len(waiting), MOST_AT_ONCE)]
            if len(candidates := np.intersect1d(tile.rows, np.r_[worst, others, new, waiting])):
                self._tiles.append(_Gains(self._forecast, tile, candidates))
                self._tiles[-1].count(waiting, 0.0)


class _Gains:
    """The `gains` of a tile's `candidates`."""

    def __init__(self, forecast: Forecast, tile: Tile, candidates: IntArray) -> None:
        self.candidates, self._forecast, self._rows = candidates, forecast, np.append(candidates, tile.points)
        self._own, self._demand = np.split(np.arange(len(self._rows)), [len(candidates)])
        self._belief, self._scale = forecast.belief(tile, self._rows)
        self._across, self._stands_for = (
            CrossCovariance(self._belief, self._own, self._demand),
            tile.stands_for,
        )
        self._both = np.intersect1d(candidates, tile.points, return_indices=True)[1:]
        self.gains = self._gains()

    def count(self, segments: IntArray, noise_variance: float) -> None:
        """Take in counts on those of `segments` that are its candidates."""
        if len(places := np.flatnonzero(np.isin(self.candidates, segments))):
            self._belief.add(places, noise_variance)
            self.gains = self._gains()

    def _errors(self, variance: FloatArray) -> FloatArray:
        forecast, rows = self._forecast, self._rows
        return forecast.weights[rows] * forecast.error.errors_at(rows, self._scale * variance)

    def _gains(self) -> FloatArray:
        variance, noise = self._belief.variance, self._forecast.noise_variance + 1e-9
        now = self._errors(variance)
        slopes = (
            self._stands_for * (self._errors(variance + SMALL_VARIANCE) - now)[self._demand] / SMALL_VARIANCE
        )
        across, (candidate, point) = self._across.matrix, self._both
        others = np.einsum("ij,ij,j->i", across, across, slopes)
        others[candidate] -= across[candidate, point] ** 2 * slopes[point]  # its own gain is known exactly
        own = now - self._errors(variance * noise / (variance + noise))
        return np.asarray(own[self._own] + others / (variance[self._own] + noise))
