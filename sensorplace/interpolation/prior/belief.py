"""The one belief about every segment's volume: a Gaussian process, updated as sensors are added.

With L the Cholesky factor of the sensors' covariance, and F = L^-1 C(sensors, rows):

    mean = expected + level + F' L^-1 (logs - expected - level)
    covariance(i, j) = C(i, j) - F_i . F_j

New sensors add rows to L and F, and change none. Nothing of size N x N is formed.
"""

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular
from scipy.special import ndtr

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.interpolation.prior.covariance import JITTER, LEVEL_VARIANCE, Kernel
from sensorplace.interpolation.prior.temporal import floor_of

_ROWS_AT_ONCE = 2000


class Belief:
    """About log(volume + floor). A variance needs the sensors' places alone, and a mean their readings too.

    Attributes:
        rows: the R segments for which `mean`, `variance` and `factors` are kept up. `predict` serves others.
        sensors: the K sensors so far.
        factors: F, (K, R).
        variance: (R,), of what a new sensor there would count.
        mean: (R,). Before any reading it is the prior's expectation, around 0.
        floor: the volume that is added before a log is taken.
    """

    def __init__(self, kernel: Kernel, rows: IntArray, level_variance: float = LEVEL_VARIANCE) -> None:
        self.kernel, self.rows, self._level_variance = kernel, rows, level_variance
        self.sensors: IntArray = np.zeros(0, dtype=np.int64)
        self.factors: FloatArray = np.zeros((0, len(rows)))
        self.variance: FloatArray = kernel.variance(rows) + level_variance
        self.mean: FloatArray = kernel.expected[rows]
        self.floor = self._level = 0.0
        self._lower: FloatArray = np.zeros((0, 0))
        self._residuals: FloatArray = np.zeros(0)
        self._whitened: FloatArray = np.zeros(0)

    def add(self, sensors: IntArray, noise_variance: FloatArray | float = 0.0) -> FloatArray:
        """Take in one new sensor or several, by a block step of Cholesky. Returns their rows of F.

        `noise_variance` is that of their log volumes, from counting for a short time only.
        """
        old, everyone = len(self.sensors), np.append(self.sensors, sensors)
        prior = self.kernel.covariance(sensors, np.append(everyone, self.rows)) + self._level_variance
        with_old, own, with_rows = np.split(prior, [old, len(everyone)], axis=1)
        np.fill_diagonal(own, self.kernel.variance(sensors) + self._level_variance + noise_variance + JITTER)
        lower = np.zeros((len(everyone),) * 2)
        lower[:old, :old] = self._lower
        lower[old:, :old] = side = _solve(self._lower, with_old.T).T
        lower[old:, old:] = corner = cholesky(own - side @ side.T, lower=True, check_finite=False)
        new = _solve(corner, with_rows - side @ self.factors)
        self.sensors, self._lower, self.factors = everyone, lower, np.vstack([self.factors, new])
        self._whitened = np.append(self._whitened, np.zeros(len(sensors)))
        self.variance = (self.variance - (new**2).sum(axis=0)).clip(1e-9)
        return new

    def read(self, volumes: FloatArray, floor: float | None = None, level: float | None = None) -> None:
        """Take in every sensor's volume, NaN where it has not counted yet. By default they set the level."""
        known = ~np.isnan(volumes)
        if not known.any():
            return
        self.floor = floor_of(volumes[known]) if floor is None else floor
        residuals = np.log(volumes + self.floor) - self.kernel.expected[self.sensors]
        self._level = float(residuals[known].mean()) if level is None else level
        self._residuals = residuals - self._level
        if known.all():
            self._whitened = _solve(self._lower, self._residuals)
        else:
            lower = self._lower[known]
            self._whitened = lower.T @ np.linalg.solve(lower @ lower.T, self._residuals[known])
        self.mean = self.kernel.expected[self.rows] + self._level + self._whitened @ self.factors

    def at_sensors(self) -> FloatArray:
        """(K,): what each sensor counted or, where it has not yet, the mean of that."""
        return np.asarray(self.kernel.expected[self.sensors] + self._level + self._lower @ self._whitened)

    def predict(self, rows: IntArray, spread: bool = False) -> tuple[FloatArray, FloatArray]:
        """The mean of any segments and, with `spread`, their variance. A sensor's are those of its count."""
        mean, variance = self.kernel.expected[rows] + self._level, np.zeros(len(rows))
        weights = solve_triangular(self._lower.T, self._whitened) if len(self.sensors) else self._whitened
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            some = slice(start, start + _ROWS_AT_ONCE)
            across = self.kernel.covariance(self.sensors, rows[some], noise=True) + self._level_variance
            mean[some] += weights @ across
            if spread:
                explained = (_solve(self._lower, across) ** 2).sum(axis=0)
                variance[some] = self.kernel.variance(rows[some]) + self._level_variance - explained
        return mean, variance.clip(0)

    def factors_of(self, rows: IntArray) -> FloatArray:
        """F for any segments, (K, rows). A sensor shares its own noise with its segment."""
        if not len(self.sensors):
            return np.zeros((0, len(rows)))
        return _solve(
            self._lower, self.kernel.covariance(self.sensors, rows, noise=True) + self._level_variance
        )

    def covariance(self, places: IntArray, others: IntArray) -> FloatArray:
        """Between two lists of places in `rows`, without the noise that is each segment's own."""
        prior = self.kernel.covariance(self.rows[places], self.rows[others]) + self._level_variance
        return np.asarray(prior - self.factors[:, places].T @ self.factors[:, others])

    def precision(self) -> FloatArray:
        """The inverse of the sensors' covariance, (K, K)."""
        return np.asarray(cho_solve((self._lower, True), np.eye(len(self.sensors))))

    def left_out(self, groups: IntArray | None = None) -> tuple[FloatArray, FloatArray]:
        """Each sensor's mean and variance from the others. Sensors with one label in `groups` leave together.

        With the precision P, a group G has the covariance S = (P_GG)^-1 and the mean y_G - S (P r)_G.
        """
        precision = self.precision()
        pulls, variance = precision @ self._residuals, 1 / np.diag(precision)
        misses = pulls * variance
        for label in [] if groups is None else np.flatnonzero(np.bincount(groups) > 1):
            own = np.flatnonzero(groups == label)
            covariance = np.linalg.inv(precision[np.ix_(own, own)])
            misses[own], variance[own] = covariance @ pulls[own], np.diag(covariance)
        return self.kernel.expected[self.sensors] + self._level + self._residuals - misses, variance


def expected_error(log_estimate: FloatArray, mean: FloatArray, variance: FloatArray) -> FloatArray:
    """E|Y - b| for log Y ~ N(mean, s^2) and b = exp(log_estimate), in closed form.

    With d = (log b - mean) / s, it is b (2 Phi(d) - 1) - E[Y] (2 Phi(d - s) - 1).
    """
    deviation = np.sqrt(variance)
    d = (log_estimate - mean) / deviation
    return np.asarray(
        np.exp(log_estimate) * (2 * ndtr(d) - 1) - np.exp(mean + variance / 2) * (2 * ndtr(d - deviation) - 1)
    )


def _solve(lower: FloatArray, right: FloatArray) -> FloatArray:
    if len(lower) <= 1:
        return right / lower[0, 0] if len(lower) else right
    return np.asarray(lapack.dtrtrs(lower.T, right, trans=1)[0])
