"""Lays the times of a table of features over the time steps of the counts."""

import numpy as np
import pandas as pd

from sensorplace.arrays import IntArray

_DAY = pd.Timedelta(days=1)


def aligned(moments: pd.DatetimeIndex, times: pd.DatetimeIndex) -> tuple[IntArray, IntArray]:
    """The bin of each moment and of each time step, or -1. The bins are the coarser of the two.

    So hourly weather is averaged over a daily count, and a year's population holds for all its days.
    """
    origin = pd.Timestamp(2001, 1, 1)
    if origin + _length(moments) > origin + _length(times):
        return _compact(np.arange(len(moments)), _within(times, moments))
    return _compact(_within(moments, times), np.arange(len(times)))


def _compact(bins: IntArray, steps: IntArray) -> tuple[IntArray, IntArray]:
    """Numbers the bins that a time step falls in, and gives the others -1."""
    used = pd.Index(np.unique(steps[steps >= 0]))
    return used.get_indexer(bins), used.get_indexer(steps)


def _within(inner: pd.DatetimeIndex, outer: pd.DatetimeIndex) -> IntArray:
    at = np.searchsorted(outer.to_numpy("M8[us]"), inner.to_numpy("M8[us]"), side="right") - 1
    return np.where((at >= 0) & (inner < (outer + _length(outer))[at]), at, -1)


def _length(times: pd.DatetimeIndex) -> pd.Timedelta | pd.DateOffset:
    """How long each of these lasts: a year, a month, a week, or their usual gap up to a day."""
    midnight = (times == times.normalize()).all()
    if midnight and times.is_month_start.all():
        return pd.DateOffset(years=1) if times.is_year_start.all() else pd.DateOffset(months=1)
    gaps = pd.Series(times).diff().dropna()
    if midnight:
        return 7 * _DAY if len(gaps) > 1 and gaps.min() == gaps.median() == 7 * _DAY else _DAY
    hour = pd.Timedelta(hours=1)
    usual = gaps.mode().iloc[0] if len(gaps) else hour
    regular = (gaps == usual).sum() > max(1, len(gaps) / 2)
    return min(usual, _DAY if regular else hour)
