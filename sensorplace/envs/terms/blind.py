"""The terms that need no count: a candidate's road type and place, beside those of the sensors so far.

k is the number of sensors so far, and z() standardises over the city. `Profile` defines the other symbols.
"""

from functools import partial

import numpy as np

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.envs.gains import MarginalGains
from sensorplace.envs.terms.profile import profile, similarity
from sensorplace.envs.terms.state import Term, TermState, term

BLIND_TERMS: dict[str, Term] = {}
blind = partial(term, BLIND_TERMS)
static = partial(blind, static=True)
of_class = partial(static, feature="road_class", needs="road_class")


@of_class("major roads", "minor roads")
def road_rank(state: TermState) -> FloatArray:
    """(2.5 - level) / 1.5, from level 0 for a trunk road to 4 for a minor one, and 1 more for a link"""
    return profile(state.streets).rank[state.candidates]


@of_class("slip roads", "roads other than slip roads")
def road_link(state: TermState) -> FloatArray:
    """1 for a slip road"""
    return profile(state.streets).link[state.candidates]


@of_class("roads of unknown class", "roads of known class")
def road_unknown(state: TermState) -> FloatArray:
    """1 where the class is unknown"""
    return profile(state.streets).unknown[state.candidates] * 1.0


@static("road classes that are common in the city", "rare road classes", needs="road_class")
def class_share(state: TermState) -> FloatArray:
    """2 sqrt(its class's share of the segments) - 1"""
    city = profile(state.streets)
    return 2 * np.sqrt(city.shares[city.classes[state.candidates]]) - 1


@static("streets with many lanes", "streets with few lanes", needs="lanes")
def lanes(state: TermState) -> FloatArray:
    """log2(lanes / 2), and 0 where unknown"""
    return np.nan_to_num(profile(state.streets).lanes[state.candidates])


@static("streets whose lanes are unknown", "streets whose lanes are known", feature="lanes", needs="lanes")
def lanes_unknown(state: TermState) -> FloatArray:
    """1 where the lanes are unknown"""
    return np.isnan(profile(state.streets).lanes[state.candidates]) * 1.0


@static("high speed limits", "low speed limits", needs="speed_limit")
def speed_limit(state: TermState) -> FloatArray:
    """(speed limit - 45) / 20, and 0 where unknown"""
    return np.nan_to_num(profile(state.streets).speed[state.candidates])


@static(
    "streets with no known speed limit",
    "streets with a known speed limit",
    feature="speed_limit",
    needs="speed_limit",
)
def speed_unknown(state: TermState) -> FloatArray:
    """1 where the speed limit is unknown"""
    return np.isnan(profile(state.streets).speed[state.candidates]) * 1.0


@static("one-way streets", "two-way streets", needs="oneway")
def oneway(state: TermState) -> FloatArray:
    """1 for a one-way street"""
    return profile(state.streets).oneway[state.candidates]


@static("streets that are large for the city", "streets that are small for the city")
def size(state: TermState) -> FloatArray:
    """1.5 size"""
    return 1.5 * profile(state.streets).size[state.candidates]


@static("the largest and the smallest streets", "streets of middling size")
def size_extreme(state: TermState) -> FloatArray:
    """3 size^2 - 1"""
    return 3 * profile(state.streets).size[state.candidates] ** 2 - 1


@static("streets among large streets", "streets among small streets")
def size_nearby(state: TermState) -> FloatArray:
    """2 mean(size) over it and its 10 nearest segments"""
    city = profile(state.streets)
    return np.asarray(2 * city.size[city.neighbours[1][state.candidates]].mean(axis=1))


@static("streets with unusual features", "streets with ordinary features")
def rarity(state: TermState) -> FloatArray:
    """z(log(0.1 + |type - mean type|))"""
    types = profile(state.streets).spaces["type"]
    return _z(np.log(0.1 + np.linalg.norm(types - types.mean(axis=0), axis=1)), state)


@static("streets far from the centre", "streets near the centre")
def remoteness(state: TermState) -> FloatArray:
    """2 |place| - 1.8, at most 3"""
    places = profile(state.streets).spaces["map"][state.candidates]
    return np.asarray(2 * np.linalg.norm(places, axis=1) - 1.8).clip(max=3)


