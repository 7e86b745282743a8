"""The environment for graph networks: the whole street graph, with the sensors and their readings."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from gymnasium import spaces

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.cities import Streets
from sensorplace.envs.cities import CitiesEnv, Existing
from sensorplace.envs.constraints import Constraints
from sensorplace.envs.placement import Placement
from sensorplace.envs.rewards import Reward
from sensorplace.envs.spaces import MaskableDiscrete
from sensorplace.interpolation.gnn import graph as street_graph
from sensorplace.interpolation.prior.features import once_per_city, places, radius
from sensorplace.interpolation.prior.model import Prior, make_prior
from sensorplace.reading.load import CitySource

STATIC_FEATURES = (*street_graph.NODE_FEATURES, "x", "y", "has_proxy", "proxy")
STATE_FEATURES = ("population", "sensor", "has_reading", "reading", "open", "progress")
NODE_FEATURES = (*STATIC_FEATURES, *STATE_FEATURES)
EDGE_FEATURES = street_graph.EDGE_FEATURES


class _State(NamedTuple):
    """What a placement adds to its city's graph."""

    population: IntArray
    sensors: IntArray
    volumes: FloatArray
    mask: BoolArray
    progress: float


class GraphObservation(spaces.GraphInstance):
    """A `GraphInstance` that is cheap to keep: it stores the sensors and the mask, and refers to its city.

    `nodes`, `edges` and `edge_links` are built when they are read, so each read gives a new array.
    """

    state: _State | None = None  # without one, as after `_replace` or pickling, the nodes are whole

    @property
    def nodes(self) -> FloatArray:
        static, state = np.asarray(tuple.__getitem__(self, 0)), self.state
        if state is None:
            return np.array(static)
        nodes = np.zeros((len(static), len(NODE_FEATURES)), np.float32)
        nodes[:, : len(STATIC_FEATURES)] = static
        column = dict(zip(STATE_FEATURES, nodes.T[len(STATIC_FEATURES) :], strict=True))
        column["population"][state.population] = column["sensor"][state.sensors] = 1
        column["has_reading"][state.sensors] = ~np.isnan(state.volumes)
        column["reading"][state.sensors] = np.log1p(np.nan_to_num(state.volumes))
        column["open"][:], column["progress"][:] = state.mask, state.progress
        return nodes

    @property
    def edges(self) -> FloatArray:
        return np.array(tuple.__getitem__(self, 1))

    @property
    def edge_links(self) -> IntArray:
        return np.array(tuple.__getitem__(self, 2))

    def __iter__(self) -> Iterator[Any]:
        return iter((self.nodes, self.edges, self.edge_links))

    def __getitem__(self, index: Any) -> Any:
        return tuple(self)[index]

    def __repr__(self) -> str:
        return repr(spaces.GraphInstance(*self))

    def __reduce__(self) -> tuple[Any, ...]:
        return GraphObservation, tuple(self)


def observe_graph(placement: Placement, prior: Prior) -> GraphObservation:
    """What `GraphPlacementEnv` shows of a placement."""
    seen = GraphObservation(*_city_graph(placement.streets, prior))
    progress = len(placement.sensors) / placement.budget
    seen.state = _State(
        placement.population, placement.sensors, placement.volumes, placement.mask.copy(), progress
    )
    return seen


@once_per_city
def _graphs(streets: Streets) -> "WeakKeyDictionary[Prior, tuple[FloatArray, FloatArray, IntArray]]":
    return WeakKeyDictionary()


def _city_graph(streets: Streets, prior: Prior) -> tuple[FloatArray, FloatArray, IntArray]:
    """STATIC_FEATURES (N, ...), EDGE_FEATURES (E, ...), and each edge's source and target (E, 2)."""
    kept = _graphs(streets)
    if prior not in kept:
        graph = street_graph.StreetGraph(streets, prior)
        proxy = np.full(len(streets), np.nan) if streets.proxy is None else streets.proxy
        more = [places(streets) / radius(streets), ~np.isnan(proxy), np.log1p(np.nan_to_num(proxy))]
        nodes = np.column_stack([graph.nodes, *more]).astype(np.float32)
        kept[prior] = nodes, graph.edges, graph.index.T.astype(np.int64)
    return kept[prior]


