"""The interpolator `factor`: what an engineer with a proxy and a spreadsheet would do."""

from dataclasses import dataclass

import numpy as np

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.errors import InputError
from sensorplace.interpolation.readings import Readings


@dataclass(frozen=True)
class Factor:
    """The ratio estimator: estimate = proxy x (sum of counts / sum of the proxy at the sensors).

    Each time step has its own factor, or that of all steps where no sensor with a proxy counted. Segments
    without a proxy get the sensors' mean, as all do until a sensor stands where the proxy is above zero.
    """

    name: str = "factor"

    def fit(self, readings: Readings) -> "FactorModel":
        streets = readings.streets
        if streets.proxy is None:
            raise InputError(
                "The interpolator factor scales a proxy, and this city has none. "
                "Give one with --proxy, or under [proxy] in the city file."
            )
        proxy, counts = streets.proxy[readings.segments], readings.counts.astype(float)
        known = ~np.isnan(proxy)
        means = _ratios(counts, np.ones(len(counts)), readings.times, streets.time_steps)
        if not proxy[known].any():
            return FactorModel(np.full(len(streets), np.nan), means, means)
        factors = _ratios(counts[known], proxy[known], readings.times[known], streets.time_steps)
        return FactorModel(streets.proxy, factors, means)


@dataclass(frozen=True, eq=False)
class FactorModel:
    proxy: FloatArray  # (N,)
    factors: FloatArray  # one a time step
    means: FloatArray  # likewise

    def predict(self, segments: IntArray) -> FloatArray:
        scaled = np.outer(self.proxy[segments], self.factors)
        return np.where(np.isnan(scaled), self.means, scaled).astype(np.float32)


def _ratios(above: FloatArray, below: FloatArray, times: IntArray, steps: int) -> FloatArray:
    """sum(above) / sum(below) in each time step, or over all where a step has nothing below."""
    tops, bottoms = np.bincount(times, above, steps), np.bincount(times, below, steps)
    overall = np.full(steps, above.sum() / (below.sum() or 1))
    return np.asarray(np.divide(tops, bottoms, out=overall, where=bottoms > 0))
