"""Can proxy counts be corrected to true volumes? A check that leaves one location out at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray
from sensorplace.cities import City
from sensorplace.errors import InputError
from sensorplace.progress import progress
from sensorplace.reading.load import CitySource, load_city, load_counted
from sensorplace.studies.statistics import Interval, interval
from sensorplace.words import plural

METHODS = ("corrected", "scaled", "raw")
MIN_LOCATIONS = 3
MAX_TRAINING_ROWS = 50_000  # for one fit


@dataclass(frozen=True, eq=False)
class Debiasing:
    city: City
    results: pd.DataFrame  # segment_id, method, pairs, mae, rmse, mape: a row for each fold and method
    notes: Sequence[str]

    @property
    def means(self) -> pd.DataFrame:
        return self.results.groupby("method", sort=False)[["mae", "rmse", "mape"]].mean()

    @property
    def difference(self) -> Interval:
        """The correction's MAE minus that of scaling, paired by fold."""
        mae = self.results.pivot(index="segment_id", columns="method", values="mae")
        return interval(mae["corrected"] - mae["scaled"], overlap=1 / (len(mae) - 1))


def debias(city: CitySource, truth: Any, seed: int = 0) -> Debiasing:
    """Leave-one-location-out cross-validation of three ways from proxy counts to true ones.

    `corrected` is XGBoost from the proxy and all features. `scaled` is the proxy times one factor, the
    other locations' true total over their proxy total. `raw` is the proxy as it is.

    Args:
        city: its counts are the proxy.
        truth: a file or data frame of physical sensors' counts.
        seed: draws the training rows, where there are more than 50,000.

    Returns:
        `results`, with MAE, RMSE and MAPE for each location and method, their `means`, and `notes`.

    Examples:
        >>> city = load_city("demo:60")
        >>> rows = [(str(row), city.streets.times[8], 2 * city.counts[row, 8]) for row in (3, 20, 41, 55)]
        >>> found = debias(city, pd.DataFrame(rows, columns=["segment_id", "time", "count"]))
        >>> float(found.means.loc["scaled", "mae"])
        0.0
    """
    import xgboost

    city = load_city(city)
    city.require_counts()
    true, notes = _aligned(city, truth)
    segments, times = np.nonzero(~np.isnan(true) & ~np.isnan(city.counts))
    # Records that share a geometry are one location, or a fold would learn from its own other direction.
    location = pd.factorize(city.streets.twins[segments])[0]
    if (folds := location.max(initial=-1) + 1) < MIN_LOCATIONS:
        raise InputError(
            f"The true counts and the proxy share times at {plural(folds, 'location')}, and the check needs "
            f"{MIN_LOCATIONS} or more. See that both use the same IDs and cover the same period."
        )
    proxy, target = city.counts[segments, times].astype(float), true[segments, times].astype(float)
    if unmatched := int((~np.isnan(true)).sum()) - len(target):
        notes.append(f"{plural(unmatched, 'true count')} had no proxy count beside them, and were left out.")
    sample = np.sort(np.random.default_rng(seed).permutation(len(target))[:MAX_TRAINING_ROWS])
    if len(sample) < len(target):
        notes.append(
            f"XGBoost learned from {MAX_TRAINING_ROWS:,} of the {len(target):,} pairs, and was scored on all."
        )

    def table(pairs: np.ndarray) -> FloatArray:
        return np.column_stack([proxy[pairs], city.streets.table(segments[pairs], times[pairs])])

    rows, known = [], table(sample)
    with progress("Leaving each location out", folds) as advance:
        for fold in range(folds):
            out, rest = np.flatnonzero(location == fold), location != fold
            model = xgboost.XGBRegressor(n_jobs=1).fit(known[rest[sample]], target[sample][rest[sample]])
            factor = target[rest].sum() / (proxy[rest].sum() or np.inf)
            by_method = model.predict(table(out)).clip(0), factor * proxy[out], proxy[out]
            name = city.streets.ids[segments[out[0]]]
            rows += [
                (name, method, len(out), *_errors(estimates, target[out]))
                for method, estimates in zip(METHODS, by_method, strict=True)
            ]
            advance(1)
    results = pd.DataFrame(rows, columns=["segment_id", "method", "pairs", "mae", "rmse", "mape"])
    return Debiasing(city, results, notes)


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
