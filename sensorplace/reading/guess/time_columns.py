"""Which columns of a table tell the time: by their names, checked against their cells."""

import datetime
import re
from collections.abc import Callable, Iterable
from functools import cache

import pandas as pd

from sensorplace.reading.cells.calendars import folded, numbers_of
from sensorplace.reading.cells.dates import looks_like_dates
from sensorplace.reading.cells.ids import id_text
from sensorplace.reading.cells.times import clock_seconds
from sensorplace.reading.files.table import Table, distinct, plain, single
from sensorplace.reading.guess.names import about, has, header_words

_NAMES = {
    "time": "time timestamp datetime date day datum fecha data dato tag jour dia giorno dag zeitstempel "
    "zeitpunkt horodatage zeit dt ts week period surveyed counted taken when start from begin von beginn "
    "debut",
    "hour": "hour time hr stunde uhrzeit zeit heure hora ora uur tijd tid time godzina hodina klokkeslett "
    "kello saat oraria hh h start from begin von beginn debut interval period slot",
    "minute": "minute minutes min minuto minuut minut mm mi",
    "year": "year yr jahr annee an ano ao any anno jaar ar aar rok vuosi ev yyyy yy",
    "month": "month monat mois mes mese maand manad maned maaned miesiac mesic kuukausi honap mo mon m mm",
    "day": "day tag jour dia giorno dag dzien den paiva nap dd d",
}
_LETTERS = ("m", "d", "h")
_ENDS = {"end", "to", "until", "stop", "bis", "ende", "fin", "hasta", "fine", "eind", "til", "till", "last"}
# Such dates tell of the record or the counter, and not of when traffic passed.
BOOKKEEPING = re.compile(
    r"crea[tcz]|edit|updat|modif|actualiz|instal|export|publi|insert|erstell|nderung|betrieb"
    r"|(up|down|travel ?|dwell ?)time|built|constr|\bopen|check|\b(maj|stand|load)\b"
)
_SAMPLE_CELLS, _GLANCE_CELLS = 200, 30  # distinct ones, of a column with a fitting name and of any other
_LONG_NAME = 4  # letters; such a name counts inside a compound too, as in Messdatum
_FITTING_SHARE = 0.8  # of the distinct cells; the rest are then slips, which reading names


def usual_time_columns(table: Table) -> dict[str, str]:
    """The columns for a `TimedSource`'s keys from time to day, as far as the table has them.

    A year alone is no time: it is mostly the year of a mean.
    """
    cells = {name: each for name, each in _samples(table).items() if not _ENDS & set(header_words(name))}

    def exactly(key: str, fits: Callable[[list], bool]) -> str | None:
        names = (name for word in _NAMES[key].split() for name in cells if folded(plain(name)) == word)
        return next((name for name in names if fits(cells[name])), None)

    def named(key: str, fits: Callable[[list], bool]) -> str | None:
        """The column of such a name, or else the only one whose name holds such a word."""
        holders = (name for name in cells if _holds(name, key) and fits(cells[name]))
        return exactly(key, fits) or _only(holders)

    time, year = exactly("time", _are_dates), named("year", _are_years)
    time = time or exactly("month", lambda each: all(looks_like_dates(each)))  # 202401
    month = named("month", _are_months)
    days = {x: cells.pop(x) for x in list(cells) if re.search(r"week|\bper\b|count$", plain(x))}
    day = named("day", lambda each: _mostly([_within(cell, 1, 31) for cell in each]))
    cells |= days
    if not time and not (year and month and day):
        time = named("time", _are_dates)
    if not time:  # MM is the month, or else the minute
        cells.pop(month or "", None)
    if time and any(map(_has_clock, cells.pop(time))):
        found = {"time": time, "hour": table.find("hour")}
    elif time or (month and day):
        found = {"time": time} if time else {"year": year, "month": month, "day": day}
        found["hour"] = named("hour", _are_hours)
        if found["hour"] and all(_within(cell, 0, 24) for cell in cells[found["hour"]]):
            # Beside whole hours, minutes that start at 0 are a time, and others could be a length.
            minute = exactly("minute", lambda each: all(_within(cell, 0, 59) for cell in each))
            found["minute"] = minute if minute and any(_within(x, 0, 0) for x in cells[minute]) else None
    else:
        found = {"year": year, "month": month} if month else {}
    return {key: name for key, name in found.items() if name}


