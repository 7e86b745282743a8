"""Conflation: which of another network's links run along each segment.

Each segment is probed at points along it. A probe takes the nearest link that runs parallel, unless that
link has a nearer street of its own. A segment gets the median over its probes, if half of them found one.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.reading.matching.roads import Roads

PROBE_METRES = 25  # between probes
FEWEST_PROBES, MOST_PROBES = 3, 15  # on a segment
PROBES_AT_ONCE = 100_000
PARALLEL_DEGREES = 30
TURN_METRES = 10  # a link at that angle counts as so much further away
WRONG_WAY_METRES = 15  # and so does one that is drawn against a one-way street
MINOR_METRES = 15  # and a minor street, as the owner of a link: models and maps hold the main roads
OVERHANG_METRES = 2  # a probe may lie so far past the end of a link
SAME_METRES = 1  # lines this close are one line
RIVAL_METRES = 2  # a link goes to the nearest street, and to those this little further
MEDIAN_METRES = 40  # the widest gap between the carriageways of one street
UNEVEN = 4  # the most that one direction of a street carries, over the other
OFF_STREET_METRES = 20  # a connector's far end is at least so far from every street
FOLLOWED = 0.8  # a straight link with such an end is a street if this share of it runs along some
_MINOR = ("service", "residential", "living_street", "track")


@dataclass(frozen=True)
class Links:
    shapes: np.ndarray  # in the metric CRS of the segments
    volumes: FloatArray
    two_way: BoolArray  # it was drawn once in each direction, and those were added

    def chosen(self, rows: BoolArray) -> "Links":
        return Links(self.shapes[rows], self.volumes[rows], self.two_way[rows])


class _Lines:
    """Lines as their straight pieces. Positions and unit headings are complex numbers, x + iy."""

    def __init__(self, shapes: np.ndarray) -> None:
        parts, lines = shapely.get_parts(shapes, return_index=True)
        xy, part = shapely.get_coordinates(parts, return_index=True)
        points = xy @ np.array([1, 1j])
        at = np.flatnonzero((part[1:] == part[:-1]) & (points[1:] != points[:-1]))
        self.line, self.start, self.step = lines[part[at]], points[at], points[at + 1] - points[at]
        self.metres = np.abs(self.step)
        self._first, self._last = np.diff(part[at], prepend=-1) != 0, np.diff(part[at], append=-1) != 0
        self._tree = shapely.STRtree(shapely.linestrings(np.stack([xy[at], xy[at + 1]], axis=1)))

    def probes(self) -> pd.DataFrame:
        """`line`, `point` and `heading`, at the middles of equal stretches of each line."""
        lengths = np.bincount(self.line, self.metres)
        number = np.where(lengths > 0, (lengths // PROBE_METRES).clip(FEWEST_PROBES, MOST_PROBES), 0)
        line = np.repeat(np.arange(len(lengths)), number.astype(int))
        rank = np.arange(len(line)) - np.searchsorted(line, line)
        along = (np.cumsum(lengths) - lengths)[line] + (rank + 0.5) * lengths[line] / number[line]
        ends = np.cumsum(self.metres)
        piece = np.searchsorted(ends, along).clip(max=len(ends) - 1)
        heading = self.step[piece] / self.metres[piece]
        point = self.start[piece] + heading * (along - ends[piece] + self.metres[piece])
        return pd.DataFrame({"line": line, "point": point, "heading": heading})

    def beside(self, probes: pd.DataFrame, reach: float) -> pd.DataFrame:
        """A row for each `probe` (its label) and each `line` that passes it in parallel, within `reach`.

        `point` and `heading` are those of the line where it is nearest. `cost` is `metres` with the angle's.
        """
        points, headings = probes["point"].to_numpy(complex), probes["heading"].to_numpy(complex)
        at, piece = self._tree.query(
            shapely.box(points.real - reach, points.imag - reach, points.real + reach, points.imag + reach)
        )
        heading = self.step[piece] / self.metres[piece]
        cosine = (heading / headings[at]).real
        degrees = np.degrees(np.arccos(np.abs(cosine).clip(max=1)))
        along = ((points[at] - self.start[piece]) / heading).real
        foot = self.start[piece] + heading * along.clip(0, self.metres[piece])
        metres = np.abs(foot - points[at])
        past = np.maximum(-along, along - self.metres[piece])
        at_an_end = np.where(along < 0, self._first[piece], self._last[piece])
        # On the outside of a bend, a point is past both of the pieces that meet there.
        abreast = past <= np.where(at_an_end, OVERHANG_METRES, OVERHANG_METRES + metres / 3)
        pairs = pd.DataFrame(
            {
                "probe": probes.index[at],
                "line": self.line[piece],
                "point": foot,
                "heading": heading,
                "against": cosine < 0,
                "metres": metres,
                "cost": metres + TURN_METRES * degrees / PARALLEL_DEGREES,
            }
        )[abreast & (degrees <= PARALLEL_DEGREES) & (metres <= reach)]
        return _best(pairs, "probe", "line").reset_index(drop=True)


def conflate(links: Links, roads: Roads, reach: float) -> tuple[FloatArray, BoolArray]:
    """Each segment's volume, NaN where no link runs along it, and which links were taken for connectors."""
    segments = np.asarray(roads.geometry)
    streets = _Lines(np.where(roads.lines & ~roads.closed, segments, np.array(None)))
    volumes, connectors = np.full(len(roads), np.nan), np.zeros(len(links.shapes), bool)
    if len(streets.line):
        connectors = _connectors(links, streets, segments, reach)
        others, probes = _Lines(np.where(connectors, np.array(None), links.shapes)), streets.probes()
        pieces = (probes[at : at + PROBES_AT_ONCE] for at in range(0, len(probes), PROBES_AT_ONCE))
        found = pd.concat([_probed(each, others, links, streets, roads, reach) for each in pieces])
        by_segment = found.reindex(probes.index).groupby(probes["line"])
        medians = by_segment.quantile(0.5, interpolation="lower")[2 * by_segment.count() >= by_segment.size()]
        volumes[medians.index] = medians
    sites = np.flatnonzero(~roads.lines)
    at, nearest = shapely.STRtree(links.shapes).query_nearest(segments[sites], reach, all_matches=False)
    volumes[sites[at]] = links.volumes[nearest]
    return volumes, connectors


