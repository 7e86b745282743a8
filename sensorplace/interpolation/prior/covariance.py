"""The prior's mean and covariance in one city."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.interpolation.prior.kernels import DotProducts, Part

LEVEL_VARIANCE = 25.0  # of a city's log level: so wide that the sensors alone decide it
PLACING_LEVEL_VARIANCE = 1.0  # the same while sensors are chosen, or the first would only find the level
JITTER = 1e-6


class Observations(NamedTuple):
    """Counts on n segments, ready for fitting the variances of P parts."""

    parts: FloatArray  # (P, n, n)
    residuals: FloatArray  # log volume minus the prior's expectation, around 0
    noise_variance: FloatArray  # of each residual, beyond the parts


@dataclass(frozen=True, eq=False)
class Kernel:
    """log(volume + floor) ~ GP(expected + the city's level, sum over parts p of variances[p] k_p)."""

    parts: Mapping[str, Part]
    variances: Mapping[str, float]  # of the same names
    expected: FloatArray  # (N,) log volume over the city's mean
    layout: str

    def covariance(self, rows: IntArray, others: IntArray, noise: bool = False) -> FloatArray:
        """(rows, others). With `noise`, a segment shares that with itself."""
        total = np.zeros((len(rows), len(others)))
        kept: DotProducts = {}
        for name, part in self.parts.items():
            if noise or not part.is_noise:
                total += self.variances[name] * part.matrix(rows, others, kept)
        return total

    def variance(self, rows: IntArray) -> FloatArray:
        """(rows,), noise included."""
        return self._diagonal(rows, self.parts)

    def noise(self, rows: IntArray) -> FloatArray:
        """(rows,): the variance that is each segment's own, which no count elsewhere removes."""
        return self._diagonal(rows, {name: part for name, part in self.parts.items() if part.is_noise})

    def _diagonal(self, rows: IntArray, parts: Mapping[str, Part]) -> FloatArray:
        total = np.zeros(len(rows))
        for name, part in parts.items():
            total += self.variances[name] * part.paired(rows, rows)
        return total

    def observations(self, rows: IntArray, logs: FloatArray, noise_variance: FloatArray) -> Observations:
        residuals, kept = logs - self.expected[rows], DotProducts()
        parts = np.stack([part.matrix(rows, rows, kept) for part in self.parts.values()])
        return Observations(parts, residuals - residuals.mean(), noise_variance)


class TabulatedKernel(Kernel):
    """The same, with the values between the first `likely` of `rows` and all of them worked out once."""

    def __init__(self, kernel: Kernel, likely: int, rows: IntArray) -> None:
        super().__init__(kernel.parts, kernel.variances, kernel.expected, kernel.layout)
        self._table, self._variance = kernel.covariance(rows[:likely], rows), kernel.variance(rows)
        self._place = np.full(len(kernel.expected), len(rows))
        self._place[rows[::-1]] = np.arange(len(rows))[::-1]

    def covariance(self, rows: IntArray, others: IntArray, noise: bool = False) -> FloatArray:
        one, other = self._place[rows], self._place[others]
        if noise or one.max(initial=0) >= len(self._table) or other.max(initial=0) >= len(self._variance):
            return super().covariance(rows, others, noise)
        return np.asarray(self._table[one][:, other])

    def variance(self, rows: IntArray) -> FloatArray:
        place = self._place[rows]
        return (
            super().variance(rows) if place.max(initial=0) >= len(self._variance) else self._variance[place]
        )
