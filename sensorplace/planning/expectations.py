"""How much traffic a crew should expect at a site."""

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray, IntArray, even_sample
from sensorplace.cities import City, Streets
from sensorplace.interpolation.prior.fitted import Z_80
from sensorplace.interpolation.prior.model import Prior
from sensorplace.planning.bands import mean_band
from sensorplace.planning.evidence import Evidence
from sensorplace.planning.periods import mode_and_unit
from sensorplace.planning.suspects import judge, warning

RELATIVE = "times the typical segment"
_SAMPLED = 300  # segments that stand for the city's level


def expectations(
    city: City, prior: Prior, rows: IntArray, evidence: Evidence | None
) -> tuple[pd.DataFrame, FloatArray, list[str]]:
    """`expected`, `low`, `high` and `unit` for `rows`, every segment's expected volume, and notes.

    With `evidence` they are its estimates. Without counts, or with zeros only, the city's level is unknown,
    so they are multiples of the typical segment's volume.
    """
    notes = prior.notes(city.streets)
    if evidence is not None:
        bands = np.column_stack(mean_band(evidence)).astype(float)
        notes += warning(judge(evidence).names)
        if bands.any():
            return _table(bands[rows], mode_and_unit(evidence.city)["unit"]), bands[:, 0], notes
    everywhere, band = _relative(prior, city.streets, rows)
    return _table(band, RELATIVE), everywhere, notes


def _relative(prior: Prior, streets: Streets, rows: IntArray) -> tuple[FloatArray, FloatArray]:
    """The prior's volume over the city's geometric mean: (N,), and (rows, 3) with its 80% range.

    For log volumes f with covariance C, var(f_i - mean f) = C_ii - 2 mean_j C_ij + mean_jk C_jk.
    """
    kernel, usable = prior.kernel(streets), np.flatnonzero(~streets.closed)
    sample = usable[even_sample(len(usable), _SAMPLED)]
    shared = kernel.covariance(rows, sample, noise=True).mean(axis=1)
    variance = kernel.variance(rows) - 2 * shared + kernel.covariance(sample, sample, noise=True).mean()
    logs = kernel.expected - kernel.expected[usable].mean()
    return np.exp(logs), np.exp(logs[rows, None] + np.outer(np.sqrt(variance.clip(0)), [0, -Z_80, Z_80]))


def _table(band: FloatArray, unit: str) -> pd.DataFrame:
    return pd.DataFrame(band.round(2), columns=["expected", "low", "high"]).assign(unit=unit)
