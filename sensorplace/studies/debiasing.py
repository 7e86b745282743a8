"""From proxy counts to true volumes, by the correction that does best on locations left out in turn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import City
from sensorplace.errors import InputError
from sensorplace.interpolation.prior.drift import Z_80
from sensorplace.processes import one_blas_thread
from sensorplace.progress import progress
from sensorplace.reading.load import CitySource, load_city, load_counted
from sensorplace.studies.corrections import CORRECTIONS, Estimator, Pairs, Proxy, belief_of
from sensorplace.studies.statistics import Interval, interval
from sensorplace.words import plural

MIN_LOCATIONS = 3
MAX_TRAINING_ROWS = 50_000  # for one fit of XGBoost
_CELLS_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Debiasing:
    """How well each correction does, and the volumes that the best one gives.

    Attributes:
        results: segment_id, method, pairs, mae, rmse and mape, for each location and method.
        recommended: the method with the lowest mean MAE.
        factor: the sum of the true counts over the sum of the proxy beside them.
        volumes: each segment's mean over time, as `proxy`, `scaled`, and `calibrated` with its 80% interval
            from `low` to `high`. `volume` is the recommended method's, or `calibrated` where the segment is
            `measured` or has no proxy.
    """

    city: City
    results: pd.DataFrame
    recommended: str
    factor: float
    volumes: pd.DataFrame
    notes: Sequence[str]

    @property
    def means(self) -> pd.DataFrame:
        """MAE, RMSE and MAPE by method, as means over the locations."""
        return self.results.groupby("method", sort=False)[["mae", "rmse", "mape"]].mean()

    def against_scaling(self, method: str) -> Interval:
        """The MAE of `method` minus that of `scaled`, paired by location, with its 95% interval."""
        mae = self.results.pivot(index="segment_id", columns="method", values="mae")
        return interval(mae[method] - mae["scaled"], overlap=1 / (len(mae) - 1))


@one_blas_thread()
def debias(city: CitySource, truth: Any, seed: int = 0) -> Debiasing:
    """Correct proxy counts to true ones. Leave-one-location-out cross-validation chooses among four ways.

    `raw` is the proxy as it is. `scaled` is the proxy times one factor. `calibrated` is the prior with the
    proxy as its mean, as in `estimate`. `corrected` is the study's: XGBoost from the proxy and all features.

    Args:
        city: its counts are the proxy.
        truth: a file or data frame of physical sensors' counts.
        seed: draws XGBoost's training rows, where there are more than 50,000.

    Returns:
        `results` for each location and method, their `means`, the `recommended` method, the `factor`,
        every segment's `volumes`, and `notes`.

    Examples:
        >>> city = load_city("demo:60")
        >>> rows = [(str(row), city.streets.times[8], 2 * city.counts[row, 8]) for row in (3, 20, 41, 55)]
        >>> found = debias(city, pd.DataFrame(rows, columns=["segment_id", "time", "count"]))
        >>> found.recommended, found.factor, float(found.means.loc["scaled", "mae"])
        ('scaled', 2.0, 0.0)
    """
    city = load_city(city)
    city.require_counts()
    pairs, notes = _pairs(city, truth, seed)
    # Records that share a geometry are one location, or a fold would learn from its own other direction.
    location = pd.factorize(city.streets.twins[pairs.segments])[0]
    if (folds := location.max(initial=-1) + 1) < MIN_LOCATIONS:
        raise InputError(
            f"The true counts and the proxy share times at {plural(folds, 'location')}, and the check needs "
            f"{MIN_LOCATIONS} or more. See that both use the same IDs and cover the same period."
        )
    proxy, rows = Proxy.of(city), []
    with progress("Leaving each location out", folds) as advance:
        for fold in range(folds):
            out, rest = pairs.where(location == fold), pairs.where(location != fold)
            for method, correction in CORRECTIONS.items():
                errors = _errors(correction(proxy, rest)(out.segments, out.times), out.true)
                rows.append((city.streets.ids[out.segments[0]], method, len(out.true), *errors))
            advance(1)
    results = pd.DataFrame(rows, columns=["segment_id", "method", "pairs", "mae", "rmse", "mape"])
    best = str(results.groupby("method", sort=False)["mae"].mean().idxmin())
    return Debiasing(city, results, best, pairs.factor, _volumes(proxy, pairs, best), notes)


def _pairs(city: City, truth: Any, seed: int) -> tuple[Pairs, list[str]]:
    true, notes = _aligned(city, truth)
    cells = np.nonzero(~np.isnan(true) & ~np.isnan(city.counts))
    size = len(cells[0])
    if unmatched := int((~np.isnan(true)).sum()) - size:
        notes.append(f"{plural(unmatched, 'true count')} had no proxy count beside them, and were left out.")
    if size > MAX_TRAINING_ROWS:
        notes.append(
            f"XGBoost learned from {MAX_TRAINING_ROWS:,} of the {size:,} pairs, and was scored on all."
        )
    sampled = np.random.default_rng(seed).permutation(size) < MAX_TRAINING_ROWS
    return Pairs(
        cells[0], cells[1], city.counts[cells].astype(float), true[cells].astype(float), sampled
    ), notes


def _volumes(proxy: Proxy, pairs: Pairs, method: str) -> pd.DataFrame:
    streets, process = proxy.city.streets, belief_of(proxy, pairs)
    rows = np.arange(len(streets))
    logs, variance = process.predict(rows, spread=True)
    half, measured = Z_80 * process.interval_scale * np.sqrt(variance), np.isin(rows, pairs.segments)
    band = {"calibrated": logs, "low": logs - half, "high": logs + half}
    table = pd.DataFrame(
        {"segment_id": streets.ids, "proxy": proxy.means, "scaled": pairs.factor * proxy.means}
    )
    table = table.assign(**{name: process.volumes_of(each) * ~streets.closed for name, each in band.items()})
    volume, others = table["calibrated"].to_numpy(copy=True), np.flatnonzero(proxy.city.counted & ~measured)
    volume[others] = _means(CORRECTIONS[method](proxy, pairs), proxy.city, others)
    return table.assign(volume=volume, measured=measured).round(2)


def _means(estimator: Estimator, city: City, rows: IntArray) -> FloatArray:
    """Of each segment's estimates, over the times at which it has a proxy."""
    means, size = np.zeros(len(rows)), max(1, _CELLS_AT_ONCE // city.streets.time_steps)
    for start in range(0, len(rows), size):
        some = rows[start : start + size]
        site, times = np.nonzero(~np.isnan(city.counts[some]))
        means[start : start + size] = np.bincount(site, estimator(some[site], times)) / np.bincount(site)
    return means


def _errors(estimates: FloatArray, true: FloatArray) -> tuple[float, float, float]:
    """MAE, RMSE, and MAPE in percent on the true counts that are not zero."""
    residuals, some_traffic = np.abs(estimates - true), true > 0
    mape = 100 * (residuals[some_traffic] / true[some_traffic]).mean() if some_traffic.any() else np.nan
    return float(residuals.mean()), float(np.sqrt((residuals**2).mean())), float(mape)


def _aligned(city: City, truth: Any) -> tuple[FloatArray, list[str]]:
    """The true counts at the city's time steps. A day's total must not be paired with its first hour."""
    read, times = load_counted(replace(city, notes=()), truth), city.streets.times
    own = read.streets.times
    if times is None:
        if own is not None and len(own) > 1:
            raise InputError("The true counts have times, and the proxy has none. Give one count a segment.")
        return read.counts, list(read.notes)
    if own is None:
        raise InputError('The counts have no times, and the city has. Add a column "time".')
    if len({_step(each) for each in (times, own)} - {None}) > 1:
        raise InputError(
            f"The proxy has a count every {_step(times)}, and the truth every {_step(own)}. "
            'Add the finer counts up to match; in a city.toml, resample = "day" or "hour" does that.'
        )
    steps = own.get_indexer(times)
    values = np.where(steps >= 0, read.counts[:, steps], np.float32("nan"))
    outside = int((~np.isnan(read.counts)).sum() - (~np.isnan(values)).sum())
    note = f"{plural(outside, 'true count')} fell on times that the proxy lacks, and were left out."
    return values, [*read.notes, *([note] if outside else [])]


def _step(times: pd.DatetimeIndex | None) -> str | None:
    """Dates without a clock time are days, however few of them were counted."""
    if times is None or (times == times.normalize()).all():
        return "day"
    gaps = times[1:] - times[:-1]
    return f"{gaps.min().total_seconds() / 60:g} minutes" if len(gaps) and not gaps.min().days else None
