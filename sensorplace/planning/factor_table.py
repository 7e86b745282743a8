"""An agency's own factors by month and weekday."""

import calendar
from typing import Any

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.errors import InputError
from sensorplace.reading.cells.calendars import Unit, numbers_of
from sensorplace.reading.cells.ids import id_text
from sensorplace.reading.cells.numbers import read_numbers
from sensorplace.reading.files.opening import read_table
from sensorplace.reading.files.table import Table
from sensorplace.words import examples

PLAUSIBLE_FACTORS = (0.05, 20)
_ANY = -1  # a blank month or weekday
_NAMES = {"months": calendar.month_name[1:], "days": calendar.day_name[:]}
_FORM = "Give the columns month, weekday and factor, or a row a month with a column for each weekday."


def read_factors(file: Any) -> FloatArray:
    """(12, 7): what a day's count is multiplied by to give the annual average, by month and weekday.

    A row with a month alone, or a weekday alone, holds for all of its days, and such factors multiply.
    """
    table = read_table(file, ["month", "weekday", "factor"])
    month = _places(table, table.find("month", "moy", "month_of_year"), "months")
    if header := table.find("factor", "factors", "adjustment_factor"):
        weekday = _places(table, table.find("weekday", "day_of_week", "dow", "day"), "days")
        columns = [(header, weekday)]
    else:
        days = numbers_of(map(str, table.rows), "days").items()
        columns = [(name, np.full(len(table), day - 1)) for name, day in days if name != table.find("month")]
    if not columns or not len(table):
        raise InputError(f"{table.name}: there are no factors among {examples(table.rows, 8)}. {_FORM}")

    stated = np.full((13, 8), np.nan)  # the last row and column are for _ANY
    for header, weekday in columns:
        column = table.column(header)
        for at, factor in enumerate(read_numbers(table, column)):
            if not PLAUSIBLE_FACTORS[0] <= factor <= PLAUSIBLE_FACTORS[1]:
                raise table.refuse(column, at, "is no factor. Give a number near 1, such as 0.93.")
            if month[at] == weekday[at] == _ANY:
                raise table.refuse(column, at, f"belongs to no month or weekday. {_FORM}")
            if not np.isnan(earlier := stated[month[at], weekday[at]]) and earlier != factor:
                cause = "is a second factor for its month and weekday. Keep one year and one group of roads."
                raise table.refuse(column, at, cause)
            stated[month[at], weekday[at]] = factor
    parts = [each for each in (stated[:12, 7:], stated[12:, :7]) if not np.isnan(each).all()]
    product = np.prod(np.broadcast_arrays(*parts), axis=0) if parts else np.nan
    factors = np.where(np.isnan(stated[:12, :7]), product, stated[:12, :7])
    if len(missing := np.argwhere(np.isnan(factors))):
        day = f"a {_NAMES['days'][missing[0, 1]]} in {_NAMES['months'][missing[0, 0]]}"
        raise InputError(f"{table.name}: there is no factor for {day}. Add one for every month and weekday.")
    return factors


def _places(table: Table, header: str | None, unit: Unit) -> IntArray:
    """Each row's month or weekday from 0, by its name or by its number from 1."""
    if header is None:
        return np.full(len(table), _ANY)
    column, size = table.column(header), len(_NAMES[unit])
    texts = pd.Series([id_text(cell).strip() if pd.notna(cell) else "" for cell in column])
    known = {"": 0, "all": 0} | {f"{x:0{digits}}": x for x in range(1, size + 1) for digits in (1, 2)}
    known |= numbers_of([text for text in set(texts) - set(known) if not text.isdigit()], unit)
    if (unknown := ~texts.isin(list(known))).any():
        cause = (
            f"is no {'month' if unit == 'months' else 'weekday'}. Write its name, or 1 for {_NAMES[unit][0]}."
        )
        raise table.refuse(column, int(unknown.argmax()), cause)
    return np.asarray(texts.map(known).to_numpy(int) - 1)
