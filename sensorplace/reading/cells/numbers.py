"""Numbers as people write them. The decimal mark is decided for a whole column, never cell by cell."""

import decimal
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray
from sensorplace.reading.files.table import Table, distinct

_OTHER = {".": ",", ",": "."}
_ACCOUNTING_NEGATIVE = r"^\(([0-9., ]+)\)$|^([0-9., ]+)-$"  # (4) and 4-
_PLAIN = re.compile(r"-?[0-9]{1,15}(?:\.(?:[0-9]{1,2}|[0-9]{4,}))?")  # leaves no doubt, as 1.234 would
_HINT_ROWS = 1000  # whose other columns may show the decimal mark


def read_numbers(table: Table, column: pd.Series, thousands: bool = True) -> FloatArray:
    """NaN for a blank and for text. Coordinates have no `thousands` marks, which leaves no doubt."""
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(float, na_value=np.nan)
        return np.where(np.isfinite(values), values, np.nan)
    codes, cells = distinct(column)
    if table.source.decimal != "," and set(map(type, cells)) == {str} and all(map(_PLAIN.fullmatch, cells)):
        return np.append(np.array(cells, dtype=float), np.nan)[codes]
    read = _readings(cells)
    mark: str | None = table.source.decimal
    doubtful = np.abs(read["."] - read[","]) > 0
    if not thousands:
        values = np.where(np.abs(read[","]) < np.abs(read["."]), read[","], _first(read["."], read[","]))
    elif mark:
        values = read[mark]
    elif mark := _decimal_mark(table, cells, read, doubtful) if doubtful.any() else ".":
        values = _first(read[mark], read[_OTHER[mark]])
    else:
        at = int(doubtful.argmax())
        remedy = table.source.remedy('decimal = "." or ","', "Save the numbers without thousands marks.")
        cause = f"could be {read['.'][at]:g} or {read[','][at]:g}. {remedy}"
        raise table.refuse(column, int((codes == at).argmax()), cause)
    return np.append(values, np.nan)[codes]


def _first(preferred: FloatArray, other: FloatArray) -> FloatArray:
    return np.where(np.isnan(preferred), other, preferred)


def _readings(cells: Sequence[Any]) -> dict[str, FloatArray]:
    """Each cell's value with a decimal point and with a decimal comma, NaN where it is no such number."""
    typed = [float(x) if isinstance(x, int | float | np.number | decimal.Decimal) else np.nan for x in cells]
    texts = pd.Series(
        [_ascii(cell) if isinstance(cell, str) else "" for cell in cells], dtype="string[pyarrow]"
    )
    texts = texts.str.replace(_ACCOUNTING_NEGATIVE, r"-\1\2", regex=True)
    readings = {}
    for mark, other in _OTHER.items():
        groups = f"[{other} '\u2019]"
        whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{groups}[0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}})"
        fits = texts.str.fullmatch(rf"[+-]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?")
        if mark == ",":
            fits &= texts.str.count(",") < 2
        digits = texts[fits].str.replace(groups, "", regex=True).str.replace(mark, ".", regex=False)
        values = np.array(typed, dtype=float)
        values[fits.to_numpy(bool)] = digits.to_numpy(object).astype(float)
        readings[mark] = np.where(np.isfinite(values), values, np.nan)
    return readings


def _ascii(text: str) -> str:
    """Full-width digits, no-break spaces and the typographic minus as their plain kin."""
    if text.isascii():
        return text
    return "".join(
        each if unicodedata.category(each) == "No" else unicodedata.normalize("NFKC", each) for each in text
    ).replace("\u2212", "-")


def _proven(read: dict[str, FloatArray]) -> list[str]:
    """The decimal marks that some cell needs, as 12,5 needs the comma."""
    return [mark for mark in read if (np.isnan(read[_OTHER[mark]]) & ~np.isnan(read[mark])).any()]


def _decimal_mark(
    table: Table, cells: Sequence[Any], read: dict[str, FloatArray], doubtful: np.ndarray
) -> str | None:
    if proven := _proven(read):
        return proven[0] if len(proven) == 1 else None
    head = table.rows.iloc[:_HINT_ROWS].to_numpy(object).ravel()
    proven = _proven(_readings(list({cell for cell in head if isinstance(cell, str)})))
    mark = proven[0] if len(proven) == 1 else "." if table.separator == "," else None
    # 1.234 among bare whole numbers, and never 1.23, is how thousands look, whatever the rest suggests.
    as_decimals = mark is not None and any(mark in cells[at] for at in np.flatnonzero(doubtful).tolist())
    return None if as_decimals and (read["."][~doubtful] > 0).any() else mark
