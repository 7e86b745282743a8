"""A table of counts, opened once, with all that must be known to read it."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from itertools import chain

import pandas as pd

from sensorplace.errors import InputError
from sensorplace.reading.cells.geometry import GEOMETRY_COLUMNS, geometry_columns
from sensorplace.reading.cells.ids import IdIndex, id_text
from sensorplace.reading.files.opening import read_pieces
from sensorplace.reading.files.table import Table, mapped, single
from sensorplace.reading.guess.columns import SAMPLE_ROWS, count_columns, is_daily, unused_columns
from sensorplace.reading.guess.modes import mode_of_headers, require_no_other_modes
from sensorplace.reading.guess.names import known, named
from sensorplace.reading.guess.roles import with_roles, with_value
from sensorplace.reading.guess.time_columns import date_columns
from sensorplace.reading.guess.when import USUAL_TIMES
from sensorplace.reading.matching.linking import Link, find_link, link_to, split_id_option
from sensorplace.reading.matching.locating import X, Y, clue_columns, with_positions
from sensorplace.reading.matching.roads import Roads
from sensorplace.reading.notes import Log, Question
from sensorplace.reading.sources import CountSource
from sensorplace.words import examples, quoted

_USUAL_HEADERS = ("segment_id", *known("count"), *known("id"), *USUAL_TIMES, *GEOMETRY_COLUMNS)


@dataclass(frozen=True, eq=False)
class Layout:
    """`open_counts` gives the first three, and `settled` the rest."""

    source: CountSource
    head: Table  # the first piece
    pieces: Iterator[Table]  # all of them, to be read once
    link: Link | None = None  # how the column `source.id`, or the headers, name segments
    sites: Table | None = None  # where the sites lie that they name instead
    positioned: bool = False  # the rows' coordinates are needed
    unused: tuple[str, ...] = ()  # the columns without a role
    mode: str = "motor"
    own: bool = False  # the table is the street file

    def wide_headers(self, piece: Table) -> list[str]:
        """The columns of counts of a wide table. Where they are times, one without a digit is none."""
        headers = [x for x in piece.rows if x not in (X, Y)]
        free = set(unused_columns(self.source, piece)) | (set(headers) - set(single(headers)))
        return [x for x in headers if x in free and (self.source.wide != "times" or any(map(str.isdigit, x)))]


def open_counts(source: CountSource, log: Log) -> Layout:
    pieces = read_pieces(source, () if source.id and source.value else _USUAL_HEADERS, log)
    first = next(pieces)
    while not len(first) and (later := next(pieces, None)) is not None:  # `where` may empty a piece
        first = later
    return Layout(source, first, chain([first], pieces))


def settled(
    opened: Layout,
    roads: Roads,
    mode: str,
    own: Link | None = None,
    sites: Table | None = None,
    id_column: str | None = None,
) -> Layout:
    """Give each column its role, and say which were guessed and which are unused.

    Args:
        own: the link of a street file to its own rows.
        id_column: as --id-column.
    """
    head, link = opened.head, own
    column, refers_to = split_id_option(id_column, head, roads)
    source = replace(
        opened.source, id=opened.source.id or column, refers_to=opened.source.refers_to or refers_to
    )
    if not len(head):
        raise InputError(f"{head.name}: there are no counts below the header. Export it again.")
    if not own:
        source, link = _with_place(source, head, roads, sites)
    source = with_value(with_roles(source, head, mode, bool(own), bool(link)), head, mode, bool(own))
    positioned = not (link or sites or source.wide == "segments")
    if positioned:
        clues = clue_columns(replace(head, source=source), roads)
        numbering = source.site or _numbering(head, roads)
        source = replace(source, site=numbering, road_class=clues.get("road_class"))
        sure = source.street is not None or named([clues.get("street", "")], "street")
        source = replace(source, **{"street" if sure else "location": clues.get("street")})  # type: ignore[arg-type]
    elif link and not own and source.wide != "segments":
        positioned = _spread(head, link, roads)
    head = replace(head, source=source)
    _require_usable(source, head)
    unused = unused_columns(source, head)
    if source.wide == "segments" and not source.time_columns() and len(head) > 1:
        _note_dates(head.with_rows(head.rows[unused[:5]]), True)
    if source.wide:
        unused = [x for x in unused if source.wide == "times" and not any(map(str.isdigit, x))]
    if not (own or source.time_columns() or source.wide):
        _note_dates(head.with_rows(head.rows[unused]), False)
    if not (own or source.modes or source.where or mode_of_headers(source)):
        require_no_other_modes(head, unused, source, mode)
    _note_roles(opened.source, source, head, [] if own else unused)
    return Layout(source, head, opened.pieces, link, sites, positioned, tuple(unused), mode, bool(own))


def _with_place(
    source: CountSource, head: Table, roads: Roads, sites: Table | None
) -> tuple[CountSource, Link | None]:
    link, index = None, roads.index
    if sites is not None:
        index = IdIndex(list(mapped(sites.column(str(sites.source.id)), id_text).dropna()))
        source = replace(source, id=source.id or head.find(str(sites.source.id)))
    elif source.wide != "segments" and (source.id or not source.section or geometry_columns(head) is None):
        measures = [source.value] if source.value else source.directions or count_columns(head)
        link = find_link(head, roads, source.id, source.refers_to, [*measures, *USUAL_TIMES])
        site = source.id if source.site is None and not link else source.site  # its coordinates overruled it
        source = replace(source, id=link.column if link else None, site=site)
    headers = pd.Series(single(head.rows), dtype=object)
    unplaced = not (source.id or source.value or source.wide) and geometry_columns(head) is None
    if unplaced and heads_columns(index, headers):
        source = replace(source, wide="segments")
    elif (unplaced or source.wide == "segments") and sites is None and not heads_columns(index, headers):
        names = (x for x in roads.columns if heads_columns(link_to(roads, "", x).index, headers, True))
        if found := next(names, None):
            source = replace(source, wide="segments", refers_to=source.refers_to or found)
    if source.wide == "segments" and sites is None:
        link = find_link(head.with_rows(headers.to_frame("header")), roads, "header", source.refers_to)
    if sites is not None and not (source.id or source.wide == "segments"):
        raise InputError(f"{head.name}: [counts] has no id. Set it to the column that names each site.")
    return source, link


def heads_columns(index: IdIndex, headers: pd.Series, names_only: bool = False) -> bool:
    """Whether enough headers are IDs for the table to have a column for each site."""
    found = headers[index.rows(headers) >= 0]
    return sum(not (names_only and x.isdigit()) for x in found) >= max(2, len(headers) / 3)


def _numbering(head: Table, roads: Roads) -> str | None:
    """A column such as `id` that has one value for each position, and so names the sites."""
    for header in named(head.rows, "row_id")[:1]:
        rows = with_positions(head, roads).rows
        pairs = pd.DataFrame(
            {"id": mapped(rows[header], id_text), "x": rows[X], "y": rows[Y]}
        ).drop_duplicates()
        return header if pairs["id"].is_unique and not pairs.duplicated(["x", "y"]).any() else None
    return None


def _spread(head: Table, link: Link, roads: Roads) -> bool:
    """Whether rows of one segment have different coordinates, which then tell its sites apart."""
    try:
        rows = with_positions(head.with_rows(head.rows.iloc[:SAMPLE_ROWS]), roads).rows
    except InputError:
        return False
    return bool(
        rows[X].groupby(link.index.rows(rows[link.column])).nunique().drop(-1, errors="ignore").max() > 1
    )


def _require_usable(source: CountSource, head: Table) -> None:
    for key in ("resample", "start", "end", "vehicles"):
        if getattr(source, key) and not source.timed and source.wide != "times":
            remedy = source.remedy("time, the column of dates,", "Name it with --time-column.")
            raise InputError(f"{head.name}: it has no time, which {key} needs. {remedy}")
    if source.features and (source.wide or source.directions or source.turn or source.exit_leg):
        raise InputError(f"{head.name}: such a table of counts holds no features. Use [[feature_tables]].")


def guessed_keys(given: CountSource, source: CountSource) -> dict[str, object]:
    """The keys that were filled in."""
    pairs = ((x.name, getattr(given, x.name), getattr(source, x.name)) for x in fields(source))
    return {key: new for key, old, new in pairs if new is not old and new is not None and new != old}


def _note_roles(given: CountSource, source: CountSource, head: Table, unused: list[str]) -> None:
    def shown(value: object) -> str:
        if isinstance(value, list):
            return f"[{examples(value, 12)}]"
        return str(value).lower() if isinstance(value, bool) else quoted(value)

    keys = guessed_keys(given, source)
    if source.section:  # there the header of the counts is the user's own word
        keys.pop("unit", None)
    told = [f"read with {', '.join(f'{key} = {shown(x)}' for key, x in keys.items())}."] * bool(keys)
    told += [f"Not used: {examples(unused, 40)}."] * bool(unused)
    if "value" in keys and not is_daily(str(source.value)):
        told += [f"For {quoted(x)}, give --count-column." for x in unused if is_daily(x)][:1]
    if told:
        head.log.note(f"{head.name}: {' '.join(told)}", kind="roles")


def _note_dates(unused: Table, needed: bool) -> None:
    """Dates under a header that does not say what they are."""
    if dates := date_columns(unused):
        text = f"{unused.name}: it has dates in {examples(dates, 8)}, which were not used. "
        text += unused.source.remedy(
            "time to the day of counting", "Name the day of counting with --time-column."
        )
        if needed:
            raise Question(text, "time", None, dates)
        unused.log.note(text, "warning", "unread_dates")
