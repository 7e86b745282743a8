"""The first pass over a long table: for each row a few small numbers, whatever its width."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sensorplace.arrays import IntArray
from sensorplace.reading.files.table import Table, distinct, row_hashes
from sensorplace.reading.limits import MAX_ROWS, require_within

_FIRST_ROWS = 1000


@dataclass(frozen=True, eq=False)
class Distinct:
    """Some columns of a long table: their distinct rows, each labelled where it first stands."""

    table: Table
    codes: IntArray  # for each row of the long table, its position in `table`


@dataclass(frozen=True, eq=False)
class Keys:
    first: Table  # the first rows
    labels: IntArray
    hashes: IntArray  # equal for rows that are equal in every column
    groups: dict[str, Distinct]

    def place(self, chosen: np.ndarray) -> str:
        """Where the first of the rows in a mask stands."""
        return self.first.place(self.labels[chosen.argmax()])

    def report(self, kind: str, chosen: np.ndarray, text: str) -> None:
        self.first.report(kind, pd.Series(chosen, self.labels, copy=False), text, "row")


@dataclass(frozen=True, eq=False)
class RowKeys:
    """For each row of a table, its label, its segment (-1 where it was dropped) and its time, if any."""

    labels: IntArray
    segments: IntArray
    moments: np.ndarray | None


def read_keys(pieces: Iterable[Table], groups: dict[str, list[str]]) -> Keys:
    labels, hashes, first = [], [], None
    seen: dict[str, list[pd.DataFrame]] = {name: [] for name in groups}
    codes: dict[str, list[IntArray]] = {name: [] for name in groups}
    for piece in pieces:
        if not first:
            first = piece.with_rows(piece.rows.iloc[:_FIRST_ROWS].copy())
        labels.append(piece.rows.index.to_numpy(np.int64))
        hashes.append(row_hashes(piece.rows))
        require_within(
            sum(map(len, labels)), MAX_ROWS, "rows or more", piece.name, "Use fewer years of counts."
        )
        for name, columns in groups.items():
            own, rows = _distinct_rows(pd.DataFrame({column: piece.column(column) for column in columns}))
            codes[name].append(own + np.int32(sum(map(len, seen[name]))))
            seen[name].append(rows)
    assert first is not None
    found = {}
    for name in groups:
        frames = seen.pop(name)
        merged, rows = _distinct_rows(pd.concat([frame for frame in frames if len(frame)] or frames))
        found[name] = Distinct(first.with_rows(rows), merged[np.concatenate(codes.pop(name))])
    return Keys(first, np.concatenate(labels), np.concatenate(hashes), found)


def _distinct_rows(rows: pd.DataFrame) -> tuple[IntArray, pd.DataFrame]:
    codes = np.zeros(len(rows), np.int64)
    for _, column in rows.items():
        own, cells = distinct(column)
        codes = pd.factorize(codes * (len(cells) + 1) + own + 1)[0]
    return codes.astype(np.int32), rows.iloc[np.flatnonzero(~pd.Series(codes).duplicated())]


def melted(piece: Table, headers: list[str], names: tuple[str, str], filled: bool = False) -> Table:
    """A row for each cell of the columns `headers`. Its header and the cell go to the columns `names`.

    With `filled`, blank cells get no row, but a row in which all are blank stays, once.
    """
    wide = piece.rows.columns.isin(headers)
    cells = piece.rows.loc[:, wide].to_numpy(object)
    kept = pd.notna(cells) if filled else np.ones(cells.shape, bool)
    kept[:, :1] |= ~kept.any(axis=1, keepdims=True)
    row, at = np.nonzero(kept)
    added = {names[0]: pd.Categorical(piece.rows.columns[wide]).take(at), names[1]: cells[kept]}
    added["its whole row"] = row_hashes(piece.rows)[row]
    return piece.with_rows(piece.rows.loc[:, ~wide].iloc[row].assign(**added))
