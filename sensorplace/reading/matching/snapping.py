"""From places on the map to the segments there, by distance, street name, road class and direction."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.errors import InputError
from sensorplace.reading.files.table import Table
from sensorplace.reading.guess.names import words
from sensorplace.reading.matching.roads import Roads
from sensorplace.reading.matching.spelling import Street, parts_of, same_street, shortens

SEARCH_METRES = 100  # beyond the nearest segment, however large max_distance is
MISFIT_METRES = 25  # a segment of another class, or across the site's direction, counts as so much further
CLOSE_METRES = 10  # a rival this little further away leaves a doubt
FAR_METRES = 25  # so does a segment this far away
# A site stands between two carriageways where the nearer has this share of the gap: clearly, or perhaps.
MIDDLE_SHARE, BETWEEN_SHARE = 0.35, 0.15
OTHER_STREET = "its street is not within reach"
ONLY_CLOSED = "only closed ways are within reach"
NO_SEGMENT = "no segment is within reach"


def middles(places: gpd.GeoSeries, crs: object) -> FloatArray:
    """(n, 2) coordinates in `crs` of each place's middle, NaN where it has none."""
    shapes = np.asarray(places.to_crs(crs))
    known = np.isfinite(shapely.bounds(shapes)).all(axis=1)
    points = shapely.centroid(shapes[known])
    lines = np.isin(shapely.get_type_id(shapes[known]), (1, 5)) & (shapely.length(shapes[known]) > 0)
    points[lines] = shapely.line_interpolate_point(shapes[known][lines], 0.5, normalized=True)
    found = np.full((len(shapes), 2), np.nan)
    found[known] = shapely.get_coordinates(points)
    return found


def metres_to_nearest(xy: FloatArray, segments: gpd.GeoSeries) -> FloatArray:
    """Infinite for a place without a position."""
    known, metres = np.isfinite(xy).all(axis=1), np.full(len(xy), np.inf)
    tree = shapely.STRtree(np.asarray(segments))
    metres[known] = tree.query_nearest(shapely.points(xy[known]), return_distance=True, all_matches=False)[1]
    return metres


def snap(sites: pd.DataFrame, roads: Roads, max_distance: float, are_streets: bool) -> pd.DataFrame:
    """Each site's `segment` (or -1), the `partner` carriageway that shares it (or -1), `metres` and `doubts`.

    Among the open segments in reach, those of the site's street name come first. Of these it takes the
    nearest, counting a misfit in class or direction as extra metres. Ties go to the first segment.

    Args:
        sites: x and y in the roads' metric CRS; street and road_class, or ""; bearing as in `bearings`.
        are_streets: `street` is sure to hold street names, and not labels such as "Town hall".
    """
    sites = sites.reset_index(drop=True)
    nearest = metres_to_nearest(sites[["x", "y"]].to_numpy(), roads.geometry)
    pairs = _pairs(sites, roads, nearest, max_distance)
    found = pd.DataFrame({"segment": -1, "partner": -1, "metres": nearest, "doubts": NO_SEGMENT})
    found.loc[nearest <= max_distance, "doubts"] = ONLY_CLOSED
    found.loc[pairs["site"], "doubts"] = OTHER_STREET
    pairs = _by_name(pairs, sites, roads, are_streets)

    bearing = sites["bearing"].to_numpy(float)[pairs["site"]]
    turn = np.nan_to_num(
        degrees_between(np.where(np.isfinite(bearing), bearing, np.nan), pairs["heading"].to_numpy())
    )
    wanted, own = sites["road_class"].to_numpy()[pairs["site"]], roads.tag("road_class")[pairs["row"]]
    pairs["across"] = np.clip((np.minimum(turn, 180 - turn) - 45) / 30, 0, 1)
    pairs["against"] = roads.oneway[pairs["row"]] & (turn > 105)
    pairs["other_class"] = (wanted != "") & pd.notna(own) & (wanted != own)
    pairs["cost"] += pairs["metres"].round(6) + MISFIT_METRES * (
        pairs["across"] + 2 * pairs["against"] + pairs["other_class"]
    )
    pairs = pairs.sort_values(["site", "cost", "row"])
    best = pairs.drop_duplicates("site").set_index("site")
    rivals = pairs.join(best.add_suffix("_best"), "site").query("row != row_best")
    partners, beside = _carriageways(rivals, sites, best, roads)
    found.loc[best.index, ["segment", "metres"]] = best[["row", "metres"]].to_numpy()
    found.loc[partners.index, "partner"] = partners

    names, classes = roads.tag("name"), roads.tag("road_class")
    one, other = rivals["row"].to_numpy(), rivals["row_best"].to_numpy()
    crossing = np.abs(degrees_between(rivals["heading"], rivals["heading_best"]) - 90) < 60
    differs = (
        (names[one] != names[other]) | (classes[one] != classes[other]) | (crossing & pd.isna(names[one]))
    )
    close = rivals[differs & (rivals["cost"] < rivals["cost_best"] + CLOSE_METRES)].drop_duplicates("site")
    doubts = [
        pd.Series(
            [f"segment {roads.ids[row]} is about as near" for row in close["row"]], close["site"], object
        ),
        pd.Series("shared between two carriageways", partners.index),
        pd.Series("put on one of two carriageways", beside),
        *(
            pd.Series(text, best.index[chosen])
            for text, chosen in {
                "the street's name differs": best["other_name"],
                "the road class differs": best["other_class"],
                "the direction does not fit": best["against"] | (best["across"] > 0.5),
                f"over {FAR_METRES} m away": best["metres"] > FAR_METRES,
            }.items()
        ),
    ]
    told = pd.concat([x.astype(object) for x in doubts]).groupby(level=0).agg("; ".join)
    found.loc[best.index, "doubts"] = told.reindex(best.index, fill_value="")
    return found.astype({"segment": int, "partner": int})


