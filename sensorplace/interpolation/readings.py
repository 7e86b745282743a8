"""The counts that sensors have revealed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.cities import City, Streets


@dataclass(frozen=True, eq=False)
class Readings:
    """One entry for each observed (segment, time) pair. This is all that an interpolator learns from."""

    streets: Streets
    segments: IntArray
    times: IntArray
    counts: FloatArray

    @classmethod
    def of(cls, city: City, sensors: Sequence[int] | IntArray) -> "Readings":
        """Every count of `sensors`, sorted, so that no fit depends on the order in which they came."""
        rows = np.unique(np.asarray(sensors, dtype=np.int64))
        return cls.from_rows(city.streets, rows, city.counts_of(rows))

    @classmethod
    def from_rows(cls, streets: Streets, segments: IntArray, counts: FloatArray) -> "Readings":
        """`counts` has a row for each of `segments`, with NaN where nothing was observed."""
        which, times = np.nonzero(~np.isnan(counts))
        return cls(streets, segments[which], times, counts[which, times])

    def __len__(self) -> int:
        return len(self.counts)

    def take(self, entries: IntArray | BoolArray) -> "Readings":
        return Readings(self.streets, self.segments[entries], self.times[entries], self.counts[entries])

    def table(self) -> FloatArray:
        return self.streets.table(self.segments, self.times)
