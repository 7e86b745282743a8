"""The coordinates in which the kernels compare segments. One unit apart is about as alike as 1 / e."""

import numpy as np
import pandas as pd
import shapely

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import Streets
from sensorplace.cities.features import SHARED_FEATURES, encode
from sensorplace.cities.network.flow import FLOW_FEATURES
from sensorplace.interpolation.prior.features import flow, once_per_city, places, radius, roads

ACROSS_STREET = 400  # metres between two parallel lines that make one unit


def varying(columns: FloatArray) -> FloatArray:
    return np.asarray(columns[:, np.ptp(columns, axis=0) > 0])


def region(streets: Streets) -> FloatArray:
    return places(streets) / radius(streets)


@once_per_city
def kind(streets: Streets) -> FloatArray:
    """The kind of street: its class, build and flow."""
    road = roads(streets)
    tagged = [road.rank, road.link, road.lanes / 2, road.speed / 3, road.oneway / 2, road.other_classes / 2]
    flows = [flow(FLOW_FEATURES[1], streets) / 3, flow(FLOW_FEATURES[-1], streets) / 6]
    return varying(np.column_stack([*tagged, *flows]))


def build(streets: Streets) -> FloatArray:
    """The same without the road class, for a city whose classes say little about its traffic."""
    road = roads(streets)
    return varying(np.column_stack([road.lanes, road.speed / 1.5, road.oneway / 2, road.no_lanes / 2]))


def centred_rank(streets: Streets) -> FloatArray:
    """(N, 1): the road class as a number, around the city's mean."""
    rank = roads(streets).rank
    return np.asarray((rank - rank.mean())[:, None])


@once_per_city
def custom_features(streets: Streets) -> FloatArray:
    """The city's further features, as ranks so that no long tail decides, scaled to a length of about 1."""
    given, other_classes = encode(streets.given), roads(streets).other_classes
    custom = ~np.isin(given.sources, (*SHARED_FEATURES, "x", "y"))
    ranks = pd.DataFrame(given.values[:, custom]).rank(pct=True)
    centred = np.nan_to_num((ranks - ranks.mean()).to_numpy(float))
    scaled = centred / (np.sqrt((centred**2).sum(axis=1).mean()) or 1)
    return np.column_stack([scaled, other_classes - other_classes.mean(axis=0)])


@once_per_city
def axes(streets: Streets) -> FloatArray:
    """Coordinates that segments share when they lie on one straight line, whichever way they run."""
    corners, segment = shapely.get_coordinates(np.asarray(streets.geometry), return_index=True)
    rows, points = np.arange(len(streets)), places(streets)
    run = corners[np.searchsorted(segment, rows, "right") - 1] - corners[np.searchsorted(segment, rows)]
    along = run / np.maximum(np.hypot(*run.T), 1e-9)[:, None]
    foot = points - along * (points * along).sum(axis=1, keepdims=True)
    doubled = (along @ [1, 1j]) ** 2
    return np.column_stack([foot / ACROSS_STREET, doubled.real, doubled.imag])


@once_per_city
def name_groups(streets: Streets) -> IntArray | None:
    """A number for each street name, and one for each segment without. None if no segment has a name."""
    codes = pd.factorize(streets.roads["name"].astype("string").str.casefold())[0]
    return np.where(codes < 0, -1 - np.arange(len(codes)), codes) if (codes >= 0).any() else None


def street_type(streets: Streets) -> FloatArray:
    return kind(streets) / 2


def region_and_type(streets: Streets) -> FloatArray:
    return np.column_stack([region(streets), kind(streets)])
