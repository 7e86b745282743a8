"""Decoys: random columns that show how large an effect chance alone gives (the probe method)."""

from functools import lru_cache

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, FloatArray

DECOYS = 40  # a useless column beats them all once in 41 times


@lru_cache(maxsize=1)
def decoys(segments: int, seed: int) -> FloatArray:
    """(segments, DECOYS), standard normal. Like a real column, a decoy is the same in every episode."""
    return np.random.default_rng([seed, DECOYS]).standard_normal((segments, DECOYS), np.float32)


def standard_ranks(sample: FloatArray) -> FloatArray:
    """In each column, (rank - the mean rank) / the ranks' standard deviation. NaN stays NaN."""
    ranks, known = pd.DataFrame(sample).rank().to_numpy(), np.isfinite(sample).sum(axis=0)
    centred = ranks - (known + 1) / 2
    return np.asarray(centred / (np.sqrt(np.nansum(centred**2, axis=0) / known.clip(1)) + 1e-12))


def lifts(sample: FloatArray) -> FloatArray:
    """For each column, the first row's standard rank. An unknown value lifts by 0."""
    return np.asarray(np.nan_to_num(standard_ranks(sample)[0]))


def above_noise(effects: FloatArray, of_decoys: FloatArray) -> BoolArray:
    """Which effects have one sign in every episode, and are on average larger than the largest decoy's.

    `effects` is (episodes, columns), and `of_decoys` (episodes, DECOYS).
    """
    steady = np.abs(np.sign(effects).sum(axis=0)) == len(effects)
    return np.asarray(steady & (np.abs(effects.mean(axis=0)) > np.abs(of_decoys).max(axis=1).mean()))


def pooled(values: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The mean over the first axis, and its 95% interval: mean ± t(n - 1) s / sqrt(n)."""
    from scipy.stats import t

    mean, count = values.mean(axis=0), len(values)
    half = t.ppf(0.975, count - 1) * values.std(axis=0, ddof=1) / np.sqrt(count)
    return mean, mean - half, mean + half
