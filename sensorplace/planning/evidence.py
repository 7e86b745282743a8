"""The belief that `estimate`, `audit` and a plan with counts start from."""

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Literal

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray
from sensorplace.cities import City, Streets
from sensorplace.cities.splits import measurement_groups
from sensorplace.errors import InputError
from sensorplace.interpolation import Readings
from sensorplace.interpolation.prior.fitted import PriorModel
from sensorplace.interpolation.prior.model import Prior
from sensorplace.interpolation.prior.temporal import TemporalProfile
from sensorplace.interpolation.prior.time_averages import AnnualAverages, annual_averages, years_of
from sensorplace.interpolation.prior.time_of_day import DAY_MINUTES, day_numbers
from sensorplace.interpolation.prior.time_of_year import MONTH, VARIATION
from sensorplace.interpolation.prior.time_periods import Periods, is_dated, periods_of
from sensorplace.interpolation.prior.training import has_seen
from sensorplace.planning.expected_error import ExpectedError, error_of
from sensorplace.planning.outages import without_outages
from sensorplace.planning.sources import all_alike
from sensorplace.reading.counts.durations import unit_of

Per = Literal["step", "mean", "year"]
SHORT_DAYS = 31  # a count of more days is no short one
WEEK_DAYS = 7
YEARS = range(1900, 2201)


@dataclass(frozen=True, eq=False)
class Evidence:
    """A city's counts, and the belief that rests on them.

    Attributes:
        counted: the city as it was counted, without dead counters and outages.
        city: what `model` is fitted to. That is `counted` or, with `annual`, one average for each segment.
        hours: the only hours of the day that the annual averages hold for, in words. Empty for all.
    """

    prior: Prior
    counted: City
    city: City
    model: PriorModel
    annual: AnnualAverages | None = None
    hours: str = ""

    @cached_property
    def predicted(self) -> tuple[FloatArray, FloatArray]:
        """The mean and variance of every segment's log(volume + floor)."""
        return self.model.process.predict(np.arange(len(self.city.streets)), spread=True)

    @cached_property
    def error(self) -> ExpectedError:
        streets = self.city.streets
        return error_of(self.model, self.prior.kernel(streets), streets, self.predicted)

    @property
    def shared_variance(self) -> float:
        """In every log volume, from factors that the counts leave unsure."""
        return self.annual.shared_variance if self.annual else 0.0


def usual_per(city: City) -> Per:
    """`year` for short counts and annual means, `step` for a series, and `mean` for counts without dates.

    Short counts are those of sites that take turns, and daily totals within one week.
    """
    periods, times = city.counters.periods, city.streets.times
    if not is_dated(city):
        return "mean"
    if times is None or (periods is not None and periods["annual"].all()):
        return "year"
    days, starts = np.unique(day_numbers(times), return_index=True)
    if len(days) == len(times) and np.ptp(days) < WEEK_DAYS:
        return "year"
    dates = np.median(np.logical_or.reduceat(~np.isnan(city.counters.values), starts, axis=1).sum(axis=1))
    lone = periods is not None and dates == 1
    return "year" if lone or dates <= min(SHORT_DAYS, (len(starts) - 1) / 2) else "step"


def has_steps(city: City) -> bool:
    """Whether a time step means the same for all counters. It does not for short counts of several days."""
    periods = city.counters.periods
    if city.streets.times is None or periods is None:
        return city.streets.times is not None
    return bool((periods["hours"] <= 24).all() or periods["annual"].all() or usual_per(city) == "step")


def as_usual(prior: Prior, city: City) -> Evidence:
    """The belief that `estimate` has by default."""
    return in_year(prior, city) if usual_per(city) == "year" else as_counted(prior, city)


def as_counted(prior: Prior, city: City) -> Evidence:
    """The belief about the mean over the times that were counted."""
    counted = city = _sound(city, prior)
    if city.streets.times is not None and not has_steps(city):
        rows = np.flatnonzero(city.counted)
        city = _with_means(city, rows, np.nanmean(city.counts_of(rows), axis=1))
    readings = Readings.of(city, np.flatnonzero(city.counted))
    return Evidence(prior, counted, city, PriorModel(prior, readings, groups=measurement_groups(city)))


