"""Each counted segment's annual average in one year, as one observation for the belief.

As in FHWA's Traffic Monitoring Guide, a count is expanded by time-of-day, day-of-week, month-of-year and
year-to-year factors. The observation's noise follows from how long the counts lasted, and how old they are.
"""

import calendar as names
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.interpolation.prior.drift import Drift, Levels, SiteYears, Walks, fit_levels
from sensorplace.interpolation.prior.time_of_day import DailyCounts
from sensorplace.interpolation.prior.time_of_year import (
    MONTH,
    WEEKDAY,
    Calendar,
    Variation,
    fit_calendar,
    months,
    shares,
)
from sensorplace.interpolation.prior.time_periods import FACTOR_COLUMNS, NO_DATE, Periods

WHOLE_YEAR_DAYS = 350  # a site that counted so many needs no factor of an agency's
# Standard deviations in log volume.
SITE_HOURS_SD, CITY_HOURS_SD = 0.2, 0.1  # from borrowing a whole day's profile; Berlin's sites give the first
SAME_SEGMENT_SD = 0.1  # between two counters on one segment
_STREET_VARIANCE = 0.3  # of a street around its expectation
_LOCAL_SHARE = 0.5  # a factor is local once the counts have removed this share of its prior variance


@dataclass(frozen=True, eq=False)
class AnnualAverages:
    """Arrays have an entry for each counted segment.

    Attributes:
        noise_variance: of a volume's log, as far as its error is that segment's own.
        own_variance: the same with all of the factors' error.
        yearly_variance: what each further year adds to that.
        shared_variance: what the factors' error adds to the log volume of a segment without a count.
        current: whether the segment was counted in `year`.
        last_day: its last counted day, since 1970; NO_DATE if unknown. `annual` if that ends an annual mean.
        factors: every factor that was used, in `FACTOR_COLUMNS`. A count times its factors is the average.
    """

    year: int
    segments: IntArray
    volumes: FloatArray
    noise_variance: FloatArray
    own_variance: FloatArray
    yearly_variance: FloatArray
    shared_variance: float
    current: np.ndarray
    last_day: IntArray
    annual: np.ndarray
    factors: pd.DataFrame


