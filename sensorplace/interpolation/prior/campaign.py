"""The belief over space and time, which says what a count on a given segment and date would be worth.

    log count(x, d) = f(x) + g(d) + noise

f is the prior's Gaussian process. g is the sum of a weekday's, a month's and a date's own effect, with the
variances that the time profile assumes. Whatever is counted, or wanted, is f at a segment, a mean of g over
some dates, or their sum. So `Belief` serves, with those sums in the place of segments.
"""

from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, FloatArray, IntArray, even_sample
from sensorplace.cities import Streets
from sensorplace.interpolation.prior.belief import Belief
from sensorplace.interpolation.prior.covariance import PLACING_LEVEL_VARIANCE, Kernel
from sensorplace.interpolation.prior.model import Prior
from sensorplace.interpolation.prior.posterior import CrossCovariance
from sensorplace.interpolation.prior.time_of_year import VARIATION, Variation

DEMAND_POINTS, DEMAND_DATES = 600, 732  # that stand for the whole city and the whole period
SHORTLIST = 24  # segments, the best in space alone, that are scored on every date


class Counted(NamedTuple):
    """The K segments that have counts, or will have."""

    segments: IntArray
    days: BoolArray  # (K, D) the dates on which each counts
    volumes: FloatArray  # the mean of its counts; NaN where none is known


class CampaignBelief:
    """Scores visits, each to one of `candidates` in one of `windows`, (W, days running) places in `dates`."""

    def __init__(
        self,
        prior: Prior,
        streets: Streets,
        dates: pd.DatetimeIndex,
        candidates: IntArray,
        windows: IntArray,
        counted: Counted,
        population: IntArray | None = None,
    ) -> None:
        """`population` are the segments to estimate, by default all open ones."""
        variation = VARIATION[streets.mode]
        self.candidates, self._noise_variance = candidates, variation.site_day**2 / windows.shape[1]
        terms = np.column_stack([np.eye(7)[dates.day_of_week], np.eye(12)[dates.month - 1]])
        root, usual = _date_root(terms, counted.days, variation), terms @ prior.calendar_of(streets)
        self._loadings, self._usual = root[windows].mean(axis=1), usual[windows].mean(axis=1)
        points = np.flatnonzero(~streets.closed) if population is None else population
        points = points[even_sample(len(points), DEMAND_POINTS)]

        sums = self._sums = _Sums(prior.kernel(streets), len(dates))
        self._sites, self._windows = sums.add(candidates), sums.add(loadings=self._loadings)
        self._points = sums.add(points, wanted=True)
        days = sums.add(loadings=root[even_sample(len(dates), DEMAND_DATES)])
        offered, self._demand = np.append(self._sites, self._windows), np.append(self._points, days)
        self._belief = Belief(cast(Kernel, sums), np.append(offered, self._demand), 0.0)
        self._across = CrossCovariance(self._belief, offered, self._demand)
        self._volumes: FloatArray = np.zeros(0)
        self.visits = 0
        if len(counted.segments):
            lengths = counted.days.sum(axis=1)
            shares = counted.days / lengths[:, None]
            new = sums.add(counted.segments, shares @ root, shares @ usual)
            self._take(new, variation.site_day**2 / lengths, counted.volumes)

    def visit(self, segment: int, window: int, volume: float = np.nan) -> None:
        new = self._sums.add(np.array([segment]), self._loadings[[window]], self._usual[[window]])
        self._take(new, self._noise_variance, np.array([volume]))
        self.visits += 1

    def scores(self, allowed: BoolArray) -> tuple[IntArray, FloatArray]:
        """The best few of the `allowed` candidates, and their scores in each window, (few, W).

            score(x, d) = mean over points i and dates e of volume_i cov(f_x + g_d, f_i + g_e)^2 / var(count)

        That is the fall in the variance of every segment's log count on every date, weighted by volume.
        """
        belief, size, across = self._belief, len(self._points), self._across.matrix
        weights = np.exp(belief.mean[self._points] - belief.mean[self._points].max())
        weights /= weights.sum()
        in_space = across[: len(self._sites), :size]
        alone = np.einsum("ij,ij,j->i", in_space, in_space, weights)
        alone /= belief.variance[self._sites] + self._noise_variance
        few = np.argsort(np.where(allowed, -alone, np.inf), kind="stable")[: min(SHORTLIST, allowed.sum())]

        def weighted(rows: FloatArray) -> FloatArray:
            """M u, for the quadratic form u' M u = mean of weight_i (u_i + u_e)^2."""
            space, time = rows[:, :size], rows[:, size:]
            on_time = (time + (space @ weights)[:, None]) / time.shape[1]
            return np.hstack([weights * (space + time.mean(axis=1, keepdims=True)), on_time])

        sites, windows = across[few], across[self._windows]
        own, other = ((weighted(each) * each).sum(axis=1) for each in (sites, windows))
        fall = own[:, None] + other + 2 * weighted(sites) @ windows.T
        variance = belief.variance[few, None] + belief.variance[self._windows] + self._noise_variance
        return self.candidates[few], fall / (variance + 2 * belief.covariance(few, self._windows))

    def _take(self, new: IntArray, noise_variance: FloatArray | float, volumes: FloatArray) -> None:
        self._belief.add(new, noise_variance)
        self._volumes = np.append(self._volumes, volumes)
        if not np.isnan(volumes).all():
            self._belief.read(self._volumes)


