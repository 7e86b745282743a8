"""The data of a map that draws the streets itself, and so needs no network."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely

from sensorplace.arrays import IntArray
from sensorplace.cities import City
from sensorplace.planning.sites import street_names

STREET = "#b4bcc5"
Style = tuple[str, str, float]  # the legend's words, a colour, and a width in pixels


def street_map(
    city: City,
    styles: Sequence[Style],
    style_of: IntArray,
    details: Mapping[str, Sequence[str]],
    markers: Sequence[Mapping[str, Any]] = (),
    marker_key: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """What templates/streetmap.js draws. Later styles lie on top.

    Args:
        details: lines for each segment's tooltip, by their label.
        markers: each has `row`, `colour`, `label` and `lines` for its tooltip, and may have `spares`: rows.
        marker_key: the legend's words for each marker colour.
    """
    streets = city.streets
    origin = streets.positions.min(axis=0)
    shapes = shapely.simplify(np.asarray(streets.geometry), 1)
    shapes = np.where(shapely.get_dimensions(shapes) == 2, shapely.boundary(shapes), shapes)
    parts, owners = shapely.get_parts(shapes, return_index=True)
    corners, part = shapely.get_coordinates(parts, return_index=True)
    paths = np.split((corners - origin).round().astype(int), np.flatnonzero(np.diff(part)) + 1)
    roads = streets.features.get("road_class")
    lines = {"Segment": list(streets.ids)}
    if roads is not None:
        lines["Road class"] = roads.astype(object).fillna("").astype(str).str.replace("_", " ").tolist()
    return {
        "paths": [path.ravel().tolist() for path in paths],
        "owners": owners[np.unique(part)].tolist(),
        "middles": (streets.positions - origin).round().astype(int).tolist(),
        "names": street_names(city).tolist(),
        "details": list({**lines, **details}.items()),
        "styles": list(styles),
        "style_of": style_of.tolist(),
        "markers": list(markers),
        "marker_key": list((marker_key or {}).items()),
    }
