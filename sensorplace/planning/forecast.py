"""The error to expect once further segments are counted, averaged over all cities that the belief allows.

A variance needs the sensors' places alone, and no count to come moves a volume's expectation. So

    error(sensors) = sum_i weight_i E |estimate_i - volume_i| / sum_i weight_i E volume_i

over the open segments i without a sensor or, where counts have an age, over all of them. A sample of demand
points stands for those. Thousands of counts pin down all that distant streets share, so each tile of the
belief is kept up on its own, and the work grows in proportion to the counts.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
import scipy.sparse

from sensorplace.arrays import FloatArray, IntArray, even_sample
from sensorplace.interpolation.prior.belief import Belief
from sensorplace.interpolation.prior.covariance import LEVEL_VARIANCE, Kernel
from sensorplace.interpolation.prior.process import MOST_AT_ONCE
from sensorplace.interpolation.prior.time_of_year import VARIATION
from sensorplace.planning.expected_error import error_before_counts
from sensorplace.planning.situation import Situation
from sensorplace.planning.totals import systematic_sample

DEMAND_POINTS, FEWEST_A_TILE, FEWEST_A_DISTRICT = 1500, 200, 8
SMALL_VARIANCE = 1e-4  # a step for the slope of an error
_TINY = 1e-12


class Tile(NamedTuple):
    rows: IntArray  # its segments whose error counts
    belief: Belief  # from the counts in and around it
    points: IntArray  # its demand points
    stands_for: FloatArray  # how many segments each


class Curve(NamedTuple):
    """With each number of K new sensors, from none."""

    errors: FloatArray  # (K + 1,)
    by_district: FloatArray  # (districts, K + 1)
    falls: scipy.sparse.csr_array  # (K, N) by how much each lowers the weighted errors of sampled segments


class Forecast:
    """Attributes:
    error: the belief about each segment before any further count.
    errors: (N,) the weighted errors that it expects.
    noise_variance: of a new count's log, from its length.
    """

    def __init__(self, start: Situation, districts: Sequence[IntArray] = ()) -> None:
        """`districts` hold the rows of each district. They do not overlap, and leave out none."""
        streets, evidence, everywhere = start.city.streets, start.evidence, np.arange(len(start.city.streets))
        self._start, self._kernel = start, start.prior.kernel(streets)
        self._evidence = evidence if evidence and evidence.model.profile.volumes.any() else None
        self.error = self._evidence.error if self._evidence else error_before_counts(self._kernel, streets)
        # Until something is counted, the city's level is unknown.
        self._variance = self.error.variance + (0 if self._evidence else LEVEL_VARIANCE)
        self.weights = start.weights * ~streets.closed
        if not start.has_history:
            self.weights[start.standing] = 0
        self.errors = self.weights * self.error.errors_at(everywhere, self._variance)
        self.noise_variance = float(VARIATION[streets.mode].of_short_count(start.days or 365))
        self._districts, self._district = max(len(districts), 1), np.zeros(len(streets), np.int64)
        for at, rows in enumerate(districts):
            self._district[rows] = at

    @property
    def counted(self) -> int:
        """The number of segments whose counts it rests on."""
        return self.error.counted

    @property
    def least_error(self) -> float:
        """What no number of sensors on other streets would remove."""
        rows = np.flatnonzero(self.weights)
        own = (self._evidence.model.process.adapted if self._evidence else self._kernel).noise(rows)
        errors = self.error.errors_at(rows, np.minimum(own, self._variance[rows]))
        return float(self.weights[rows] @ errors / (self.weights @ self.error.mean + _TINY))

    @cached_property
    def tiles(self) -> list[Tile]:
        rows = np.flatnonzero(~self._start.city.streets.closed)
        parts = [(rows, Belief(self._kernel, rows[:0]))]
        if self._evidence:
            parts = [(rows[inside], each) for inside, _, each in self._evidence.model.process.tiles(rows)]
        tiles, sizes = [], self.errors + _TINY * (self.weights > 0)
        for own, belief in parts:
            most = max(DEMAND_POINTS * len(own) // len(rows), FEWEST_A_TILE)
            points, stands_for = [], []
            for district in np.unique(self._district[own]):
                some = own[self._district[own] == district]
                share = sizes[some].sum() / (sizes[own].sum() or 1)
                sample, times = systematic_sample(
                    some, sizes[some], max(round(most * share), FEWEST_A_DISTRICT)
                )
                points.append(sample)
                stands_for.append(times / times.sum() * sizes[some].sum() / sizes[sample])
            tiles.append(Tile(own, belief, np.concatenate(points), np.concatenate(stands_for)))
        return tiles

    def belief(self, tile: Tile, rows: IntArray) -> tuple[Belief, FloatArray]:
        """One that takes further counts by their place in `rows`, and the factors on its variances there."""
        belief = Belief(cast(Kernel, _Posterior(tile.belief, rows)), np.arange(len(rows)), 0.0)
        return belief, self._variance[rows] / belief.variance if self._evidence else np.ones(len(rows))

    def curve(self, new: IntArray) -> Curve:
        """`new` are distinct segments. The standing sensors that have yet to count come before them."""
        waiting = np.array(self._start.waiting, np.int64)
        sensors = np.append(waiting, new).astype(np.int64)
        falls = scipy.sparse.csr_array((len(sensors), len(self.errors)))
        for tile in self.tiles:
            steps = np.flatnonzero(np.isin(sensors, tile.rows))
            old = steps[steps < len(waiting)]
            steps = np.append(old[even_sample(len(old), MOST_AT_ONCE)], steps[len(old) :])
            if len(steps):
                rows, found = self._falls(tile, sensors[steps], self.noise_variance * (steps >= len(waiting)))
                cells = np.repeat(steps, len(rows)), np.tile(rows, len(steps))
                falls += scipy.sparse.csr_array((found.ravel(), cells), falls.shape)

        everywhere = np.arange(len(self.errors))
        member = scipy.sparse.csr_array((np.ones(len(everywhere)), (everywhere, self._district)))
        volumes = self.weights * self.error.mean
        gone = volumes[sensors, None] * member[sensors].toarray() * (not self._start.has_history)
        left = (
            np.cumsum(np.vstack([totals @ member, -steps]), axis=0)[len(waiting) :].clip(0).T
            for totals, steps in ((self.errors, (falls @ member).toarray()), (volumes, gone))
        )
        errors, volumes = left
        whole = np.minimum.accumulate(_ratio(errors.sum(axis=0), volumes.sum(axis=0)))
        return Curve(whole, _ratio(errors, volumes), falls[len(waiting) :])

    def _falls(
        self, tile: Tile, sensors: IntArray, noise_variance: FloatArray
    ) -> tuple[IntArray, FloatArray]:
        """Some rows, and (sensors, rows) the falls in the errors of all that they stand for."""
        other = ~np.isin(tile.points, sensors)
        points, stands_for = tile.points[other], tile.stands_for[other]
        # A sensor's own fall is known exactly, so the other points share out the rest of its district.
        rest = np.setdiff1d(tile.rows, sensors)
        wanted = np.bincount(self._district[rest], self.errors[rest], self._districts)
        held = np.bincount(self._district[points], stands_for * self.errors[points], self._districts)
        stands_for = stands_for * (wanted / (held + _TINY))[self._district[points]]
        rows = np.append(sensors, points)
        belief, scale = self.belief(tile, rows)
        before, factors = belief.variance, belief.add(np.arange(len(sensors)), noise_variance)
        variance = before - np.cumsum(np.vstack([0 * before, factors**2]), axis=0)
        errors = self.weights[rows] * self.error.errors_at(rows, scale * variance)
        return rows, -np.diff(errors, axis=0) * np.append(np.ones(len(sensors)), stands_for)

    def yearly_rise(self) -> float:
        """How much the error grows in a year without a count.

        With P the counts' precision and c_i their covariance with segment i, a rise of d_k in the noise of
        count k adds (P c_i)_k^2 d_k to that segment's variance.
        """
        annual = self._evidence.annual if self._evidence else None
        assert annual is not None
        ageing, rise = np.zeros(len(self.errors)), 0.0
        ageing[annual.segments] = annual.yearly_variance
        ageing[self._start.waiting] = 0
        for _, belief, points, stands_for in self.tiles:
            across = belief.kernel.covariance(belief.sensors, points, noise=True) + LEVEL_VARIANCE
            now, added = self._variance[points], ageing[belief.sensors] @ (belief.precision() @ across) ** 2
            more = self.error.errors_at(points, now + added) - self.error.errors_at(points, now)
            rise += float((stands_for * self.weights[points]) @ more)
        return float(rise / (self.weights @ self.error.mean))


def _ratio(errors: FloatArray, volumes: FloatArray) -> FloatArray:
    """0 where no street is left to estimate."""
    return np.asarray(np.where(volumes > 1e-9 * volumes[..., :1], errors / (volumes + _TINY), 0))


class _Posterior:
    """The covariance after the earlier counts, as a kernel between places in `rows`."""

    def __init__(self, earlier: Belief, rows: IntArray) -> None:
        self._kernel, self._rows, self._factors = earlier.kernel, rows, earlier.factors_of(rows)
        self.expected = np.zeros(len(rows))

    def covariance(self, places: IntArray, others: IntArray) -> FloatArray:
        prior = self._kernel.covariance(self._rows[places], self._rows[others], noise=True) + LEVEL_VARIANCE
        return np.asarray(prior - self._factors[:, places].T @ self._factors[:, others])

    def variance(self, places: IntArray) -> FloatArray:
        prior = self._kernel.variance(self._rows[places]) + LEVEL_VARIANCE
        return np.asarray(prior - (self._factors[:, places] ** 2).sum(axis=0)).clip(_TINY)
