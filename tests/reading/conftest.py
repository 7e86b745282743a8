import io

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from sensorplace.cities import load_city
from sensorplace.reading.load import load_counted

CORNER = (500_000, 5_700_000)
SITES = "site,lon,lat\nA,13.40,52.50\nB,13.41,52.51\nC,13.42,52.50\n"


@pytest.fixture
def counted(write):
    """The sites A, B and C with a table of counts, given as text or as a path."""

    def call(table, more=None, **settings):
        file = write("counts.csv", table) if isinstance(table, str | bytes) else table
        counts = {"file": file, "id": "site", "value": "n"} | settings
        return load_city(write("sites.csv", SITES), segments={"id": "site"}, counts=counts, **(more or {}))

    return call


class Grid:
    """Streets in metres from a corner.

    "Row r" (h) runs east at y = 200 r, "Column c" (v) north at x = 200 c.
    """

    def __init__(self):
        rows = [
            (f"h{r}{c}", f"Row {r}", "primary", [(200 * c, 200 * r), (200 * c + 200, 200 * r)])
            for r in range(3)
            for c in range(2)
        ]
        rows += [
            (f"v{r}{c}", f"Column {c}", "residential", [(200 * c, 200 * r), (200 * c, 200 * r + 200)])
            for r in range(2)
            for c in range(3)
        ]
        self.streets = pd.concat([self.line(*row) for row in rows], ignore_index=True)

    @staticmethod
    def line(segment, name, highway, corners, oneway="no"):
        shape = shapely.LineString(np.add(corners, CORNER))
        cells = {"segment_id": [segment], "name": [name], "highway": [highway], "oneway": [oneway]}
        return gpd.GeoDataFrame(cells, geometry=[shape], crs=32632)

    def add(self, *line, **more):
        self.streets = pd.concat([self.streets, self.line(*line, **more)], ignore_index=True)

    @staticmethod
    def table(*lines):
        """A table from lines of CSV, with its columns x and y as lon and lat."""
        table = pd.read_csv(io.StringIO("\n".join(lines)))
        if "x" not in table:
            return table
        points = gpd.GeoSeries.from_xy(
            table.pop("x") + CORNER[0], table.pop("y") + CORNER[1], crs=32632
        ).to_crs(4326)
        return table.assign(lon=points.x, lat=points.y)

    def read(self, *lines, **keys):
        """The counts by segment that --counts makes of these lines. The city stays in `city`."""
        return self.by_id(load_counted(self.streets, self.table(*lines), **keys))

    def filed(self, *lines, mode=None, **keys):
        """The same, as the counts of a city file."""
        return self.by_id(load_city(self.streets, mode=mode, counts={"file": self.table(*lines)} | keys))

    def by_id(self, city):
        self.city, self.notes = city, " ".join(city.notes)
        return {
            city.streets.ids[row]: city.counts[row].squeeze().tolist() for row in np.flatnonzero(city.counted)
        }


@pytest.fixture
def grid():
    return Grid()
