"""How a crew finds a site: its street, the cross streets on both sides, and the directions to count."""

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import Streets
from sensorplace.cities.network.links import JUNCTION_METRES

_FURTHEST_METRES = 2000  # from a site to a cross street that still helps to find it
_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_SEVERAL = " / "  # between the names of one segment or junction


def addresses(streets: Streets, names: np.ndarray, rows: IntArray) -> pd.DataFrame:
    """`from_street`, `to_street` and `directions` for each of `rows`. Unknown streets are empty.

    The cross streets are the nearest named ones along the road, behind and ahead of the segment's middle.
    """
    corners, found = _Corners(streets, names), []
    backward = streets.roads.get("backward", pd.Series(False, range(len(streets)))).to_numpy()
    oneway = (streets.roads["oneway"].to_numpy() == 1) & (streets.mode == "motor")
    for row in rows.tolist():
        behind, ahead = corners.around(row)
        if behind is None or ahead is None:
            found.append(("", "", "the direction of travel" if oneway[row] else "both directions"))
            continue
        if oneway[row] and backward[row]:
            behind, ahead = ahead, behind
        step = 1 if ahead > behind else -1
        heading = corners.xy[ahead] - corners.xy[behind]
        words = f"{_compass(heading)}bound"
        twins = [other for other in streets.with_twins([row]) if other != row]
        if opposite := [other for other in twins if corners.heading(other) @ heading < 0]:
            words += f" only (segment {streets.ids[opposite[0]]} is the other direction)"
        elif oneway[row]:
            words += " only"
        else:
            words = " and ".join(sorted(f"{_compass(way)}bound" for way in (heading, -heading)))
        found.append((corners.crossing(row, behind, -step), corners.crossing(row, ahead, step), words))
    return pd.DataFrame(found, columns=["from_street", "to_street", "directions"])


def address_words(name: str, from_street: str, to_street: str) -> str:
    """Such as "High Street, between Mill Lane and Park Road". Empty where nothing has a name."""
    crossings = list(dict.fromkeys(filter(None, (from_street, to_street))))
    if not crossings:
        return name
    where = f"between {from_street} and {to_street}" if len(crossings) == 2 else f"near {crossings[0]}"
    return f"{name or 'Unnamed street'}, {where}"


def _compass(heading: FloatArray) -> str:
    return _COMPASS[round(float(np.arctan2(heading[0], heading[1])) / (np.pi / 4)) % 8]


class _Corners:
    """The vertices of all lines, in order, to walk along. Lines meet where they share one."""

    def __init__(self, streets: Streets, names: np.ndarray) -> None:
        shapes = np.asarray(streets.geometry)
        rows = np.flatnonzero(shapely.get_dimensions(shapes) == 1)
        parts, owner = shapely.get_parts(shapes[rows], return_index=True)
        xy, part = shapely.get_coordinates(parts, return_index=True)
        moved = (np.diff(part, prepend=-1) != 0) | np.diff(xy, axis=0, prepend=np.nan).any(axis=1)
        self.xy, self._part = xy[moved], part[moved]
        self._row, self._names, self._middles = rows[owner[self._part]], names, streets.positions
        self._tree = KDTree(self.xy, balanced_tree=False, compact_nodes=False)

    def around(self, row: int) -> tuple[int, int] | tuple[None, None]:
        """The two corners between which a segment's middle lies. None for a point or an area."""
        starts = np.arange(*np.searchsorted(self._row, [row, row + 1]))[:-1]
        starts = starts[self._part[starts] == self._part[starts + 1]]
        if not len(starts):
            return None, None
        pieces = shapely.linestrings(np.stack([self.xy[starts], self.xy[starts + 1]], axis=1))
        first = int(starts[shapely.distance(pieces, shapely.points(self._middles[row])).argmin()])
        return first, first + 1

    def heading(self, row: int) -> FloatArray:
        behind, ahead = self.around(row)
        return np.zeros(2) if behind is None else np.asarray(self.xy[ahead] - self.xy[behind])

    def crossing(self, row: int, corner: int, step: int) -> str:
        """The first other names met from `corner` on, walking by `step` and straight on where a line ends."""
        own, metres, seen = {"", *self._names[row].split(_SEVERAL)}, 0.0, set()
        while metres < _FURTHEST_METRES and corner not in seen:
            seen.add(corner)
            meeting = self._tree.query_ball_point(self.xy[corner], JUNCTION_METRES, return_sorted=True)
            met = [name for each in meeting for name in self._names[self._row[each]].split(_SEVERAL)]
            if others := [name for name in dict.fromkeys(met) if name not in own]:
                return _SEVERAL.join(sorted(others[:2]))
            if not self._goes_on(corner, step):
                came = self._unit(corner - step, step)
                ways = [(each, way) for each in meeting for way in (1, -1) if self._goes_on(each, way)]
                corner, step = max(ways, key=lambda way: self._unit(*way) @ came)
                if self._unit(corner, step) @ came < -0.5:  # the only way on is back
                    break
            metres += float(np.hypot(*(self.xy[corner + step] - self.xy[corner])))
            corner += step
        return ""

    def _goes_on(self, corner: int, step: int) -> bool:
        return 0 <= corner + step < len(self.xy) and self._part[corner + step] == self._part[corner]

    def _unit(self, corner: int, step: int) -> FloatArray:
        along = self.xy[corner + step] - self.xy[corner]
        return np.asarray(along / np.hypot(*along))
