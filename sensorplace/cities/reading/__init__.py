"""The one layer that reads users' files. An ambiguous file is refused, and nothing is dropped silently."""

from sensorplace.cities.reading.counts import Counts as Counts
from sensorplace.cities.reading.counts import read_counts as read_counts
from sensorplace.cities.reading.files import read_table as read_table
from sensorplace.cities.reading.geometry import read_geometry as read_geometry
from sensorplace.cities.reading.lists import SegmentList as SegmentList
from sensorplace.cities.reading.lists import read_segment_list as read_segment_list
from sensorplace.cities.reading.numbers import read_numbers as read_numbers
from sensorplace.cities.reading.table import Table as Table
