"""The day on which a counter's level jumps against the other counters'."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray

FEWEST_SENSORS = 3  # on one day, to tell which of them changed
FEWEST_DAYS, MOST_DAYS = 3, 28  # compared on each side of a jump
SMALLEST_JUMP = 1.5  # as a factor, up or down
CLEAR_JUMP = 6.0  # standard errors of a mean; those of a median are a quarter larger
FEWEST_WEEKS = 2  # that show a counter's own weekly pattern
# A change is real if so many of the nearest counters show this part of it.
NEIGHBOURS, NEIGHBOUR_METRES, SHARING_NEIGHBOURS, SHARED_PART = 5, 1000, 2, 0.4
DEAD_SHARE = 0.02  # of a counter's usual day: less than this is nothing
_PSEUDO_COUNT = 1.0  # vehicles added to a day before its log is taken
_SD_PER_MAD = 1.4826


class Jump(NamedTuple):
    day: pd.Timestamp  # the first at the new level
    factor: float  # the new level over the old one


def find_jumps(
    counts: FloatArray, times: pd.DatetimeIndex, factors: FloatArray, positions: FloatArray
) -> dict[int, Jump]:
    """The clearest jump of each counter that has one, by its place, unless its neighbours share it.

    A counter's level on a day is the log of its count over the time profile's, less the counters' median
    that day, and less its own usual level on such a day of the week.

    Args:
        counts: (C, J).
        factors: (J,) the time profile.
        positions: (C, 2).
    """
    day, dates = pd.factorize(times.normalize(), sort=True)
    if len(dates) < 2 * FEWEST_DAYS:
        return {}
    levels = np.full((len(counts), len(dates)), np.nan)
    for at, row in enumerate(counts):
        seen = ~np.isnan(row)
        counted, usual = (np.bincount(day[seen], each[seen], len(dates)) for each in (row, factors))
        usual *= counted.sum() / usual.sum()
        steps = np.bincount(day[seen], minlength=len(dates))
        whole, floor = (2 * steps > steps.max()) & usual.any(), DEAD_SHARE * usual + _PSEUDO_COUNT
        levels[at, whole] = np.log((counted + floor) / (usual + floor))[whole]

    compared = (~np.isnan(levels)).sum(axis=0) >= FEWEST_SENSORS
    if not compared.any():
        return {}
    levels, dates, jumps = levels[:, compared], dates[compared], {}
    levels = _without_weekdays(levels - np.nanmedian(levels, axis=0), dates)
    for at, row in enumerate(levels):
        seen = np.flatnonzero(~np.isnan(row))
        if found := _clearest_step(row[seen]):
            first, height = seen[found[0]], found[1]
            away = np.hypot(*(positions - positions[at]).T)
            near = np.argsort(away, kind="stable")[: NEIGHBOURS + 1]
            near = near[(near != at) & (away[near] <= NEIGHBOUR_METRES)]
            if (_rises(levels[near], first) / height >= SHARED_PART).sum() < SHARING_NEIGHBOURS:
                jumps[at] = Jump(dates[first], float(np.exp(height)))
    return jumps


def _without_weekdays(levels: FloatArray, dates: pd.DatetimeIndex) -> FloatArray:
    """Less each counter's own median level over the week's on working days, Saturdays, Sundays."""
    table = pd.DataFrame(levels.T, index=dates)
    apart = (table - table.rolling("7D", center=True).median()).groupby(
        dates.day_of_week.where(dates.day_of_week > 4, 0)
    )
    pattern = apart.transform("median").where(apart.transform("count") >= FEWEST_WEEKS, 0)
    return np.asarray((table - pattern).to_numpy().T)


def _rises(levels: FloatArray, first: int) -> FloatArray:
    """Each row's median level from the day `first` on, over that before."""
    before, after = levels[:, max(first - MOST_DAYS, 0) : first], levels[:, first : first + MOST_DAYS]
    return np.asarray(pd.DataFrame(after).median(axis=1) - pd.DataFrame(before).median(axis=1))


def _clearest_step(levels: FloatArray) -> tuple[int, float] | None:
    """Its place and height. Moving sums (MOSUM) find the place, and medians on both sides test it."""
    cuts = np.arange(FEWEST_DAYS, len(levels) - FEWEST_DAYS + 1)
    if not len(cuts):
        return None
    from scipy.ndimage import median_filter  # slow to import, and `place` needs it seldom

    sums = np.append(0, np.cumsum(median_filter(levels, 2 * FEWEST_DAYS - 1, mode="mirror")))
    starts, ends = np.maximum(cuts - MOST_DAYS, 0), np.minimum(cuts + MOST_DAYS, len(levels))
    rises = (sums[ends] - sums[cuts]) / (ends - cuts) - (sums[cuts] - sums[starts]) / (cuts - starts)
    errors = np.sqrt(1 / (ends - cuts) + 1 / (cuts - starts))
    best = np.abs(rises / errors).argmax()
    sides = levels[starts[best] : cuts[best]], levels[cuts[best] : ends[best]]
    height = float(np.median(sides[1]) - np.median(sides[0]))
    noise = _SD_PER_MAD * np.median(np.abs(np.concatenate([side - np.median(side) for side in sides])))
    clear = abs(height) >= max(np.log(SMALLEST_JUMP), CLEAR_JUMP * noise * errors[best])
    if not clear:
        return None
    # The sums are smoothed, so the day itself is the one with the least absolute misfit to the two levels.
    old, new = (np.abs(np.concatenate(sides) - np.median(side)) for side in sides)
    return int(starts[best] + 1 + np.cumsum(old - new)[:-1].argmin()), height
