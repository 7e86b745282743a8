"""The one layer that reads users' files. An ambiguous file is refused, and nothing is dropped silently."""

from sensorplace.cities.reading.counts import Counts, read_counts
from sensorplace.cities.reading.files import read_table
from sensorplace.cities.reading.geometry import read_geometry
from sensorplace.cities.reading.lists import SegmentList, read_segment_list
from sensorplace.cities.reading.numbers import read_numbers
from sensorplace.cities.reading.table import Table

__all__ = [
    "Counts",
    "SegmentList",
    "Table",
    "read_counts",
    "read_geometry",
    "read_numbers",
    "read_segment_list",
    "read_table",
]
