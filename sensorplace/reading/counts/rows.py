"""A table of any shape as one row for each count, and the segment of each row."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sensorplace.arrays import IntArray
from sensorplace.errors import InputError
from sensorplace.reading.cells.ids import id_text
from sensorplace.reading.counts.keys import Keys, melted, read_keys
from sensorplace.reading.files.table import Table, mapped
from sensorplace.reading.guess.layout import Layout
from sensorplace.reading.guess.modes import mode_of_cell, of_mode
from sensorplace.reading.guess.names import about, header_words
from sensorplace.reading.matching.locating import Located, X, Y, by_id, by_position, by_site, with_positions
from sensorplace.reading.matching.roads import Roads
from sensorplace.reading.matching.spelling import (
    compass,
    direction_in,
    is_total,
    leg_in,
    movement_in,
    turn_in,
)
from sensorplace.reading.notes import is_warning
from sensorplace.reading.sources import CountSource
from sensorplace.words import examples, plural

HEADER, COUNT = "its header", "its count"  # the columns that a wide table's cells go to
_PART, _LEG, _WAY = "its part", "its leg", "its way"


@dataclass(frozen=True, eq=False)
class Rows:
    keys: Keys  # with the groups id, value and, where the table has them, time, length and uptime
    source: CountSource  # as for a long table
    located: Located  # the distinct rows of the group id
    segments: IntArray  # for each row; -1 where it is dropped


def read_rows(layout: Layout, roads: Roads) -> Rows:
    source, head = layout.source, layout.head
    jobs = {x: getattr(source, x) for x in ("site", "direction", "lane", "road_class", "station")}
    jobs |= {"name": source.site_name, "id": source.id, "street": source.street or source.location}
    columns = {job: str(head.column(header).name) for job, header in jobs.items() if header}
    parts = [x for x in (source.modes, source.turn, source.exit_leg, *source.add) if x]
    turning = bool(source.turn or source.exit_leg or _are_turns(source))
    if source.wide == "segments":
        columns["id"] = HEADER
    elif source.directions and (_are_turns(source) or all(map(_is_class, source.directions))):
        parts.append(HEADER)
    elif source.legs and source.directions:
        source = replace(source, leg=HEADER)
    elif source.directions:
        columns["lane" if "direction" in columns else "direction"] = HEADER
    if at_junctions := (source.leg or turning) and not layout.link:
        columns |= {"leg": _LEG, "direction": _WAY}
    columns |= {"part": _PART} if parts else {}

    def prepared(piece: Table) -> Table:
        piece = of_mode(piece, source, layout.mode)
        piece = with_positions(piece, roads) if layout.positioned else piece
        if source.directions:
            headers = [str(piece.column(x).name) for x in source.directions]
            piece = melted(piece, headers, (HEADER, COUNT), filled=True)
        elif source.wide:
            piece = melted(piece, layout.wide_headers(piece), (HEADER, COUNT))
        if parts:
            labels = [mapped(piece.column(x), id_text).fillna("") for x in parts]
            piece = piece.with_rows(
                piece.rows.assign(**{_PART: sum((" " + x for x in labels[1:]), labels[0])})
            )
        return _by_leg(piece, source, turning) if at_junctions else piece

    header = {"hour" if source.time_columns() else "time": HEADER} if source.wide == "times" else {}
    long = replace(source, **header)  # type: ignore[arg-type]
    groups: dict[str, Iterable[str | None]] = {
        "id": [*columns.values(), *[X, Y] * layout.positioned],
        "value": [COUNT if source.wide or source.directions else source.value],
        "time": long.time_columns(),
        "length": [source.start_date, source.end_date, source.duration],
        "uptime": [source.uptime],
    }
    named = {name: headers for name, each in groups.items() if (headers := list(filter(None, each)))}
    keys = read_keys(map(prepared, layout.pieces), named)
    if not len(keys.labels):
        raise InputError(f"{head.name}: no row is left. {' '.join(head.log.notes[-1:])}")
    table = replace(keys.groups["id"].table, source=source)
    if layout.own:
        columns["row"] = columns.pop("id")
    if layout.sites is not None:
        located = by_site(table, columns, layout.sites, roads)
    elif layout.link:
        located = by_id(table, columns, layout.link, roads)
    else:
        located = by_position(table, columns, replace(head, source=source), roads)
    return Rows(keys, long, located, segments_of(keys, located, columns.get("id")))


def _are_turns(source: CountSource) -> bool:
    turns = [movement_in(x) or (source.leg and turn_in(x) is not None) for x in source.directions]
    return bool(turns) and all(turns)


def _is_class(header: str) -> bool:
    return mode_of_cell(header) == "motor" and len(header_words(header)) <= 2 and np.isnan(leg_in(header))


def _by_leg(piece: Table, source: CountSource, turning: bool) -> Table:
    """With the bearing of each row's leg. A turning movement stands twice: where it enters, and leaves."""

    def read(header: str, reader: object, what: str) -> np.ndarray:
        column = piece.column(header)
        found = mapped(column, lambda cell: reader(id_text(cell))).to_numpy(float)  # type: ignore[operator]
        wrong = np.isnan(found) & mapped(column, lambda cell: is_total(str(cell))).eq(False).to_numpy()
        if wrong.any():
            raise piece.refuse(column, int(wrong.argmax()), f"is no {what}. Mend it.")
        return found

    def turn(label: str) -> float | None:
        return movement[1] if (movement := movement_in(label)) else turn_in(label)

    def leg(label: str) -> float:
        travel = about([str(source.leg)], "direction") and "approach" not in header_words(str(source.leg))
        return (leg_in(label) + 180 * bool(turning and travel and not direction_in(label))) % 360

    def way(label: object) -> str:
        """An approach holds only the traffic that enters."""
        return direction_in(str(label)) or "in" * bool(re.search(r"(?i)appr", f"{source.leg} {label}"))

    rows, turns = piece.rows, source.turn or HEADER
    if source.leg:
        entry = read(source.leg, leg, "point of the compass, such as N or northbound")
    else:
        entry = read(turns, lambda x: (movement_in(x) or [None])[0], "movement, such as NBL")
    if not turning:
        ways = (
            piece.column(source.direction) if source.direction else mapped(piece.column(str(source.leg)), way)
        )
        return piece.with_rows(rows.assign(**{_LEG: entry, _WAY: ways})[~np.isnan(entry)])
    if source.exit_leg:
        exits = read(
            source.exit_leg, lambda x: (leg_in(x) + 180 * bool(direction_in(x))) % 360, "leg, such as N"
        )
    else:
        exits = (entry + read(turns, turn, "turn, such as left, through or right")) % 360
    known = ~np.isnan(entry + exits)
    rows, entry, exits = rows[known], entry[known], exits[known]
    rows = rows.assign(**{_PART: rows[_PART] + [f" from {x:g}" for x in entry]})
    ends = (
        rows.assign(**{_LEG: x, _WAY: list(map(compass, x + back))}) for x, back in ((entry, 180), (exits, 0))
    )
    return piece.with_rows(pd.concat(ends).sort_index(kind="stable"))


