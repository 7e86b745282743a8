"""Features in a long table. Whether each varies by segment, by time or by both is told from the data.

The table is read in pieces, and is never in memory whole.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.errors import InputError
from sensorplace.reading.cells.ids import id_text
from sensorplace.reading.cells.numbers import read_numbers
from sensorplace.reading.counts.keys import RowKeys
from sensorplace.reading.features.alignment import aligned
from sensorplace.reading.features.columns import feature_of, is_numeric
from sensorplace.reading.files.opening import read_pieces
from sensorplace.reading.files.table import Table, distinct, mapped
from sensorplace.reading.limits import require_room
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import TimedSource
from sensorplace.words import examples, plural, quoted


@dataclass
class Features:
    static: dict[str, pd.Series] = field(default_factory=dict)
    temporal: dict[str, pd.Series] = field(default_factory=dict)
    varying: dict[str, FloatArray] = field(default_factory=dict)

    def names(self) -> list[str]:
        return [*self.static, *self.temporal, *self.varying]


@dataclass(frozen=True, eq=False)
class LongTable:
    source: TimedSource
    rows: RowKeys  # in a table by time alone, every segment is 0
    size: int  # segments


class _OneEach:
    """Holds a column for as long as it has one value for each key. Blanks contradict nothing."""

    def __init__(self, keys: int) -> None:
        self.cells = np.full(keys, None, dtype=object)
        self.labels = np.full(keys, -1)
        self.broken_at: int | None = None

    def put(self, keys: IntArray, cells: np.ndarray, labels: IntArray) -> None:
        self.cells[keys], self.labels[keys] = cells, labels

    def add(self, keys: IntArray, codes: IntArray, cells: np.ndarray, labels: IntArray) -> None:
        last = np.full(len(self.cells), -1)
        last[keys] = np.arange(len(keys))
        seen = np.flatnonzero(last >= 0)
        new = seen[self.labels[seen] < 0]
        self.put(new, cells[codes[last[new]]], labels[last[new]])
        against = np.r_[
            last[keys][codes[last[keys]] != codes], last[seen][self.cells[seen] != cells[codes[last[seen]]]]
        ]
        self.broken_at = int(labels[against[0]]) if len(against) else None

    def column(self, name: str) -> pd.Series:
        return pd.Series(self.cells, np.maximum(self.labels, 0), name=name, dtype=object)


def factorise(
    long: LongTable,
    columns: Mapping[str, str],
    times: pd.DatetimeIndex | None,
    categories: Sequence[str],
    log: Log,
) -> Features:
    """`columns` maps a feature's name to its column, and `times` are the city's time steps."""
    keys, sizes = {}, {}
    if long.size > 1 or long.rows.moments is None:
        keys["static"], sizes["static"] = long.rows.segments, long.size
    if long.rows.moments is not None and times is not None:
        used = long.rows.segments >= 0
        keys["temporal"] = np.full(len(used), -1, np.int32)
        keys["temporal"][used], moments = pd.factorize(long.rows.moments[used], sort=True)
        bins, steps = aligned(pd.DatetimeIndex(moments), times)
        sizes["temporal"] = len(moments)
        covered = np.isin(steps, bins[bins >= 0])
        if not covered.any():
            raise InputError(
                f"{long.source.name}: its times ({moments[0]} to {moments[-1]}) meet none of the counts' "
                f"({times[0]} to {times[-1]}). Check the period and day_first."
            )
        text = f"{long.source.name}: it has no features for {plural((~covered).sum(), 'time step')}"
        log.count("steps_without_features", (~covered).sum(), f"{text} ({examples(times[~covered])}).")

    held = {name: {kind: _OneEach(size) for kind, size in sizes.items()} for name in columns}
    for piece, rows in _scan(long, columns, log):
        for kind in sizes:
            alive = {name: held[name][kind] for name in columns if held[name][kind].broken_at is None}
            own, labels = keys[kind][rows], piece.rows.index.to_numpy()
            for name, each in alive.items():
                codes, cells = distinct(piece.column(columns[name]))
                filled = codes >= 0
                each.add(own[filled], codes[filled], np.fromiter(cells, dtype=object), labels[filled])

    features, both = Features(), dict[str, str]()
    for name, column in columns.items():
        kind = next((kind for kind, each in held[name].items() if each.broken_at is None), "")
        if not kind and "temporal" not in keys:
            raise InputError(
                f"{piece.place(held[name]['static'].broken_at or 0)}: rows of one segment disagree about "
                f"{quoted(column)}. Keep one row a segment, or set time under {long.source.section}."
            )
        if not kind:
            both[name] = column
            continue
        values = feature_of(piece, name, held[name][kind].column(column), name in categories)
        if kind == "static":
            features.static[name] = values
        else:
            by_bin = values.groupby(bins).agg("mean" if pd.api.types.is_numeric_dtype(values) else "first")
            features.temporal[name] = by_bin.drop(-1, errors="ignore").reindex(steps).reset_index(drop=True)
    if both:
        for name, means in _means(long, both, bins[keys["temporal"]], int(steps.max()) + 1, categories, log):
            require_room(long.size, len(steps), long.source.name, len(features.varying) + 1)
            matrix = np.where(steps >= 0, means[:, steps], np.float32("nan"))
            if "static" in keys:
                features.varying[name] = matrix
            else:
                features.temporal[name] = pd.Series(matrix[0], dtype=float)
                log.note(
                    f"{long.source.name}: rows of one time disagree about {quoted(name)}. "
                    "Their mean was taken."
                )
    kinds = {"by segment": features.static, "by time": features.temporal, "by both": features.varying}
    told = "; ".join(f"{len(names)} {kind} ({examples(names, 5)})" for kind, names in kinds.items() if names)
    log.note(f"{long.source.name}: its features vary as follows: {told}.")
    return features


def _scan(long: LongTable, columns: Mapping[str, str], log: Log) -> Iterator[tuple[Table, IntArray]]:
    """The rows that are used, in pieces, each with their positions in the whole table."""
    labels = long.rows.labels
    for piece in read_pieces(long.source, (), log, only=list(columns.values())):
        at = np.searchsorted(labels, piece.rows.index).clip(max=len(labels) - 1)
        used = (labels[at] == piece.rows.index) & (long.rows.segments[at] >= 0)
        yield piece if used.all() else piece.with_rows(piece.rows[used]), at[used]


def _means(
    long: LongTable,
    columns: Mapping[str, str],
    bins: IntArray,
    width: int,
    categories: Sequence[str],
    log: Log,
) -> Iterator[tuple[str, FloatArray]]:
    """Means by segment and bin, for each column of numbers and each category of the other columns."""
    sums: dict[tuple[str, str | None], FloatArray] = {}
    seen: dict[str, IntArray] = {}
    numeric: dict[str, bool] = dict.fromkeys(categories, False)
    unreadable = dict.fromkeys(columns, 0)
    require_room(long.size, width, long.source.name, len(columns))
    for piece, rows in _scan(long, columns, log):
        cells = long.rows.segments[rows].astype(np.int64) * width + bins[rows]
        binned = bins[rows] >= 0
        for name, header in columns.items():
            column = piece.column(header)
            known = column.notna().to_numpy() & binned
            if not known.any():
                continue
            if name not in numeric:
                numeric[name] = is_numeric(piece, column)
            layers: dict[str | None, np.ndarray] = {}
            if numeric[name]:
                layers[None] = read_numbers(piece, column).astype(np.float32)
                unreadable[name] += int((known & np.isnan(layers[None])).sum())
                known &= ~np.isnan(layers[None])
            else:
                codes, texts = pd.factorize(mapped(column, id_text))
                require_room(long.size, width, f"{piece.name}, column {quoted(header)}", len(texts))
                layers = {text: codes == code for code, text in enumerate(texts)}
            if name not in seen:
                seen[name] = np.zeros(long.size * width, np.uint16)
            np.add.at(seen[name], cells[known], np.uint16(1))
            for category, values in layers.items():
                if (name, category) not in sums:
                    require_room(long.size, width, long.source.name, len(sums) + 1)
                    sums[name, category] = np.zeros(long.size * width, np.float32)
                np.add.at(sums[name, category], cells[known], values[known].astype(np.float32))
    for name, number in unreadable.items():
        text = f"{long.source.name}: {plural(number, 'unreadable value')} of {quoted(name)} taken as unknown."
        log.count("unreadable_features", number, text)
    for name, category in sorted(sums, key=lambda key: (list(columns).index(key[0]), key[1] or "")):
        means = sums.pop((name, category)) / np.where(seen[name], seen[name], np.float32("nan"))
        yield name if category is None else f"{name}={category}", means.reshape(long.size, width)
