"""Times as people write them. Day or month first, and hours from 0 or 1, are decided for a whole file."""

import datetime
import re
import warnings
import zoneinfo
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.errors import InputError
from sensorplace.reading.cells.calendars import CENTURY_PIVOT, Unit, numbers_of
from sensorplace.reading.cells.dates import DAY_SECONDS, TIME, read_dates
from sensorplace.reading.cells.ids import id_text
from sensorplace.reading.files.table import Table, distinct, mapped, plain
from sensorplace.reading.sources import TimedSource
from sensorplace.words import quoted

_CLOCK = r"(\d{1,2})(?:[:.h](\d\d)?)?(?::(\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?m\.?|h|uhr)?"
_HOUR = re.compile(rf"(?:[a-z]+[ _]?)?{_CLOCK}(?:\s*(?:[-\u2013_]|to)\s*{_CLOCK})?")
UNDATED_YEAR = 2024  # it has a 29 February, and starts on a Monday


@dataclass(frozen=True, eq=False)
class Times:
    """A time for each row of a table, as the local clocks showed it."""

    local: np.ndarray  # NaT where the row has none, or one that the clocks skipped
    offset: FloatArray  # seconds ahead of UTC where the file tells, else NaN
    twice: BoolArray  # the clocks showed it twice, and the file does not tell which it was
    skipped: BoolArray


def read_times(table: Table, source: TimedSource) -> Times:
    if source.time:
        local, offset, seconds = read_dates(table, table.column(source.time), source)
    else:
        local = _from_parts(table, source)
        offset, seconds = np.full(len(table), np.nan), np.zeros(len(table))
    column = table.column(source.hour or source.time_columns()[0])
    if (unreal := (local < np.datetime64("0002")) | (local >= np.datetime64("9999"))).any():
        dates = table.column(source.time or "")
        raise table.refuse(
            dates, int(unreal.argmax()), "is a stand-in, not a date. Mend it, or leave it blank."
        )
    if source.hour:
        seconds = _read_hours(table, column)
    if source.minute:
        seconds = seconds + 60 * _whole(table, source.minute, range(60), {})
    seconds = seconds - _ending_shift(table, column, seconds, source)
    local = local + pd.to_timedelta(seconds, "s").to_numpy("m8[us]")
    return _in_zone(table, local, offset, source)


def zone_of(name: str) -> zoneinfo.ZoneInfo:
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise InputError(f'{quoted(name)} is not a time zone. Use a name such as "Europe/Berlin".') from error


def _in_zone(table: Table, local: np.ndarray, offset: FloatArray, source: TimedSource) -> Times:
    twice, skipped = np.zeros((2, len(local)), bool)
    if not source.timezone:
        if source.file_timezone:
            raise InputError(f"{table.name}: file_timezone is set without timezone. Set the city's as well.")
        if (offset == 0).any() and not (np.abs(offset) > 0).any():
            remedy = source.remedy('the city\'s, such as timezone = "Europe/Berlin",', "")
            table.log.note(f"{table.name}: its times are in UTC, and were kept so. {remedy}".strip())
        return Times(local, offset, twice, skipped)
    zone, bare = zone_of(source.timezone), np.isnan(offset) & ~np.isnat(local)
    written = zone_of(source.file_timezone) if source.file_timezone else zone
    early, late = (
        pd.DatetimeIndex(local[bare]).tz_localize(written, np.full(bare.sum(), summer), "NaT")
        for summer in (True, False)
    )
    skipped[bare], twice[bare] = early.isna(), (early != late) & early.notna()
    utc = local - pd.to_timedelta(offset, "s").to_numpy("m8[us]")
    utc[bare] = early.tz_convert(None)
    local = pd.DatetimeIndex(utc, tz="UTC").tz_convert(zone).tz_localize(None).to_numpy(TIME)
    return Times(local, np.where(twice, np.nan, (local - utc) / np.timedelta64(1, "s")), twice, skipped)