def years_of(table: pd.DataFrame) -> IntArray:
    """The year in which the middle of each period lies; 0 without dates."""
    middle = (table["first"] + table["days"] // 2).to_numpy().astype("M8[D]")
    return np.where(table["first"] == NO_DATE, 0, middle.astype("M8[Y]").astype(np.int64) + 1970)


def annual_averages(
    counts: Periods,
    year: int,
    borrowed: FloatArray,
    variation: Variation,
    drift: Drift,
    given: FloatArray | None = None,
) -> AnnualAverages:
    """The average day of `year` at each counted segment.

    Args:
        counts: its table has a column `year` too.
        borrowed: the weekday and month effects to start from.
        given: an agency's (12, 7) factors by month and weekday, which then stand in for all others but years.
    """
    table = counts.table.assign(site=counts.table.groupby(["segment", "counter"]).ngroup())
    short = table[~table["annual"]]
    if given is None:
        # Each twelve months of a site have a level of their own, so that growth is not taken for a season.
        spell = (short["first"] - short.groupby("site")["first"].transform("min")) // 366
        spells = short.groupby([short["site"], spell]).ngroup().to_numpy()
        daily = DailyCounts(spells, *(short[name].to_numpy() for name in DailyCounts._fields[1:]))
        calendar = fit_calendar(daily, borrowed, variation)
    else:
        calendar = Calendar(0 * borrowed, 0 * variation.covariance, table=-np.log(given))
    by_year, contrasts = _site_years(table, calendar, variation, stated=given is not None)
    site_years = SiteYears(*(by_year[name].to_numpy() for name in SiteYears._fields))
    levels = fit_levels(site_years, year, drift)
    walks = Walks(site_years, levels, drift)
    volumes, variance = walks.in_year(year)

    # A site's volume rests mostly on its nearest year, and so shares the error of that year's factors.
    nearest = (by_year["year"] - year).abs().groupby(by_year["site"]).idxmin().to_numpy()
    sites = by_year.iloc[nearest].reset_index(drop=True)
    in_year = np.eye(len(levels.years))[sites["year"] - levels.years[0]]
    contrasts = np.hstack([contrasts[nearest], in_year, sites[["unseen"]]])
    covariance = block_diag(calendar.covariance, levels.covariance, CITY_HOURS_SD**2)
    whole = np.einsum("ij,ij->i", contrasts @ covariance, contrasts)
    typical = np.average(contrasts, axis=0, weights=1 / (_STREET_VARIANCE + variance + whole))
    apart = np.einsum("ij,ij->i", (contrasts - typical) @ covariance, contrasts - typical)

    # Two counters on a segment may stand at different places, so neither makes the other worthless.
    segments, segment = np.unique(sites["segment"], return_inverse=True)
    weights = 1 / (variance + whole + SAME_SEGMENT_SD**2)
    weights /= np.bincount(segment, weights)[segment]
    last = table.assign(last=table["first"] + table["days"] - 1).sort_values("last").groupby("segment").last()
    factors = [*_year_factors(levels, site_years.year, year, drift)]
    if len(short):
        factors += _stated_factors(given) if given is not None else _factors(calendar, borrowed, variation)
    sums: Callable[[FloatArray], Any] = partial(np.bincount, segment)
    return AnnualAverages(
        year,
        segments,
        sums(weights * volumes),
        sums(weights**2 * (variance + np.minimum(apart, whole))),
        sums(weights**2 * variance + weights * whole),
        sums(weights**2 * walks.yearly_variance),
        float(typical @ covariance @ typical),
        np.bincount(segment, sites["year"] == year) > 0,
        np.where(last["first"] == NO_DATE, NO_DATE, last["last"]),
        last["annual"].to_numpy(bool),
        pd.DataFrame([*factors, *counts.factors], columns=FACTOR_COLUMNS).round({"factor": 4}),
    )


def _site_years(
    table: pd.DataFrame, calendar: Calendar, variation: Variation, stated: bool
) -> tuple[pd.DataFrame, FloatArray]:
    """A row for each site and year, and (rows, 19) how its weekdays and months differ from a whole year's.

    annual average = sum of the counts / sum of the traffic expected on their days x the year's mean traffic
    """
    short, traffic = ~table["annual"].to_numpy(), np.ones(len(table))
    contrasts, seasons = np.zeros((len(table), len(calendar.effects))), np.zeros(len(table), np.int64)
    if short.any():
        first, days = (table[name].to_numpy()[short] for name in ("first", "days"))
        years, year = np.unique(table["year"].to_numpy()[short], return_inverse=True)
        start, end = ((years + more - 1970).astype("M8[Y]").astype("M8[D]").astype(int) for more in (0, 1))
        traffic[short] = calendar.traffic(first, days) / (
            1 if stated else calendar.traffic(start, end - start)[year]
        )
        contrasts[short] = shares(first, days) - shares(start, end - start)[year]
        seasons[short] = months(first)
    counted, unseen = table["counted"], table["unseen"]
    table = table.assign(sum=counted * table["volume"], traffic=counted * traffic, month=seasons)
    table = table.assign(unseen=counted * unseen, covered=counted / (1 - unseen))
    groups = table.groupby(["site", "year"])
    found = groups[["sum", "traffic", "counted", "covered", "unseen"]].sum()
    found = found.assign(segment=groups["segment"].first(), annual=groups["annual"].any()).reset_index()
    counted, unseen = found["counted"], found["unseen"] / found["counted"]
    noise = variation.of_short_count(found["covered"].to_numpy(), groups["month"].nunique().to_numpy())
    found["volume"] = found["sum"] / found["traffic"].mask(stated & (counted >= WHOLE_YEAR_DAYS), counted)
    found["noise_variance"] = noise * ~found["annual"] + (SITE_HOURS_SD * unseen) ** 2
    sums = pd.DataFrame(contrasts * table[["counted"]].to_numpy()).groupby(groups.ngroup().to_numpy()).sum()
    return found.assign(unseen=unseen), sums.to_numpy() / counted.to_numpy()[:, None]


_Factors = Sequence[tuple[str, str, float, str]]


def _year_factors(levels: Levels, counted: IntArray, target: int, drift: Drift) -> _Factors:
    """A year that no recount ties to the target is `assumed` to have had as much traffic."""
    factors = []
    for year in np.unique(counted[counted > 0]).tolist():
        at = year - levels.years[0]
        learned = levels.covariance[at, at] <= 0.99 * drift.level**2 * abs(year - target)
        factors.append(("year", str(year), np.exp(-levels.logs[at]), "local" if learned else "assumed"))
    return factors


def _factors(calendar: Calendar, borrowed: FloatArray, variation: Variation) -> _Factors:
    factors = []
    for kind, part, words in (
        ("month", MONTH, names.month_name[1:]),
        ("weekday", WEEKDAY, names.day_name[:]),
    ):
        traffic, centred = np.exp(calendar.effects[part]), np.eye(len(words)) - 1 / len(words)
        after, before = (
            np.diag(centred @ x[part, part] @ centred) for x in (calendar.covariance, variation.covariance)
        )
        sources = np.where(
            after < _LOCAL_SHARE * before, "local", "borrowed" if borrowed[part].any() else "assumed"
        )
        factors += [
            (kind, *each) for each in zip(words, traffic.mean() / traffic, sources.tolist(), strict=True)
        ]
    dates = calendar.dates.astype("M8[D]").astype(str).tolist()
    return factors + [
        ("date", day, np.exp(-x), "local") for day, x in zip(dates, calendar.date_effects, strict=True)
    ]


def _stated_factors(given: FloatArray) -> _Factors:
    return [
        (
            "month and weekday",
            f"{names.month_name[month + 1]}, {names.day_name[weekday]}",
            float(factor),
            "given",
        )
        for (month, weekday), factor in np.ndenumerate(given)
    ]