@static("streets on the edge of the city", "streets well inside the city")
def edge(state: TermState) -> FloatArray:
    """z(the larger of |rank from west to east| and |rank from south to north|), ranks centred"""
    return _z(np.abs(profile(state.streets).corners).max(axis=1), state)


@static("places where segments lie close together", "places with few segments")
def density(state: TermState) -> FloatArray:
    """z(-log(0.001 + mean distance to itself and its 10 nearest segments))"""
    return _z(-np.log(1e-3 + profile(state.streets).neighbours[0]), state)


def _z(values: FloatArray, state: TermState) -> FloatArray:
    return np.asarray((values[state.candidates] - values.mean()) / max(values.std(), 1e-6)).clip(-3, 3)


@blind("streets that stand for many others not yet represented", "streets that stand for few others")
def feature_gain(state: TermState) -> FloatArray:
    """3 sqrt((k + 1) drop / mean) - 1.5, for the mean distance in X' to the nearest sensor"""
    return _gain(state, "feature")


@blind("streets unlike any sensor's", "streets like one that has a sensor")
def feature_distance(state: TermState) -> FloatArray:
    """3 log(1 + its distance / mean) - 2, for the distance in X' to the nearest sensor"""
    return _distance(state, "feature")


@blind("common street types that have no sensor yet", "street types that are rare or have a sensor")
def type_gain(state: TermState) -> FloatArray:
    """3 sqrt((k + 1) drop / mean) - 1.5, for the mean distance in type to the nearest sensor"""
    return _gain(state, "type")


@blind("street types unlike any sensor's", "street types that have a sensor")
def type_distance(state: TermState) -> FloatArray:
    """3 log(1 + its distance / mean) - 2, for the distance in type to the nearest sensor"""
    return _distance(state, "type")


@blind(
    "places that bring many streets closer to a sensor", "places that bring few streets closer to a sensor"
)
def map_gain(state: TermState) -> FloatArray:
    """3 sqrt((k + 1) drop / mean) - 1.5, for the mean distance on the map to the nearest sensor"""
    return _gain(state, "map")


@blind("places far from any sensor", "places near a sensor")
def map_distance(state: TermState) -> FloatArray:
    """3 log(1 + its distance / mean) - 2, for the distance on the map to the nearest sensor"""
    return _distance(state, "map")


def _gain(state: TermState, space: str) -> FloatArray:
    """Facility location's marginal gain, relative to the share that one more sensor can expect."""
    gains, mean = state.per_step(_present_gains, space)
    return np.asarray(3 * np.sqrt((len(state.sensors) + 1) / mean * gains.gain.clip(0)).clip(max=2) - 1.5)


def _distance(state: TermState, space: str) -> FloatArray:
    gains, mean = state.per_step(_present_gains, space)
    return np.asarray(3 * np.log1p(gains.nearest_sensor / mean).clip(max=2) - 2)


def _present_gains(state: TermState, space: str) -> tuple[MarginalGains, float]:
    gains = state.per_episode(_first_gains, space).catch_up(state.sensors)
    return gains, float(gains.weights @ gains.nearest) + 0.02


def _first_gains(state: TermState, space: str) -> MarginalGains:
    city = profile(state.streets)
    return MarginalGains(city.spaces[space], state.candidates, city.demand_points)


@blind(
    "road classes with fewer sensors than their share",
    "road classes with more sensors than their share",
    needs="road_class",
)
def class_deficit(state: TermState) -> FloatArray:
    """(due - held) / sqrt(due + 1), for the sensors on its road class; due = (k + 1) share"""
    city = profile(state.streets)
    by_class = deficit(city.shares * (len(state.sensors) + 1), _by_class(state))
    return by_class.clip(-3, 3)[city.classes[state.candidates]]


@blind("road classes with no sensor yet", "road classes that have a sensor", needs="road_class")
def class_unseen(state: TermState) -> FloatArray:
    """1 where its road class has no sensor"""
    return np.asarray((_by_class(state) == 0)[profile(state.streets).classes[state.candidates]] * 1.0)


