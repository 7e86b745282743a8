"""Which column of a table names segments, and by which column of the street file."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from sensorplace.errors import InputError, choices
from sensorplace.reading.cells.geometry import geometry_columns, geometry_of
from sensorplace.reading.cells.ids import IdIndex, id_text
from sensorplace.reading.files.table import Table, mapped, plain, single
from sensorplace.reading.guess.names import about, is_id_name, is_numbering, named
from sensorplace.reading.matching.roads import Roads
from sensorplace.reading.matching.snapping import metres_to_nearest, middles
from sensorplace.reading.notes import Log
from sensorplace.words import examples, quoted

SAMPLE_ROWS = 2000  # of those with different IDs
AGREEING_METRES = 20  # a row's segment may be so much further from its coordinates than the nearest is
AGREEING_SHARE = 0.75  # of the rows; then the coordinates bear the IDs out


@dataclass(frozen=True, eq=False)
class Link:
    column: str  # the table's
    refers_to: str | None  # the street file's; None for row numbers
    index: IdIndex


def find_link(
    table: Table,
    roads: Roads,
    column: str | None = None,
    refers_to: str | None = None,
    taken: Iterable[str] = (),
) -> Link | None:
    """How the table names its segments, or None where it does not. The table's log says what was used.

    Args:
        column: the table's column, if the user named it. Otherwise any but those `taken` may be it.
        refers_to: the street file's column, if the user named it.
    """
    headers = [str(table.column(column).name)] if column else _headers(table, roads, refers_to, set(taken))
    for header in headers:
        sample = table.with_rows(
            table.rows[~mapped(table.rows[header], id_text).duplicated().to_numpy()][:SAMPLE_ROWS]
        )
        if link := _weighed(sample, roads, header, refers_to, bool(column)):
            return link
    return None


def split_id_option(text: str | None, table: Table, roads: Roads) -> tuple[str | None, str | None]:
    """`column` and `refers_to` from --id-column: THEIRS=STREETS, or one name, of either file."""
    if not text:
        return None, None
    theirs, equals, streets = (part.strip() for part in text.partition("="))
    if equals:
        return table.find(theirs), streets
    if _street_column(roads, text) or plain(text) == "segment id":
        return table.find(text), _street_column(roads, text)
    return (table.find(text), None) if table.find(text) else (None, text)


def _street_column(roads: Roads, name: str) -> str | None:
    return (
        name if name in roads.columns else next((x for x in roads.columns if plain(x) == plain(name)), None)
    )


def link_to(roads: Roads, header: str, refers_to: str | None) -> Link:
    """An ID that several segments have, as a way that was cut, stands for the longest."""
    if refers_to and not _street_column(roads, refers_to):
        raise InputError(
            f"The street file has no column {quoted(refers_to)}. {choices(refers_to, roads.columns)}"
        )
    refers_to = refers_to and _street_column(roads, refers_to)
    if not refers_to or refers_to == roads.id_column:
        return Link(header, roads.id_column, roads.index)
    ids = roads.texts(refers_to).iloc[np.argsort(roads.geometry.length.to_numpy(), kind="stable")].dropna()
    ids = pd.concat([roads.reverse_ids(refers_to), ids])
    return Link(header, refers_to, IdIndex(list(ids), ids.index.to_numpy()))


def _headers(table: Table, roads: Roads, refers_to: str | None, taken: set[str]) -> Iterator[str]:
    """The columns that may name segments, the likeliest first. Such as `fid` may only number the rows."""
    if found := table.find(*filter(None, [refers_to, "segment_id"])):
        yield found
    taken |= {*(geometry_columns(table) or []), "geometry", str(found)}
    free = [x for x in single(table.rows) if x not in taken]
    if refers_to:
        index = link_to(roads, "", refers_to).index
        plainly = geometry_columns(table) is None
        yield from (
            x for x in free if (plainly or is_id_name(x)) and (index.rows(table.rows[x]) >= 0).mean() > 0.5
        )
        return
    shared = {x: own for x in free if (own := _street_column(roads, x)) and _identifies(roads, own)}
    # Under any other name, numbers that all differ may be lengths, so most of the table's must be among them.
    shared = {
        x: own
        for x, own in shared.items()
        if is_id_name(own) or (link_to(roads, x, own).index.rows(table.rows[x]) >= 0).mean() > 0.5
    }
    shared |= {x: roads.id_column for x in free if roads.id_column and plain(x) == plain(roads.id_column)}
    generic = named(shared, "row_id")
    yield from sorted((x for x in shared if x not in generic), key=lambda x: shared[x] != roads.id_column)
    for name in (x for x in free if x not in shared and roads.id_column):
        texts = mapped(table.rows[name].iloc[:SAMPLE_ROWS], id_text).dropna()
        if len(texts) and not _are_numbers(texts) and (roads.index.rows(texts) >= 0).mean() > 0.5:
            yield name
    yield from generic


def _are_numbers(texts: pd.Series) -> bool:
    return bool(pd.to_numeric(texts, errors="coerce").notna().all())


def _identifies(roads: Roads, name: str) -> bool:
    """Whether a street column is an ID: by its name, or since all its texts or whole numbers differ."""
    if name == roads.id_column or is_id_name(name):
        return True
    texts = roads.texts(name).dropna()
    if len(texts) < len(roads) or not texts.is_unique:
        return False
    return not _are_numbers(texts) or bool(texts.str.isdigit().all())


def _weighed(table: Table, roads: Roads, header: str, refers_to: str | None, given: bool) -> Link | None:
    cells, ours = table.rows[header], plain(header) == "segment id"

    def fit(link: Link) -> int:
        return int((link.index.rows(cells) >= 0).sum())

    own = link = link_to(roads, header, refers_to)
    same = None if ours or refers_to else _street_column(roads, header)
    if same and same != roads.id_column:
        other = link_to(roads, header, same)
        # A city file that declares its IDs means those by a plain "id", as it does where they fit better.
        declared = given and roads.id_column and fit(own) + (plain(header) == "id") > fit(other)
        link = own if declared or (given and not fit(other)) else other
    rivals: list[Link] = []
    if link is own and not refers_to and (not roads.id_column or not fit(own)):
        others = [
            link_to(roads, header, x) for x in roads.columns if x != roads.id_column and _identifies(roads, x)
        ]
        rows, least = own.index.rows(cells), max(fit(own), cells.count() / 2, 1)
        rivals = [x for x in others if fit(x) >= least and (x.index.rows(cells) != rows).any()]
    if ours and refers_to and geometry_columns(table) is not None:  # a plan of ours, beside other files
        plan = link_to(roads, header, None)
        if np.all(_agreeing(table, roads, plan)) and not np.all(_agreeing(table, roads, link)):
            link = plan
    if len(rivals) == 1 and not fit(own) and not _are_numbers(mapped(cells, id_text).dropna()):
        link, rivals = rivals[0], []

    generic = bool(named([header], "row_id"))
    if (agreeing := _agreeing(table, roads, link)) is not None:
        if agreeing.mean() >= AGREEING_SHARE:
            rivals = []
        elif borne := [x for x in rivals if np.mean(_agreeing(table, roads, x)) >= AGREEING_SHARE]:  # type: ignore[arg-type]
            link, rivals, agreeing = borne[0], [], _agreeing(table, roads, borne[0])
        elif not (ours or refers_to or (given and link is own and roads.id_column and not generic)):
            table.log.note(
                f"{table.name}: its column {quoted(header)} does not fit its coordinates, so these were used."
            )
            return None
        stray = pd.Series(~np.asarray(agreeing) & (link.index.rows(cells) >= 0), cells.index)
        text = f"{quoted(header)} ({examples(mapped(cells[stray], id_text))}) the coordinates lie at another"
        text += " segment. The IDs were used. To go by the coordinates, remove that column."
        table.report("ids_against_coordinates", stray, "for {} in " + text, "ID")
    elif not (ours or given or refers_to):
        if geometry_columns(table) is not None or not fit(link):
            return None
        if generic:
            _require_no_row_numbers(table, roads, link)
    _note_link(table, roads, link, rivals)
    return link


def _agreeing(table: Table, roads: Roads, link: Link) -> np.ndarray | None:
    """For each row, whether its segment lies at its coordinates. None where those cannot tell."""
    try:
        if geometry_columns(table) is None:
            return None
        xy = middles(geometry_of(replace(table, log=Log())), roads.geometry.crs)
    except InputError:  # coordinates that nothing needs
        return None
    nearest, rows = metres_to_nearest(xy, roads.geometry), link.index.rows(table.rows[link.column])
    near = nearest <= max(table.source.max_distance, AGREEING_METRES)
    if not near.any():
        return None
    agreeing = (rows >= 0) & (
        shapely.distance(shapely.points(np.nan_to_num(xy)), np.asarray(roads.geometry)[rows])
        <= nearest + AGREEING_METRES
    )
    # A row that is off the map has no say, and goes with the others.
    return np.where(near, agreeing, agreeing[near].mean() >= AGREEING_SHARE)


def _require_no_row_numbers(table: Table, roads: Roads, link: Link) -> None:
    """Such as `fid` are the table's own where its street names disagree, or they count its named sites."""
    texts, names = list(mapped(table.rows[link.column], id_text)), roads.tag("name")
    others = [x for x in single(table.rows) if x != link.column]
    found = {x: mapped(table.rows[x], plain).to_numpy() for x in others}
    theirs = [plain(name) for name in names[link.index.rows(table.rows[link.column])]]
    if any((cells == theirs).mean() >= AGREEING_SHARE for cells in found.values()):
        return
    streets = {plain(name) for name in names if name}
    against = [x for x in others if np.mean([cell in streets for cell in found[x]]) >= AGREEING_SHARE]
    counting = is_numbering(texts) and len(texts) != len(roads)
    cause = f"runs {', '.join(map(str, texts[:3]))} and so on, as a table's own row numbers do"
    if against or (counting and (about(others, "street", "label", "site") or any(map(is_id_name, others)))):
        cause = cause if counting else f"does not fit the streets in {quoted(against[0])}"
        raise InputError(
            f"{table.name}: {quoted(link.column)} {cause}, so it was not taken for streets. Add lon and lat, "
            f"or name another column with --id-column. If it does name them, give --id-column {link.column}."
        )
    text = f"{table.name}: {quoted(link.column)} {cause}. Does it name streets?"
    table.log.count("doubtful_ids", counting and len(texts) > 1, text, "warning")


def _note_link(table: Table, roads: Roads, link: Link, rivals: list[Link]) -> None:
    start = f"{table.name}: the IDs in {quoted(link.column)} were"
    if link.refers_to is None and any(map(is_id_name, roads.columns)) and not rivals:
        table.log.note(f"{start} read as row numbers from 0.")
    elif rivals:
        name = str(rivals[0].refers_to)
        remedy = table.source.remedy(f"refers_to = {quoted(name)}", f"Give --id-column {name}.")
        used = f"matched to {quoted(link.refers_to)}" if link.refers_to else "read as row numbers from 0"
        also = f"but they also fit the street file's {examples(x.refers_to for x in rivals)}"
        table.log.count("doubtful_ids", 1, f"{start} {used}, {also}. Is that meant? {remedy}", "warning")
    elif link.refers_to and (
        link.refers_to != roads.id_column or not (table.source.section or plain(link.column) == "segment id")
    ):
        unique = link.refers_to == roads.id_column or roads.texts(link.refers_to).dropna().is_unique
        several = "" if unique else " Where segments share one, it names the longest."
        table.log.note(f"{start} matched to the street file's column {quoted(link.refers_to)}.{several}")
