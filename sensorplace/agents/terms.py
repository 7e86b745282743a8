"""What the shared network knows about a candidate: numbers that mean the same in every city.

Some describe the segment, others its relation to the sensors so far. All follow from the environment's
state, and none from a count. Each is near 0 for an ordinary candidate and rarely beyond 2.
"""

# ruff: noqa: E501

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import Streets
from sensorplace.cities.features import SHARED_FEATURES
from sensorplace.envs.reach import Reach, even_sample

SERVED = 384  # segments that stand for the whole city in mean distances
NEIGHBOURS = 10

_LEVELS = {"motorway": 0, "trunk": 0, "primary": 1, "secondary": 2, "tertiary": 3}  # other roads: 4


class Term(NamedTuple):
    feature: str  # the name under which it is reported
    high: str  # "it prefers ...", where more of it is better
    low: str
    needs: str | None = None  # the city's feature that it comes from


TERMS = {
    "road_rank": Term("road_class", "major roads", "minor roads", "road_class"),
    "road_link": Term("road_class", "slip roads", "roads other than slip roads", "road_class"),
    "road_unknown": Term("road_class", "roads of unknown class", "roads of known class", "road_class"),
    "class_share": Term("class_share", "road classes that are common in the city", "rare road classes", "road_class"),
    "lanes": Term("lanes", "streets with many lanes", "streets with few lanes", "lanes"),
    "lanes_unknown": Term("lanes", "streets whose lanes are unknown", "streets whose lanes are known", "lanes"),
    "speed_limit": Term("speed_limit", "high speed limits", "low speed limits", "speed_limit"),
    "speed_unknown": Term("speed_limit", "streets with no known speed limit", "streets with a known speed limit", "speed_limit"),
    "oneway": Term("oneway", "one-way streets", "two-way streets", "oneway"),
    "size": Term("size", "streets that are large for the city", "streets that are small for the city"),
    "size_extreme": Term("size_extreme", "the largest and the smallest streets", "streets of middling size"),
    "size_nearby": Term("size_nearby", "streets among large streets", "streets among small streets"),
    "rarity": Term("rarity", "streets with unusual features", "streets with ordinary features"),
    "remoteness": Term("remoteness", "streets far from the centre", "streets near the centre"),
    "density": Term("density", "places where segments lie close together", "places with few segments"),
    "feature_gain": Term("feature_gain", "streets that stand for many others not yet represented", "streets that stand for few others"),
    "feature_distance": Term("feature_distance", "streets unlike any sensor's", "streets like one that has a sensor"),
    "type_gain": Term("type_gain", "common street types that have no sensor yet", "street types that are rare or have a sensor"),
    "type_distance": Term("type_distance", "street types unlike any sensor's", "street types that have a sensor"),
    "busy_gain": Term("busy_gain", "streets that stand for large ones not yet represented", "streets that stand for few large ones"),
    "map_gain": Term("map_gain", "places that bring many streets closer to a sensor", "places that bring few streets closer to a sensor"),
    "map_distance": Term("map_distance", "places far from any sensor", "places near a sensor"),
    "class_deficit": Term("class_deficit", "road classes with fewer sensors than their share", "road classes with more sensors than their share", "road_class"),
    "class_unseen": Term("class_unseen", "road classes with no sensor yet", "road classes that have a sensor", "road_class"),
    "size_balance": Term("size_balance", "sizes that the sensors so far lack", "sizes that the sensors so far favour"),
    "step": Term("step", "later steps", "earlier steps"),
}  # fmt: skip


def term_names(cities: Sequence[Streets], portable: bool = False) -> list[str]:
    """The terms for training on `cities`: those above, and `city:COLUMN` for columns of X' that all share.

    Coordinates are standardised within each city, so they help in one city and mislead across several.
    """
    features = set.intersection(*(set(streets.features) for streets in cities))
    names = [name for name, term in TERMS.items() if term.needs is None or term.needs in features]
    if portable:
        return names
    own = features - set(SHARED_FEATURES) - ({"x", "y"} if len(cities) > 1 else set())
    return names + [name for name in column_terms(cities[0]) if describe(name).needs in own]


def column_terms(streets: Streets) -> list[str]:
    """X' as terms: all that the flat network sees of a segment."""
    return [f"city:{column}" for column in streets.static.columns]


def describe(name: str) -> Term:
    if name in TERMS:
        return TERMS[name]
    feature, _, category = name.removeprefix("city:").partition("=")
    if category:
        return Term(feature, f"{feature} {category}", f"{feature} other than {category}", feature)
    sides = {"x": ("the east", "the west"), "y": ("the north", "the south")}
    return Term(feature, *sides.get(feature, (f"high {feature}", f"low {feature}")), feature)


def lacking(names: Sequence[str], streets: Streets) -> list[str]:
    """The features that these terms come from and the city does not have."""
    needs = {describe(name).needs for name in names}
    return sorted(need for need in needs if need is not None and need not in streets.features)