def _date_root(terms: FloatArray, days: BoolArray, variation: Variation) -> FloatArray:
    """R (D, D), with R R' the covariance of g once the differences between each segment's dates are known.

    Those are independent of the segment's mean, and add (diag(c) - c c' / n) / noise to g's precision, where
    c marks its n dates. So a segment enters the belief once, however long it counted.
    """
    covariance = terms @ variation.covariance @ terms.T + variation.date**2 * np.eye(len(terms))
    within = (np.diag(days.sum(axis=0)) - (days.T / days.sum(axis=1)) @ days) / variation.site_day**2
    if within.any():
        covariance = np.linalg.solve(np.eye(len(terms)) + covariance @ within, covariance)
    return np.asarray(np.linalg.cholesky(covariance))


class _Sums:
    """A kernel between numbered sums f(segment) + loadings . z, where g = R z. Either part may be absent."""

    def __init__(self, kernel: Kernel, dates: int) -> None:
        self._kernel, self._loadings = kernel, np.zeros((1, dates))
        self._segments = self._loading = np.zeros(0, np.int64)
        self._wanted = np.zeros(0, bool)
        self.expected: FloatArray = np.zeros(0)

    def add(
        self,
        segments: IntArray | None = None,
        loadings: FloatArray | None = None,
        usual: FloatArray | float = 0.0,
        wanted: bool = False,
    ) -> IntArray:
        """Their numbers. A `wanted` segment stands for many, so it shares no noise with a count there."""
        segments = np.full(len(np.asarray(loadings)), -1) if segments is None else segments
        places, loading = np.arange(len(segments)), np.zeros(len(segments), np.int64)
        if loadings is not None:
            loading, self._loadings = len(self._loadings) + places, np.vstack([self._loadings, loadings])
        self._segments, self._loading = np.append(self._segments, segments), np.append(self._loading, loading)
        self._wanted = np.append(self._wanted, np.full(len(segments), wanted))
        self.expected = np.append(self.expected, self._kernel.expected[segments] * (segments >= 0) + usual)
        return len(self.expected) - len(segments) + places

    def covariance(self, rows: IntArray, others: IntArray) -> FloatArray:
        total = (self._loadings[self._loading[rows]] @ self._loadings.T)[:, self._loading[others]]
        one, other = self._segments[rows], self._segments[others]
        for wanted in (False, True):
            left, right = one >= 0, (other >= 0) & (self._wanted[others] == wanted)
            if left.any() and right.any():
                in_space = self._kernel.covariance(one[left], other[right], noise=not wanted)
                total[np.ix_(left, right)] += in_space + PLACING_LEVEL_VARIANCE
        return np.asarray(total)

    def variance(self, rows: IntArray) -> FloatArray:
        segments = self._segments[rows]
        in_time = np.einsum("ij,ij->i", self._loadings, self._loadings)[self._loading[rows]]
        return np.asarray(
            (self._kernel.variance(segments) + PLACING_LEVEL_VARIANCE) * (segments >= 0) + in_time
        )
