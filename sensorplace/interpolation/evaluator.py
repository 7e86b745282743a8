"""The error of an interpolator on held-out segments: from a fresh fit, or kept up as readings arrive."""

from typing import Protocol

import numpy as np

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import City
from sensorplace.interpolation.boosting.booster import Boosting
from sensorplace.interpolation.boosting.library import XGBoost
from sensorplace.interpolation.boosting.updates import make_update
from sensorplace.interpolation.interpolators import Interpolator
from sensorplace.interpolation.measures import mae_and_rmse
from sensorplace.interpolation.readings import Readings


def score(
    city: City, interpolator: Interpolator, readings: Readings, held_out: IntArray
) -> tuple[float, float]:
    """MAE and RMSE of a fresh, full fit. Every reported figure comes from here.

    Args:
        city: holds the true counts.
        interpolator: as `make_interpolator` returns it.
        readings: the counts to fit on.
        held_out: row numbers of the segments to score.

    Returns:
        MAE and RMSE over every count of those segments. A missing count is not a zero.

    Examples:
        >>> from sensorplace import simulate_city
        >>> from sensorplace.interpolation import make_interpolator
        >>> city = simulate_city(60)
        >>> mae, rmse = score(city, make_interpolator("paper"), Readings.of(city, [0, 9]), np.arange(40, 60))
        >>> 0 < mae < rmse
        True
    """
    return mae_and_rmse(interpolator.fit(readings).predict(held_out), city.counts[held_out])


class Running(Protocol):
    """A boosted model under way. Both methods return the estimates of the segments that it follows."""

    def fit(self, readings: Readings) -> FloatArray: ...

    def extend(self, readings: Readings) -> FloatArray:
        """Add a few trees to the last fit."""


class Evaluator:
    """Validation MAE while sensors are added.

    Between full fits, a boosted interpolator only gets a few more trees, in the way that `update` names.
    Any other interpolator is fitted in full each time.

    Attributes:
        truth: the validation segments' counts, NaN where missing.
    """

    def __init__(
        self, city: City, validation: IntArray, interpolator: Interpolator, update: str = "shrink"
    ) -> None:
        self._update = make_update(update)
        self._city = city
        self._validation = validation
        self.truth: FloatArray = city.counts[validation]
        self.truth.flags.writeable = False
        self._shape = self.truth.shape
        self._interpolator = interpolator
        self._running: Running | None = None
        self._fitted = False

    def update(self, readings: Readings, *, full: bool) -> FloatArray:
        """The estimates of `truth` from `readings`, which are all so far. With none, they are zero."""
        return self._estimates(readings, full)

    def trial(self, sensors: IntArray, trees: int | None = None) -> float:
        """The MAE of a fresh fit on `sensors`, shortened to `trees`. Leaves the running model alone."""
        return mae_and_rmse(self.fresh(Readings.of(self._city, sensors), trees), self.truth)[0]

    def fresh(self, readings: Readings, trees: int | None = None) -> FloatArray:
        """The estimates of `truth` from a fresh fit, shortened to `trees`."""
        interpolator = self._interpolator
        if trees is not None and isinstance(interpolator, Boosting | XGBoost):
            interpolator = interpolator.shortened(trees)
        return self._predict(interpolator, readings)

    def _predict(self, interpolator: Interpolator, readings: Readings) -> FloatArray:
        return interpolator.fit(readings).predict(self._validation)

    def _estimates(self, readings: Readings, full: bool) -> FloatArray:
        extend, self._fitted = self._fitted and not full, len(readings) > 0
        if not len(readings):
            return np.zeros(self._shape, np.float32)
        if not isinstance(self._interpolator, Boosting | XGBoost):
            return self._interpolator.fit(readings).predict(self._validation)
        if self._running is None:
            self._running = self._interpolator.running(readings.streets, self._validation, self._update)
        return self._running.extend(readings) if extend else self._running.fit(readings)