class _Fixed:
    """The part that does not change with the sensors."""

    def __init__(self, streets: Streets) -> None:
        table = streets.features.reindex(columns=list(SHARED_FEATURES))
        road = table["road_class"].astype("string")
        unknown = road.isna().to_numpy()
        link = road.str.endswith("_link").fillna(False).to_numpy(float)
        level = road.str.removesuffix("_link").map(_LEVELS).fillna(4).to_numpy(float) + link
        rank = np.where(unknown, 0, (2.5 - level) / 1.5)
        lanes = np.log2(table["lanes"].to_numpy(float).clip(1, 8) / 2)
        speed = (table["speed_limit"].to_numpy(float).clip(10, 130) - 45) / 20
        oneway = np.nan_to_num(table["oneway"].to_numpy(float))
        # A rough log volume: each step up the hierarchy, or twice the lanes, adds about half the traffic.
        size = 0.75 * rank + 0.4 * np.nan_to_num(lanes) + 0.2 * np.nan_to_num(speed)
        self.size = 2 * (pd.Series(size).rank().to_numpy() - 0.5) / len(size) - 1
        self.classes = pd.factorize(road, use_na_sentinel=False)[0]
        self.shares = np.bincount(self.classes) / len(road)

        places = _unit_spread(streets.positions)
        vectors = _unit_spread(streets.vectors())
        types = np.nan_to_num(np.column_stack([rank, lanes, speed, oneway / 2]))
        self.served = even_sample(len(streets), SERVED)
        self.spaces = {"feature": vectors, "type": types, "map": places, "busy": vectors}
        self.volume = np.exp(size[self.served])
        distances, nearby = KDTree(places).query(places, [*range(1, min(NEIGHBOURS + 1, len(places)) + 1)])
        self.columns = {
            "road_rank": rank,
            "road_link": link,
            "road_unknown": unknown,
            "class_share": 2 * np.sqrt(self.shares[self.classes]) - 1,
            "lanes": np.nan_to_num(lanes),
            "lanes_unknown": np.isnan(lanes),
            "speed_limit": np.nan_to_num(speed),
            "speed_unknown": np.isnan(speed),
            "oneway": oneway,
            "size": 1.5 * self.size,
            "size_extreme": 3 * self.size**2 - 1,
            "size_nearby": 2 * self.size[nearby].mean(axis=1),
            "rarity": _standardised(np.log(0.1 + np.linalg.norm(types - types.mean(axis=0), axis=1))),
            "remoteness": (2 * np.linalg.norm(places, axis=1) - 1.8).clip(max=3),
            "density": _standardised(-np.log(1e-3 + distances.mean(axis=1))),
            **dict(zip(column_terms(streets), streets.vectors().T.clip(-5, 5), strict=True)),
        }


_FIXED: WeakKeyDictionary[Streets, _Fixed] = WeakKeyDictionary()


class CandidateTerms:
    """The terms `names` of the segments `rows`, for one placement as it grows."""

    def __init__(self, streets: Streets, rows: IntArray, names: Sequence[str]) -> None:
        if streets not in _FIXED:
            _FIXED[streets] = _Fixed(streets)
        self._fixed = fixed = _FIXED[streets]
        self._rows = rows
        self._places = {name: place for place, name in enumerate(names)}
        self._values = np.zeros((len(rows), len(names)), dtype=np.float32)
        self._fill({name: fixed.columns[name][rows] for name in names if name in fixed.columns})
        self._reach = {
            space: Reach(points, rows, fixed.served, fixed.volume if space == "busy" else None)
            for space, points in fixed.spaces.items()
            if {f"{space}_gain", f"{space}_distance"} & set(names)
        }

    def values(self, sensors: IntArray) -> FloatArray:
        """Shape (rows, names). `sensors` may only grow from call to call."""
        fixed, k = self._fixed, len(sensors)
        columns: dict[str, FloatArray | float] = {"step": np.log(k + 1) - 2}
        for space, reach in self._reach.items():
            reach.catch_up(sensors)
            # Relative to the present mean distance, and to the share that one more sensor can expect.
            mean = float(reach.weights @ reach.nearest) + 0.02
            columns[f"{space}_gain"] = 3 * np.sqrt((k + 1) / mean * reach.gain.clip(0)).clip(max=2) - 1.5
            columns[f"{space}_distance"] = 3 * np.log1p(reach.own / mean).clip(max=2) - 2
        held = np.bincount(fixed.classes[sensors], minlength=len(fixed.shares))
        deficit = (fixed.shares * (k + 1) - held) / np.sqrt(fixed.shares * (k + 1) + 1)
        classes = fixed.classes[self._rows]
        columns["class_deficit"] = deficit.clip(-3, 3)[classes]
        columns["class_unseen"] = (held == 0)[classes] * 1.0
        lean = fixed.size[sensors].sum() / np.sqrt(k + 1)
        columns["size_balance"] = (-2 * lean * fixed.size[self._rows]).clip(-3, 3)
        self._fill(columns)
        return self._values.copy()

    def _fill(self, columns: dict[str, FloatArray | float]) -> None:
        for name, column in columns.items():
            if name in self._places:
                self._values[:, self._places[name]] = column


def _unit_spread(points: FloatArray) -> FloatArray:
    centred = points - points.mean(axis=0)
    return np.asarray(centred / (np.sqrt((centred**2).sum(axis=1).mean()) or 1), dtype=np.float32)


def _standardised(values: FloatArray) -> FloatArray:
    return np.asarray((values - values.mean()) / max(values.std(), 1e-6)).clip(-3, 3)