def year_column(table: Table) -> str | None:
    """The only column that holds years, and says so in its name."""
    return _only(
        name
        for name, each in _samples(table).items()
        if set(header_words(name)) & set(_NAMES["year"].split())
        and all(_within(x, 1900, 2199) or _within(x, 0, 0) for x in each)
    )


def span_columns(table: Table) -> dict[str, str]:
    """The columns for the keys start_date and end_date: dates, timestamps or clock times."""
    cells = {
        x: each for x, each in _samples(table).items() if _is_text(each) or has(header_words(x), "moment")
    }
    for fits in (_are_dates, _are_clocks):
        start, end = (
            _only(x for x in cells if has(header_words(x), job) and fits(cells[x]) and x not in others)
            for job, others in (("start", ()), ("end", about(cells, "start", beside="moment")))
        )
        if start and end and start != end:
            return {"start_date": start, "end_date": end}
    return {}


def holds_dates(table: Table, header: str) -> bool:
    return _are_dates(_cells(table, header))


def holds_clocks(table: Table, header: str) -> bool:
    """Whether its cells have a time of day, with a date or without."""
    cells = _cells(table, header)
    return _are_clocks(cells) or any(map(_has_clock, cells))


def is_about_time(header: str) -> bool:
    return any(_holds(header, key) for key in _NAMES)


def _holds(header: str, key: str) -> bool:
    return bool(_holder(key).search(" ".join(header_words(header))))


@cache
def _holder(key: str) -> re.Pattern[str]:
    names = [name for name in _NAMES[key].split() if len(name) > 1]
    long = "|".join(name for name in names if len(name) >= _LONG_NAME)
    return re.compile(rf"\b({'|'.join(names)})\b|\b({long})|({long})\b")


def date_columns(table: Table) -> list[str]:
    """All columns of dates that may say when traffic passed."""
    return [
        x for x, each in _samples(table, False).items() if _is_text(each) and _are_dates(each[:_GLANCE_CELLS])
    ]


def _samples(table: Table, named: bool = True) -> dict[str, list]:
    """Distinct cells of the columns whose name has to do with time or, without `named`, of all."""
    return {
        name: cells
        for name in single(table.rows)
        if not named
        or is_about_time(name)
        or has(header_words(name), "start", "end")
        or plain(name) in _LETTERS
        if table.rows[name].dtype.name != "geometry" and not BOOKKEEPING.search(plain(name))
        if (cells := _cells(table, name))
    }


def _cells(table: Table, header: str) -> list:
    return distinct(table.column(header).iloc[: 100 * _SAMPLE_CELLS])[1][:_SAMPLE_CELLS]


def _only(names: Iterable[str]) -> str | None:
    return found[0] if len(found := list(names)) == 1 else None


def _mostly(fits: list[bool]) -> bool:
    """All but one also does, such as a line of totals in a short table."""
    return any(fits) and sum(fits) >= min(_FITTING_SHARE * len(fits), len(fits) - 1)


def _is_text(cells: list) -> bool:
    """A bare number, as 20240312 or 45363, is a date only under a date's name."""
    return not any(re.fullmatch(r"[\d.,]*", id_text(x)) and id_text(x).count(".") != 2 for x in cells)


def _are_dates(cells: list) -> bool:
    return _mostly(list(looks_like_dates(cells)))


def _has_clock(cell: object) -> bool:
    if isinstance(cell, datetime.datetime):
        return cell.time() != datetime.time()
    found = re.search(r"[T\s](\d\d?:\d\d|\d\d?(?=\s*[AP]M))|^\d{10,}$", id_text(cell), re.IGNORECASE)
    return bool(found) and not re.search(r"[T\s](0?0:00|12:00(:00)?\s*AM)", id_text(cell), re.IGNORECASE)


def _within(cell: object, low: int, high: int) -> bool:
    number = pd.to_numeric(id_text(cell).lstrip("'"), errors="coerce")
    return bool(low <= number <= high and number % 1 == 0)


def _are_years(cells: list) -> bool:
    return _mostly([_within(cell, 1900, 2199) or _within(cell, 0, 99) for cell in cells])


def _are_months(cells: list) -> bool:
    names = numbers_of([cell for cell in cells if isinstance(cell, str) and not cell.isdigit()], "months")
    return _mostly([cell in names or _within(cell, 1, 12) for cell in cells])


def _are_hours(cells: list) -> bool:
    return _mostly(list(clock_seconds(cells) >= 0))


def _are_clocks(cells: list) -> bool:
    return _are_hours(cells) and _mostly([":" in id_text(cell) for cell in cells])
