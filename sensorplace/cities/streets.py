"""Everything about a city that is known before any sensor stands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse
import shapely

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities.features import Encoded, encode
from sensorplace.errors import UnsupportedError, choices


@dataclass(frozen=True, eq=False)
class Streets:
    """N segments and J time steps, kept apart. A segment is known by its row number."""

    ids: pd.Index  # the user's own IDs, as text
    geometry: gpd.GeoSeries  # in a local CRS that measures in metres
    positions: FloatArray  # (N, 2) midpoints, in that CRS
    features: pd.DataFrame  # N rows of numbers or text, NaN where unknown; derived features included
    feature_sets: Mapping[str, tuple[str, ...]]
    adjacency: scipy.sparse.csr_array | None  # joins segments that share a junction; None without a network
    area: shapely.Geometry  # the study area: the boundary, or the convex hull of the segments
    times: pd.DatetimeIndex | None = None  # None: one time step, such as an annual mean
    time_features: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(index=range(1)))  # J rows
    varying: Mapping[str, FloatArray] = field(default_factory=dict)  # (N, J) numbers each

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def time_steps(self) -> int:
        return len(self.time_features)

    @cached_property
    def static(self) -> Encoded:
        return encode(self.features)

    @cached_property
    def temporal(self) -> Encoded:
        return encode(self.time_features)

    @cached_property
    def _set_vectors(self) -> dict[str, FloatArray]:
        return {}

    def vectors(self, feature_set: str = "all") -> FloatArray:
        """X', or its columns in one feature set. An unknown number stands at the mean, which is 0."""
        if feature_set not in self._set_vectors:
            names = self.feature_sets.get(feature_set)
            if not names:
                known = [name for name, members in self.feature_sets.items() if members]
                raise UnsupportedError(
                    f'the city has no features in the set "{feature_set}". Name them under [feature_sets] '
                    f"in city.toml. {choices(feature_set, known)}"
                )
            matrix = np.nan_to_num(self.static.values[:, np.isin(self.static.sources, names)])
            matrix.flags.writeable = False
            self._set_vectors[feature_set] = matrix
        return self._set_vectors[feature_set]

    def table(self, segments: IntArray, times: IntArray) -> FloatArray:
        """The interpolator's row for each (segment, time) pair: static, time, then varying features."""
        varying = [values[segments, times][:, None] for values in self.varying.values()]
        return np.hstack([self.static.values[segments], self.temporal.values[times], *varying], dtype="f4")

    @cached_property
    def lonlat(self) -> FloatArray:
        points = gpd.GeoSeries(shapely.points(self.positions), crs=self.geometry.crs).to_crs(4326)
        return np.asarray(shapely.get_coordinates(points.values))

    @cached_property
    def twins(self) -> IntArray:
        """A number for each segment, the same for records that share a geometry in either direction."""
        shapes = shapely.transform(np.asarray(self.geometry), lambda xy: xy.round(2))
        return np.asarray(pd.factorize(shapely.to_wkb(shapely.normalize(shapes)))[0])

    def with_twins(self, rows: Sequence[int]) -> list[int]:
        return list(np.flatnonzero(np.isin(self.twins, self.twins[list(rows)])).tolist())

    def graph(self) -> nx.Graph:
        """The street graph: one node a segment, an edge where two share a junction."""
        if self.adjacency is None:
            raise UnsupportedError("the segments form no network. Use a file of lines that meet.")
        return nx.from_scipy_sparse_array(self.adjacency)
