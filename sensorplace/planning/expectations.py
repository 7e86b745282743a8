"""How much traffic a crew should expect at a site."""

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray, IntArray, even_sample
from sensorplace.cities import City, Streets
from sensorplace.interpolation.prior.fitted import Z_80
from sensorplace.interpolation.prior.model import shipped_prior
from sensorplace.reading.notes import is_warning

RELATIVE = "times the typical segment"
_SAMPLED = 300  # segments that stand for the city's level


def expectations(city: City, rows: IntArray, counted: bool) -> tuple[pd.DataFrame, FloatArray, list[str]]:
    """`expected`, `low`, `high` and `unit` for `rows`, every segment's expected volume, and notes.

    With `counted` they are the estimates from the city's counts. Without counts, or with zeros only, the
    city's level is unknown, so they are multiples of the typical segment's volume.
    """
    notes = shipped_prior().notes(city.streets)
    if counted:
        from sensorplace.planning.estimating import estimate

        estimates = estimate(city, per="mean")
        bands = estimates.means[["estimate", "low", "high"]].to_numpy(float)
        notes += [note for note in estimates.notes if is_warning(note) and note not in city.notes]
        if bands.any():
            return _table(bands[rows], city.unit or "in the unit of the counts"), bands[:, 0], notes
    everywhere, band = _relative(city.streets, rows)
    return _table(band, RELATIVE), everywhere, notes


def _relative(streets: Streets, rows: IntArray) -> tuple[FloatArray, FloatArray]:
    """The prior's volume over the city's geometric mean: (N,), and (rows, 3) with its 80% range.

    For log volumes f with covariance C, var(f_i - mean f) = C_ii - 2 mean_j C_ij + mean_jk C_jk.
    """
    kernel, usable = shipped_prior().kernel(streets), np.flatnonzero(~streets.closed)
    sample = usable[even_sample(len(usable), _SAMPLED)]
    shared = kernel.covariance(rows, sample, noise=True).mean(axis=1)
    variance = kernel.variance(rows) - 2 * shared + kernel.covariance(sample, sample, noise=True).mean()
    logs = kernel.expected - kernel.expected[usable].mean()
    return np.exp(logs), np.exp(logs[rows, None] + np.outer(np.sqrt(variance.clip(0)), [0, -Z_80, Z_80]))


def _table(band: FloatArray, unit: str) -> pd.DataFrame:
    return pd.DataFrame(band.round(2), columns=["expected", "low", "high"]).assign(unit=unit)
