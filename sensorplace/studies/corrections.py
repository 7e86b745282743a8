"""Ways from a proxy's counts to true ones. Each learns from pairs of both, and then estimates any cell."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import City
from sensorplace.interpolation.prior.covariance import Kernel
from sensorplace.interpolation.prior.model import shipped_prior
from sensorplace.interpolation.prior.process import GaussianProcess

Estimator = Callable[[IntArray, IntArray], FloatArray]  # of the cells (segments[n], times[n])


class Proxy(NamedTuple):
    """A city whose counts are a proxy."""

    city: City
    means: FloatArray  # (N,) over time; NaN without a count
    kernel: Kernel  # the belief that has `means` as its proxy

    @classmethod
    def of(cls, city: City) -> "Proxy":
        means = np.full(len(city.streets), np.nan)
        means[city.counted] = np.nanmean(city.counts[city.counted], axis=1, dtype=float)
        return cls(city, means, shipped_prior().kernel(replace(city.streets, proxy=means)))


class Pairs(NamedTuple):
    """Cells with both a proxy count and a true one. All are (pairs,)."""

    segments: IntArray
    times: IntArray
    proxy: FloatArray
    true: FloatArray
    sampled: np.ndarray  # whether XGBoost learns from it

    def where(self, kept: np.ndarray) -> "Pairs":
        return Pairs(*(each[kept] for each in self))

    @property
    def factor(self) -> float:
        """The ratio estimator: the sum of true counts over the sum of the proxy."""
        return float(self.true.sum() / (self.proxy.sum() or np.inf))


def belief_of(proxy: Proxy, pairs: Pairs) -> GaussianProcess:
    """A sensor's volume is its own factor times its mean proxy, or its mean count where the proxy is zero."""
    sensors, site = np.unique(pairs.segments, return_inverse=True)
    true, seen = np.bincount(site, pairs.true), np.bincount(site, pairs.proxy)
    volumes = np.divide(true * proxy.means[sensors], seen, out=true / np.bincount(site), where=seen > 0)
    return GaussianProcess(
        proxy.kernel, proxy.city.streets.positions, sensors, volumes, np.zeros(len(sensors))
    )


def calibrated(proxy: Proxy, pairs: Pairs) -> Estimator:
    """The belief's median for the segment, spread over time as its proxy is."""
    process = belief_of(proxy, pairs)

    def estimates(segments: IntArray, times: IntArray) -> FloatArray:
        rows, site = np.unique(segments, return_inverse=True)
        volumes, means = process.volumes_of(process.predict(rows)[0]), proxy.means[segments]
        shares = np.divide(
            proxy.city.counts[segments, times], means, out=np.ones(len(means)), where=means > 0
        )
        return np.asarray(volumes[site] * shares)

    return estimates


def corrected(proxy: Proxy, pairs: Pairs) -> Estimator:
    """The study's way: XGBoost from the proxy and all features."""
    import xgboost

    def table(segments: IntArray, times: IntArray) -> FloatArray:
        return np.column_stack(
            [proxy.city.counts[segments, times], proxy.city.streets.table(segments, times)]
        )

    some = pairs.where(pairs.sampled)
    model = xgboost.XGBRegressor(n_jobs=1).fit(table(some.segments, some.times), some.true)
    return lambda segments, times: model.predict(table(segments, times)).clip(0)


def scaled(proxy: Proxy, pairs: Pairs) -> Estimator:
    """The proxy times one factor."""
    return lambda segments, times: pairs.factor * proxy.city.counts[segments, times].astype(float)


def raw(proxy: Proxy, pairs: Pairs) -> Estimator:
    return lambda segments, times: proxy.city.counts[segments, times].astype(float)


# The simplest comes first, and wins a tie.
CORRECTIONS: dict[str, Callable[[Proxy, Pairs], Estimator]] = {
    each.__name__: each for each in (raw, scaled, calibrated, corrected)
}
