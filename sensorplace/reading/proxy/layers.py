"""A proxy with geometry of its own: a model's links, or the points of an old map."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from sensorplace.arrays import BoolArray, FloatArray
from sensorplace.errors import InputError
from sensorplace.reading.files.table import Table, mapped, plain, single
from sensorplace.reading.matching.roads import Roads
from sensorplace.reading.matching.snapping import metres_to_nearest, middles, snap
from sensorplace.reading.proxy.conflation import Links, conflate
from sensorplace.reading.proxy.volumes import by_place
from sensorplace.reading.sources import CountSource

_CONNECTOR = re.compile(
    r"(zone |zonal |taz )?(centroids?( ?conn\w*)?|connectors?)( link)?|anbindung|connecteur|conector"
)
_YES = ("1", "1.0", "true", "yes", "y")


def from_layer(
    table: Table, geometry: gpd.GeoSeries, volumes: FloatArray, roads: Roads, source: CountSource
) -> FloatArray:
    """The volume on each segment, from the rows that lie on it."""
    shapes = np.array(geometry.to_crs(roads.geometry.crs))
    placed = np.isfinite(shapely.bounds(shapes)).all(axis=1)
    table.report("proxy_without_geometry", geometry.isna(), "left out {} of the proxy without a geometry.")
    if (areas := shapely.get_dimensions(shapes) == 2).any():
        raise InputError(
            f"{table.place(geometry.index[areas.argmax()])}: this is an area, and a proxy must be lines or "
            "points. Export the links, not the zones."
        )
    connectors = _named_connectors(table)
    table.report("proxy_connectors", pd.Series(connectors, geometry.index), "passed over {}.", "connector")

    rounded = shapely.transform(
        np.where(placed & ~connectors, shapes, np.array(None)), lambda xy: xy.round(1)
    )
    normal = shapely.normalize(rounded)
    places = pd.factorize(shapely.to_wkb(normal))[0]  # the same for a link's two directions
    found = by_place(table, volumes, places, source)
    drawn = pd.DataFrame({"row": range(len(shapes)), "ahead": shapely.equals_exact(rounded, normal)})
    drawn = drawn.groupby(places).agg(row=("row", "first"), ways=("ahead", "nunique")).loc[found.index]
    links = Links(shapes[drawn["row"]], found.to_numpy(), drawn["ways"].to_numpy() > 1)

    lines, proxy = shapely.length(links.shapes) > 0, np.full(len(roads), np.nan)
    if not lines.all():
        proxy = _from_points(links.chosen(~lines), roads, source.max_distance)
    if lines.any():
        along, connectors = conflate(links.chosen(lines), roads, source.max_distance)
        proxy = np.where(np.isnan(along), proxy, along)
        strays = pd.Series(connectors, geometry.index[drawn["row"]][lines])
        table.report("proxy_connectors", strays, "passed over {} that follow no street.", "straight link")
    if np.isnan(proxy).all():
        raise _no_match(table, geometry, roads)
    return proxy


def _named_connectors(table: Table) -> BoolArray:
    """The rows that a column of kinds calls connectors, or that a column of that name marks."""
    found = np.zeros(len(table), bool)
    for name in single(table.rows):
        cells = table.rows[name]
        if _CONNECTOR.fullmatch(plain(name).removeprefix("is ")):
            found |= mapped(cells, plain).isin(_YES).to_numpy()
        elif cells.dtype == object:
            found |= mapped(cells, lambda cell: bool(_CONNECTOR.fullmatch(plain(cell)))).eq(True).to_numpy()
    return found


def _from_points(points: Links, roads: Roads, reach: float) -> FloatArray:
    """As counts are snapped: two carriageways share a point between them, and a segment's are averaged."""
    x, y = shapely.get_coordinates(shapely.centroid(points.shapes)).T
    sites = pd.DataFrame({"x": x, "y": y, "street": "", "road_class": "", "bearing": np.nan})
    found = snap(sites, roads, reach, False)
    shares = pd.Series(points.volumes / np.where(found["partner"] >= 0, 2, 1))
    both = pd.concat([shares.set_axis(found[column].astype(int)) for column in ("segment", "partner")])
    return np.array(both.groupby(level=0).mean().reindex(range(len(roads))), dtype=float)


def _no_match(table: Table, geometry: gpd.GeoSeries, roads: Roads) -> InputError:
    metres = np.median(metres_to_nearest(middles(geometry, roads.geometry.crs), roads.geometry))
    if metres < 1000:
        cause = f"Its shapes lie about {metres:,.0f} m from the streets, and none runs along one."
        remedy = "If the two are drawn apart, give a larger --proxy-key max_distance=METRES."
    else:
        cause = f"It lies {metres / 1000:,.0f} km from them." if np.isfinite(metres) else "It is off the map."
        remedy = "Check that it is of this city, and its CRS (--proxy-key crs=EPSG:...)."
    return InputError(f"{table.name}: the proxy matches no street. {cause} {remedy}")
