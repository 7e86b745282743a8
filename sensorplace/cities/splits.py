"""Seeded splits of a city's segments."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import scipy.sparse
import shapely
from scipy.sparse.csgraph import connected_components

from sensorplace.arrays import IntArray
from sensorplace.cities.city import City
from sensorplace.errors import InputError, require_at_least
from sensorplace.storage import digest

# Papers report against these splits. A change that moves any segment to another part needs a new version.
SPLITS_VERSION = 2
HELD_OUT_SHARE = 0.15  # for validation, and as much again for test
TOUCHING_METRES = 1.0

_GROUPS: WeakKeyDictionary[City, IntArray] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Split:
    """Row numbers, ascending. Only `train` may hold sensors."""

    train: IntArray
    validation: IntArray
    test: IntArray


def split_city(city: City, split: int = 0, existing: Sequence[int] = ()) -> Split:
    """Divide the counted segments 70/15/15, keeping those that repeat one measurement together.

    The order comes from a hash of the split's number and the IDs, so no library's random generator can
    move it.

    Args:
        city: a city with counts.
        split: the split's number.
        existing: rows of existing sensors. Their groups move to the training part, and no others move.

    Returns:
        The rows of the three parts.

    Example:
        >>> from sensorplace import simulate_city
        >>> len(split_city(simulate_city(100)).test)
        15
    """
    city.require_counts()
    require_at_least("split", split, 0)
    counted = np.flatnonzero(city.counted)
    groups = measurement_groups(city)
    tickets = [hashlib.sha256(f"{split}:{name}".encode()).digest()[:8] for name in city.streets.ids[counted]]
    ticket = pd.Series(np.frombuffer(b"".join(tickets), ">u8").astype(np.uint64))
    # A group draws one ticket, that of its first ID. The lowest of its tickets would favour large groups.
    by_id = np.argsort(city.streets.ids[counted])
    drawn = ticket.iloc[by_id].groupby(groups[counted][by_id]).transform("first").sort_index()
    _, group = np.unique(drawn, return_inverse=True)
    held_out = max(1, round(HELD_OUT_SHARE * (group.max() + 1)))
    role = np.where(np.isin(groups[counted], groups[list(existing)]), 2, group // held_out)
    parts = Split(counted[role >= 2], counted[role == 1], counted[role == 0])
    if not (len(parts.train) and len(parts.validation) and len(parts.test)):
        raise InputError(
            f"{city.name} has distinct counts at {group.max() + 1} places, {len(existing)} of them existing "
            "sensors: too few for a training, a validation and a test part. Use a city with more counts."
        )
    return parts


def measurement_groups(city: City) -> IntArray:
    """A number for each segment, the same for segments that repeat one measurement.

    Those are the connected components of three relations: a shared geometry, a shared station, and
    touching with identical counts that are not all zero.
    """
    if city not in _GROUPS:
        size, named = len(city.streets), city.stations
        stations = np.full(size, -1) if named is None else pd.factorize(np.asarray(named, dtype=object))[0]
        first, second = np.hstack([_alike(city.streets.twins), _alike(stations), _touching_repeats(city)])
        graph = scipy.sparse.coo_array((np.ones(len(first), bool), (first, second)), shape=(size, size))
        _GROUPS[city] = connected_components(graph, directed=False)[1]
    return _GROUPS[city]


def regrouping(city: City) -> str:
    """A hash of the groups. It is empty where they are the shared geometries alone, as in version 1."""
    groups, twins = (
        pd.factorize(each[city.counted])[0] for each in (measurement_groups(city), city.streets.twins)
    )
    return "" if (groups == twins).all() else digest(groups.astype(np.int64))


def _alike(labels: IntArray) -> IntArray:
    """(2, P) pairs that join each row to the first with its label. A negative label joins nothing."""
    rows = np.flatnonzero(labels >= 0)
    _, first, inverse = np.unique(labels[rows], return_index=True, return_inverse=True)
    return np.array([rows, rows[first[inverse]]])


def _touching_repeats(city: City) -> IntArray:
    """(2, P) pairs of segments that touch, and have the same counts at the same times."""
    rows = np.flatnonzero(city.counted)
    counts = np.nan_to_num(city.counts_of(rows), nan=-1)
    series = pd.Series([digest(each.tobytes()) for each in counts])
    repeated = series.duplicated(keep=False).to_numpy() & (counts > 0).any(axis=1)
    rows, labels = rows[repeated], pd.factorize(series[repeated])[0]
    shapes = np.asarray(city.streets.geometry)[rows]
    pairs = shapely.STRtree(shapes).query(shapes, "dwithin", TOUCHING_METRES)
    return np.asarray(rows[pairs[:, labels[pairs[0]] == labels[pairs[1]]]])
