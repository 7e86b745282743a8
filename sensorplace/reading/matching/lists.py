"""A list of segments, such as the existing sensors: by ID, or on the map."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import shapely

from sensorplace.cities.city import City
from sensorplace.cities.streets import Streets
from sensorplace.errors import InputError
from sensorplace.reading.cells.geometry import GEOMETRY_COLUMNS, geometry_columns, geometry_of, require_shapes
from sensorplace.reading.files.opening import read_table
from sensorplace.reading.files.table import Table, mapped, plain
from sensorplace.reading.guess.columns import site_columns
from sensorplace.reading.guess.legs import with_legs
from sensorplace.reading.guess.names import about, has, named, words
from sensorplace.reading.matching.junctions import arms_at, junction_at
from sensorplace.reading.matching.linking import Link, find_link, link_to, split_id_option
from sensorplace.reading.matching.locating import X, Y, by_position, clue_columns
from sensorplace.reading.matching.roads import Roads
from sensorplace.reading.matching.snapping import metres_to_nearest, middles, too_far
from sensorplace.reading.matching.spelling import leg_in
from sensorplace.reading.notes import is_warning
from sensorplace.reading.sources import SNAP_METRES, CountSource, Source
from sensorplace.words import examples, plural, quoted

ALONG_METRES = 3  # a line names the segments that run this close to it for most of their length
CAMERA_METRES, ON_JUNCTION_METRES = 30, 3  # from a junction: for what is called a camera, and for any point


@dataclass(frozen=True)
class SegmentList:
    rows: list[int]  # each once, in the order of the file
    distances: dict[int, float]  # metres by row, for the rows that a point was snapped to
    notes: list[str]  # for the user to see
    beside: list[int] = field(default_factory=list)  # a point's other carriageway, and an ID's other segments

    def to_exclude(self, streets: Streets) -> tuple[int, ...]:
        """A point bars both directions of its street."""
        return tuple(dict.fromkeys([*self.rows, *self.beside, *streets.with_twins(list(self.distances))]))


def read_segment_list(
    file: object, city: City, max_distance: float = SNAP_METRES, id_column: str | None = None
) -> SegmentList:
    """The segments that a table names by ID or, without such a column, by geometry.

    A point is snapped as a count is, and of two segments that share a geometry names the first. One on a
    junction names its arms. A line names the segments along it, and an area those whose midpoint is in it.
    An unknown ID is refused, and so is a point more than `max_distance` metres from every segment.
    `id_column` is as --id-column.
    """
    roads = Roads.of(city)
    table = read_table(Source(file=file, max_distance=max_distance), [*roads.id_headers, *GEOMETRY_COLUMNS])
    column, refers_to = split_id_option(id_column, table, roads)
    if refers_to and plain(refers_to) not in map(plain, roads.columns):  # it may be meant for another file
        table.log.note(f"{table.name}: neither it nor the street file has a column {quoted(refers_to)}.")
        refers_to = None
    link, distances, beside = find_link(table, roads, column, refers_to), dict[int, float](), list[int]()
    if link is None and geometry_columns(table) is None and table.rows.shape[1] == 1:
        table, link = _bare_list(table, roads, refers_to, city)
    if link:
        rows = _by_id(table, table.rows[link.column], link, city)
        if link.refers_to and link.refers_to != roads.id_column:
            ids = roads.texts(link.refers_to)
            beside = list(ids.index[ids.isin(ids[rows])])
    elif geometry_columns(table) is not None:
        rows, distances, beside = _by_geometry(table, roads, city.streets)
    else:
        raise InputError(
            f"{table.name}: there is no column segment_id, nor geometry, among {examples(table.rows, 20)}. "
            "Name the IDs with --id-column, or call the coordinates lon and lat."
        )
    once = list(dict.fromkeys(rows))
    if len(once) < len(rows):
        table.log.note(f"{table.name}: {plural(len(rows) - len(once), 'repeat')} of a segment counted once.")
    if not once:
        table.log.note(f"{table.name}: it names no segment of {city.name}.")
    return SegmentList(once, distances, table.log.notes, beside)


def _bare_list(table: Table, roads: Roads, refers_to: str | None, city: City) -> tuple[Table, Link | None]:
    """One column of IDs, whose first line may be a header or an ID."""
    column = table.rows.iloc[:, 0]
    index = link_to(roads, "", refers_to).index
    if index.rows(pd.Series([column.name]))[0] >= 0:
        column = pd.concat([pd.Series([column.name], [1]), column.astype(object)])
    elif not len(column) or any(map(str.isdigit, str(column.name))):
        raise InputError(
            f"{table.name}: {quoted(column.name)} is neither the header segment_id nor a segment of "
            f"{city.name}. {index.hint([column.name])}"
        )
    else:
        table.log.note(f"{table.name}: its only column, {quoted(column.name)}, was taken as segment_id.")
    table = table.with_rows(column.to_frame(column.name or "segment_id"))
    return table, find_link(table, roads, table.rows.columns[0], refers_to)


def _by_id(table: Table, column: pd.Series, link: Link, city: City) -> list[int]:
    rows = link.index.rows(column)
    if column.isna().any():
        place = table.place(column.isna().idxmax())
        raise InputError(f"{place}: {quoted(column.name)} is blank. Fill it in, or delete that {table.unit}.")
    if (rows < 0).any():
        more = f", nor are {(rows < 0).sum() - 1:,} more" if (rows < 0).sum() > 1 else ""
        cause = f"is not a segment of {city.name}{more}. {link.index.hint(list(column[rows < 0]))}"
        cause = " ".join([cause, *filter(is_warning, table.log.notes)])
        raise table.refuse(column, int(rows.argmin()), cause)
    return list(rows.tolist())


def _by_geometry(
    table: Table, roads: Roads, streets: Streets
) -> tuple[list[int], dict[int, float], list[int]]:
    places = require_shapes(table, geometry_of(table))
    places = places.explode(index_parts=False).explode(index_parts=False)  # a collection may hold multi-parts
    segments, midpoints = np.asarray(streets.geometry), shapely.STRtree(shapely.points(streets.positions))
    xy = middles(places, streets.geometry.crs)
    metres = metres_to_nearest(xy, streets.geometry)
    covered, empty, points = dict[int, list[int]](), [], []
    for at, shape in enumerate(places.to_crs(streets.geometry.crs)):
        if not np.isfinite(metres[at]):
            raise too_far(table, places, streets.geometry, at)
        found, dimensions = np.empty(0, int), shapely.get_dimensions(shape)
        if dimensions == 2:
            found = midpoints.query(shapely.make_valid(shape), "intersects")
        elif dimensions == 1:
            band = shape.buffer(ALONG_METRES)
            near = midpoints.query(band, "intersects")
            inside = shapely.length(shapely.intersection(segments[near], band))
            found = near[inside >= 0.9 * shapely.length(segments[near])]
        if len(found):
            covered[at] = sorted(found.tolist())
        elif dimensions == 2:
            empty.append(at)
        elif metres[at] > table.source.max_distance:
            raise too_far(table, places, streets.geometry, at)
        else:
            points.append(at)
    if empty and not (covered or points) and metres.min() > 100_000:
        raise too_far(table, places, streets.geometry, empty[0])
    if empty:
        table.log.note(
            f"{table.place(places.index[empty[0]])}: no segment lies in {plural(len(empty), 'area')}."
        )
    distances, beside = dict[int, float](), []
    if points:
        columns = site_columns(table, table.source, ()) | clue_columns(table, roads)
        sites = pd.DataFrame(table.rows.loc[places.index[points]])
        sites = table.with_rows(sites.assign(**{X: xy[points, 0], Y: xy[points, 1]}).set_axis(points))
        for at, arms in _cameras(sites, columns, roads).items():
            covered[at] = arms
            distances |= dict.fromkeys(arms, float(metres[at]))
        sites = sites.with_rows(sites.rows.drop(index=list(covered), errors="ignore"))
        for at, site in _snapped(sites, columns, table, roads).iterrows() if len(sites) else ():
            covered[at] = [row := int(site["segment"])]
            distances[row] = max(float(site["metres"]), distances.get(row, 0))
            beside += [int(site["partner"])] * bool(site["partner"] >= 0)
    return [row for at in sorted(covered) for row in covered[at]], distances, beside


def _snapped(sites: Table, columns: dict[str, str], table: Table, roads: Roads) -> pd.DataFrame:
    """By label, the points that found a segment."""
    if leg := with_legs(CountSource(direction=""), sites).leg:
        sites.rows[leg] = mapped(sites.rows[leg], lambda cell: leg_in(str(cell))).astype(float)
        columns = {"leg": leg}
    return by_position(sites, columns, table, roads).places.set_axis(sites.rows.index).query("segment >= 0")


def _cameras(sites: Table, clues: dict[str, str], roads: Roads) -> dict[int, list[int]]:
    """By label, the arms of each camera: a point that its table calls one, or one right on a junction."""
    if with_legs(CountSource(direction=""), sites).leg:
        return {}
    called = np.full(len(sites), bool(about(sites.rows, "junction")))
    for header in [*named(sites.rows, "maybe_modes", "label"), *about(sites.rows, "site")]:
        called |= mapped(sites.rows[header], lambda x: has(words(x), "junction")).eq(True).to_numpy()
    told = sites.rows[[clues[x] for x in ("street", "direction") if x in clues]].notna().any(axis=1)
    reach = np.where(called, CAMERA_METRES, np.where(told, -1, ON_JUNCTION_METRES))
    found = {}
    for at, xy, metres in zip(sites.rows.index, sites.rows[[X, Y]].to_numpy(), reach, strict=True):
        if metres > 0 and (middle := junction_at(xy, roads, metres)) is not None:
            found[at] = [row for arm in arms_at(middle, roads) for row in dict.fromkeys(arm["row"])]
    text = f"{plural(len(found), 'point')} at a junction, taken for a camera that covers its arms."
    sites.log.count("cameras", len(found), f"{sites.name}: {text} For one street, give its segment_id.")
    return {at: list(dict.fromkeys(rows)) for at, rows in found.items()}
