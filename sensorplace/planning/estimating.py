"""What every segment carries, from the counts of those that have some."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import City
from sensorplace.cities.description import COUNTED
from sensorplace.display import Mapped
from sensorplace.errors import InputError, choices
from sensorplace.interpolation import Readings, make_interpolator
from sensorplace.interpolation.prior.model import Prior, shipped_prior
from sensorplace.interpolation.prior.time_of_day import day_numbers
from sensorplace.interpolation.prior.time_periods import FACTOR_COLUMNS, is_dated
from sensorplace.planning.bands import prior_bands, refitted_bands, segment_table, step_table
from sensorplace.planning.calibration import Calibration, calibration_of
from sensorplace.planning.evidence import Evidence, as_counted, has_steps, in_year, prior_notes, usual_per
from sensorplace.planning.evidence import Per as Per
from sensorplace.planning.expected_error import error_range
from sensorplace.planning.factor_table import read_factors
from sensorplace.planning.periods import factor_notes, mode_and_unit, time_in_words, unit_in
from sensorplace.planning.sources import read_sources, require_counts
from sensorplace.planning.suspects import judge, warning
from sensorplace.planning.totals import districts_of, total_notes, total_table
from sensorplace.processes import one_blas_thread
from sensorplace.reading.load import CitySource
from sensorplace.storage import recording_inputs
from sensorplace.words import plural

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
            Without times it also has name, last_counted, mode and unit.
        means: one row a segment, in the city's order. It is `table` itself unless that has times.
        quantity: what is estimated, such as "bicycles per day, on an average day of 2026".
        year: the one whose average day is estimated, if any.
        totals: district (`all` for the city), vehicle_km, low and high, for a mean time step of the counts.
            NaN where the segments are points. `error` is `expected_mae` there, over the mean volume.
        expected_mae: the mean absolute error to expect in `table`, on the open segments without a sensor.
            NaN if there are none.
        expected_mae_range: the true one lies between these two 8 times in 10.
        suspects: the counters that look wrong or are dead, by name or segment ID. `audit` says why.
        outages: counter, segment_id, from, to and cause of what was left out as dead.
        factors: kind (year, month, weekday, date or hour), period, factor and source (local, borrowed, given
            or assumed) of each factor behind an annual average. A count times its factors is that average.
        calibration: the proxy's `factor` with its interval, and how well the proxy agrees with the counts.
            None without a proxy.
    """

    _coloured_by = "estimate"

    city: City
    table: pd.DataFrame
    means: pd.DataFrame
    per: Per
    quantity: str
    year: int | None
    interpolator: str
    left_out: LeftOut
    notes: Sequence[str]
    totals: pd.DataFrame
    expected_mae: float
    expected_mae_range: tuple[float, float]
    suspects: Sequence[str]
    suspect_rows: Sequence[int]
    outages: pd.DataFrame
    factors: pd.DataFrame
    calibration: Calibration | None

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
    per: Per | None = None,
    interpolator: Any = "prior",
    district: str | None = None,
    drop_suspects: bool = False,
    year: int | None = None,
    history: Any = None,
    factors: Any = None,
    proxy: Any = None,
) -> Estimates:
    """Estimate every segment, with an 80% interval. Dead counters and outages are left out, and listed.

    Args:
        city: a `City`, or anything that `load_city` takes.
        counts: a file or data frame to use in place of the city's own: segment_id, count, and perhaps time,
            year, or start_date and end_date.
        per: `step` for each time step, `mean` for the mean over them, or `year` for the mean time step of
            an average day of the year. By default `year` for short counts and annual means, and else `step`.
            A series too long for `MOST_ROWS` gets `year` or, if it lasts less than one, `mean`.
        interpolator: a name, a prior's file, or an interpolator. With one that is no prior, annual averages,
            `mean`, `totals`, `expected_mae`, `calibration` and `suspects` rest on the built-in prior.
        district: the column with each segment's district, for `totals`. By default one called district.
        drop_suspects: also leave out the counters that read far more or less than the others predict.
        year: the year to estimate. By default the latest that was counted.
        history: a second table, of earlier counts.
        factors: a file or data frame of an agency's own factors: month, weekday and factor.
        proxy: another source's volumes, as `load_city` takes them.

    Returns:
        The estimates, with `table`, `totals`, `expected_mae`, `factors`, `calibration` and `notes`.

    Examples:
        >>> counts = pd.DataFrame({"segment_id": ["3", "40", "77"], "count": [900, 150, 4200]})
        >>> found = estimate("demo:200", counts)
        >>> int(found.table["measured"].sum()), found.totals["district"][0]
        (3, 'all')
    """
    fitter = make_interpolator(interpolator)
    prior = fitter if isinstance(fitter, Prior) else shipped_prior()
    city, so_far, earlier = read_sources(city, counts, history, proxy, own=True)
    uncounted = city
    require_counts(earlier or city, "to estimate from")
    with recording_inputs() as files:
        given = None if factors is None else read_factors(factors)
    per, notes = _per(
        so_far or earlier or city, per, {"--year": year, "--history": history, "--factors": factors}
    )
    districts = districts_of(city, district)

    def believed(so_far: City | None, earlier: City | None) -> Evidence:
        return (
            in_year(prior, so_far, earlier, year, given)
            if per == "year"
            else as_counted(prior, so_far or uncounted)
        )

    evidence = believed(so_far, earlier)
    verdicts, outages = judge(evidence), evidence.city.outages
    odd, names = verdicts.segments[verdicts.suspect], verdicts.names
    if drop_suspects and len(odd):
        if verdicts.suspect.all():
            raise InputError("Every counter looks wrong, so none would be left. Leave out --drop-suspects.")
        sound = verdicts.segments[~verdicts.suspect]
        evidence = believed(*(_without(each, names, sound) for each in (so_far, earlier)))
    city, model, error = evidence.city, evidence.model, evidence.error
    streets = city.streets
    if prior is fitter:
        bands = prior_bands(evidence)
    else:
        bands = refitted_bands(fitter, city, Readings.of(city, np.flatnonzero(city.counted)))
        notes.append(f"The means, totals and expected error rest on the prior, not on {fitter.name}.")

    means = segment_table(evidence, bands)
    table = step_table(city, bands, error.mean, model.profile.factors) if per == "step" else means
    totals = total_table(
        streets, districts, means["mean"].to_numpy(float), error, model, evidence.shared_variance
    )
    variance = evidence.shared_variance + (model.step_variance if per == "step" else 0.0)
    errors, unmeasured = error.errors_of(bands.means[0], variance), ~city.counted & ~streets.closed
    expected_mae = float(errors[unmeasured].mean()) if unmeasured.any() else np.nan
    shares = _error_shares(districts, errors * unmeasured, error.mean * unmeasured)
    dead = outages[~outages["counter"].isin(evidence.counted.counters.names)]
    notes = [*city.notes, *warning(names, drop_suspects), *notes, *factor_notes(evidence)]
    measure = f"{COUNTED[streets.mode]} {unit_in(city)}".strip()
    return Estimates(
        city=replace(city, files=(*city.files, *files)),
        table=table,
        means=means,
        per=per,
        quantity=", ".join(filter(None, (measure, time_in_words(evidence)))),
        year=(evidence.annual.year or None) if evidence.annual else None,
        interpolator=fitter.name,
        left_out=_left_out(city.counts_of(bands.tried), bands.guesses),
        notes=[*notes, *total_notes(streets), *prior_notes(prior, streets)],
        totals=totals.assign(error=shares, **mode_and_unit(city)),
        expected_mae=expected_mae,
        expected_mae_range=error_range(expected_mae, error.counted),
        suspects=list(dict.fromkeys([*dead["counter"], *names])),
        suspect_rows=list(dict.fromkeys([*city.rows_of(dead["segment_id"].tolist()), *odd.tolist()])),
        outages=outages,
        factors=evidence.annual.factors if evidence.annual else pd.DataFrame(columns=FACTOR_COLUMNS),
        calibration=calibration_of(evidence),
    )