def _pairs(sites: pd.DataFrame, roads: Roads, nearest: FloatArray, max_distance: float) -> pd.DataFrame:
    """Each site with each open segment in reach: the way there (dx, dy), and the heading of traffic there."""
    near, shapes = np.flatnonzero(nearest <= max_distance), np.asarray(roads.geometry)
    xy = sites[["x", "y"]].to_numpy()
    reach = np.minimum(max_distance, nearest[near] + SEARCH_METRES) + 1e-6
    site, row = shapely.STRtree(shapes).query(shapely.points(xy[near]), "dwithin", reach)
    site, row = near[site[~roads.closed[row]]], row[~roads.closed[row]]
    points = shapely.points(xy[site])
    way = shapely.get_coordinates(shapely.shortest_line(points, shapes[row]))[1::2] - xy[site]
    heading = np.full(len(row), np.nan)
    lines = np.isin(shapely.get_type_id(shapes[row]), (1, 5)) & (shapely.length(shapes[row]) > 0)
    along = shapely.line_locate_point(shapes[row[lines]], points[lines])
    start, end = (
        shapely.get_coordinates(shapely.line_interpolate_point(shapes[row[lines]], (along + step).clip(0)))
        for step in (-CLOSE_METRES, CLOSE_METRES)
    )
    heading[lines] = np.degrees(np.arctan2(*(end - start).T))
    heading += 180 * roads.tag("backward")[row].astype(bool)
    columns = {"site": site, "row": row, "metres": np.hypot(*way.T), "dx": way[:, 0], "dy": way[:, 1]}
    return pd.DataFrame(columns | {"heading": heading})


def degrees_between(one: FloatArray | float, other: FloatArray | float) -> FloatArray:
    """Between two bearings, from 0 to 180."""
    return np.asarray(np.abs((one - other + 180) % 360 - 180))


