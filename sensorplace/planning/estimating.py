"""What every segment carries, from the counts of those that have some."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import City
from sensorplace.display import Mapped
from sensorplace.envs.temporary import Days
from sensorplace.errors import InputError, choices
from sensorplace.interpolation import Readings, make_interpolator
from sensorplace.interpolation.prior.model import Prior, shipped_prior
from sensorplace.planning.bands import prior_bands, refitted_bands, segment_table, step_table
from sensorplace.planning.evidence import counted_city, prior_notes
from sensorplace.planning.outlook import outlook_of
from sensorplace.planning.suspects import judge, warning
from sensorplace.planning.totals import districts_of, total_notes, total_table
from sensorplace.processes import one_blas_thread
from sensorplace.reading.load import CitySource
from sensorplace.words import plural

Per = Literal["step", "mean", "year"]
TRUSTED_SENSORS = 20  # with fewer, a leave-one-out error is itself off by a third or more
MOST_ROWS = 30_000_000


class LeftOut(NamedTuple):
    """The error at sensors that were each estimated from the others."""

    sensors: int  # how many were left out in turn
    mae: float  # over their counts; NaN with one sensor
    spread: float  # the standard error of that, over sensors
    mean_count: float

    @property
    def trusted(self) -> bool:
        return self.sensors >= TRUSTED_SENSORS


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(Mapped):
    """Every segment's volume. `to_geodataframe()` has one row a segment, with its mean over time.

    Attributes:
        table: segment_id, time (for `per="step"`), estimate, low, high, measured and mean. `estimate` is a
            median, and has the least absolute error. `mean` is the expected value, and is the one to add up.
        means: one row a segment, in the city's order. It is `table` itself unless that has times.
        totals: district (`all` for the city), vehicle_km, low and high, for a mean time step of the counts.
            NaN where the segments are points.
        expected_mae: the mean absolute error to expect in `table`, on the open segments without a sensor.
            NaN if there are none.
        suspects: the IDs of the counters that look wrong. `audit` says why.
    """

    _coloured_by = "estimate"

    city: City
    table: pd.DataFrame
    means: pd.DataFrame
    per: Per
    interpolator: str
    left_out: LeftOut
    notes: Sequence[str]
    totals: pd.DataFrame
    expected_mae: float
    suspects: Sequence[str]

    def _headline(self) -> str:
        measured = int(self.city.counted.sum())
        return f"{plural(len(self.means), 'segment')} of {self.city.title}, {measured:,} of them measured"

    def _shown(self) -> pd.DataFrame:
        return self.means

    def _places(self) -> gpd.GeoSeries:
        return self.city.streets.geometry

    _backdrop = _places


@one_blas_thread()
def estimate(
    city: CitySource,
    counts: Any = None,
    *,
    per: Per = "step",
    interpolator: Any = "prior",
    district: str | None = None,
    drop_suspects: bool = False,
) -> Estimates:
    """Estimate every segment, with an 80% interval. Counts are kept as they are, and marked.

    Args:
        city: a `City`, or anything that `load_city` takes.
        counts: a file or data frame (segment_id, count and perhaps time) to use in place of the city's own.
        per: `step` for each time step, `mean` for the mean over them, or `year` for the mean time step of
            an average day of the year. A mean corrects for the times at which a sensor did not count.
        interpolator: a name, a prior's file, or an interpolator. With one that is no prior, `mean`,
            `totals`, `expected_mae` and `suspects` rest on the built-in prior.
        district: the column with each segment's district, for `totals`. By default one called district.
        drop_suspects: leave out the counters that look wrong, and estimate their segments too.

    Returns:
        The estimates, with `table`, `totals`, `expected_mae`, `suspects` and `notes`.

    Examples:
        >>> counts = pd.DataFrame({"segment_id": ["3", "40", "77"], "count": [900, 150, 4200]})
        >>> found = estimate("demo:200", counts)
        >>> int(found.table["measured"].sum()), found.totals["district"][0]
        (3, 'all')
    """
    if per not in ("step", "mean", "year"):
        raise InputError(f'Unknown per "{per}". {choices(per, ("step", "mean", "year"))}')
    fitter = make_interpolator(interpolator)
    prior = fitter if isinstance(fitter, Prior) else shipped_prior()
    if per == "year" and prior is not fitter:
        raise InputError(f"{fitter.name} knows nothing of the days that were not counted. Use prior.")
    city = counted_city(city, counts, "to estimate from", dated=per == "year")
    streets, districts = city.streets, districts_of(city, district)
    if streets.times is None:
        per = "mean"
    if per == "step" and city.counts.size > MOST_ROWS:
        raise InputError(
            f"{len(streets):,} segments at {streets.time_steps:,} time steps make {city.counts.size:,} rows, "
            f"and the limit is {MOST_ROWS:,}. Use --per mean, or the counts of a shorter period."
        )

    kernel, readings = prior.kernel(streets), Readings.of(city, np.flatnonzero(city.counted))
    model = prior.fit(readings)
    suspects = model.profile.sensors[judge(city, kernel, model).suspect]
    if drop_suspects and len(suspects):
        city = _without(city, suspects)
        model = prior.fit(readings := Readings.of(city, np.flatnonzero(city.counted)))
    predicted = model.process.predict(np.arange(len(streets)), spread=True)
    if prior is fitter:
        bands = prior_bands(model, predicted, streets.closed, per == "year")
    else:
        bands = refitted_bands(fitter, city, readings)

    outlook = outlook_of(model, kernel, streets, predicted)
    factor = model.profile.year if per == "year" else 1.0
    means = segment_table(city, bands, factor * outlook.mean)
    table = step_table(city, bands, outlook.mean, model.profile.factors) if per == "step" else means
    totals = total_table(streets, districts, means["mean"].to_numpy(float), outlook, model, factor)
    errors = outlook.errors_of(bands.means[0] / factor, model.step_variance if per == "step" else 0.0)
    errors = factor * errors[~city.counted & ~streets.closed]
    expected_mae = float(errors.mean()) if len(errors) else np.nan

    ids = streets.ids[suspects].tolist()
    notes = [*city.notes, *warning(ids, drop_suspects), *total_notes(streets), *prior_notes(prior, streets)]
    if prior is not fitter:
        notes.append(f"The means, totals and expected error rest on the prior, not on {fitter.name}.")
    if per != "year" and _is_campaign(city):
        notes.append("Most sensors counted for a few days only. For means over a year, use --per year.")
    left_out = _left_out(city.counts[bands.tried], bands.guesses)
    return Estimates(city, table, means, per, fitter.name, left_out, notes, totals, expected_mae, ids)


def _without(city: City, sensors: IntArray) -> City:
    counts = city.counts.copy()
    counts[sensors] = np.nan
    if np.isnan(counts).all():
        raise InputError("Every counter looks wrong, so none would be left. Leave out --drop-suspects.")
    return replace(city, counts=counts)


def _is_campaign(city: City) -> bool:
    """Whether the typical sensor counted on a week's dates at most, and on fewer than half of all."""
    if city.streets.times is None:
        return False
    dates = Days(city).available[city.counted]
    return bool(np.median(dates.sum(axis=1)) <= min(7, (dates.shape[1] - 1) / 2))


def _left_out(truth: FloatArray, guesses: FloatArray) -> LeftOut:
    mean = float(np.nanmean(truth, dtype=float))
    if len(truth) < 2:
        return LeftOut(len(truth), np.nan, np.nan, mean)
    misses = np.abs(guesses - truth)
    spread = np.nanmean(misses, axis=1).std(ddof=1) / np.sqrt(len(truth))
    return LeftOut(len(truth), float(np.nanmean(misses, dtype=float)), float(spread), mean)