def _per(city: City, per: Per | None, for_a_year: dict[str, Any]) -> tuple[Per, list[str]]:
    """What can be estimated, and any note on that. `for_a_year` are options that ask for annual averages."""
    if per not in (None, "step", "mean", "year"):
        raise InputError(f'Unknown per "{per}". {choices(per, ("step", "mean", "year"))}')
    asked = [option for option, value in for_a_year.items() if value is not None]
    if asked and per in ("step", "mean"):
        raise InputError(f"{asked[0]} is for an average day of the year. Leave out --per {per}.")
    usual, streets = usual_per(city), city.streets
    rows = len(streets) * streets.time_steps
    if per is None and not asked and usual == "step" and streets.times is not None and rows > MOST_ROWS:
        per = "year" if np.ptp(day_numbers(streets.times)) >= 365 else "mean"
        text = f"Every time step would make {rows:,} rows, and the limit is {MOST_ROWS:,}."
        return per, [f"{text} So the table has one row a segment."]
    per = per or ("year" if asked else usual)
    if per == "year" and not is_dated(city) and "--history" not in asked:
        return "mean", ["The counts have no dates, so they were not corrected to an average day of the year."]
    if per == "step" and not has_steps(city):
        per = "mean"
    if per == "step" and rows > MOST_ROWS:
        raise InputError(
            f"{len(streets):,} segments at {streets.time_steps:,} time steps make {rows:,} rows, "
            f"and the limit is {MOST_ROWS:,}. Use --per mean, or the counts of a shorter period."
        )
    short = "These are short counts or annual means. For an average day of the latest year, use --per year."
    return per, [short] * (usual == "year" != per)


def _without(city: City | None, suspects: list[str], sound: IntArray) -> City | None:
    """With the counters that are no suspects, on the segments that have a `sound` one."""
    if city is not None:
        city = city.without_counters(suspects)
        city = replace(city, counters=city.counters.keeping(np.isin(city.counters.segments, sound)))
    return city if city is not None and city.counted.any() else None


def _error_shares(
    districts: list[tuple[str, IntArray]], errors: FloatArray, volumes: FloatArray
) -> FloatArray:
    """Each district's expected error over its mean volume."""
    sums = np.array([(errors[rows].sum(), volumes[rows].sum()) for _, rows in districts])
    return np.asarray(sums[:, 0] / np.where(sums[:, 1] > 0, sums[:, 1], np.nan)).round(4)


def _left_out(truth: FloatArray, guesses: FloatArray) -> LeftOut:
    mean = float(np.nanmean(truth, dtype=float))
    if len(truth) < 2:
        return LeftOut(len(truth), np.nan, np.nan, mean)
    misses = np.abs(guesses - truth)
    spread = np.nanmean(misses, axis=1).std(ddof=1) / np.sqrt(len(truth))
    return LeftOut(len(truth), float(np.nanmean(misses, dtype=float)), float(spread), mean)