def in_year(
    prior: Prior,
    so_far: City | None,
    earlier: City | None = None,
    year: int | None = None,
    factors: FloatArray | None = None,
    ahead: int = 0,
) -> Evidence:
    """The belief about the average day of a year.

    Args:
        so_far, earlier: the city with its counts, and with earlier ones. One of them may be None. Counts
            without dates are taken as of `year` or, if earlier, of the year before.
        year: by default the latest that was counted, plus `ahead`.
        factors: an agency's, as `read_factors` gives them.
    """
    if year is not None and not (isinstance(year, Integral) and year in YEARS):
        raise InputError(f"The year is {year!r}. Give a whole number with four digits, such as 2027.")
    cities = [_sound(each, prior) for each in (so_far, earlier) if each is not None]
    parts = [periods_of(each) for each in cities]
    years = [years_of(each.table) for each in parts]
    if year is None:
        latest = int(max(each.max() for each in years))
        undated_follow = so_far is not None and not years[0].any()
        year = latest + max(ahead, undated_follow) if latest else 0
    for at, each in enumerate(years):
        each[each == 0] = year - (earlier is not None and at == len(years) - 1)
    counts, city = _joined(parts, years), cities[0]
    streets, borrowed = city.streets, prior.calendar_of(city.streets).copy()
    if streets.lonlat[:, 1].mean() < 0:  # the borrowed months are those of a northern city
        borrowed[MONTH] = 0
    annual = annual_averages(counts, int(year), borrowed, VARIATION[streets.mode], prior.drift, factors)

    if len(cities) > 1:
        outages = pd.concat([each.outages for each in cities if len(each.outages)] or [city.outages])
        notes = tuple(dict.fromkeys(note for each in cities for note in each.notes))
        city = replace(city, counters=replace(city.counters, outages=outages), notes=notes)
    averaged = _with_means(city, annual.segments, annual.volumes)
    if not np.isnan(counts.minutes):
        averaged = replace(averaged, minutes=counts.minutes, unit=unit_of(counts.minutes))
    profile = TemporalProfile(annual.segments, annual.volumes, annual.noise_variance, np.ones(1), borrowed)
    model = PriorModel(prior, Readings.of(averaged, annual.segments), profile, measurement_groups(averaged))
    return Evidence(prior, city, averaged, model, annual, counts.hours)


def _sound(city: City, prior: Prior) -> City:
    city = without_outages(city, prior)
    return replace(city, notes=tuple(dict.fromkeys((*city.notes, *all_alike(city)))))


def _joined(parts: list[Periods], years: list[np.ndarray]) -> Periods:
    """In the unit of the first. A table that names no unit beside one that does is taken as per day."""
    minutes, tables = parts[0].minutes, []
    if len({each.hours for each in parts}) > 1:
        hours = " and ".join(each.hours or "the whole day" for each in parts)
        raise InputError(f"The counts and the history hold for different hours: {hours}. Leave one out.")
    lengths = np.nan_to_num([each.minutes for each in parts], nan=DAY_MINUTES)
    for part, year, length in zip(parts, years, lengths, strict=True):
        tables.append(part.table.assign(year=year, volume=part.table["volume"] * lengths[0] / length))
    table = pd.concat(tables, ignore_index=True)
    if len(tables) > 1:  # a count that both tables hold is one count
        table = table.drop_duplicates(["segment", "counter", "first", "days", "year"], ignore_index=True)
    return Periods(
        table, minutes, parts[0].hours, list(dict.fromkeys(x for each in parts for x in each.factors))
    )


def _with_means(city: City, rows: np.ndarray, means: FloatArray) -> City:
    """The city without time steps, and with one count on each of `rows`."""
    counts, streets = np.full((len(city.streets), 1), np.nan, np.float32), city.streets
    counts[rows, 0] = means
    if streets.times is not None:
        streets = replace(streets, times=None, time_features=pd.DataFrame(index=range(1)), varying={})
    found = replace(city, streets=streets).with_counts(counts).opened(rows)
    return replace(found, counters=replace(found.counters, outages=city.outages))


def prior_notes(prior: Prior, streets: Streets) -> list[str]:
    seen = ["The prior learned from this city among others, which flatters the error a little."]
    return prior.notes(streets) + (seen if has_seen(prior, streets) else [])
