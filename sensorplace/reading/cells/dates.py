"""A column of dates or timestamps. One reading must fit the whole column."""

import datetime
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, FloatArray
from sensorplace.errors import InputError
from sensorplace.reading.cells.calendars import folded, numbers_of
from sensorplace.reading.cells.ids import id_text
from sensorplace.reading.files.table import Table, distinct
from sensorplace.reading.sources import TimedSource
from sensorplace.words import quoted

TIME = "datetime64[us]"
_STAMP = re.compile(
    r"(?P<date>.*?)(?:(?:T|,?\s+)(?P<hour>\d{1,2})(?::(?P<minute>[0-5]\d)|(?=\s*[AP]M))"
    r"(?::(?P<second>[0-5]\d(?:\.\d+)?))?\s*(?P<half>[AP]M)?\s*(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE | re.DOTALL,
)
# Months' names stand as M1 to M12, since strptime would read them in the machine's own language.
_CLEAR = ("%Y %m %d", "%d M%m %Y", "M%m %d %Y", "%Y M%m %d", "%d M%m %y", "M%m %d %y")
_MONTHLY = ("%Y %m", "%m %Y", "M%m %Y", "%Y M%m")
_DAY_FIRST, _MONTH_FIRST = ("%d %m %Y", "%d %m %y"), ("%m %d %Y", "%m %d %y")
_FILLERS = {"de", "del", "d", "of", "den", "the", "le", "st", "nd", "rd", "th", "er", "o", "r"}
_FILLERS |= {"m", "\u0433", "年", "月", "日"}  # as in 2024M03 and 2024年3月5日, and after a Russian year
# Clocks as the languages write them, each with its form for `_STAMP`.
_CLOCKS = {
    r"(?i)\s*(uhr|hrs?|(?<=\d\d)\s?h)$": "",
    r"(?i)\b([ap])\.\s?m\.?$": r"\1M",
    r"(?<=\d{4}):(?=\d\d:)": " ",  # 05MAR2024:07:00:00
    r"^(.*\d\D+\d+\D+\d+,?\s+\d\d?|.*\d{4},?\s+\d\d?)[.h](\d\d)$": r"\1:\2",
    r"^(.*\s\d\d?:\d\d)(\s+-\s+|\s*\u2013\s*)\d\d?:\d\d$": r"\1",  # the start of a span
    r"^((?!\d{4}-).*\s\d\d?:\d\d)-\d\d?:\d\d$": r"\1",  # after an ISO date, this is an offset from UTC
    r"^(\d{4}-\d\d-\d\d)[T ](\d\d)$": r"\1T\2:00",
}
DAY_SECONDS = 86_400
_SERIAL_EPOCH = datetime.datetime(1899, 12, 30)  # day 0 of a spreadsheet
_COMPACT = {4: "%Y", 6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


def read_dates(
    table: Table, column: pd.Series, source: TimedSource
) -> tuple[np.ndarray, FloatArray, FloatArray]:
    """Each row's day, its offset from UTC if one is written, and its seconds since midnight, up to 24:00.

    A blank and a word such as "Total" give NaT. Anything else that is no date is refused.
    """
    if (stamps := _stamps(column, source)) is not None:
        local = stamps.tz_localize(None).as_unit("us")
        ahead = (local - (stamps.tz_convert(None) if stamps.tz else pd.NaT)).total_seconds()
        midnight = local.normalize()
        return midnight.to_numpy(TIME), np.asarray(ahead), np.asarray((local - midnight).total_seconds())
    codes, cells = distinct(column)

    def refuse(at: int, cause: str) -> InputError:
        return table.refuse(column, int((codes == at).argmax()), cause)

    texts = [_text(cell, source.time_format) for cell in cells]
    parts = pd.DataFrame(
        [found.groupdict() for text in texts if (found := _STAMP.fullmatch(text))],
        columns=list(_STAMP.groupindex),
        dtype=object,
    )
    hour, minute, second = (parts[name].astype(float).fillna(0) for name in ("hour", "minute", "second"))
    half = parts["half"].fillna("").astype(str).str.upper()
    hour = hour.where(half == "", hour % 12 + 12 * (half == "PM"))
    seconds = (hour * 3600 + minute * 60 + second).to_numpy(float)

    day_of, written = pd.factorize(parts["date"])
    words = _words(written)
    if _are_months_of_short_years(words):
        words = [re.sub(r"^(M\d+) (\d\d)$", r"1 \1 \2", each) for each in words]
        table.log.note(f"{table.name}: a date such as {quoted(cells[0])} was read as a month and its year.")
    forms = (*_CLEAR, *_MONTHLY), _DAY_FIRST, _MONTH_FIRST
    clear, by_day, by_month = (_parsed(words, each)[day_of] for each in forms)
    day_first, clearly = source.day_first, ~np.isnat(clear)
    if day_first is None and _may_start_with_years(written):
        remedy = source.remedy('time_format = "%y-%m-%d", if it starts with it,', "Write years in full.")
        table.log.note(
            f"{table.name}: {quoted(cells[0])} was taken to end with its year. {remedy}", "warning"
        )
    if day_first is None:
        needs_day = ~np.isnat(by_day) & np.isnat(by_month) & ~clearly
        needs_month = np.isnat(by_day) & ~np.isnat(by_month) & ~clearly
        doubtful = ~np.isnat(by_day) & ~np.isnat(by_month) & (by_day != by_month) & ~clearly
        if needs_day.any() and needs_month.any():
            other = quoted(cells[needs_day.argmax()])
            raise refuse(
                int(needs_month.argmax()), f"has the month first, and {other} the day. Write all alike."
            )
        if doubtful.any() and not (needs_day | needs_month).any():
            at = int(doubtful.argmax())
            one, other = (f"{x.day} {x.month_name()}" for x in map(pd.Timestamp, (by_day[at], by_month[at])))
            remedy = source.remedy("day_first = true or false", "Write the dates as 2024-03-12.")
            raise refuse(at, f"could be {one} or {other}. {remedy}")
        day_first = not needs_month.any()
    days = np.where(clearly, clear, by_day if day_first else by_month)

    dated = np.array([bool(re.search(r"\d", str(cell))) for cell in cells], dtype=bool)
    if (wrong := dated & (np.isnat(days) | (seconds > DAY_SECONDS))).any():
        remedy = source.remedy('its form, such as time_format = "%d.%m.%Y %H:%M",', "Write it as 2024-03-12.")
        if all(re.fullmatch(r"\d\d?(:\d\d)*", text) for text in texts):
            remedy = source.remedy(f"hour = {quoted(column.name)} in place of time", "Add the dates.")
        raise refuse(int(wrong.argmax()), f"is not a date, or not one like the others. Is it right? {remedy}")
    offsets = np.array([*map(_offset, parts["zone"]), np.nan])
    if parts["zone"].nunique() > 1 and ((-offsets[:-1] - seconds - 1) % DAY_SECONDS < 3600).all():
        offsets[:] = np.nan  # 07:00-08:00 and 08:00-09:00 are spans, and not offsets from UTC
    seconds = np.append(np.where(np.isnat(days), np.nan, seconds), np.nan)
    return np.append(days, np.datetime64("NaT", "D"))[codes], offsets[codes], seconds[codes]


def looks_like_dates(cells: Sequence[Any]) -> BoolArray:
    """Which cells are a date or a month in some reading. A year alone is none."""
    found = [_STAMP.fullmatch(_text(cell, None)) for cell in cells]
    words = _words(each["date"] if each else "" for each in found)
    forms = (*_CLEAR, *_MONTHLY, *_DAY_FIRST, *_MONTH_FIRST, "M%m %y")
    years = np.array([bool(re.fullmatch(r"\d{4}", id_text(cell))) for cell in cells], bool)
    return np.asarray(~np.isnat(_parsed(words, forms)) & ~years)


def _words(dates: Iterable[str]) -> list[str]:
    """Each date as its numbers and its month, so "Di., 5. März 2024" is "5 M3 2024"."""
    tokens = [re.findall(r"\d+|[^\W\d_]+(?:-feira)?", date) for date in dates]
    tokens = [[x for x in each if x.isdigit() or folded(x) not in _FILLERS] for each in tokens]
    # "mar" is March, and Tuesday in three languages. A weekday leads, and a whole date follows it.
    leading = {each[0] for each in tokens if len(each) == 4 and not each[0].isdigit()}
    weekdays = numbers_of(leading, "days")
    tokens = [each[1:] if len(each) == 4 and each[0] in weekdays else each for each in tokens]
    months = numbers_of(
        {x for each in tokens if 2 <= len(each) <= 3 for x in each if not x.isdigit()}, "months"
    )
    spelled = {name: f"M{number}" for name, number in months.items()}
    return [" ".join(x if x.isdigit() else spelled.get(x, "?") for x in each) for each in tokens]


def _are_months_of_short_years(words: Sequence[str]) -> bool:
    """Whether "Jan-24" is January 2024, as spreadsheets write it, and not the 24th."""
    pairs = [found.groups() for each in words if (found := re.fullmatch(r"M(\d+) (\d\d)", each))]
    months, years = {month for month, _ in pairs}, sorted({int(year) for _, year in pairs})
    if not pairs or years[-1] > 31:
        return bool(pairs)
    return len(months) >= max(2, len(years)) and years[-1] - years[0] == len(years) - 1


def _may_start_with_years(dates: Iterable[str]) -> bool:
    """Whether dates such as 24-03-13 and 24-03-14 vary more in their last part than in their first."""
    parts = [
        found.groups() for each in dates if (found := re.fullmatch(r"([12]\d)-(0\d|1[012])-([0-3]\d)", each))
    ]
    return len({first for first, _, _ in parts}) < len({last for _, _, last in parts})


def _stamps(column: pd.Series, source: TimedSource) -> pd.DatetimeIndex | None:
    """The quick way, for a column that is typed or all in plain ISO form."""
    if pd.api.types.is_datetime64_any_dtype(column):
        return pd.DatetimeIndex(column)
    texts = column.astype("string[pyarrow]")
    if source.time_format or not texts.str.fullmatch(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:[0-9.]+)?)?").all():
        return None
    stamps = pd.DatetimeIndex(pd.to_datetime(texts, format="ISO8601", errors="coerce"))
    return stamps if stamps.notna().sum() == column.count() else None


