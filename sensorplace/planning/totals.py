"""Vehicle-kilometres in the city and in each district, with ranges that allow for shared errors.

With w_i a segment's length times E exp(z_i), and C the belief's covariance of the logs z:

    Var(total) = sum_ij w_i w_j (exp(C_ij) - 1)

The diagonal is summed in full, and the rest is averaged over a sample drawn in proportion to w. The sum is
then taken as log-normal with that mean and variance (Fenton and Wilkinson).
"""

import numpy as np
import pandas as pd
import shapely

from sensorplace.arrays import FloatArray, IntArray, even_sample
from sensorplace.cities import City, Streets
from sensorplace.envs import Constraints
from sensorplace.interpolation.prior.fitted import Z_80, PriorModel
from sensorplace.interpolation.prior.process import MOST_AT_ONCE
from sensorplace.planning.expected_error import ExpectedError

WHOLE_CITY, NO_DISTRICT = "all", "(no district)"
MISFIT_SD = 0.08  # in the log of a total, from volumes not being log-normal; set on validation segments
_SIDE_STREETS, _FEWEST_SIDE_STREETS = ("residential", "living_street", "service"), 0.1  # of the segments
_MOST_SAMPLED, _FEWEST_SAMPLED, _SAMPLED_IN_ALL = 300, 8, 4000  # segments in one district, and in all


def districts_of(city: City, column: str | None) -> list[tuple[str, IntArray]]:
    """The whole city's name and rows, then each district's. By default, from a column called district."""
    groups: list[tuple[str, IntArray]] = [(WHOLE_CITY, np.arange(len(city.streets)))]
    if column is None:
        column = next((x for x in city.attributes if str(x).strip().casefold() == "district"), None)
    if column is None:
        return groups
    limits = Constraints(district=column).on(city)
    names = [*(f"{x} (district)" if x == WHOLE_CITY else x for x in limits.names), NO_DISTRICT]
    found = pd.Series(limits.districts).groupby(limits.districts).indices
    return groups + [(names[code], rows) for code, rows in sorted(found.items())]


def kilometres(streets: Streets) -> FloatArray:
    """Each segment's length. Points and areas have none."""
    shapes = np.asarray(streets.geometry)
    return np.asarray(np.where(shapely.get_dimensions(shapes) == 1, shapely.length(shapes) / 1000, 0))


def total_table(
    streets: Streets,
    districts: list[tuple[str, IntArray]],
    means: FloatArray,
    error: ExpectedError,
    model: PriorModel,
    shared_variance: float = 0.0,
) -> pd.DataFrame:
    """Sums of length times `means`, NaN where there is no line. `shared_variance` is in all logs alike."""
    km, sensors = kilometres(streets), model.profile.sensors
    weights = km * error.weights
    own = weights**2 * np.expm1(error.variance)
    weights[sensors] = 0  # what a short count misses is that sensor's alone
    size = int(np.clip(_SAMPLED_IN_ALL // len(districts), _FEWEST_SAMPLED, _MOST_SAMPLED))
    samples = [
        systematic_sample(rows, weights[rows], size if at else _MOST_SAMPLED)
        for at, (_, rows) in enumerate(districts)
    ]
    drawn = np.unique(np.concatenate([rows for rows, _ in samples]))
    belief, found = model.process.belief(drawn, even_sample(len(sensors), MOST_AT_ONCE)), []
    for (name, rows), (sample, times) in zip(districts, samples, strict=True):
        total, unknown, places = km[rows] @ means[rows], weights[rows].sum(), np.searchsorted(drawn, sample)
        pairs = np.outer(times, times) * (1 - np.eye(len(sample)))
        shared = (pairs * np.expm1(belief.covariance(places, places))).sum() / (pairs.sum() or 1)
        variance = own[rows].sum() + max(shared, 0) * (unknown**2 - (weights[rows] ** 2).sum())
        spread = np.log1p((variance + (MISFIT_SD * unknown) ** 2) / total**2) if total > 0 else 0.0
        spread += shared_variance
        ends = np.exp(np.array([-Z_80, Z_80]) * np.sqrt(spread) - spread / 2)
        band = total * np.array([1, ends[0], max(ends[1], 1)]) if km[rows].any() else [np.nan] * 3
        found.append((name, *band))
    return pd.DataFrame(found, columns=["district", "vehicle_km", "low", "high"]).round(2)


def total_notes(streets: Streets) -> list[str]:
    if not kilometres(streets).any():
        return ["The segments are points without a length, so a total means little, and none is given."]
    if streets.flow is None:
        return [
            "The segments form no network, and look like a sample of the streets. So a total means little: "
            "it leaves out every street that is not in the file."
        ]
    notes, classes = [], streets.roads["road_class"].dropna()
    if len(classes) and classes.isin(_SIDE_STREETS).mean() < _FEWEST_SIDE_STREETS:
        notes.append("The file has hardly any side streets, so the total leaves out their traffic.")
    if doubled := int(pd.Index(streets.twins[~streets.closed]).duplicated(keep=False).sum()):
        notes.append(
            f"{doubled:,} segments share their line with another. The total adds them, as directions."
        )
    return notes


def systematic_sample(rows: IntArray, weights: FloatArray, size: int) -> tuple[IntArray, FloatArray]:
    """Rows and what each stands for, by systematic sampling in proportion to `weights`."""
    if np.count_nonzero(weights) <= size:
        return rows[weights > 0], weights[weights > 0]
    reached = np.searchsorted(np.cumsum(weights), (np.arange(size) + 0.5) / size * weights.sum())
    sample, times = np.unique(rows[reached], return_counts=True)
    return sample, times.astype(float)
