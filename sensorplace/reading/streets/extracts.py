"""From the ways of an OpenStreetMap extract to the network of one mode."""

import numpy as np

from sensorplace.errors import InputError
from sensorplace.reading.cells.geometry import read_geometry
from sensorplace.reading.cityfile import Settings
from sensorplace.reading.files.osm import rejoined
from sensorplace.reading.files.table import Table
from sensorplace.reading.sources import Source
from sensorplace.reading.streets.tagging import TRAFFIC, closed_ways
from sensorplace.words import plural


def network_of(table: Table, settings: Settings) -> Table:
    """The stretches that the mode may use and that reach into the boundary, cut only where they meet."""
    mode = settings.mode or "motor"
    closed = closed_ways(table, {}, {}, mode)
    if closed.all():
        raise InputError(f"{table.name}: none of its ways is open to {TRAFFIC[mode]}. Set another mode.")
    text = f"{plural(table.rows['osmid'][closed].nunique(), 'way')} closed to {TRAFFIC[mode]} left out."
    table.log.count("closed_ways", closed.sum(), f"{table.name}: {text}")
    rows = rejoined(table.rows[~closed])
    if settings.segments.boundary is not None:
        boundary = read_geometry(Source(file=settings.segments.boundary), table.log)
        inside = np.asarray(rows.intersects(boundary.to_crs(rows.crs).make_valid().union_all()))
        if inside.any():  # otherwise the boundary is refused later, with the likely causes
            text = f"{plural((~inside).sum(), 'segment')} outside the boundary left out."
            table.log.count("segments_cut_off", (~inside).sum(), f"{table.name}: {text}")
            rows = rows[inside]
    return table.with_rows(rows)