def _ending_shift(table: Table, column: pd.Series, seconds: FloatArray, source: TimedSource) -> float:
    """Hours 1 to 24 name the end of each interval. The seconds to go back to its start."""
    ending = source.hours == "1-24" or (source.hours is None and (seconds == DAY_SECONDS).any())
    if ending and source.hours is None and (seconds == 0).any():
        remedy = source.remedy('hours = "0-23" or "1-24"', "Number the hours 0 to 23.")
        cause = f"is hour 24, and {table.place(column.index[(seconds == 0).argmax()])} has hour 0. {remedy}"
        raise table.refuse(column, int((seconds == DAY_SECONDS).argmax()), cause)
    if not ending:
        spans = (
            source.hour
            and mapped(column, lambda cell: bool(re.search(r"\d\s*-\s*\d+(:\d\d)?$", str(cell)))).all()
        )
        if (
            source.hour
            and not spans
            and source.hours is None
            and (seconds > 0).any()
            and not (seconds == 0).any()
        ):
            remedy = source.remedy('hours = "1-24"', "Subtract one.")
            table.log.note(
                f"{table.name}: an hour such as 7 was taken to start at 7:00. Does it end then? {remedy}"
            )
        return 0
    table.log.note(f"{table.name}: its hours run from 1 to 24, so each time is the end of its interval.")
    return float(np.diff(np.unique(seconds[~np.isnan(seconds)])).min(initial=3600))


def _read_hours(table: Table, column: pd.Series) -> FloatArray:
    """Seconds since midnight. NaN for a blank, and for a word such as "Total"."""
    codes, cells = distinct(column)
    seconds = clock_seconds(cells)
    for at in np.flatnonzero(np.isnan(seconds)).tolist():
        if re.search(r"\d", str(cells[at])):
            cause = "is not an hour. Write it as 7, 07:30 or 7-8, from 0 to 24."
            raise table.refuse(column, int((codes == at).argmax()), cause)
    return np.append(seconds, np.nan)[codes]


def clock_seconds(cells: Sequence[Any]) -> FloatArray:
    """Seconds since midnight for the distinct cells of one column. NaN for what is no time of day."""
    texts = [id_text(cell.time() if isinstance(cell, datetime.datetime) else cell).lower() for cell in cells]
    texts = [re.sub(r"^1899-12-3[01][t ]", "", text) for text in texts]  # a spreadsheet's day 0
    filled = [text for text in texts if re.search(r"\d", text)]
    if all(re.fullmatch(r"\d{0,2}[0-5]?\d", x) for x in filled) and any(len(x) > 2 for x in filled):
        if any(int(x) >= 100 or len(x) == 4 for x in filled):  # 730 for 7:30
            texts = [f"{int(x) // 100}:{int(x) % 100:02}" if x in filled else x for x in texts]
    elif all(re.fullmatch(r"\d\d?[0-5]\d[0-5]\d", x) for x in filled):
        texts = [f"{x[:-4]}:{x[-4:-2]}:{x[-2:]}" if x in filled else x for x in texts]
    elif all(re.fullmatch(r"0([.,]\d+)?", x) for x in filled) and any(len(x) > 4 for x in filled):
        minutes = [round(float(x.replace(",", ".")) * 1440) if x in filled else None for x in texts]
        texts = ["" if x is None else f"{x // 60}:{x % 60:02}" for x in minutes]  # a share of the day
    texts = [re.sub(r"^(\d\d)(\d\d)(?=\s*-\s*\d{4}$).*", r"\1:\2", text) for text in texts]  # 0700-0800
    seconds = np.array(list(map(_seconds, texts)), float)
    return np.where(seconds <= DAY_SECONDS, seconds, np.nan)


