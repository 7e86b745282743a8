"""Everything about a city that is known before any sensor stands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
import scipy.sparse
import shapely

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.cities.features import Encoded, encode, feature_sets_of, joined
from sensorplace.cities.network.flow import FLOW_FEATURES, Flow, find_flow
from sensorplace.cities.network.graph import NETWORK_FEATURES, find_network, network_features
from sensorplace.cities.tags import ONEWAY_TAGS
from sensorplace.errors import UnsupportedError, choices

if TYPE_CHECKING:
    import networkx as nx

MODES = ("motor", "bicycle", "pedestrian")
DERIVABLE = ("flow",)


@dataclass(frozen=True, eq=False)
class Streets:
    """N segments and J time steps, kept apart. A segment is known by its row number.

    What comes from the network is worked out when it is first asked for.
    """

    ids: pd.Index  # the user's own IDs, as text
    geometry: gpd.GeoSeries  # in a local CRS that measures in metres
    positions: FloatArray  # (N, 2) midpoints, in that CRS
    given: pd.DataFrame  # the city's own features, and x and y
    given_sets: Mapping[str, Sequence[str]]  # the city's own feature sets
    closed: BoolArray  # ways that the mode may not use
    area: shapely.Geometry  # the study area: the boundary, or the convex hull of the segments
    # N rows: `name` and SHARED_FEATURES, NaN where unknown. Those that are features stand in `given` too.
    # Where the file tells: `ref`, `backward` (one-way against the line) and the values of ONEWAY_TAGS.
    roads: pd.DataFrame
    mode: str = "motor"
    derive: tuple[str, ...] = ()  # of DERIVABLE, to add to X'
    times: pd.DatetimeIndex | None = None  # None: one time step, such as an annual mean
    time_features: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(index=range(1)))  # J rows
    varying: Mapping[str, FloatArray] = field(default_factory=dict)  # (N, J) numbers each
    proxy: FloatArray | None = None  # (N,) another source's volumes, NaN where unknown. It is not in X'
    credit: str = ""  # what the street file's licence asks every map and list to say

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def time_steps(self) -> int:
        return len(self.time_features)

    @cached_property
    def adjacency(self) -> scipy.sparse.csr_array | None:
        """Joins segments that share a junction. None without a network."""
        return find_network(np.asarray(self.geometry))

    @cached_property
    def directions(self) -> IntArray:
        """(N,) how the city's mode may travel: 1 along the line only, -1 against it only, 0 both ways.

        One-way streets bind vehicles. A mode's own tag, such as `oneway:bicycle`, goes first.
        """
        roads = self.roads
        usual = (roads["oneway"] == 1) * np.where(roads.get("backward", False), -1, 1)
        usual = usual * (self.mode != "pedestrian")
        return np.asarray(roads.get(ONEWAY_TAGS.get(self.mode), usual).fillna(usual), dtype=np.int64)

    @cached_property
    def flow(self) -> Flow | None:
        """Strokes and synthetic trips. None for points, and for lines that mostly stand alone."""
        return find_flow(self.geometry, self.roads, self.twins, self.closed, self.mode == "motor")

    @cached_property
    def feature_names(self) -> tuple[str, ...]:
        """The columns of `features`, without computing any."""
        network = NETWORK_FEATURES if self.adjacency is not None else ()
        flow = FLOW_FEATURES if "flow" in self.derive and self.flow is not None else ()
        return tuple(dict.fromkeys((*self.given, *network, *flow)))

    @cached_property
    def features(self) -> pd.DataFrame:
        """N rows of numbers or text, NaN where unknown. A given feature wins over a derived one."""
        features = self.given
        if self.adjacency is not None:
            features = joined(features, network_features(self.adjacency))
        if "flow" in self.derive and self.flow is not None:
            features = joined(features, self.flow.features)
        return features

    @cached_property
    def feature_sets(self) -> Mapping[str, tuple[str, ...]]:
        return feature_sets_of(self.feature_names, self.given_sets)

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

    def graph(self) -> "nx.Graph":
        """The street graph: one node a segment, an edge where two share a junction."""
        import networkx as nx

        if self.adjacency is None:
            raise UnsupportedError("the segments form no network. Use a file of lines that meet.")
        return nx.from_scipy_sparse_array(self.adjacency)
