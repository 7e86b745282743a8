"""Lengths of time as people write them, and the share of it that a counter worked."""

import re

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray
from sensorplace.reading.cells.ids import id_text
from sensorplace.reading.cells.numbers import read_numbers
from sensorplace.reading.files.table import Table, mapped
from sensorplace.reading.guess.names import has, known, words

HOUR, DAY = 60, 1440  # minutes
LEAST_UPTIME = 0.5  # a counter that worked for this share of a row's time, or less, was off
_MINUTES = {"second": 1 / 60, "minute": 1, "quarter": 15, "hour": HOUR, "day": DAY, "week": 7 * DAY}
_SPAN = re.compile(r"(\d\d?:\d\d)\s*[-\u2013]\s*(\d\d?:\d\d)")
# Bare numbers that can be in one unit only.
_BARE: dict[float, set[float]] = {
    1: {5, 10, 15, 30, 60, 120, 720, 1440, 2880},
    1 / 60: {300, 900, 1800, 3600, 86400},
    HOUR: {0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 14, 16, *range(24, 1440, 24)},
}
_YES = "true yes y ja oui si ok valid online active on up good"
_NO = "false no n nein non invalid offline inactive off down error fault faulty failed missing bad"
_YES_OR_NO = dict.fromkeys(_YES.split(), 1) | dict.fromkeys(_NO.split(), 0)


def duration_unit(column: pd.Series) -> float | None:
    """The minutes in one of a column's bare numbers, as its header says or their sizes show."""
    bare = set(pd.to_numeric(mapped(column, id_text), errors="coerce").dropna())
    unit = next((size for size, sizes in _BARE.items() if bare <= sizes and bare - {1}), None)
    numbering = unit == HOUR and "interval" in "".join(words(column.name))
    return _unit(str(column.name)) or (None if numbering else unit)


def _unit(text: str) -> float | None:
    return next(
        (size for word in words(text)[::-1] for unit, size in _MINUTES.items() if word in known(unit)), None
    )


def read_minutes(column: pd.Series, unit: float | None) -> FloatArray:
    """Of cells such as "15 min", "1:30" or "07:00-07:15", and of bare numbers in `unit`. Otherwise NaN."""

    def length(cell: object) -> float:
        text = id_text(cell).lower()
        if span := _SPAN.fullmatch(text):
            return float(minutes_between(length(span[1]), length(span[2])))
        if clock := re.fullmatch(r"(?:(\d+) days? )?(\d+)[:h](\d\d)(:00)?", text):
            return int(clock[1] or 0) * DAY + int(clock[2]) * HOUR + int(clock[3])
        numbers = re.findall(r"\d+(?:[.,]\d+)?", text)
        size = _unit(text) if re.search(r"[^\W\d]", text) else unit
        return float((numbers or ["1"])[0].replace(",", ".")) * size if size and len(numbers) < 2 else np.nan

    minutes = mapped(column, length).to_numpy(float).round(3)
    return np.where(minutes > 0, minutes, np.nan)


def minutes_between(start: FloatArray | float, end: FloatArray | float) -> FloatArray:
    """Also past midnight, and from 07:00 to 07:14 inclusive."""
    minutes = np.round(np.subtract(end, start))
    minutes = minutes + DAY * (minutes < 0)
    return np.asarray(minutes + ((minutes % 5 == 4) & (minutes > 4)))


def read_uptime(table: Table, column: pd.Series) -> FloatArray:
    """Shares from 0 to 1, of cells that hold such shares, percentages, or yes and no. Otherwise NaN.

    Under a header such as downtime, a cell holds the rest.
    """
    cells = mapped(column, lambda cell: _YES_OR_NO.get(text := id_text(cell).lower(), text.rstrip("% ")))
    numbers = read_numbers(table, cells, thousands=False)
    numbers = np.where((numbers >= 0) & (numbers <= 100), numbers, np.nan)
    shares = numbers / (100 if (numbers > 2).any() else 1)
    return 1 - shares if has(words(column.name), "downtime") else shares