def _probed(
    probes: pd.DataFrame, others: _Lines, links: Links, streets: _Lines, roads: Roads, reach: float
) -> pd.Series:
    """The volume at each probe that has one."""
    pairs = others.beside(probes, reach)
    pairs["segment"] = probes["line"][pairs["probe"]].to_numpy()
    pairs["oneway"] = roads.oneway[pairs["segment"]]
    pairs["volume"] = links.volumes[pairs["line"]]
    pairs["cost"] += WRONG_WAY_METRES * _wrong_way(pairs, pairs["oneway"], links.two_way[pairs["line"]])
    pairs = _best(pairs, "probe", "against")

    rivals = streets.beside(pairs, reach)  # here a `probe` is a pair, at the link's nearest point
    pair = pairs.loc[rivals["probe"]].set_axis(rivals.index)
    oneway, own = roads.oneway[rivals["line"]], rivals["line"] == pair["segment"]
    rivals["cost"] += WRONG_WAY_METRES * _wrong_way(rivals, oneway, links.two_way[pair["line"]])
    minor = np.isin(roads.tag("road_class"), _MINOR)[rivals["line"]]
    rivals["cost"] += MINOR_METRES * (minor & (rivals["metres"] > SAME_METRES))
    opposite = oneway & pair["oneway"] & (rivals["against"] != pair["against"])
    opposite &= np.abs(rivals["point"] - probes["point"][pair["probe"]].to_numpy()) <= MEDIAN_METRES
    # Two carriageways share a link that is the nearest of both, unless it lies right on one of them.
    partners = _best(rivals[opposite], "probe")
    theirs = others.beside(partners, reach)
    theirs["cost"] += WRONG_WAY_METRES * _wrong_way(theirs, True, links.two_way[theirs["line"]])
    theirs = _best(theirs, "probe").set_index("probe")["line"]
    partners = partners[theirs.reindex(partners.index) == pair["line"][partners.index]]
    apart = np.minimum(partners["metres"], pair["metres"][partners.index]) > SAME_METRES
    partners = partners[apart | links.two_way[pair["line"][partners.index]]]

    def lowest(chosen: pd.Series) -> pd.Series:
        return rivals["cost"][chosen].groupby(rivals["probe"]).min().reindex(pairs.index)

    ours = np.fmin(lowest(own), lowest(rivals.index.to_series().isin(partners.index)))
    ours = ours.fillna(pairs["cost"])  # near its end, the segment may not be abreast of that point
    pairs["volume"] /= np.where(pairs.index.isin(partners["probe"]), 2, 1)
    return _both_directions(pairs[~(lowest(~own) < ours - RIVAL_METRES)], links)


def _both_directions(pairs: pd.DataFrame, links: Links) -> pd.Series:
    """The nearest link's volume and, on a two-way street, that of a link for the other direction."""
    pairs = pairs.assign(single=~links.two_way[pairs["line"]]).sort_values("cost", kind="stable")
    later = pairs.duplicated("probe")
    first = pairs[~later].set_index("probe")
    second = pairs[later].set_index("probe").reindex(first.index)
    completes = (
        (~first["oneway"] & first["single"] & second["single"].eq(True) & (first["metres"] > SAME_METRES))
        & (np.abs(first["point"] - second["point"]) <= MEDIAN_METRES)
        & (first["volume"] <= UNEVEN * second["volume"])
        & (second["volume"] <= UNEVEN * first["volume"])
    )
    return first["volume"] + second["volume"].where(completes, 0)


def _connectors(links: Links, streets: _Lines, segments: np.ndarray, reach: float) -> BoolArray:
    """Straight links with an end among the streets but on none, that do not follow streets all the way."""
    rows: IntArray = np.flatnonzero(shapely.get_num_coordinates(links.shapes) == 2)
    ends = shapely.points(shapely.get_coordinates(links.shapes[rows]))
    off = shapely.intersects(shapely.convex_hull(shapely.geometrycollections(segments)), ends)
    off[shapely.STRtree(segments).query(ends, "dwithin", OFF_STREET_METRES)[0]] = False
    rows = rows[off.reshape(-1, 2).any(axis=1)]
    found = np.zeros(len(links.shapes), bool)
    if len(rows):
        probes = _Lines(links.shapes[rows]).probes()
        followed = pd.Series(probes.index.isin(streets.beside(probes, reach)["probe"]))
        found[rows] = followed.groupby(probes["line"]).mean() < FOLLOWED
    return found


def _wrong_way(pairs: pd.DataFrame, oneway: BoolArray | bool, two_way: BoolArray) -> BoolArray:
    return np.asarray(pairs["against"].to_numpy() & oneway & ~two_way)


def _best(pairs: pd.DataFrame, *keys: str) -> pd.DataFrame:
    return pairs.sort_values("cost", kind="stable").drop_duplicates(list(keys))
