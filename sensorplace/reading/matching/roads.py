"""What is known of the segments, for finding those that another table means."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from sensorplace.arrays import BoolArray, FloatArray
from sensorplace.cities.city import City, local_crs
from sensorplace.reading.cells.ids import IdIndex, id_text
from sensorplace.reading.files.table import mapped, single
from sensorplace.reading.guess.names import is_id_name
from sensorplace.reading.streets.directed import REVERSE


@dataclass(frozen=True, eq=False)
class Roads:
    ids: list[str]
    id_column: str | None  # None where the IDs are row numbers
    attributes: pd.DataFrame  # the street file's columns
    shapes: gpd.GeoSeries  # in any CRS
    tags: pd.DataFrame
    closed: BoolArray
    records: pd.DataFrame | None = None  # where rows were merged: all of them, indexed by their segment

    @classmethod
    def of(cls, city: City) -> "Roads":
        streets = city.streets
        return cls(
            list(streets.ids),
            city.columns.get("id"),
            city.attributes,
            streets.geometry,
            streets.roads,
            streets.closed,
        )

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> IdIndex:
        reverse = self.reverse_ids(self.id_column)
        return IdIndex([*self.ids, *reverse], np.r_[: len(self), reverse.index.to_numpy(int)])

    def reverse_ids(self, column: str | None) -> pd.Series:
        """By row, the IDs of the edges that were merged into a segment as its other direction."""
        name = f"{column}{REVERSE}"
        return self.texts(name).dropna() if name in self.attributes else pd.Series([], dtype=object)

    @cached_property
    def geometry(self) -> gpd.GeoSeries:
        """In metres."""
        return self.shapes.to_crs(local_crs(self.shapes))

    @cached_property
    def lines(self) -> BoolArray:
        return np.asarray(shapely.get_dimensions(np.asarray(self.shapes)) == 1)

    @cached_property
    def oneway(self) -> BoolArray:
        return np.asarray(self.tag("oneway") == 1)

    @cached_property
    def columns(self) -> list[str]:
        return single(self.attributes)

    @property
    def id_headers(self) -> list[str]:
        """The headers under which another table may hold these IDs."""
        return ["segment_id", *(x for x in self.columns if x == self.id_column or is_id_name(x))]

    def texts(self, column: str) -> pd.Series:
        """A column of the street file as IDs, by row."""
        return mapped(self.attributes[column], id_text).reset_index(drop=True)

    def lonlat(self, xy: FloatArray) -> FloatArray:
        """(n, 2) degrees, from coordinates in the CRS of `geometry`."""
        return np.column_stack(
            pyproj.Transformer.from_crs(self.geometry.crs, 4326, always_xy=True).transform(*xy.T)
        )

    def tag(self, name: str) -> np.ndarray:
        """None where it is unknown."""
        if name not in self.tags:
            return np.full(len(self), None)
        cells = np.array(self.tags[name].to_numpy(object))
        cells[self.tags[name].isna().to_numpy()] = None
        return cells
