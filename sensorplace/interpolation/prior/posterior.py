"""The belief's covariances between two lists of segments, kept up as sensors are added."""

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import get_blas_funcs

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.interpolation.prior.belief import Belief

_ROWS_AT_ONCE = 200


class CrossCovariance:
    """C(places, others) given the sensors so far. Each new sensor's row F of the belief takes away F' F.

    Args:
        belief: whose sensors it follows.
        places, others: two lists of places in `belief.rows`.
        dtype: float32 halves the memory and the time.
    """

    def __init__(self, belief: Belief, places: IntArray, others: IntArray, dtype: DTypeLike = float) -> None:
        self._belief, self._places, self._others = belief, places, others
        self._matrix, self._sensors = np.empty((len(places), len(others)), dtype), len(belief.sensors)
        for start in range(0, len(places), _ROWS_AT_ONCE):
            some = slice(start, start + _ROWS_AT_ONCE)
            self._matrix[some] = belief.covariance(places[some], others)

    @property
    def matrix(self) -> FloatArray:
        """(places, others), up to date. It is changed in place by the next sensor."""
        if len(new := self._belief.factors[self._sensors :]) and self._matrix.size:
            gemm = get_blas_funcs("gemm", (self._matrix,))
            others, places = new[:, self._others], new[:, self._places]
            gemm(-1, others, places, 1, self._matrix.T, trans_a=True, overwrite_c=True)
            self._sensors += len(new)
        return self._matrix
