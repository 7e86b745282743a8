"""The period that each count stands for: from its dates, its duration, or its place in the calendar."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.errors import InputError
from sensorplace.reading.cells.dates import TIME, read_dates
from sensorplace.reading.cells.ids import id_text
from sensorplace.reading.cells.lengths import DAY, HOUR, duration_unit, minutes_between, read_minutes
from sensorplace.reading.cells.times import clock_seconds, read_times
from sensorplace.reading.counts.keys import Keys
from sensorplace.reading.files.table import Table, distinct
from sensorplace.reading.guess.names import has, header_words
from sensorplace.reading.guess.roles import is_rate
from sensorplace.reading.notes import Question
from sensorplace.reading.sources import CountSource
from sensorplace.words import quoted

_MINUTE = np.timedelta64(1, "m")


@dataclass(frozen=True, eq=False)
class Lengths:
    """In minutes, for each distinct row of the group `length`. NaN where the table does not say."""

    codes: IntArray  # for each row of the table, its place among these
    span: FloatArray  # from its start to its end
    counted: FloatArray  # how much of that was counted
    summed: FloatArray  # the time that its count is a sum over; NaN for a mean
    daily: bool = False  # the counts are daily means, between two dates


def lengths_of(keys: Keys, source: CountSource, kept: np.ndarray) -> Lengths | None:
    """`kept` are the rows in use, so that a line of totals is not read."""
    if "length" not in keys.groups or not (source.duration or source.end_date):
        return None
    group = keys.groups["length"]
    used = np.bincount(group.codes[kept], minlength=len(group.table)) > 0
    table = group.table.with_rows(group.table.rows[used])
    counted = span = np.full(len(table), np.nan)
    dates = False
    if source.start_date and source.end_date:
        span, dates = _between(table, source)
    if source.duration:
        column = table.column(source.duration)
        counted = read_minutes(column, duration_unit(column))
        if (wrong := np.isnan(counted) & column.notna().to_numpy()).any():
            cause = 'Write its unit, as in "15 min" or "24 h", or call the column duration_minutes.'
            cause += f" To pass over it, give {source.setting('duration', quoted(''))}."
            raise table.refuse(column, int(wrong.argmax()), f"is no length of time. {cause}")
    span, counted = np.where(np.isnan(span), counted, span), np.where(np.isnan(counted), span, counted)
    means = is_rate(source) or (dates and not source.duration) if source.totals is None else not source.totals
    if means and source.totals is None and not is_rate(source) and (span > DAY).any():
        _say_daily_means(table, source)
    codes = np.maximum(np.cumsum(used, dtype=np.int32) - 1, 0)[group.codes]
    return Lengths(codes, span, counted, np.full(len(span), np.nan) if means else counted, dates and means)


def _say_daily_means(table: Table, source: CountSource) -> None:
    days = f"the days from {quoted(source.start_date)} to {quoted(source.end_date)}"
    sums = source.setting("totals", "true")
    if {"total", "sum", "summe", "gesamt", "totale", "totaal"} & set(header_words(source.value or "")):
        text = f"is {quoted(source.value)} a sum over {days}? Then give {sums}. For a daily mean, give false."
        raise Question(f"{table.name}: {text}", "totals", source.value, [True, False])
    table.log.note(f"{table.name}: each count was taken as the daily mean of {days}. For sums, give {sums}.")


def _between(table: Table, source: CountSource) -> tuple[FloatArray, bool]:
    """The minutes from each start to its end, and whether those are dates, of which both days count."""

    def moments(header: str) -> tuple[FloatArray, bool, bool]:
        """The minutes, whether they lack a date, and whether they have a time of day."""
        codes, cells = distinct(column := table.column(header))
        if all(re.fullmatch(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?|\d\d?", id_text(x).lower()) for x in cells):
            return np.append(clock_seconds(cells), np.nan)[codes] / 60, True, True
        days, offset, seconds = read_dates(table, column, source)
        timed = bool(np.nan_to_num(seconds).any())
        seconds = seconds - np.nan_to_num(offset) * timed
        return np.asarray((days - np.datetime64("2000")) / _MINUTE + seconds / 60), False, timed

    (start, clock, timed), (end, other, also) = moments(str(source.start_date)), moments(str(source.end_date))
    if clock or other:
        minutes = minutes_between(start % DAY, end % DAY)
        return np.where(minutes == 0, DAY, minutes), False
    if (backward := end < start).any() and not (end - start > -DAY)[backward].all():
        column = table.column(str(source.end_date))
        raise table.refuse(
            column, int(backward.argmax()), f"lies before {quoted(source.start_date)}. Mend it."
        )
    if timed or also:
        minutes = minutes_between(start, end)
        return np.where(minutes > 0, minutes, np.nan), False
    # Where each period ends on the day on which the next starts, that day is the next one's.
    ends = np.unique(end[end > start])
    chained = source.timed and len(ends) > 2 and np.array_equal(ends[:-1], np.unique(start)[1:])
    return end - start + DAY * (not (chained and len(ends) == len(table))), True


def starts_of(keys: Keys, source: CountSource, kept: np.ndarray) -> np.ndarray:
    """When each row was counted, in a table whose dates make no time steps. NaT where it does not say.

    Such a table is of use without its dates, so those that cannot be read cost only a warning.
    """
    unknown = np.full(len(kept), np.datetime64("NaT", "us"))
    if "time" not in keys.groups or not (source.time or source.year):
        years = re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", source.value or "")  # AADT_2019
        return np.full(len(kept), np.datetime64(years[0]), TIME) if len(years) == 1 else unknown
    group = keys.groups["time"]
    used = np.bincount(group.codes[kept], minlength=len(group.table)) > 0
    used &= ~group.table.rows.iloc[:, 0].isin([0, "0"]).to_numpy()  # a year of 0 is none
    local = np.full(len(used), np.datetime64("NaT", "us"))
    try:
        local[used] = read_times(group.table.with_rows(group.table.rows[used]), source).local
    except InputError as error:
        keys.first.log.note(f"The dates of the counts were not used. {error}", "warning", "unread_dates")
    return local[group.codes]


def calendar_unit(starts: np.ndarray, source: CountSource) -> str | None:
    """NumPy's Y where each count stands for a year, and M for a month."""
    starts = np.unique(starts[~np.isnat(starts)])
    stated = "M" if source.month else "Y" if source.year or not source.time_columns() else None
    if source.day or source.weekday or source.hour or not len(starts):
        return None
    if stated and not source.time:
        return stated
    fewest = {"Y": 1 if source.wide else 2, "M": 3}
    return next(
        (x for x in fewest if len(starts) >= fewest[x] and (starts.astype(f"M8[{x}]") == starts).all()), None
    )


