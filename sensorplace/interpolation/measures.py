"""Error measures."""

import numpy as np

from sensorplace.arrays import FloatArray
from sensorplace.compiled import compiled
from sensorplace.errors import InputError


def mae_and_rmse(estimates: FloatArray, counts: FloatArray) -> tuple[float, float]:
    """MAE = mean |e| and RMSE = sqrt(mean e²), where the (segments, time steps) `counts` are not NaN."""
    if np.shape(estimates) != counts.shape:
        raise InputError(
            f"The interpolator's predict returned the shape {np.shape(estimates)}, not {counts.shape}. "
            "Return a row for each segment, with a column for each time step."
        )
    errors: tuple[float, float] = _mae_and_rmse(np.asarray(estimates), counts)
    return errors


@compiled(error_model="numpy", fastmath={"reassoc"})  # so that the sums are vectorised
def _mae_and_rmse(estimates: FloatArray, counts: FloatArray) -> tuple[float, float]:
    absolute, squared, pairs = 0.0, 0.0, 0
    for i in range(counts.shape[0]):
        for j in range(counts.shape[1]):
            known = not np.isnan(counts[i, j])
            error = np.float64(estimates[i, j]) - np.float64(counts[i, j])
            error = error if known else np.float64(0)
            absolute += abs(error)
            squared += error * error
            pairs += known
    return absolute / pairs, np.sqrt(squared / pairs)
