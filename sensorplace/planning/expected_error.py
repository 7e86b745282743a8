"""What the belief expects of volumes and of errors, in the unit of the counts.

With z = log(volume + floor) ~ N(m, v), and Phi the normal distribution function:

    E exp(z) = exp(m + v / 2)
    E |exp(z) - exp(m)| = E exp(z) (2 Phi(sqrt v) - 1)

Both lean on v far more than a median does, and a few sensors say little about v. So it is drawn towards what
the prior's variances would give, and errors are scaled by how much the city's streets differ. The constants
were set on validation segments, with each city left out of the prior.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.cities import Streets
from sensorplace.interpolation.prior.belief import Belief, expected_error
from sensorplace.interpolation.prior.covariance import Kernel
from sensorplace.interpolation.prior.fitted import PriorModel
from sensorplace.interpolation.prior.temporal import FLOOR

PRIOR_SHARE = 0.5  # of a log variance that is the prior's, with few sensors
ENOUGH_SENSORS = 400  # the corrections fade out up to this number
USUAL_CONTRAST, CONTRAST_POWER = 0.92, 0.45  # contrast: the standard deviation of m over the city
CONTRASTS_SEEN = (0.4, 1.0)
# Half the width of an error's 80% range, in logs: after many counts, and what is added with one or none.
HALF_RANGE_MANY, HALF_RANGE_ONE, HALF_RANGE_OF_SHARE = 0.14, 0.75, 0.17
HALFWAY_SENSORS = 5  # with counts from so many, half of HALF_RANGE_OF_SHARE is left
_TINY_VARIANCE = 1e-12


@dataclass(frozen=True, eq=False)
class ExpectedError:
    """A log-normal belief about each of the N segments.

    Attributes:
        logs: m, (N,).
        variance: v, (N,).
        floor: the volume that is added before a log is taken.
        closed: (N,), ways without traffic.
        counted: the number of sensors behind it.
    """

    logs: FloatArray
    variance: FloatArray
    floor: float
    closed: BoolArray
    counted: int

    @property
    def weights(self) -> FloatArray:
        """E exp(z): what an error in log volume costs."""
        return np.asarray(np.exp(self.logs + self.variance / 2) * ~self.closed)

    @property
    def mean(self) -> FloatArray:
        """The expected volumes."""
        return np.asarray(_excess(self.logs, self.variance, self.floor) * ~self.closed)

    @property
    def error_scale(self) -> float:
        """True errors over the log-normal's. They are smaller where streets are much alike."""
        contrast = np.clip(self.logs[~self.closed].std(), *CONTRASTS_SEEN)
        return float((contrast / USUAL_CONTRAST) ** (CONTRAST_POWER * _doubt(self.counted)))

    def errors_of(self, estimates: FloatArray, step_variance: float = 0.0) -> FloatArray:
        """The absolute errors to expect of any `estimates`."""
        variance = self.variance + step_variance + _TINY_VARIANCE
        errors = expected_error(np.log(estimates + self.floor), self.logs, variance)
        return np.asarray(self.error_scale * errors.clip(0) * ~self.closed)

    def errors_at(self, rows: IntArray, variance: FloatArray) -> FloatArray:
        """Those of the medians at `rows`, once other sensors have made the variance (..., rows)."""
        return np.asarray(self.error_scale * self.weights[rows] * (2 * ndtr(np.sqrt(variance.clip(0))) - 1))


def error_before_counts(kernel: Kernel, streets: Streets) -> ExpectedError:
    """The city's level is unknown, so only ratios of its volumes and errors mean something."""
    logs, variance = kernel.expected, kernel.variance(np.arange(len(streets)))
    floor = FLOOR / (1 + FLOOR) * np.exp(logs + variance / 2)[~streets.closed].mean()
    return ExpectedError(logs, variance, floor, streets.closed, 0)


def error_of(
    model: PriorModel, kernel: Kernel, streets: Streets, predicted: tuple[FloatArray, ...] | None = None
) -> ExpectedError:
    """`kernel` is the prior's own, and `predicted` the model's m and v of all segments, if at hand."""
    rows, profile = np.arange(len(streets)), model.profile
    logs, variance = predicted or model.process.predict(rows, spread=True)
    if _doubt(counted := len(profile.sensors)):
        unfitted = Belief(kernel, rows[:0])
        unfitted.add(profile.sensors, profile.noise_variance)
        variance = blended(variance, unfitted.predict(rows, spread=True)[1], counted)
    return ExpectedError(logs, variance, model.process.floor, streets.closed, counted)


def blended(fitted: FloatArray, unfitted: FloatArray, counted: int) -> FloatArray:
    """A weighted geometric mean of the variances under the fitted kernel and under the prior's."""
    share = PRIOR_SHARE * _doubt(counted)
    return np.asarray(fitted.clip(0) ** (1 - share) * unfitted.clip(0) ** share)


def error_range(error: Any, counted: int, relative: bool = False) -> tuple[Any, Any]:
    """The 80% range of the true mean absolute error, where `error` is expected from so many counts.

    In logs, its half width is a + b / K^(1/3), as found on validation segments of cities left out.
    One that is `relative` to the mean volume is surer, since it does not rest on the city's level.
    """
    half = HALF_RANGE_MANY + HALF_RANGE_ONE / np.cbrt(max(counted, 1))
    if relative:
        half = HALF_RANGE_MANY + HALF_RANGE_OF_SHARE / (1 + counted / HALFWAY_SENSORS)
    return error * np.exp(-half), error * np.exp(half)


def _doubt(counted: int) -> float:
    return max(0.0, 1 - counted / ENOUGH_SENSORS)


def _excess(logs: FloatArray, variance: FloatArray, edge: float) -> FloatArray:
    """E max(exp(z) - edge, 0), as in the Black-Scholes formula."""
    deviation = np.sqrt(variance + _TINY_VARIANCE)
    above = (logs - np.log(edge)) / deviation
    return np.asarray(np.exp(logs + variance / 2) * ndtr(above + deviation) - edge * ndtr(above)).clip(0)
