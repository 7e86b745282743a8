"""Series, short counts and annual means in one form: a mean over whole days, and the dates that it covers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import City
from sensorplace.interpolation.prior.time_of_day import (
    DAY_MINUTES,
    KINDS_OF_DAY,
    by_day,
    day_numbers,
    hours_in_words,
    kinds_of_day,
    minutes_covered,
    motor_share,
)
from sensorplace.interpolation.readings import Readings

FACTOR_COLUMNS = ["kind", "period", "factor", "source"]
NO_DATE = np.iinfo(np.int32).min  # stands for the first day of a count without dates
_MIDDAY_MINUTES = 13 * 60  # a count of some hours that does not say which is taken to lie around this time


@dataclass(frozen=True, eq=False)
class Periods:
    """The counts of one table.

    Attributes:
        table: a row a count. `segment` and `counter` (its number on that segment) say where, and `first`,
            `days`, `counted` and `volume` are as in `DailyCounts`. An `annual` mean needs no correction.
            `unseen` is the share of the day's hours that a borrowed profile stands for.
        minutes: the length of time that `volume` is for. NaN if unknown.
        hours: the only hours that `volume` holds for, in words. Empty for the whole day.
        factors: the time-of-day factors that were used, in `FACTOR_COLUMNS`.
    """

    table: pd.DataFrame
    minutes: float
    hours: str
    factors: Sequence[tuple[str, str, float, str]]


def is_dated(city: City) -> bool:
    periods = city.counters.periods
    return city.streets.times is not None if periods is None else bool(periods["start"].notna().any())


def periods_of(city: City) -> Periods:
    """The counts of a city that has some."""
    if city.counters.periods is not None:
        return _of_rows(city, city.counters.periods)
    readings = Readings.of(city, np.flatnonzero(city.counted))
    if city.streets.times is not None:
        return _of_series(readings, city.streets.times, city.minutes)
    table = pd.DataFrame({"segment": readings.segments, "volume": readings.counts.astype(float)})
    table = table.assign(counter=0, first=NO_DATE, days=365, counted=365.0, annual=True, unseen=0.0)
    return Periods(table, city.minutes, "", [])


def step_minutes(times: pd.DatetimeIndex, stated: float) -> float:
    """How long a count of a series lasted: as stated, or else the shortest gap within a day. NaN if none."""
    clock = np.unique(_clock(times))
    if np.isnan(stated) and len(clock) > 1:
        return float(np.diff(clock).min())
    return stated


def minutes_of_series(times: pd.DatetimeIndex, stated: float) -> IntArray:
    """The minutes of the day that the time steps cover. All of them, where that is unknown."""
    length = step_minutes(times, stated)
    return _covered(np.unique(_clock(times)), length) if length < DAY_MINUTES else np.arange(DAY_MINUTES)


def _clock(times: pd.DatetimeIndex) -> IntArray:
    return np.asarray(60 * times.hour + times.minute)


def _covered(starts: IntArray, length: float) -> IntArray:
    """A lone start at midnight is a date without a time of day."""
    unstated = not starts.any()
    return minutes_covered(starts + unstated * (_MIDDAY_MINUTES - length / 2), length)


def _of_series(readings: Readings, times: pd.DatetimeIndex, minutes: float) -> Periods:
    sensors, site = np.unique(readings.segments, return_inverse=True)
    daily, shape = by_day(times, site, readings.times, readings.counts.astype(float))
    table = pd.DataFrame(daily._asdict()).assign(segment=sensors[daily.site], counter=0, annual=False)
    factors: list[tuple[str, str, float, str]] = []
    if (daily.counted < 0.99 * daily.days).any():
        kinds = np.array(KINDS_OF_DAY)[kinds_of_day(day_numbers(times))]
        steps = pd.Series(1 / shape).groupby([kinds, _clock(times)]).first()
        factors = [("hour", f"{k}, {x // 60:02}:{x % 60:02}", y, "local") for (k, x), y in steps.items()]
    covered = minutes_of_series(times, minutes)
    windows = [covered] if len(covered) < DAY_MINUTES else []
    window = np.full(len(table), len(windows) - 1)
    mode, minutes = readings.streets.mode, step_minutes(times, minutes)
    return _expanded(table.drop(columns="site"), windows, window, mode, minutes, factors)


def _of_rows(city: City, periods: pd.DataFrame) -> Periods:
    dated = periods["start"].notna().to_numpy()
    start = pd.DatetimeIndex(periods["start"].fillna(pd.Timestamp(0)))
    span = ((periods["end"] - periods["start"]) / pd.Timedelta(days=1)).fillna(365).to_numpy(float)
    length = np.fmin(60 * periods["hours"].to_numpy(float), span * DAY_MINUTES)
    days, part = np.maximum(span.round(), 1).astype(int), dated & (span <= 1) & (length < DAY_MINUTES - 60)
    table = pd.DataFrame(
        {
            "segment": periods["segment"].to_numpy(),
            "counter": periods.groupby("segment")["counter"].rank("dense").to_numpy(int) - 1,
            "first": np.where(dated, day_numbers(start), NO_DATE),
            "days": days,
            "counted": np.where(part, 1, length / DAY_MINUTES),
            "volume": periods["count"].to_numpy(float),
            "annual": periods["annual"].to_numpy(bool) | ~dated,
        }
    )
    window = np.full(len(table), -1)
    spans, window[part] = np.unique(np.c_[_clock(start), length][part], axis=0, return_inverse=True)
    windows = [_covered(np.array([first]), lasted) for first, lasted in spans]
    return _expanded(table, windows, window, city.streets.mode, city.minutes, [])


def _expanded(
    table: pd.DataFrame,
    windows: list[IntArray],
    window: IntArray,
    mode: str,
    minutes: float,
    factors: list[tuple[str, str, float, str]],
) -> Periods:
    """With the hours that no site counted filled in from motor traffic's profile. Other modes have none.

    Args:
        windows: the minutes of the day in each distinct part-day count.
        window: each row's place among those; -1 for the whole day.
    """
    seen: FloatArray = np.array([*(len(each) / DAY_MINUTES for each in windows), 1.0])[window]
    table = table.assign(counted=table["counted"] * seen, unseen=1 - seen)
    if mode != "motor" and windows:
        if len(windows) == 1 and (window == 0).all():
            return Periods(table.assign(unseen=0.0), minutes, hours_in_words(windows[0]), factors)
        hours = f"the hours that each site counted, such as {hours_in_words(windows[0])}"
        return Periods(table, minutes, hours, factors)
    kinds = kinds_of_day(table["first"].to_numpy())
    shares = np.array([*map(motor_share, windows), np.ones(len(KINDS_OF_DAY))])
    for at, kind in np.unique(np.c_[window, kinds][window >= 0], axis=0):
        words = f"{KINDS_OF_DAY[kind]}, {hours_in_words(windows[at])}"
        factors = [*factors, ("hour", words, 1 / shares[at, kind], "borrowed")]
    unit = DAY_MINUTES if minutes > 60 else minutes  # a mean per 12 hours of a whole day would mislead
    volume = table["volume"] / shares[window, kinds] * (DAY_MINUTES / minutes if minutes > 60 else 1)
    return Periods(table.assign(volume=volume), unit, "", factors)
