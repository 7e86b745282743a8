"""What the prior's mean knows of a segment: features that mean the same in every city.

A new feature is one function in `FEATURES`. `train-prior` then learns its weight, and stores it by name.
"""

from collections.abc import Callable, Sequence
from functools import partial, wraps
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from sensorplace.arrays import BoolArray, FloatArray
from sensorplace.cities import Streets
from sensorplace.cities.features import ROAD_LEVELS, scale_roads
from sensorplace.cities.network.flow import FLOW_FEATURES

LAYOUTS = ("sites", "network", "bare")
NEIGHBOURS = 10  # segments that count as nearby

Result = TypeVar("Result")


def once_per_city(function: Callable[[Streets], Result]) -> Callable[[Streets], Result]:
    """Keep the result for as long as the streets live. It must hold no reference to them."""
    kept: WeakKeyDictionary[Streets, Result] = WeakKeyDictionary()

    @wraps(function)
    def cached(streets: Streets) -> Result:
        if streets not in kept:
            kept[streets] = function(streets)
        return kept[streets]

    return cached


class FilledRoads(NamedTuple):
    """The scaled road attributes, (N,) each, with an unknown value at 0: that of an ordinary street."""

    level: FloatArray  # the place in ROAD_LEVELS; NaN for any other class
    rank: FloatArray
    link: FloatArray
    lanes: FloatArray
    no_lanes: BoolArray
    speed: FloatArray
    no_speed: BoolArray
    oneway: FloatArray
    other_classes: FloatArray  # (N, any), one-hot: a city's own "A road" still differs from its "B road"


@once_per_city
def roads(streets: Streets) -> FilledRoads:
    road = scale_roads(streets.roads)
    lanes, speed, oneway = np.nan_to_num([road.lanes, road.speed, road.oneway])
    no_lanes, no_speed = np.isnan(road.lanes), np.isnan(road.speed)
    classes = streets.roads["road_class"].astype("string").where(np.isnan(road.level))
    other_classes = pd.get_dummies(classes).to_numpy(float)
    return FilledRoads(
        road.level, road.rank, road.link, lanes, no_lanes, speed, no_speed, oneway, other_classes
    )


@once_per_city
def places(streets: Streets) -> FloatArray:
    """(N, 2), in metres from the median midpoint."""
    return np.asarray(streets.positions - np.median(streets.positions, axis=0))


@once_per_city
def radius(streets: Streets) -> float:
    """The distance from the centre within which half of the segments lie, in metres."""
    return max(float(np.median(np.hypot(*places(streets).T))), 1.0)


def layout_of(streets: Streets) -> str:
    """`sites` without a network, `network` with one, and `bare` for a network without road classes."""
    if streets.flow is None:
        return "sites"
    return "bare" if np.isnan(roads(streets).level).mean() > 0.5 else "network"


def flow(name: str, streets: Streets) -> FloatArray:
    """One of FLOW_FEATURES; 0 without a network."""
    return np.zeros(len(streets)) if streets.flow is None else streets.flow.features[name].to_numpy(float)


def _half_flow(name: str, streets: Streets) -> FloatArray:
    return flow(name, streets) / 2


def _is_class(name: str, streets: Streets) -> BoolArray:
    return np.asarray(roads(streets).level == ROAD_LEVELS.index(name))


def _remoteness(streets: Streets) -> FloatArray:
    """log(0.3 + distance from the centre / radius)."""
    return np.asarray(np.log(0.3 + np.hypot(*places(streets).T) / radius(streets)))


@once_per_city
def _size_nearby(streets: Streets) -> FloatArray:
    """The mean of rank + lanes / 2 + speed / 5 over the nearest segments."""
    road, points = roads(streets), places(streets)
    nearby = KDTree(points).query(points, [*range(1, min(NEIGHBOURS + 1, len(points)) + 1)])[1]
    return np.asarray((road.rank + 0.5 * road.lanes + 0.2 * road.speed)[nearby].mean(axis=1))


FEATURES: dict[str, Callable[[Streets], FloatArray | BoolArray]] = {
    **{name: partial(_is_class, name) for name in ROAD_LEVELS},
    "slip_road": lambda streets: roads(streets).link,
    "lanes": lambda streets: roads(streets).lanes,
    "lanes_unknown": lambda streets: roads(streets).no_lanes,
    "lanes_oneway": lambda streets: roads(streets).lanes * roads(streets).oneway,
    "speed_limit": lambda streets: roads(streets).speed,
    "speed_unknown": lambda streets: roads(streets).no_speed,
    "oneway": lambda streets: roads(streets).oneway,
    "remoteness": _remoteness,
    "size_nearby": _size_nearby,
    **{name: partial(_half_flow, name) for name in FLOW_FEATURES},
}


def feature_matrix(streets: Streets, names: Sequence[str]) -> FloatArray:
    """(N, names), centred on the open segments' mean, so that it says nothing about the city's level."""
    columns = np.empty((len(streets), len(names)))
    for at, name in enumerate(names):
        columns[:, at] = FEATURES[name](streets)
    return np.asarray(columns - columns[~streets.closed].mean(axis=0))
