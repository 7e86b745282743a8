"""Estimates with their 80% intervals, from the prior or from any other interpolator, and their tables."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import City
from sensorplace.errors import InputError
from sensorplace.interpolation import Interpolator, Readings
from sensorplace.interpolation.prior.drift import Z_80
from sensorplace.interpolation.prior.temporal import floor_of
from sensorplace.planning.evidence import Evidence
from sensorplace.planning.periods import last_counted, mode_and_unit
from sensorplace.planning.sites import street_names
from sensorplace.progress import progress

MOST_REFITS = 40
_CELLS_AT_ONCE = 500_000

Band = tuple[FloatArray, ...]  # estimate, low and high, of one shape


class Bands(NamedTuple):
    means: Band  # (N,) each
    steps: Callable[[IntArray], Band]  # for any rows, (rows, J) each
    tried: IntArray  # the sensors that were left out in turn
    guesses: FloatArray  # (tried, J): what the others made of them


def prior_bands(evidence: Evidence) -> Bands:
    model = evidence.model
    return Bands(mean_band(evidence), model.intervals, model.profile.sensors, model.left_out())


def mean_band(evidence: Evidence) -> Band:
    """A segment that was counted in the time of the estimate keeps its own volume.

    An older count is weighed against the other streets', as any observation with noise is.
    """
    (logs, variance), annual = evidence.predicted, evidence.annual
    process, profile, sides = evidence.model.process, evidence.model.profile, np.array([[0], [-Z_80], [Z_80]])
    sensors, own = profile.sensors, profile.noise_variance if annual is None else annual.own_variance
    spread = process.interval_scale**2 * variance + evidence.shared_variance
    # At a sensor the belief's variance follows the count's noise, so it needs no scale.
    spread[sensors] = variance[sensors] + own - profile.noise_variance
    volumes = (np.exp(logs + sides * np.sqrt(spread.clip(0))) - process.floor).clip(0)
    means = rounded(volumes * ~evidence.city.streets.closed)
    current = np.ones(len(sensors), bool) if annual is None else annual.current
    means[:, sensors[current]] = (profile.volumes * np.exp(sides * np.sqrt(own)))[:, current]
    return tuple(means)


def refitted_bands(fitter: Interpolator, city: City, readings: Readings) -> Bands:
    """For an interpolator with no variance of its own: as wide as 80% of its leave-one-out misses."""
    tried, guesses = _refits(fitter, readings, np.flatnonzero(city.counted))
    truth, measured = city.counts[tried], ~np.isnan(city.counts)
    floor = floor_of(np.nanmean(truth, axis=1))
    share = min(1, 0.8 * (len(tried) + 1) / len(tried))

    def half_width(guessed: FloatArray, true: FloatArray) -> Any:
        return np.nanquantile(np.abs(np.log((guessed + floor) / (true + floor))), share)

    def band(values: FloatArray, half: FloatArray) -> Band:
        return tuple((values + (values + floor) * np.expm1(side * half)).clip(0) for side in (0, -1, 1))

    filled = np.where(measured, city.counts, fitter.fit(readings).predict(np.arange(len(measured))))
    seen, of_steps = np.where(np.isnan(truth), np.nan, guesses), half_width(guesses, truth)
    of_means = half_width(np.nanmean(seen, axis=1), np.nanmean(truth, axis=1))
    means = band(filled.mean(axis=1), (1 - measured.mean(axis=1)) * of_means)
    means = tuple(np.where(city.counted, each, rounded(each)) for each in means)
    return Bands(means, lambda rows: band(filled[rows], of_steps), tried, guesses)


def _refits(fitter: Interpolator, readings: Readings, sensors: IntArray) -> tuple[IntArray, FloatArray]:
    if len(sensors) < 2:
        raise InputError(f"{fitter.name} needs counts on 2 or more segments for an interval. Use prior.")
    tried, guesses = np.sort(np.random.default_rng(0).permutation(sensors)[:MOST_REFITS]), []
    with progress("Leaving each sensor out", len(tried)) as advance:
        for sensor in tried:
            guesses.append(fitter.fit(readings.take(readings.segments != sensor)).predict(np.array([sensor])))
            advance(1)
    return tried, np.vstack(guesses)


def segment_table(evidence: Evidence, bands: Bands) -> pd.DataFrame:
    city, counted = evidence.city, evidence.counted
    estimate, low, high = (each.astype(np.float32) for each in bands.means)
    table = pd.DataFrame({"segment_id": city.streets.ids, "estimate": estimate, "low": low, "high": high})
    table["measured"] = city.counted
    if counted.streets.times is not None:
        rows, table["counted_steps"] = np.flatnonzero(counted.counted), 0
        table.loc[rows, "counted_steps"] = (~np.isnan(counted.counts_of(rows))).sum(axis=1)
    table["mean"] = np.where(city.counted, estimate, rounded(evidence.error.mean))
    names = street_names(city).to_numpy()
    return table.assign(name=names, last_counted=last_counted(evidence), **mode_and_unit(city))


def step_table(city: City, bands: Bands, means: FloatArray, factors: FloatArray) -> pd.DataFrame:
    """One row a segment and time step. It is filled in place, since a copy may take a gigabyte."""
    ids, (size, steps), measured = city.streets.ids, city.counts.shape, ~np.isnan(city.counts)
    values = np.empty((4, size, steps), np.float32)
    with progress("Estimating", size) as advance:
        for rows in np.array_split(np.arange(size), min(size, 1 + size * steps // _CELLS_AT_ONCE)):
            for column, each in zip(
                values, (*bands.steps(rows), np.outer(means[rows], factors)), strict=True
            ):
                column[rows] = rounded(each)
            advance(len(rows))
    np.copyto(values, city.counts, where=measured)
    estimate, low, high, mean = values.reshape(4, -1)
    columns = {
        "segment_id": pd.Categorical.from_codes(np.arange(size), ids).repeat(steps),
        "time": np.tile(np.asarray(city.streets.times), size),
        **{"estimate": estimate, "low": low, "high": high, "measured": measured.ravel(), "mean": mean},
    }
    return pd.DataFrame(columns, copy=False)


def rounded(values: FloatArray) -> FloatArray:
    return np.asarray(values.astype(float).round(2), np.float32)
