"""A city as the network reads it: nodes, edges along streets, and edges from sensors to segments."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
import shapely
from scipy.spatial import KDTree

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import Streets
from sensorplace.cities.features import ROAD_LEVELS
from sensorplace.cities.network.flow import FLOW_FEATURES
from sensorplace.interpolation.prior import spaces
from sensorplace.interpolation.prior.features import feature_matrix, layout_of
from sensorplace.interpolation.prior.model import Prior

PRIOR_FEATURES = (  # named here, so that a new feature of the prior leaves stored networks as they are
    *(*ROAD_LEVELS, "slip_road", "lanes", "lanes_unknown", "lanes_oneway", "speed_limit", "speed_unknown"),
    *("oneway", "remoteness", "size_nearby", *FLOW_FEATURES),
)
NODE_FEATURES = (*PRIOR_FEATURES, "expected", "length", "degree", "on_network", "bare", "not_motor")
EDGE_FEATURES = (
    *("metres", "radii", "same_stroke", "same_name", "trips", "same_trips", "unlike"),
    *("gap", "source_expected", "target_expected", "on_network"),
)
LAYERS = 2  # of convolutions, and so the radius of the subgraph around sensors and targets
NEIGHBOURS = 5  # that a segment is joined to where there is no network
SENSORS_HEARD = 32  # the nearest, by each target
_EDGES_AT_ONCE = 50_000


class Edges(NamedTuple):
    ends: IntArray  # (2, E) sources and targets
    features: FloatArray  # (E, EDGE_FEATURES)


class Subgraph(NamedTuple):
    """All that decides the estimates of T targets from K sensors. Nodes are numbered from 0 to n."""

    nodes: FloatArray  # (n, NODE_FEATURES)
    own: FloatArray  # (n, any) the city's further features
    sensors: IntArray  # (K,)
    targets: IntArray  # (T,)
    streets: Edges  # between nodes
    shortcuts: Edges  # from places in `sensors` to places in `targets`


class StreetGraph:
    """One node a segment. It holds no count, and no reference to the streets, so it can be kept with them.

    Attributes:
        nodes: (N, NODE_FEATURES).
        index: (2, E) sources and targets.
        edges: (E, EDGE_FEATURES).
    """

    def __init__(self, streets: Streets, prior: Prior) -> None:
        self._positions, self._region = streets.positions, spaces.region(streets)
        self._types, self._names = spaces.street_type(streets), spaces.name_groups(streets)
        self._strokes = None if streets.flow is None else streets.flow.stroke
        self.expected = prior.street_kernel(streets).expected
        self._on_network = float(streets.adjacency is not None)
        joined = _nearest_neighbours(streets.positions) if streets.adjacency is None else streets.adjacency
        self._adjacency = scipy.sparse.csr_array(joined, dtype=np.float32)
        self._origins = None if streets.flow is None else streets.flow.origins.astype(np.float32)
        self._own = spaces.custom_features(streets).astype(np.float32)

        degree = np.diff(self._adjacency.indptr)
        shape = np.log1p([shapely.length(np.asarray(streets.geometry)), degree]).T * self._on_network
        flags = [self._on_network, layout_of(streets) == "bare", streets.mode != "motor"]
        features = feature_matrix(streets, PRIOR_FEATURES)
        self.nodes = np.column_stack(
            [features, self.expected, shape - shape.mean(axis=0), np.tile(flags, (len(streets), 1))]
        ).astype(np.float32)
        self.index = np.stack([self._adjacency.indices, np.repeat(np.arange(len(streets)), degree)])
        chunks = np.array_split(self.index, 1 + degree.sum() // _EDGES_AT_ONCE, axis=1)
        self.edges = np.vstack([self._compare(*chunk) for chunk in chunks])

    def around(self, sensors: IntArray, targets: IntArray) -> Subgraph:
        """The nodes within LAYERS edges of a sensor or a target. Others cannot change the result."""
        inside = np.zeros(len(self.nodes), bool)
        inside[sensors] = inside[targets] = True
        for _ in range(LAYERS):
            inside |= self._adjacency @ inside > 0
        place, kept = np.cumsum(inside) - 1, np.flatnonzero(inside[self.index[0]] & inside[self.index[1]])
        ranks = [*range(1, min(SENSORS_HEARD, len(sensors)) + 1)]
        heard = KDTree(self._positions[sensors]).query(self._positions[targets], ranks)[1].ravel()
        hearing = np.repeat(np.arange(len(targets)), len(ranks))
        return Subgraph(
            self.nodes[inside],
            self._own[inside],
            place[sensors],
            place[targets],
            Edges(place[self.index[:, kept]], self.edges[kept]),
            Edges(np.stack([heard, hearing]), self._compare(sensors[heard], targets[hearing])),
        )

    def _compare(self, sources: IntArray, targets: IntArray) -> FloatArray:
        """EDGE_FEATURES of each pair. What the city has no data for is 0."""

        def apart(space: FloatArray) -> FloatArray:
            return np.asarray(np.linalg.norm(space[sources] - space[targets], axis=1))

        def same(group: IntArray | None) -> FloatArray:
            return np.zeros(len(sources)) if group is None else group[sources] == group[targets]

        trips = np.zeros(len(sources))
        if self._origins is not None:
            trips = np.einsum("ij,ij->i", self._origins[sources], self._origins[targets]) ** 2
        source, target = self.expected[sources], self.expected[targets]
        columns = [
            *(np.log(0.05 + apart(self._positions) / 1000), np.log(0.1 + apart(self._region))),
            *(same(self._strokes), same(self._names), trips, trips**3, apart(self._types)),
            *(np.abs(source - target), source, target, np.full(len(sources), self._on_network)),
        ]
        return np.stack(columns, axis=1, dtype=np.float32)


def _nearest_neighbours(positions: FloatArray) -> scipy.sparse.csr_array:
    """Joins two segments if either is among the other's nearest."""
    size = len(positions)
    near = KDTree(positions).query(positions, [*range(1, min(NEIGHBOURS + 1, size) + 1)])[1]
    one, other = np.repeat(np.arange(size), near.shape[1]), near.ravel()
    joined = scipy.sparse.csr_array((one != other, (one, other)), shape=(size, size))
    return scipy.sparse.csr_array(joined + joined.T)
