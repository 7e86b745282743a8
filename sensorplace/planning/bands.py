"""Estimates with their 80% intervals, from the prior or from any other interpolator, and their tables."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.cities import City
from sensorplace.errors import InputError
from sensorplace.interpolation import Interpolator, Readings
from sensorplace.interpolation.prior.fitted import Z_80, PriorModel
from sensorplace.interpolation.prior.temporal import floor_of
from sensorplace.progress import progress

MOST_REFITS = 40
_CELLS_AT_ONCE = 500_000

Band = tuple[FloatArray, ...]  # estimate, low and high, of one shape


class Bands(NamedTuple):
    means: Band  # (N,) each
    steps: Callable[[IntArray], Band]  # for any rows, (rows, J) each
    tried: IntArray  # the sensors that were left out in turn
    guesses: FloatArray  # (tried, J): what the others made of them


def prior_bands(
    model: PriorModel, predicted: tuple[FloatArray, ...], closed: BoolArray, yearly: bool
) -> Bands:
    """`predicted` is the mean and variance of every segment's log(volume + floor)."""
    profile, sides = model.profile, np.array([[0], [-Z_80], [Z_80]])
    factor, noise_variance = (
        (profile.year, profile.year_noise_variance) if yearly else (1.0, profile.noise_variance)
    )
    deviations = model.process.interval_scale * np.sqrt(predicted[1])
    volumes = (np.exp(predicted[0] + sides * deviations) - model.process.floor).clip(0)
    means = rounded((volumes * ~closed).astype(np.float32) * np.float32(factor))
    means[:, profile.sensors] = factor * profile.volumes * np.exp(sides * np.sqrt(noise_variance))
    return Bands(tuple(means), model.intervals, profile.sensors, model.left_out())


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


def segment_table(city: City, bands: Bands, means: FloatArray) -> pd.DataFrame:
    estimate, low, high = (each.astype(np.float32) for each in bands.means)
    table = pd.DataFrame({"segment_id": city.streets.ids, "estimate": estimate, "low": low, "high": high})
    table["measured"] = city.counted
    if city.streets.times is not None:
        table["counted_steps"] = (~np.isnan(city.counts)).sum(axis=1)
    return table.assign(mean=np.where(city.counted, estimate, rounded(means)))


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
