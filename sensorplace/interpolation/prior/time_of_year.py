"""Day-of-week and month-of-year factors, and each date's own.

    log count(site, date) = level(site) + weekday(date) + month(date) + own(date) + noise

The effects have normal priors around the borrowed ones, and are fitted by generalised least squares. A site's
level is free, so only a site that counted at several times moves them. Sites that counted once differ for
too many other reasons.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.linalg import block_diag
from scipy.sparse.linalg import splu

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.interpolation.prior.time_of_day import DailyCounts, weekdays

WEEKDAY, MONTH = slice(7), slice(7, 19)  # where they are among the effects
_QUIET_SHARE = 0.05  # of a site's mean is added before a log is taken, so that a day without traffic has one


class Variation(NamedTuple):
    """Standard deviations in log volume."""

    weekday: float  # of a city's effects, around the borrowed ones
    month: float
    season: float  # of a wave over the year, beyond that
    date: float  # of a date's own effect: weather, a holiday
    site_day: float  # of one site on one day
    site_season: float  # of one site in one month

    def of_short_count(self, days: Any, months: Any = 1) -> FloatArray:
        """The variance of a count's log around its site's annual average, once the factors are applied."""
        by_chance = (self.site_day**2 + self.date**2) / days + self.site_season**2 / np.maximum(
            months, days / 30
        )
        return np.asarray(by_chance * np.clip(1 - days / 365, 0, None))

    @property
    def covariance(self) -> FloatArray:
        """(19, 19), of the weekday and month effects."""
        wave = np.cos(np.subtract.outer(np.arange(12), np.arange(12)) * np.pi / 6)
        months = self.month**2 * np.eye(12) + self.season**2 * wave
        return np.asarray(block_diag(self.weekday**2 * np.eye(7), months))


# Motor traffic's are Berlin's. The others are assumptions: no city of the prior has such counts over a year.
MOTOR = Variation(weekday=0.08, month=0.05, season=0.0, date=0.08, site_day=0.12, site_season=0.04)
VARIATION = {
    "motor": MOTOR,
    "bicycle": Variation(weekday=0.25, month=0.12, season=0.45, date=0.25, site_day=0.2, site_season=0.12),
    "pedestrian": Variation(weekday=0.2, month=0.1, season=0.2, date=0.15, site_day=0.2, site_season=0.12),
}


@dataclass(frozen=True, eq=False)
class Calendar:
    """How traffic varies from day to day.

    Attributes:
        effects: log effects of the 7 weekdays, from Monday, and the 12 months.
        covariance: (19, 19), of their errors.
        dates, date_effects: the days since 1970 that have a known effect of their own, and those effects.
        table: (12, 7) further log effects by month and weekday, as an agency states them.
    """

    effects: FloatArray
    covariance: FloatArray
    dates: IntArray = field(default_factory=lambda: np.zeros(0, np.int64))
    date_effects: FloatArray = field(default_factory=lambda: np.zeros(0))
    table: FloatArray = field(default_factory=lambda: np.zeros((12, 7)))

    def traffic(self, first: IntArray, days: IntArray) -> FloatArray:
        """The mean of exp(effects) over each period."""
        every = np.arange(first.min(), (first + days).max())
        weekday, month = weekdays(every), months(every)
        logs = self.effects[WEEKDAY][weekday] + self.effects[MONTH][month] + self.table[month, weekday]
        inside = (self.dates >= every[0]) & (self.dates <= every[-1])
        logs[self.dates[inside] - every[0]] += self.date_effects[inside]
        return _period_means(np.exp(logs)[:, None], first - every[0], days)[:, 0]


def months(days: IntArray) -> IntArray:
    """From 0 for January."""
    return np.asarray(days.astype("M8[D]").astype("M8[M]").astype(np.int64) % 12)


def shares(first: IntArray, days: IntArray) -> FloatArray:
    """(periods, 19): the share of each period that falls on each weekday, and in each month."""
    every = np.arange(first.min(), (first + days).max())
    each_day = np.hstack([np.eye(7)[weekdays(every)], np.eye(12)[months(every)]])
    return _period_means(each_day, first - every[0], days)


def _period_means(values: FloatArray, first: IntArray, days: IntArray) -> FloatArray:
    sums = np.vstack([np.zeros(values.shape[1]), np.cumsum(values, axis=0)])
    return np.asarray((sums[first + days] - sums[first]) / days[:, None])


def fit_calendar(counts: DailyCounts, borrowed: FloatArray, variation: Variation) -> Calendar:
    """The posterior of the effects, from the sparse normal equations (A' W A + prior precision) x = A' W y.

    x holds the 19 effects less the `borrowed` ones, the dates' own effects and the sites' levels. Only a
    count of a single date speaks about that date's own effect.
    """
    site = counts.site
    means = np.bincount(site, counts.counted * counts.volume) / np.bincount(site, counts.counted).clip(1e-9)
    telling = (np.bincount(site) > 1) & (means > 0)
    if not telling.any():
        return Calendar(borrowed, variation.covariance)
    site, first, days, counted, volume = (each[telling[site]] for each in counts)
    terms, single, rows = shares(first, days), days == 1, np.arange(len(site))
    logs = np.log(volume + _QUIET_SHARE * means[site]) - terms @ borrowed
    variance = variation.site_day**2 / counted + ~single * (
        variation.date**2 / days + variation.site_season**2
    )
    weights = means[site] / (means[site] + _QUIET_SHARE * means[telling].mean()) / variance

    dates, date = np.unique(first[single], return_inverse=True)
    level = np.unique(site, return_inverse=True)[1]
    by_date = scipy.sparse.coo_array((np.ones(len(date)), (rows[single], date)), (len(rows), len(dates)))
    by_level = scipy.sparse.coo_array((np.ones(len(rows)), (rows, level)))
    design = scipy.sparse.hstack([scipy.sparse.coo_array(terms), by_date, by_level], format="csr")
    own = np.repeat([variation.date**-2, 0], [len(dates), level.max() + 1])
    prior = scipy.sparse.block_diag([np.linalg.inv(variation.covariance), scipy.sparse.diags_array(own)])
    weighted = design.T @ scipy.sparse.diags_array(weights)
    normal = splu(scipy.sparse.csc_array(weighted @ design + prior), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
    found, size = normal.solve(weighted @ logs), len(borrowed)
    covariance = normal.solve(np.eye(len(found), size))[:size]
    return Calendar(borrowed + found[:size], covariance, dates, found[size : size + len(dates)])