def _by_class(state: TermState) -> IntArray:
    city = profile(state.streets)
    return np.bincount(city.classes[state.sensors], minlength=len(city.shares))


@blind(
    "street types with fewer sensors than their share of streets",
    "street types with more sensors than their share of streets",
)
def type_deficit(state: TermState) -> FloatArray:
    """4 (due - held) / sqrt(due + 1), for the sensors of a similar type"""
    return _stratum_deficit(state, "type")


@blind(
    "street types with fewer sensors than their likely share of traffic",
    "street types with more sensors than their likely share of traffic",
)
def type_traffic_deficit(state: TermState) -> FloatArray:
    """4 (due - held) / sqrt(due + 1), for the sensors of a similar type, with shares of volume"""
    return _stratum_deficit(state, "type_traffic")


@blind(
    "streets that stand for much likely traffic with few sensors",
    "streets whose likely traffic has sensors enough",
)
def traffic_deficit(state: TermState) -> FloatArray:
    """4 (due - held) / sqrt(due + 1), for the sensors that are similar in X', with shares of volume"""
    return _stratum_deficit(state, "traffic")


@blind("street sizes with fewer sensors than their share", "street sizes with more sensors than their share")
def size_deficit(state: TermState) -> FloatArray:
    """4 (due - held) / sqrt(due + 1), for the sensors of a similar volume"""
    return _stratum_deficit(state, "size")


@blind(
    "street sizes that are short of sensors in their part of town",
    "street sizes that have sensors enough in their part of town",
)
def local_deficit(state: TermState) -> FloatArray:
    """4 (due - held) / sqrt(due + 1), for the sensors of a similar volume and place"""
    return _stratum_deficit(state, "local")


class _Held:
    """The sensors' summed similarity to each candidate, kept up as they are added."""

    def __init__(self, state: TermState, stratum: str) -> None:
        self._points = profile(state.streets).strata[stratum][0]
        self._candidates = self._points[state.candidates]
        self._held, self._seen = np.zeros(len(state.candidates)), 0

    def catch_up(self, sensors: IntArray) -> FloatArray:
        self._held += similarity(self._candidates, self._points[sensors[self._seen :]]).sum(axis=1)
        self._seen = len(sensors)
        return self._held


def _stratum_deficit(state: TermState, stratum: str) -> FloatArray:
    due = profile(state.streets).stratum_shares[stratum][state.candidates] * (len(state.sensors) + 1)
    return (4 * deficit(due, state.per_episode(_Held, stratum).catch_up(state.sensors))).clip(-3, 3)


def deficit(due: FloatArray, held: FloatArray | IntArray) -> FloatArray:
    """Sensors short of a proportional share, in units of the spread that chance would give."""
    return np.asarray((due - held) / np.sqrt(due + 1))


@blind(
    "streets that mix the large and the small ones with sensors across the map",
    "streets that put the large ones with sensors on one side of the map",
)
def size_mix(state: TermState) -> FloatArray:
    """-load (corner . sum over sensors of load corner) / sqrt(k + 1), both centred on the sensors' mean

    Where the large streets with sensors lie to one side, trees credit their traffic to the side.
    """
    city, sensors, rows = profile(state.streets), state.sensors, state.candidates
    if not len(sensors):
        return np.zeros(len(rows))
    load, corner = city.load[sensors].mean(), city.corners[sensors].mean(axis=0)
    tilt = (city.load[sensors] - load) @ (city.corners[sensors] - corner) / np.sqrt(len(sensors) + 1)
    return np.asarray((load - city.load[rows]) * ((city.corners[rows] - corner) @ tilt)).clip(-3, 3)


@blind("sizes that the sensors so far lack", "sizes that the sensors so far favour")
def size_balance(state: TermState) -> FloatArray:
    """-load (sum over sensors of load) / sqrt(k + 1)"""
    load, sensors = profile(state.streets).load, state.sensors
    return np.asarray(-load[sensors].sum() / np.sqrt(len(sensors) + 1) * load[state.candidates]).clip(-3, 3)


@blind("later steps", "earlier steps")
def step(state: TermState) -> FloatArray:
    """log(k + 1) - 2"""
    return np.full(len(state.candidates), np.log(len(state.sensors) + 1) - 2)
