"""A table that knows where each of its rows came from."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
import shapely

from sensorplace.arrays import IntArray
from sensorplace.errors import InputError, choices
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import Source
from sensorplace.words import plural, quoted

_NUMBER = re.compile(r"\s*-?\d[\d.,\s]*")
_TOTAL = re.compile(
    r"(grand )?(totals?|totale|totaal|sum|summe|suma|somme|gesamt|insgesamt):?", re.IGNORECASE
)
HEAD_ROWS = 200  # in which the header is looked for
_HEADER_FILL = 0.7  # a header has at least this share of the filled cells of a full row
OFFERED = "offered"  # in a frame's attrs: how many features the server had, of which it sent these
FILE_STRIDE = 1 << 40  # a row's label is its file's number times this, plus its line in that file


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as the file holds them: all text in a CSV, typed elsewhere. A blank cell is missing."""

    rows: pd.DataFrame  # its index holds labels that `place` turns into words
    files: tuple[str, ...]
    unit: str  # what the file calls a row: "line", "row" or "feature"
    source: Source
    log: Log
    separator: str | None = None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def name(self) -> str:
        return self.files[0] if len(self.files) == 1 else self.source.name

    def place(self, label: int) -> str:
        file, line = divmod(int(label), FILE_STRIDE)
        return f"{self.files[file]}, {self.unit} {line}"

    def with_rows(self, rows: pd.DataFrame) -> "Table":
        return replace(self, rows=rows)

    @cached_property
    def _spellings(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name in self.rows:
            found.setdefault(plain(name), []).append(name)
        return found

    def find(self, *names: str) -> str | None:
        """The table's spelling of the first of `names` that it has, in any case and spacing."""
        for name in names:
            alike = self._spellings.get(plain(name), [])
            found = [each for each in alike if each == name] or alike
            if len(found) > 1:
                raise InputError(f"{self.name}: {len(found)} columns are called {quoted(name)}. Rename one.")
            if found:
                return str(found[0])
        return None

    def column(self, name: str) -> pd.Series:
        found = self.find(name)
        if found is None:
            where = self.files[self.rows.index[0] // FILE_STRIDE] if len(self) else self.name
            raise InputError(f"{where}: there is no column {quoted(name)}. {choices(name, list(self.rows))}")
        return self.rows[found]

    def report(self, kind: str, chosen: pd.Series, text: str, noun: str | None = None) -> None:
        """Count the rows in a mask by label, and name the first. Their number goes at {} in `text`."""
        if number := int(chosen.sum()):
            text = text.replace("{}", plural(number, noun or self.unit), 1)
            self.log.count(kind, number, f"{self.place(chosen.idxmax())}: {text}")

    def refuse(self, column: pd.Series, position: int, cause: str) -> InputError:
        cell = quoted(column.iloc[position])
        return InputError(
            f"{self.place(column.index[position])}: {cell} in column {quoted(column.name)} {cause}"
        )


def plain(name: object) -> str:
    """A column's name without what people vary: case, spacing, the form of accents."""
    return _plain(str(name))


@lru_cache(maxsize=1 << 15)
def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split())


def single(headers: Iterable[str]) -> list[str]:
    """Without those that stand twice, which nothing can ask for."""
    return [header for header, times in Counter(iter(headers)).items() if times == 1]


def trimmed(cell: object) -> object:
    return (cell.strip().strip("\0\ufeff\u200b") or None) if isinstance(cell, str) else cell


def distinct(column: pd.Series) -> tuple[IntArray, list[Any]]:
    """Each row's number among the column's distinct cells, -1 for a blank, and those cells."""
    if isinstance(array := column.array, pd.Categorical):  # as every column of a CSV is: the quick way
        codes, used = pd.factorize(array.codes)
        numbers = np.where(used >= 0, np.cumsum(used >= 0) - 1, -1)
        return numbers[codes], array.categories.take(used[used >= 0]).tolist()
    try:
        codes, cells = pd.factorize(column)
    except TypeError:  # lists, as in OpenStreetMap tags
        plainly = (str, type(None), float, bool, int)
        cells = (cell if type(cell) in plainly else _hashable(cell) for cell in column.to_numpy())
        codes, cells = pd.factorize(np.fromiter(cells, object))
    return codes, cells.tolist()


def _hashable(cell: object) -> object:
    if isinstance(cell, list | set | np.ndarray):
        return tuple(map(_hashable, cell))
    return str(cell) if isinstance(cell, dict) else cell


def mapped(column: pd.Series, convert: Callable[[Any], Any]) -> pd.Series:
    """`convert` of each filled cell, worked out once for each distinct one."""
    codes, cells = distinct(column)
    values = np.fromiter([*map(convert, cells), None], dtype=object)
    return pd.Series(values[codes], index=column.index, name=column.name, dtype=object)


def row_hashes(rows: pd.DataFrame) -> IntArray:
    """Equal for rows that are equal in every column, whatever the order of the columns."""
    total = np.zeros(len(rows), np.uint64)
    salts = pd.util.hash_array(np.array(list(map(plain, rows)), dtype=object))
    for salt, (_, column) in zip(salts, rows.items(), strict=True):
        codes: Any = slice(-1)
        if column.dtype == "category":
            codes, cells = column.array.codes, column.array.categories.to_numpy()
        elif column.dtype.name == "geometry":
            cells = shapely.to_wkb(column.to_numpy(), hex=True)
        else:
            cells = (mapped(column, str) if column.dtype == object else column).to_numpy()
        hashes = np.where(pd.isna(cells), np.uint64(0), pd.util.hash_array(cells, categorize=False))
        total += pd.util.hash_array(np.append(hashes, np.uint64(0)) ^ salt)[codes]
    return total


def find_header(records: Sequence[Sequence[object]], expected: Iterable[str]) -> tuple[int, int]:
    """Which of a file's first records is the header, and how many of the expected names it holds.

    Without such names it is the first that is about as full as any, which a title is not.
    """
    filled = [sum(trimmed(cell) is not None for cell in record) for record in records]
    usual = np.quantile([each for each in filled if each] or [0], 0.75, method="lower")
    full = next(row for row, each in enumerate(filled) if each >= _HEADER_FILL * usual)
    names = set(map(plain, expected))
    numbers = [sum(bool(_NUMBER.fullmatch(str(cell))) for cell in record) for record in records]
    # A row with more numbers than that one is data, even if a cell in it is "x" or "day".
    hits = [
        len(names & set(map(plain, record))) if row <= full or numbers[row] <= numbers[full] else 0
        for row, record in enumerate(records)
    ]
    return (hits.index(max(hits)) if max(hits) else full), max(hits)


def without_totals(table: Table) -> Table:
    """Leave out a last row that is a word such as "Total" and then only numbers."""
    cells = (column.iloc[-1] for _, column in table.rows.items() if len(table) > 1)
    if not _TOTAL.fullmatch(str(next(filter(pd.notna, cells), ""))):
        return table
    last = table.rows.iloc[-1].dropna()
    if not all(_NUMBER.fullmatch(str(x)) for x in last.iloc[1:]):
        return table
    if (table.rows.iloc[:-1, table.rows.iloc[-1].notna().argmax()] == last.iloc[0]).any():
        return table
    table.log.count("total_rows", 1, f"{table.place(last.name)}: a row of totals was left out.")
    return table.with_rows(table.rows.iloc[:-1])


def under_header(rows: pd.DataFrame, header: Sequence[object]) -> pd.DataFrame:
    """Name the columns, and leave out empty rows and the columns that have neither a name nor a cell."""
    names = [trimmed(name) for name in header]
    kept = [at for at, name in enumerate(names) if name is not None or rows.iloc[:, at].notna().any()]
    labels = [f"column {at + 1}" if names[at] is None else str(names[at]) for at in kept]
    rows = (rows if len(kept) == len(names) else rows.iloc[:, kept]).set_axis(labels, axis=1)
    return rows if kept and rows.iloc[:, 0].notna().all() else rows.dropna(how="all")