def _text(cell: Any, form: str | None) -> str:
    """The cell as text: in ISO form where it is typed, a number, or in the user's own `form`."""
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    text = unicodedata.normalize("NFKC", id_text(cell))
    if not form and re.fullmatch(r"(19|20|21)\d+", text) and len(text) in _COMPACT:
        form = _COMPACT[len(text)]
    elif not form and re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text):  # a spreadsheet's days since 1900
        seconds = round(float(text.replace(",", ".")) * 1440) * 60
        return (_SERIAL_EPOCH + datetime.timedelta(seconds=seconds)).isoformat()
    elif not form and re.fullmatch(r"1\d{9}(\d{3})?", text):  # seconds or milliseconds since 1970
        return datetime.datetime.fromtimestamp(int(text[:10]), datetime.UTC).isoformat()
    elif not form and re.fullmatch(r"\d{4}-?W\d\d", text):
        text, form = f"{text.replace('-', '')} 1", "%GW%V %u"
    elif not form:
        for written, usual in _CLOCKS.items():
            text = re.sub(written, usual, text)
        return text
    try:
        return datetime.datetime.strptime(text, form).isoformat()
    except (ValueError, re.error):
        return ""


def _parsed(words: Sequence[str], forms: tuple[str, ...]) -> np.ndarray:
    found: dict[str, datetime.datetime] = {}
    texts = {text for text in words if " " in text and "?" not in text}
    for form in forms:  # the outer loop, since strptime keeps only a few forms compiled
        for text in texts - found.keys():
            with suppress(ValueError):
                found[text] = datetime.datetime.strptime(text, form)
    return np.array([found.get(text) for text in words], dtype=TIME)


def _offset(zone: object) -> float:
    if not isinstance(zone, str):
        return np.nan
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (int(digits[:2]) * 3600 + int(digits[2:]) * 60) * (-1 if zone[0] == "-" else 1)