def _seconds(text: str) -> float:
    """The start of "7", "07:30", "h7", "7 pm" or "11:00-12:00pm"."""
    found = _HOUR.fullmatch(re.sub(r"(?<=\d)\.0$", "", text))
    if not found or int(found[2] or 0) > 59:
        return np.nan

    def clock(hour: str, minute: str | None, second: str | None, half: str | None) -> int:
        hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
        return hours * 3600 + int(minute or 0) * 60 + int(second or 0)

    start = clock(*found.groups()[:4])
    if found[8] and not found[4]:
        end = clock(*found.groups()[4:])
        return (end - (end - start) % (DAY_SECONDS // 2)) % DAY_SECONDS
    return start


def _from_parts(table: Table, source: TimedSource) -> np.ndarray:
    """Dates from columns of year, month and day. A kind of day stands at its first date in the month."""
    if source.year:
        year = _whole(table, source.year, range(1900, 2200), _short_years(table, source.year))
    else:
        year = np.full(len(table), UNDATED_YEAR)
        table.log.note(f"{table.name}: its times have no year, so they stand in {UNDATED_YEAR}.")
    month: FloatArray | IntArray = np.ones(len(table))
    if source.month:
        month = _whole(table, source.month, range(1, 13), _named(table, source.month, "months"))
    day = _whole(table, source.day, range(1, 32), {}) if source.day else np.ones(len(table))
    with warnings.catch_warnings(action="ignore"):
        dates = pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day}), errors="coerce")
    if (wrong := dates.isna().to_numpy() & ~np.isnan(year + month + day)).any():
        raise table.refuse(
            table.column(source.day or ""), int(wrong.argmax()), "is past the month's end. Mend it."
        )
    if source.weekday and not source.day:
        names = {plain(name): number for name, number in source.weekdays.items()}
        found = names or _named(table, source.weekday, "days")
        weekday = _whole(table, source.weekday, range(1, 8), found, only_names=bool(names))
        dates += pd.to_timedelta((weekday - 1 - dates.dt.day_of_week) % 7, "D")
        table.log.note(f"{table.name}: each kind of day stands at the first such weekday of its month.")
    return np.asarray(dates.to_numpy(TIME))


def _texts(table: Table, name: str) -> list[str]:
    return [plain(id_text(cell)) for cell in distinct(table.column(name))[1]]


def _named(table: Table, name: str, unit: Unit) -> dict[str, int]:
    return numbers_of([text for text in _texts(table, name) if not re.search(r"\d", text)], unit)


def _short_years(table: Table, name: str) -> dict[str, int]:
    """Years of two digits. One digit is such a year only beside them, where a spreadsheet dropped a zero."""
    short = {text: int(text.lstrip("'")) for text in _texts(table, name) if re.fullmatch(r"'?\d\d?", text)}
    if all(len(text) == 1 for text in short):
        return {}
    years = {text: year + (1900 if year >= CENTURY_PIVOT else 2000) for text, year in short.items()}
    first = next(iter(years))
    table.log.note(f"{table.name}: a year such as {quoted(first)} was read as {years[first]}.")
    return years


def _whole(
    table: Table, name: str, allowed: range, names: dict[str, int], only_names: bool = False
) -> FloatArray | IntArray:
    def number(cell: Any) -> Any:
        text = plain(id_text(cell))
        return names.get(text, np.nan if only_names else text)

    column = table.column(name)
    values = pd.to_numeric(mapped(column, number), errors="coerce").astype(float)
    if (wrong := (column.notna() & ~values.isin(allowed)).to_numpy()).any():
        remedies = {
            7: ". List it under weekdays, where Monday is 1.",
            12: ", nor clearly a month's name. Write the number, or leave such rows out with `where`.",
        }
        cause = (
            f"is not a number from {allowed[0]} to {allowed[-1]}{remedies.get(len(allowed), '. Mend it.')}"
        )
        raise table.refuse(column, int(wrong.argmax()), cause)
    return np.asarray(values)