class GraphPlacementEnv(CitiesEnv[spaces.GraphInstance]):
    """Place sensors on a graph whose nodes and edges have the same named features in every city.

    An episode draws one of `cities`. A trained network plays in any other: see `sensorplace.as_policy`.

    ## Actions

    `Discrete(n)`: a segment's row number, which is also its node's. n is the size of the largest city, and
    in a smaller one the rest is masked. Valid actions are in `info["action_mask"]` and `action_masks()`. A
    masked action changes nothing, earns 0 and sets `info["invalid_action"]`. One outside the space raises
    `ValueError`.

    ## Observation

    A `gymnasium.spaces.Graph` with a node for each segment. Segments that share a junction are joined in both
    directions. In a city of points, each is joined to its 5 nearest.

    - `nodes`: (N, `node_features`), float32. The last six columns describe the episode:
      `population` is 1 on the split's training segments, `sensor` where a sensor stands, and `has_reading`
      where its counts have arrived. `reading` is then log(1 + mean count). `open` is the action mask, and
      `progress` is the share of the budget that is spent.
    - `edge_links`: (E, 2), each edge's source and target. Its transpose is torch-geometric's `edge_index`.
    - `edges`: (E, `edge_features`), float32.

    A step copies none of the city: an observation builds these arrays when they are read.
    `info` also has `city` and `mae`.

    ## Reward and ending

    As in `CandidatePlacementEnv`: by default `2 sqrt(k)` times the drop in log validation MAE for sensor k,
    until `budget` sensors stand.

    ## Arguments

    As in `CandidatePlacementEnv`. `rounds` says when readings arrive, and `prior` gives the node feature
    `expected`.

    ## Options of `reset`

    `city` (a name in `city_names`) and `split` choose those of one episode.

    Example:
        >>> env = GraphPlacementEnv(["demo:100", "demo:200"], budget=2)
        >>> graph, info = env.reset(seed=0, options={"city": env.city_names[0], "split": 3})
        >>> graph = env.step(info["action_mask"].argmax())[0]
        >>> len(graph.nodes), int(graph.nodes[:, env.node_features.index("sensor")].sum())
        (100, 1)
    """

    node_features, edge_features = NODE_FEATURES, EDGE_FEATURES

    def __init__(
        self,
        cities: CitySource | Sequence[CitySource] = "demo",
        budget: int = 25,
        split: int = 0,
        refit_every: int = 1,
        *,
        reward: str | Reward = "validation",
        rounds: int | None = None,
        interpolator: Any = "paper",
        prior: Any = "prior",
        existing: Existing | Mapping[str, Existing] = (),
        constraints: Constraints | None = None,
        update: str = "shrink",
        render_mode: str | None = None,
    ) -> None:
        self.prior = make_prior(prior)
        super().__init__(
            cities,
            budget,
            split,
            refit_every,
            existing=existing,
            reward=reward,
            render_mode=render_mode,
            rounds=rounds,
            interpolator=interpolator,
            constraints=constraints,
            update=update,
        )
        self._fits = True  # whatever the reward: a fit also renews the evaluation's lookahead
        self._actions = max(len(env.city.streets) for env in self._envs)
        self.action_space = MaskableDiscrete(self._actions)
        nodes, edges = (spaces.Box(-np.inf, np.inf, (len(x),)) for x in (NODE_FEATURES, EDGE_FEATURES))
        self.observation_space = spaces.Graph(nodes, edges)

    def action_masks(self) -> BoolArray:
        """True for each valid action."""
        mask = self.env.placement.mask
        return np.pad(mask, (0, self._actions - len(mask)))

    def _observe(self) -> GraphObservation:
        return observe_graph(self.env.placement, self.prior)