def segments_of(keys: Keys, located: Located, column: str | None) -> IntArray:
    """Each row's segment or -1, from that of each distinct place. Says which rows are dropped.

    `column` holds the IDs, and is None where the rows were snapped.
    """
    group, table, missed = keys.groups["id"], keys.first, located.unknown
    ids = group.table.rows[column] if column else pd.Series("", group.table.rows.index)
    segments = located.places["segment"].to_numpy(np.int32)[group.codes]
    blank = ids.isna().to_numpy()[group.codes]
    cause = "a site that was matched to no segment."
    if missed:
        cause = f"{plural(len(missed), 'ID')} that no segment has: {examples(missed)}. {located.hint}"
    if not (segments >= 0).any():
        doubts = [x for x in table.log.notes[-2:] if is_warning(x) or not missed]
        text = f"{table.name}: no row belongs to a segment. Its rows have {cause}"
        raise InputError(" ".join([text, *doubts]))
    if missed and located.matches is not None:
        cause += " sensorplace check with --out matches.csv lists them all, to be corrected."
    keys.report("rows_without_id", blank, "dropped {} without an ID.")
    keys.report("rows_without_segment", (segments < 0) & ~blank, "dropped {} with " + cause)
    if missed:
        table.log.tally["unknown_ids"] += len(missed)
    return segments