def periods_of(
    counts: pd.DataFrame, span: FloatArray, counted: FloatArray, source: CountSource
) -> pd.DataFrame | None:
    """`Counters.periods`, from the columns counter, step, segment, count and start. None without dates."""
    start = counts["start"].to_numpy(TIME)
    if np.isnat(start).all() and np.isnan(span).all():
        return None
    unit = calendar_unit(start, source)
    if has(header_words(source.value or "".join(source.directions[:1])), "annual") and unit != "M":
        once = not counts.assign(year=start.astype("M8[Y]")).duplicated(["counter", "year"]).any()
        unit = "Y" if once else unit
    if unit == "Y" or (unit and np.isnan(span).all()):
        first = start.astype(f"M8[{unit}]")
        start, end = first.astype(TIME), (first + np.array(1, f"m8[{unit}]")).astype(TIME)
        counted = (end - start) / _MINUTE
    else:
        usual = (
            HOUR
            if source.unit == "per hour" and (source.hour or (counts["start"].dt.hour > 0).any())
            else DAY
        )
        span, counted = (np.where(np.isnan(each), usual, each) for each in (span, counted))
        end = start + (span * 60).astype("m8[s]")
    return counts.assign(start=start, end=end, hours=counted / HOUR, annual=(unit == "Y") & ~np.isnat(start))
