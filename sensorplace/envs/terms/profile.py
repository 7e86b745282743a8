"""What the terms need to know about a city's segments, before any sensor stands."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from sensorplace.arrays import FloatArray, IntArray, even_sample
from sensorplace.cities import Streets
from sensorplace.cities.features import SHARED_FEATURES

DEMAND_POINTS = 384  # segments that stand for the whole city in means
NEIGHBOURS = 10

_LEVELS = {"motorway": 0, "trunk": 0, "primary": 1, "secondary": 2, "tertiary": 3}  # other roads: 4


class Profile:
    """Arrays with one row a segment.

    Attributes:
        rank, link, unknown, lanes, speed, oneway: its road attributes, scaled as in the terms of those names.
        volume: a rough guess of its traffic, exp(0.75 rank + 0.4 lanes + 0.2 speed), with a mean of 1.
        load: the root of that, standardised.
        size: its rank in volume, from -1 to 1.
        classes, shares: the number of its road class, and each class's share of the segments.
        corners: its rank from west to east and from south to north, standardised.
        spaces: coordinates in which distances are taken: X', the road's type, and the place on the map.
        strata: for each deficit, the coordinates in which segments are similar, and how much each weighs.
    """

    def __init__(self, streets: Streets) -> None:
        table = streets.given.reindex(columns=list(SHARED_FEATURES))
        road = table["road_class"].astype("string")
        unknown = road.isna().to_numpy()
        link = road.str.endswith("_link").fillna(False).to_numpy(float)
        level = road.str.removesuffix("_link").map(_LEVELS).fillna(4).to_numpy(float) + link
        rank = np.where(unknown, 0, (2.5 - level) / 1.5)
        lanes = np.log2(table["lanes"].to_numpy(float).clip(1, 8) / 2)
        speed = (table["speed_limit"].to_numpy(float).clip(10, 130) - 45) / 20
        oneway = np.nan_to_num(table["oneway"].to_numpy(float))
        # Each step up the hierarchy, or twice the lanes, adds about half the traffic.
        logs = 0.75 * rank + 0.4 * np.nan_to_num(lanes) + 0.2 * np.nan_to_num(speed)
        self.rank, self.link, self.unknown = rank, link, unknown
        self.lanes, self.speed, self.oneway = lanes, speed, oneway
        self.volume = np.exp(logs) / np.exp(logs).mean()
        self.load = _standardised(np.sqrt(self.volume))
        self.size = 2 * (pd.Series(logs).rank().to_numpy() - 0.5) / len(logs) - 1
        self.classes = pd.factorize(road, use_na_sentinel=False)[0]
        self.shares = np.bincount(self.classes) / len(road)
        self.corners = 12**0.5 * ((pd.DataFrame(streets.positions).rank().to_numpy() - 0.5) / len(road) - 0.5)
        self.demand_points = even_sample(len(streets), DEMAND_POINTS)

        places, vectors = _unit_spread(streets.positions), _unit_spread(streets.vectors())
        types = np.nan_to_num(np.column_stack([rank, lanes, speed, oneway / 2]))
        self.spaces = {"feature": vectors, "type": types, "map": places}
        self.strata = {
            "type": (1.5 * types, None),
            "size": (3 * logs[:, None], None),
            "local": (np.column_stack([2 * logs, 1.5 * places]), None),
            "type_traffic": (1.5 * types, self.volume),
            "traffic": (2 * vectors, self.volume),
        }

    @cached_property
    def neighbours(self) -> tuple[FloatArray, IntArray]:
        """The mean distance to, and the rows of, the segments nearest to each one, itself included."""
        places = self.spaces["map"]
        distances, rows = KDTree(places).query(places, [*range(1, min(NEIGHBOURS + 1, len(places)) + 1)])
        return distances.mean(axis=1), rows

    @cached_property
    def stratum_shares(self) -> dict[str, FloatArray]:
        """For each stratum, the share of the city that is like each segment."""
        found = {}
        for name, (points, weights) in self.strata.items():
            pieces = np.array_split(points, 1 + len(points) // 4000)
            shares = None if weights is None else weights[self.demand_points]
            found[name] = np.concatenate(
                [
                    np.average(similarity(piece, points[self.demand_points]), axis=1, weights=shares)
                    for piece in pieces
                ]
            )
        return found


def similarity(points: FloatArray, others: FloatArray) -> FloatArray:
    """exp(-distance): 1 for the same point, falling towards 0."""
    return np.asarray(np.exp(-cdist(points, others)))


_KEPT: WeakKeyDictionary[Streets, Profile] = WeakKeyDictionary()


def profile(streets: Streets) -> Profile:
    if streets not in _KEPT:
        _KEPT[streets] = Profile(streets)
    return _KEPT[streets]


def _unit_spread(points: FloatArray) -> FloatArray:
    centred = points - points.mean(axis=0)
    return np.asarray(centred / (np.sqrt((centred**2).sum(axis=1).mean()) or 1), dtype=np.float32)


def _standardised(values: FloatArray) -> FloatArray:
    return np.asarray((values - values.mean()) / max(values.std(), 1e-6)).clip(-3, 3)
