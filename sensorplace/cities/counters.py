"""The counts of a city, kept by counter, so that memory follows what was counted."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, FloatArray, IntArray

OUTLIER_DEVIATIONS = 3
OUTAGE_COLUMNS = ["counter", "segment_id", "from", "to", "cause"]


@dataclass(frozen=True, eq=False)
class Counters:
    """C counters at J time steps, before those of one segment are averaged.

    A counter holds all lanes and directions of its site. One between two carriageways stands twice under
    one name, with half of its counts each time.

    Attributes:
        names: (C,) what the user calls each, or else its segment's ID.
        segments: (C,) their rows among the city's segments.
        values: (C, J) float32, NaN where nothing was counted.
        size: N, the city's number of segments.
        periods: where counts are means over a period, a row for each: `counter` and `step` (its place in
            `values`), `segment`, `count` (in the city's unit), `start`, `end` (the first moment after it),
            the `hours` counted, and whether it is an `annual` mean. None for a series, and without dates.
        outages: what was left out as a dead counter or an outage, in `OUTAGE_COLUMNS`.
        keep_zeros: the user has said that every zero is real, with `drop_zero_runs = false`.
    """

    names: np.ndarray
    segments: IntArray
    values: FloatArray
    size: int
    periods: pd.DataFrame | None = None
    outages: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=OUTAGE_COLUMNS))
    keep_zeros: bool = False

    @classmethod
    def of_matrix(cls, matrix: FloatArray, ids: pd.Index) -> "Counters":
        """A counter for each row of an (N, J) matrix that has a count."""
        rows = np.flatnonzero(~np.isnan(matrix).all(axis=1))
        values = matrix if len(rows) == len(matrix) else matrix[rows]
        counters = cls(np.asarray(ids, object)[rows], rows, values, len(matrix))
        vars(counters)["matrix"] = matrix
        return counters

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def matrix(self) -> FloatArray:
        """(N, J): `on` all segments."""
        return self.on(np.arange(self.size))

    def on(self, rows: Sequence[int] | IntArray) -> FloatArray:
        """(len(rows), J): the mean of each segment's counters."""
        rows = np.asarray(rows, dtype=np.int64)
        if "matrix" in vars(self):
            return self.matrix[rows]
        order = np.argsort(self.segments, kind="stable")
        first, last = (np.searchsorted(self.segments[order], rows, side) for side in ("left", "right"))
        means = np.full((len(rows), self.values.shape[1]), np.nan, np.float32)
        means[last - first == 1] = self.values[order[first[last - first == 1]]]
        for at in np.flatnonzero(last - first > 1):
            shared = self.values[order[first[at] : last[at]]]
            known = (~np.isnan(shared)).sum(axis=0)
            means[at] = np.nansum(shared, axis=0, dtype=float) / np.where(known, known, np.nan)
        return means

    def keeping(self, kept: BoolArray) -> "Counters":
        """Only the counters in a mask that still have a count, and only the periods of those counts."""
        kept, periods = kept & ~np.isnan(self.values).all(axis=1), self.periods
        if periods is not None:
            gone = np.isnan(self.values[periods["counter"], periods["step"]])
            periods = periods[kept[periods["counter"]] & ~gone].reset_index(drop=True)
            periods["counter"] = (np.cumsum(kept) - 1)[periods["counter"]]
        rows = slice(None) if kept.all() else kept  # a slice copies nothing
        names, segments, values = self.names[rows], self.segments[rows], self.values[rows]
        return replace(self, names=names, segments=segments, values=values, periods=periods)


def blank_outliers(counts: FloatArray) -> int:
    """Blank, in place, the counts over 3 standard deviations from their row's mean. Returns how many."""
    dropped, lengths = 0, (~np.isnan(counts)).sum(axis=1)
    for length in np.unique(lengths[lengths > 1]):
        alike = np.flatnonzero(lengths == length)
        for rows in np.array_split(alike, 1 + len(alike) * counts.shape[1] // 100_000):
            own = counts[rows]
            seen = own[~np.isnan(own)].astype(np.float64).reshape(-1, length)
            limit = OUTLIER_DEVIATIONS * seen.std(axis=1, ddof=1, keepdims=True)
            far = np.abs(own - seen.mean(axis=1, keepdims=True)) > limit
            counts[rows] = np.where(far, np.nan, own)
            dropped += int(far.sum())
    return dropped
