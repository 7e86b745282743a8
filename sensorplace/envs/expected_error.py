"""What the belief expects of an interpolator's error: now, and once a candidate has counted."""

from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sensorplace.arrays import FloatArray, IntArray, even_sample
from sensorplace.cities import Streets
from sensorplace.interpolation import Interpolator, Readings
from sensorplace.interpolation.boosting.booster import Boosting
from sensorplace.interpolation.boosting.forest import Rows
from sensorplace.interpolation.prior.belief import Belief, expected_error
from sensorplace.interpolation.prior.covariance import PLACING_LEVEL_VARIANCE, TabulatedKernel
from sensorplace.interpolation.prior.model import Prior
from sensorplace.interpolation.prior.posterior import CrossCovariance
from sensorplace.processes import one_blas_thread

DEMAND_POINTS = 250  # segments that stand for the whole city
QUANTILES = ndtri((np.arange(4) + 0.5) / 4)  # of a standard normal, at which a count is assumed
TREES = Boosting("lookahead", trees=8, rate=0.6)  # few and long steps: they end about where `paper`'s 100 do
MEAN_VOLUME = 100.0  # that volumes are scaled to before trees are fitted


class ExpectedError:
    """The belief about some candidates and the demand points, given a placement's sensors and readings.

    A sensor that has revealed no count stands at the volume that the belief expects of it.

    Attributes:
        belief: its rows are the C candidates, then the D demand points.
        candidates, demand: where those are in the rows.
    """

    def __init__(self, prior: Prior, streets: Streets, candidates: IntArray, population: IntArray) -> None:
        demand_points = population[even_sample(len(population), DEMAND_POINTS)]
        self.streets = streets
        self._estimates: FloatArray = np.zeros(0)
        rows = np.append(candidates, demand_points)
        self.belief = Belief(
            TabulatedKernel(prior.kernel(streets), len(candidates), rows), rows, PLACING_LEVEL_VARIANCE
        )
        self.candidates, self.demand = slice(len(candidates)), slice(len(candidates), None)

    def catch_up(self, sensors: IntArray, volumes: FloatArray | None) -> "ExpectedError":
        """Take in the sensors that came since the last call, and all their volumes that are known."""
        if len(new := sensors[len(self.belief.sensors) :]):
            self.belief.add(new)
            if volumes is not None:
                self.belief.read(volumes)
            self._estimates = np.zeros(0)
        return self

    def estimates(self) -> FloatArray:
        """The present trees' log estimates of the belief's rows."""
        if not len(self._estimates):
            self._estimates = self._trees(
                self._tables[0], self.belief.sensors, self.belief.at_sensors()[None]
            )[0]
        return self._estimates

    @cached_property
    def _covariance(self) -> CrossCovariance:
        places = np.arange(len(self.belief.rows))
        return CrossCovariance(self.belief, places[self.candidates], places[self.demand], np.float32)

    @property
    def covariance(self) -> FloatArray:
        """(C, D), between the candidates and the demand points."""
        return self._covariance.matrix

    @cached_property
    def _tables(self) -> tuple[Rows, Rows]:
        """X' of all rows, and of the demand points alone."""
        streets, rows = _timeless(self.streets), self.belief.rows
        return Rows.of(streets, rows), Rows.of(streets, rows[self.demand])

    def _trees(self, table: Rows, sensors: IntArray, logs: FloatArray) -> FloatArray:
        """Log(estimate + floor) of `table`'s rows, by trees on `sensors`, for each row of their `logs`."""
        volumes, streets, times = np.exp(logs), _timeless(self.streets), 0 * sensors
        unit = volumes.mean(axis=1, keepdims=True) / MEAN_VOLUME
        estimates = [
            TREES.fit(Readings(streets, sensors, times, counts)).forest.margins(table)[:, 0]
            for counts in (volumes / unit).astype(np.float32)
        ]
        return np.log(unit * np.maximum(estimates, volumes.min(axis=1, keepdims=True) / unit / 2))

    def error(self, trees: bool = True) -> float:
        """The expected MAE over the demand points, of the present trees or of the belief's own medians."""
        belief, demand = self.belief, self.demand
        estimates = belief.mean[demand]
        if not len(belief.sensors):  # as in the environment, the estimate is zero
            estimates = estimates - 20
        elif trees:
            estimates = self.estimates()[demand]
        return float(expected_error(estimates, belief.mean[demand], belief.variance[demand]).mean())

    @one_blas_thread()
    def errors_after(self, places: IntArray, trees: bool = True) -> FloatArray:
        """The same once the candidate at each of `places` has counted, as a mean over what it may count.

        A count z standard deviations above its mean moves the belief by z covariance(c, i) / sd(c). The mean
        over z is taken at `QUANTILES`.
        """
        belief, demand = self.belief, self.demand
        deviation = np.sqrt(belief.variance[places])
        shift = (self.covariance[places] / deviation[:, None])[:, None]
        estimates = means = belief.mean[demand] + QUANTILES[:, None] * shift
        if trees:
            counts = belief.mean[places, None] + deviation[:, None] * QUANTILES
            so_far = np.tile(belief.at_sensors(), (len(QUANTILES), 1))
            estimates = np.array(
                [
                    self._trees(
                        self._tables[1], np.append(belief.sensors, new), np.column_stack([so_far, logs])
                    )
                    for new, logs in zip(belief.rows[places], counts, strict=True)
                ]
            )
        variance = (belief.variance[demand] - shift**2).clip(1e-9)
        return np.asarray(expected_error(estimates, means, variance).mean(axis=(1, 2)))

    def log_drops(self, places: IntArray, interpolator: Interpolator) -> FloatArray:
        """log(error now / error once the candidate at each of `places` has counted)."""
        trees = not isinstance(interpolator, Prior)
        return np.log(self.error(trees) / self.errors_after(places, trees))


def supports_lookahead(interpolator: Interpolator) -> bool:
    """Whether `ExpectedError` can stand in for this interpolator: it knows `paper` and the belief."""
    if isinstance(interpolator, Boosting):
        return replace(interpolator, trees=Boosting.trees) == Boosting("paper")
    return isinstance(interpolator, Prior)


_TIMELESS: WeakKeyDictionary[Streets, Streets] = WeakKeyDictionary()


def _timeless(streets: Streets) -> Streets:
    if streets.times is None:
        return streets
    if streets not in _TIMELESS:
        one_step = pd.DataFrame(index=range(1))
        _TIMELESS[streets] = replace(streets, times=None, time_features=one_step, varying={})
    return _TIMELESS[streets]
