"""The first pass over a long table: for each row a few small numbers, whatever its width."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from sensorplace.arrays import IntArray
from sensorplace.reading.files.table import Table, distinct, plain, row_hashes
from sensorplace.reading.limits import MAX_ROWS, require_within
from sensorplace.words import examples

_FIRST_ROWS = 1000


@dataclass(frozen=True, eq=False)
class Distinct:
    """Some columns of a long table: their distinct rows, each labelled where it first stands."""

    table: Table
    codes: IntArray  # for each row of the long table, its position in `table`


@dataclass(frozen=True, eq=False)
class Keys:
    first: Table  # the first rows, whole
    labels: IntArray
    hashes: IntArray  # equal for rows that are equal in every column
    groups: dict[str, Distinct]

    def place(self, chosen: np.ndarray) -> str:
        """Where the first of the rows in a mask stands."""
        return self.first.place(self.labels[chosen.argmax()])

    def report(self, kind: str, chosen: np.ndarray, text: str) -> None:
        self.first.report(kind, pd.Series(chosen, self.labels, copy=False), text, "row")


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


def matching(names: Iterable[str], patterns: Iterable[str]) -> list[str]:
    """The names that fit any of the patterns, in which * stands for anything."""
    wanted = [plain(pattern).replace("[", "[[]") for pattern in patterns]
    return [name for name in names if any(fnmatchcase(plain(name), pattern) for pattern in wanted)]


def stacked(piece: Table, headers: list[str]) -> Table:
    """A row for each filled cell of these columns, with its header under "header". The first holds them all.

    A row in which all are blank stays, once.
    """
    columns = [piece.column(header) for header in headers]
    cells = np.column_stack([column.to_numpy(object) for column in columns])
    kept = pd.notna(cells)
    kept[:, 0] |= ~kept.any(axis=1)
    row, at = np.nonzero(kept)
    added = {"header": np.array(headers, object)[at], str(columns[0].name): cells[kept]}
    return piece.with_rows(piece.rows.iloc[row].assign(**added))


def melted(pieces: Iterable[Table], kept: list[str], ignore: list[str], dated: bool) -> Iterator[Table]:
    """A wide table as a long one, with the columns `kept`, "header" and "count".

    Where the headers are `dated`, one without a digit is no time, and its column is left out.
    """
    for piece in pieces:
        keys = {name: piece.column(name) for name in kept}
        known = {column.name for column in keys.values()} | set(matching(piece.rows, ignore))
        others = [at for at, name in enumerate(piece.rows) if name not in known]
        wide = [at for at in others if not dated or any(map(str.isdigit, piece.rows.columns[at]))]
        if left_out := [piece.rows.columns[at] for at in others if at not in wide]:
            piece.log.note(
                f"{piece.name}: the columns {examples(left_out, 10)} are no times, and were left out."
            )
        row = np.repeat(np.arange(len(piece)), len(wide))
        long = {name: column.array.take(row) for name, column in keys.items()}
        long["header"] = pd.Categorical(piece.rows.columns[wide]).take(np.tile(range(len(wide)), len(piece)))
        long["count"] = piece.rows.iloc[:, wide].to_numpy(object).ravel()
        long["whole row"] = row_hashes(piece.rows)[row]
        yield piece.with_rows(pd.DataFrame(long, index=piece.rows.index[row]))