def _by_name(pairs: pd.DataFrame, sites: pd.DataFrame, roads: Roads, are_streets: bool) -> pd.DataFrame:
    """The pairs that the names allow.

    A site is refused only where the column is seen to name these streets.
    """
    site, row = pairs["site"].to_numpy(), pairs["row"].to_numpy()
    labels, names, refs = sites["street"].to_numpy()[site], roads.tag("name"), roads.tag("ref")
    if not (labels != "").any() or pd.isna(names).all():
        return pairs.assign(cost=0.0, other_name=False)
    spelled = {name: parts_of(name) if name else [] for name in {*names, *refs}}
    cores = {street.core for streets in spelled.values() for street in streets}

    def is_street(street: Street) -> bool:
        return bool(street.kind) or street.core in cores

    def meant(label: str) -> Street | None:
        parts = parts_of(label)
        return next(filter(is_street, parts), parts[0] if parts else None)

    own = {label: meant(label) for label in set(labels)}
    triples = list(zip(labels, names[row], refs[row], strict=True))
    fits = {
        (label, name, ref): (x := own[label]) is not None
        and any(same_street(x, y) for y in spelled[name] + spelled[ref])
        for label, name, ref in set(triples)
    }
    # A ramp is named after the roads that it joins.
    ramp = np.array([bool({"ramp", "slip", "to"} & set(words(label.partition(":")[0]))) for label in labels])
    link = np.array([str(each).endswith("_link") for each in roads.tag("road_class")[row]])
    same = np.array([fits[triple] for triple in triples]) | (ramp & link)
    alike = {(x, y): bool(y) and (shortens(x, y) or shortens(y, x)) for x, y, _ in fits}
    same |= ~_any_of_site(same, site) & np.array([alike[triple[:2]] for triple in triples])
    matched = _any_of_site(same, site)
    sure = np.array([x is not None and not _is_road_number(x) for x in map(own.get, labels)])
    sure &= are_streets or np.array([x is not None and is_street(x) for x in map(own.get, labels)])
    unnamed = pd.isna(names[row]) | ~roads.lines[row]
    tried = sure & _any_of_site(~unnamed, site)
    share = len(set(site[matched])) / max(1, len(set(site[tried | matched])))
    strict = sure & (share >= 0.5 or (are_streets and share > 0))
    metres = pairs["metres"]
    on_it = (metres <= metres.groupby(site).transform("min") + CLOSE_METRES / 2).to_numpy()
    pairs = pairs.assign(cost=MISFIT_METRES * (ramp & ~link) * 1.0, other_name=sure & ~same & ~unnamed)
    return pairs[np.where(matched, same, ~strict | (unnamed & on_it))].copy()


def _is_road_number(street: Street) -> bool:
    """Such as A40, which a street file may well know by a name instead."""
    return not street.kind and sum(len(word) for word in street.core if not word.isdigit()) <= 2


def _any_of_site(chosen: BoolArray, site: IntArray) -> BoolArray:
    return np.isin(site, site[chosen])


def _carriageways(
    rivals: pd.DataFrame, sites: pd.DataFrame, best: pd.DataFrame, roads: Roads
) -> tuple[pd.Series, pd.Index]:
    """By site, the opposite carriageway that shares its count; and the sites that only stand beside one."""
    one, other, names = rivals["row"].to_numpy(), rivals["row_best"].to_numpy(), roads.tag("name")
    opposite = rivals[
        roads.oneway[one]
        & roads.oneway[other]
        & (degrees_between(rivals["heading"], rivals["heading_best"]) > 150)
        & ((names[one] == names[other]) | pd.isna(names[one]) | pd.isna(names[other]))
        & (roads.tag("road_class")[one] == roads.tag("road_class")[other])
        & ~np.isfinite(sites["bearing"].to_numpy(float)[rivals["site"]])
    ]
    opposite = opposite.drop_duplicates("site").set_index("site")
    between = opposite.eval("dx * dx_best + dy * dy_best") < 0
    share = opposite["metres_best"] / (opposite["metres"] + opposite["metres_best"])
    counted = opposite["row"].isin(best["row"])
    shared = (
        np.isinf(sites["bearing"].to_numpy(float)[opposite.index])
        | (opposite["metres"] - opposite["metres_best"] < 0.01)  # one line, drawn in each direction
        | (between & (share >= np.where(counted, MIDDLE_SHARE, BETWEEN_SHARE)))
    )
    return opposite["row"][shared], opposite.index[~shared & ~counted]


def too_far(table: Table, places: gpd.GeoSeries, segments: gpd.GeoSeries, at: int) -> InputError:
    """The error for the place at position `at`, which names swapped coordinates where they explain it."""
    place, limit = places.iloc[[at]], table.source.max_distance
    metres, swapped = (
        metres_to_nearest(middles(each, segments.crs), segments)[0]
        for each in (place, place.transform(lambda xy: xy[:, ::-1]))
    )
    if swapped < metres / 100:
        remedy = table.source.remedy("swap_xy = true", "Put the longitude first.")
        remedy = f"Its coordinates look swapped. {remedy}"
    else:
        remedy = table.source.remedy("its crs, or a larger max_distance,", "Mend it, or give a segment_id.")
    distance = f"{metres:,.0f} m" if np.isfinite(metres) else "far"
    return InputError(
        f"{table.place(places.index[at])}: {distance} from the nearest segment, and the limit is "
        f"{limit:g} m. {remedy}"
    )
