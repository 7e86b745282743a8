"""From the legs of a junction, named by the compass, to the segments that are its arms."""

import numpy as np
import pandas as pd
import shapely

from sensorplace.arrays import FloatArray
from sensorplace.reading.matching.roads import Roads
from sensorplace.reading.matching.snapping import NO_SEGMENT, degrees_between

JUNCTION_METRES = 20  # the carriageways of one junction pass this close to its middle
ARM_METRES = 30  # the stretch of an arm that gives its bearing
SAME_ARM_DEGREES, CLEAR_DEGREES, MOST_DEGREES = 25, 35, 60  # between carriageways; between a leg and its arm
NO_ARM = "no arm leads that way"


def junction_at(xy: FloatArray, roads: Roads, max_distance: float) -> FloatArray | None:
    """The nearest point within reach from which three or more open streets lead away."""
    lines = _lines_near(xy, roads, max_distance)[1]
    corners, owners = shapely.get_coordinates(lines, return_index=True)
    inner = np.r_[False, owners[1:] == owners[:-1]] & np.r_[owners[1:] == owners[:-1], False][: len(owners)]
    points, which = np.unique(corners.round(1), axis=0, return_inverse=True)
    points = points[np.bincount(which.ravel(), 1 + inner[: len(owners)], len(points)) >= 3]
    away = np.hypot(*(points - xy).T)
    return points[away.argmin()] if away.min(initial=np.inf) <= max_distance else None


def _lines_near(xy: FloatArray, roads: Roads, metres: float) -> tuple[np.ndarray, np.ndarray]:
    rows = np.sort(roads.geometry.sindex.query(shapely.Point(xy), "dwithin", distance=metres))
    rows = rows[roads.lines[rows] & ~roads.closed[rows]]
    lines, owners = shapely.get_parts(np.asarray(roads.geometry)[rows], return_index=True)
    return rows[owners], lines


def arms_at(middle: FloatArray, roads: Roads) -> list[pd.DataFrame]:
    """Each arm's segment, or two carriageways: `row`, `bearing`, and whether traffic is `leaving`."""
    rows, lines = _lines_near(middle, roads, JUNCTION_METRES)
    point = shapely.Point(middle)
    along, metres = shapely.line_locate_point(lines, point), shapely.distance(lines, point)
    start, found = shapely.get_coordinates(shapely.line_interpolate_point(lines, along)), []
    for sign in (1, -1):
        end = shapely.line_interpolate_point(lines, (along + sign * ARM_METRES).clip(0))
        dx, dy = (shapely.get_coordinates(end) - start).T
        leaving = (sign > 0) != roads.tag("backward")[rows].astype(bool)
        each = {"row": rows, "bearing": np.degrees(np.arctan2(dx, dy)) % 360, "leaving": leaving}
        each |= {"metres": metres, "oneway": roads.oneway[rows]}
        # A street that passes by, or only starts nearby, is an arm only as the other carriageway of one.
        found.append(pd.DataFrame(each)[(np.hypot(dx, dy) > 1) & ((metres < 1) | roads.oneway[rows])])
    ways, arms = pd.concat(found, ignore_index=True).sort_values(["metres", "row"]), []
    while len(ways):
        first = ways.iloc[0]
        alike = degrees_between(ways["bearing"].to_numpy(), first["bearing"]) <= SAME_ARM_DEGREES
        opposite = ways[alike & ways["oneway"] & first["oneway"] & (ways["leaving"] != first["leaving"])]
        arms.append(pd.concat([ways.iloc[:1], opposite.iloc[:1]]))
        ways = ways[~alike]
    return arms


def to_arms(places: pd.DataFrame, roads: Roads, max_distance: float) -> pd.DataFrame:
    """The columns of `snap`, for places with x, y, the bearing of their `leg`, and their traffic's `bearing`.

    A junction's legs get different arms, with the least sum of angles between them.
    """
    from scipy.optimize import linear_sum_assignment

    found = pd.DataFrame({"segment": -1, "partner": -1, "metres": np.inf, "doubts": NO_SEGMENT}, places.index)
    for xy, own in places.dropna(subset="leg").groupby(["x", "y"]):
        middle = junction_at(np.array(xy), roads, max_distance)
        if middle is None:  # a file of main roads lacks the side street
            lines = _lines_near(np.array(xy), roads, max_distance)[1]
            if not len(lines):
                continue
            way = shapely.shortest_line(shapely.geometrycollections(lines), shapely.Point(xy))
            middle = shapely.get_coordinates(way)[0]
        found.loc[own.index, ["metres", "doubts"]] = float(np.hypot(*(middle - xy))), NO_ARM
        legs, arms = own["leg"].unique(), arms_at(middle, roads)
        angles = degrees_between(legs[:, None], np.array([arm["bearing"].iloc[0] for arm in arms]))
        for leg, at in zip(*linear_sum_assignment(np.minimum(angles, MOST_DEGREES + 1) ** 2), strict=True):
            doubt = f"its arm lies {angles[leg, at]:.0f} degrees off" * bool(angles[leg, at] > CLEAR_DEGREES)
            for label, bearing in own["bearing"][own["leg"] == legs[leg]].items():
                arm = arms[at]
                if len(arm) > 1 and np.isfinite(bearing):
                    arm = arm[arm["leaving"] == (degrees_between(bearing, legs[leg]) < 90)]
                if angles[leg, at] <= MOST_DEGREES:
                    found.loc[label, ["segment", "partner", "doubts"]] = *[*arm["row"], -1][:2], doubt
    return found
