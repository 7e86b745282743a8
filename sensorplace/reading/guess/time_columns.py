"""Which columns of a table tell the time: by their names, checked against their cells."""

import datetime
import re
from collections.abc import Callable, Iterable

import pandas as pd

from sensorplace.reading.cells.calendars import folded, numbers_of
from sensorplace.reading.cells.dates import looks_like_dates
from sensorplace.reading.cells.ids import id_text
from sensorplace.reading.cells.times import clock_seconds
from sensorplace.reading.files.table import Table, distinct, plain

_NAMES = {
    "time": "time timestamp datetime date day datum fecha data dato tag jour dia giorno dag zeitstempel "
    "zeitpunkt horodatage zeit",
    "hour": "hour time hr stunde uhrzeit zeit heure hora ora uur tijd tid time godzina hodina klokkeslett "
    "kello saat oraria hh",
    "minute": "minute minutes min minuto minuut minut mm",
    "year": "year yr jahr annee an ano any anno jaar ar aar rok vuosi ev",
    "month": "month monat mois mes mese maand manad maned maaned miesiac mesic kuukausi honap",
    "day": "day tag jour dia giorno dag dzien den paiva nap",
}
_ENDS = {"end", "to", "until", "stop", "bis", "ende", "fin", "hasta", "fine", "eind", "til", "till", "last"}
# Such dates tell of the record or the counter, and not of when traffic passed.
_BOOKKEEPING = re.compile(
    r"crea[tcz]|edit|updat|modif|actualiz|instal|export|publi|insert|erstell|nderung|betrieb|\b(maj|stand|load)\b"
)
_SAMPLE_CELLS, _GLANCE_CELLS = 200, 30  # distinct ones, of a column with a fitting name and of any other
_COUNTING_YEARS = 1990, 2050
_FITTING_SHARE = 0.8  # of the distinct cells; the rest are then slips, which reading names


def usual_time_columns(table: Table) -> dict[str, str]:
    """The columns for a `TimedSource`'s keys from time to day, as far as the table has them.

    A column of whole dates is taken under any header, unless several could be meant. A year alone is no
    time: it is mostly the year of a mean.
    """
    cells = {name: each for name, each in _samples(table).items() if not _words(name) & _ENDS}

    def exactly(key: str, fits: Callable[[list], bool]) -> str | None:
        names = (name for word in _NAMES[key].split() for name in cells if folded(plain(name)) == word)
        return next((name for name in names if fits(cells[name])), None)

    def named(key: str, fits: Callable[[list], bool]) -> str | None:
        """The column of such a name, or else the only one whose name holds such a word."""
        holders = [name for name in cells if _words(name) & set(_NAMES[key].split())]
        return exactly(key, fits) or _only(name for name in holders if fits(cells[name]))

    def unnamed(fits: Callable[[list], bool]) -> str | None:
        return _only(name for name, each in cells.items() if _is_text(each) and fits(each[:_GLANCE_CELLS]))

    time, year, month = exactly("time", _are_dates), named("year", _are_years), named("month", _are_months)
    time = time or exactly("month", lambda each: all(looks_like_dates(each)))  # 202401
    if month and not year:  # beside a month, years are told by their look
        year = _only(name for name, each in cells.items() if all(_within(x, *_COUNTING_YEARS) for x in each))
    day = exactly("day", lambda each: _mostly([_within(cell, 1, 31) for cell in each]))
    if not time and not (year and month and day):
        time = named("time", _are_dates) or (None if year and month else unnamed(_are_dates))
    if time and any(map(_has_clock, cells.pop(time))):
        found = {"time": time, "hour": table.find("hour")}
    elif time or (month and day):
        found = {"time": time} if time else {"year": year, "month": month, "day": day}
        found["hour"] = named("hour", _are_hours) or unnamed(_are_clocks)
        if found["hour"] and all(_within(cell, 0, 24) for cell in cells[found["hour"]]):
            # Beside whole hours, minutes that start at 0 are a time, and others could be a length.
            minute = exactly("minute", lambda each: all(_within(cell, 0, 59) for cell in each))
            found["minute"] = minute if minute and any(_within(x, 0, 0) for x in cells[minute]) else None
    else:
        found = {"year": year, "month": month} if month else {}
    return {key: name for key, name in found.items() if name}


def year_column(table: Table) -> str | None:
    """The only column that holds years, and says so in its name."""
    cells = {
        name: each for name, each in _samples(table).items() if _words(name) & set(_NAMES["year"].split())
    }
    return _only(
        x for x, each in cells.items() if all(_within(n, 1900, 2199) or _within(n, 0, 0) for n in each)
    )


def date_columns(table: Table) -> list[str]:
    """All columns of dates that may say when traffic passed."""
    return [x for x, each in _samples(table).items() if _is_text(each) and _are_dates(each[:_GLANCE_CELLS])]


def _samples(table: Table) -> dict[str, list]:
    return {
        str(name): cells
        for name, column in table.rows.items()
        if column.dtype.name != "geometry" and not _BOOKKEEPING.search(plain(name))
        if (cells := distinct(column.iloc[: 100 * _SAMPLE_CELLS])[1][:_SAMPLE_CELLS])
    }


def _only(names: Iterable[str]) -> str | None:
    return found[0] if len(found := list(names)) == 1 else None


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W\d]+", folded(plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))))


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
