"""Time-of-day factors: from counts of some hours to counts of whole days."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray, IntArray

DAY_MINUTES = 1440
KINDS_OF_DAY = ("Monday to Friday", "Saturday", "Sunday")
_FEWEST_COARSE_DAYS = 7  # time steps so far apart are totals of weeks or months
# Each hour's motor traffic over the day's mean, by kind of day: 217 detectors in Berlin, 2023 and 2024.
_MOTOR_HOURS = """
    .28 .19 .15 .16 .30 .67 1.05 1.33 1.44 1.38 1.35 1.37 1.41 1.46 1.55 1.61 1.59 1.51 1.38 1.12 .87 .73 .63 .47
    .54 .40 .31 .27 .28 .36 .42 .55 .79 1.12 1.35 1.50 1.59 1.67 1.68 1.62 1.56 1.54 1.48 1.29 1.09 .95 .88 .76
    .73 .55 .43 .35 .32 .35 .35 .40 .58 .90 1.19 1.40 1.57 1.69 1.75 1.71 1.68 1.70 1.60 1.38 1.14 .94 .75 .55
"""  # noqa: E501
MOTOR_HOURS = np.array(_MOTOR_HOURS.split(), float).reshape(len(KINDS_OF_DAY), 24)


class DailyCounts(NamedTuple):
    """Counts as means over whole days. Each array has an entry a count."""

    site: IntArray
    first: IntArray  # its first date, in days since 1970
    days: IntArray  # how many dates it spans
    counted: FloatArray  # how many days' worth of traffic it saw: less than `days` if hours are missing
    volume: FloatArray


def day_numbers(times: pd.DatetimeIndex | pd.Series) -> IntArray:
    """Days since 1970."""
    return np.asarray(times.to_numpy("M8[D]").astype(np.int64))


def weekdays(days: IntArray) -> IntArray:
    """From 0 for Monday. 1970 began on a Thursday."""
    return (days + 3) % 7


def kinds_of_day(days: IntArray) -> IntArray:
    """Places in KINDS_OF_DAY."""
    return np.maximum(weekdays(days) - 4, 0)


def by_day(
    times: pd.DatetimeIndex, site: IntArray, steps: IntArray, counts: FloatArray
) -> tuple[DailyCounts, FloatArray]:
    """A count for each site and date, and each time step's traffic over its day's mean.

    A day here is made of the times of day that occur in `times`.

    Args:
        times: the J time steps.
        site, steps, counts: an entry a reading. Sites are numbered from 0.
    """
    dates, day = np.unique(day_numbers(times), return_inverse=True)
    slot = pd.factorize(times - times.normalize())[0]
    visit, visits = pd.factorize(site * len(dates) + day[steps])
    shape = _shape_of_the_day(slot, kinds_of_day(dates)[day], steps, visit, counts)
    exposure, (visited, date) = np.bincount(visit, shape[steps]), np.divmod(visits, len(dates))
    gap = int(np.diff(dates).min()) if len(dates) > 1 else 1
    coarse = gap >= _FEWEST_COARSE_DAYS and not slot.any() and np.median(np.bincount(visited)) > 2
    days = np.full(len(visits), min(gap, 365) if coarse else 1)
    volume = np.bincount(visit, counts) / exposure
    return DailyCounts(visited, dates[date], days, days * exposure / (slot.max() + 1), volume), shape


def _shape_of_the_day(
    slot: IntArray, kind: IntArray, steps: IntArray, visit: IntArray, counts: FloatArray
) -> FloatArray:
    """Iterative proportional fitting of count = its day's mean x shape(kind of day, time of day)."""
    slots = slot.max() + 1
    cell, shape = (kind * slots + slot)[steps], np.ones((len(KINDS_OF_DAY), slots))
    totals = np.bincount(visit, counts)
    counted = np.bincount(cell, counts, shape.size).reshape(shape.shape)
    for _ in range(4 if slots > 1 and totals.any() else 0):
        means = totals / np.bincount(visit, shape.ravel()[cell])
        offered = np.bincount(cell, means[visit], shape.size).reshape(shape.shape)
        pseudo_count = means.mean() / 4
        usual = (counted.sum(axis=0) + pseudo_count / 20) / (offered.sum(axis=0) + pseudo_count / 20)
        shape = (counted + pseudo_count * usual) / (offered + pseudo_count)
        shape /= shape.mean(axis=1, keepdims=True)
    return np.asarray(shape[kind, slot])


def minutes_covered(starts: FloatArray, length: float) -> IntArray:
    """The minutes of the day, ascending, in counts of `length` minutes that begin at the minutes `starts`."""
    return np.unique((np.asarray(starts, int)[:, None] + np.arange(np.ceil(length), dtype=int)) % DAY_MINUTES)


def motor_share(minutes: IntArray) -> FloatArray:
    """For each kind of day, the mean motor traffic in these minutes of the day over the whole day's."""
    return np.asarray(MOTOR_HOURS[:, minutes // 60].mean(axis=1) / MOTOR_HOURS.mean(axis=1))


def hours_in_words(minutes: IntArray) -> str:
    """Such as "07:00 to 09:00 and 16:00 to 18:00"."""
    runs = np.split(minutes, np.flatnonzero(np.diff(minutes) > 1) + 1)
    spans = [" to ".join(f"{x // 60:02}:{x % 60:02}" for x in (run[0], run[-1] + 1)) for run in runs]
    return " and ".join(spans) if len(spans) < 4 else f"{len(spans)} parts of the day, from {spans[0][:5]}"
