"""Which of a city's raw files hold its streets, sites and counts, and by which columns they link."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from sensorplace.errors import InputError
from sensorplace.reading.cells.geometry import GEOMETRY_COLUMNS, geometry_columns, geometry_of
from sensorplace.reading.cells.ids import IdIndex, id_key, id_text
from sensorplace.reading.files.layers import layer_names
from sensorplace.reading.files.opening import paths_of, read_pieces
from sensorplace.reading.files.table import Table, distinct, mapped, plain
from sensorplace.reading.guess.columns import count_columns, direction_columns, site_columns, time_keys
from sensorplace.reading.guess.layout import heads_columns
from sensorplace.reading.guess.names import (
    about,
    guess_id,
    has,
    header_words,
    is_id_name,
    is_numbering,
    named,
)
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import Source
from sensorplace.words import examples

SAME_COLUMNS = 0.9  # files that share this much of their columns are parts of one table
LEAST_REPEATS = 3  # so many sites whose rows all give one count show that each row holds the total


@dataclass(eq=False)
class RawFiles:
    """Files with the same columns, and the first piece of the first."""

    paths: list[Path]
    table: Table
    dimension: int  # 0 points, 1 lines, 2 areas, -1 no geometry


@dataclass(frozen=True, eq=False)
class Roles:
    streets: RawFiles
    counts: RawFiles  # may be `streets`
    sites: RawFiles | None
    boundary: RawFiles | None
    spare: list[RawFiles]
    links: dict[RawFiles, tuple[str, str]]  # the column of the sites or else the streets, and the file's own
    own_id: str | None  # of the streets
    merge: str | None  # the rule for streets that share it
    across: bool  # the counts have a column for each segment


def guess_roles(files: Sequence[str]) -> Roles:
    raws = _read(files)
    placed = [raw for raw in raws if raw.dimension >= 0]
    if not placed:
        raise InputError(
            f"None of {examples(files)} holds geometry. Add a file of streets, "
            "or a table with columns lon and lat."
        )
    streets = min(placed, key=lambda raw: ([1, 0, 2][raw.dimension], len(raw.table) * (raw.dimension == 0)))
    boundary = next((raw for raw in placed if raw.dimension == 2 and raw is not streets), None)
    others = [raw for raw in raws if raw not in (streets, boundary)]
    long = [raw for raw in others if not _is_wide(streets.table, raw.table)]
    links = {raw: link for raw in long if (link := _link(streets.table, raw.table))}
    sites = None
    if not links:  # the counts may name sites that lie in a file of their own
        for sites in (raw for raw in others if raw.dimension == 0):
            if links := {x: link for x in others if x is not sites and (link := _link(sites.table, x.table))}:
                break
        else:
            sites = None
    counts = max(
        links
        or [x for x in others if x.dimension == 0 or _is_wide(streets.table, x.table)]
        or [x for x in (streets, *others) if count_columns(x.table)][:1]
        or [streets],
        key=lambda raw: (bool(count_columns(raw.table)), len(raw.table)),
    )
    across = None if counts is streets or counts in links else _is_wide(streets.table, counts.table)
    if counts is streets:
        own_id, merge = _own_sites(streets)
    else:
        linked = links[counts][0] if counts in links and not sites else None
        own_id, merge = linked or across or guess_id(streets.table, any_name=True), "sum"
    spare = [raw for raw in others if raw not in (counts, sites)]
    return Roles(streets, counts, sites, boundary, spare, links, own_id, merge, bool(across))


def _read(files: Sequence[str]) -> list[RawFiles]:
    raws: list[RawFiles] = []
    for path in dict.fromkeys(path for file in files for path in paths_of(Source(file=file))):
        source = Source(file=path, layer=next(iter(layer_names(path)), None), section="[segments]")
        raw = RawFiles([path], table := next(read_pieces(source, GEOMETRY_COLUMNS, Log())), _dimension(table))
        for other in raws:
            one, two = (set(map(plain, each.table.rows)) for each in (raw, other))
            if other.dimension == raw.dimension and len(one & two) >= SAME_COLUMNS * len(one | two):
                other.paths.append(path)
                break
        else:
            raws.append(raw)
    return raws


def raw_shapes(table: Table) -> np.ndarray:
    """In whatever CRS, which may be unknown yet."""
    return np.asarray(geometry_of(replace(table, source=replace(table.source, crs=3857))))


def _dimension(table: Table) -> int:
    columns = geometry_columns(table)
    if columns is None or len(columns) == 2:
        return -1 if columns is None else 0
    return int(shapely.get_dimensions(raw_shapes(table)).max(initial=-1))


def _texts(table: Table) -> dict[str, set[str]]:
    skipped = geometry_columns(table) or ["geometry"]
    return {
        x: {id_key(id_text(cell)) for cell in distinct(column)[1]}
        for x, column in table.rows.items()
        if x not in skipped
    }


def _link(segments: Table, other: Table) -> tuple[str, str] | None:
    """The two columns that share the most IDs.

    Neither counts, times nor a table's own row numbers are IDs.
    """
    ours, theirs = _texts(segments), _texts(other)
    taken = {
        *count_columns(other),
        *direction_columns(other),
        *time_keys(other, True).values(),
        *site_columns(other, other.source, ()).values(),
    }
    taken -= set(about(other.rows, "site"))
    street_names = named(ours, "street", "label") if _dimension(segments) == 1 else []
    placed = geometry_columns(other) is not None

    def may_link(one: str, two: str) -> bool:
        a, b, alike = ours[one], theirs[two], plain(one) == plain(two)
        if two in taken or len(a & b) <= len(b) / 2 or len(a) < len(segments) / 8:
            return False
        if placed and (len(a) < len(segments) or named([two], "row_id")):
            return False  # coordinates say more than a street's name does
        numbering = len(b) == len(other) and is_numbering(b)
        if (
            numbering
            and named([two], "row_id")
            and len(b) < len(a)
            and about(theirs, "street", "label", "site")
        ):
            return False  # these count the table's named sites
        if one in street_names and len(a) < len(segments):
            return False  # a street's segments would become one
        if named([one], "row_id") and not has(header_words(two), "segment"):
            numbering |= is_numbering(a)  # any small numbers fit these
        identifies = is_id_name(one) or bool(about([one], "site")) or len(a) == len(segments)
        return alike or not all(map(str.isdigit, b)) or (identifies and not numbering)

    pairs = {
        (one, two): (
            not named([two], "row_id"),
            len(a & b) / len(b) * len(a) ** 0.5 * len(a & b) ** 0.1,
            plain(one) == plain(two),
        )
        for one, a in ours.items()
        for two, b in theirs.items()
        if may_link(one, two)
    }
    return max(pairs, key=lambda pair: pairs[pair], default=None)


def _own_sites(raw: RawFiles) -> tuple[str | None, str | None]:
    """For a file that holds its own counts: the column that names its sites, and the rule for their rows."""
    placed = ~shapely.is_missing(shapes := raw_shapes(raw.table))
    table, places = raw.table.with_rows(raw.table.rows[placed]), pd.Series(shapely.to_wkb(shapes[placed]))
    values, times = count_columns(table), time_keys(table, True)
    parts = {job: x for job, x in site_columns(table, table.source, ()).items() if job != "site"}
    ids = {
        x: mapped(table.rows[x], id_text).to_numpy()
        for x in _texts(table)
        if x not in (*values, *times.values(), *parts.values())
    }
    likely = [*about(ids, "site"), *filter(is_id_name, ids)]
    for name in dict.fromkeys([*likely, *sorted(ids, key=lambda x: len(str(ids[x][0])))]):
        rows = pd.DataFrame({"id": ids[name], "place": places})
        if rows["id"].isna().any() or rows["id"].is_unique:
            continue
        apart = [mapped(table.rows[x], str).to_numpy() for x in (*times.values(), *parts.values())]
        told_apart = bool(apart) and not pd.DataFrame(dict(enumerate([ids[name], *apart]))).duplicated().any()
        one_place = len(rows.drop_duplicates()) == rows["id"].nunique() == places.nunique()
        if len(values) == 1 and name in likely and raw.dimension == 0:
            counts = mapped(table.rows[values[0]], str).groupby(ids[name]).agg(["count", "nunique", "first"])
            if (
                counts["nunique"].max() == 1
                and counts["first"][counts["count"] > 1].nunique() >= LEAST_REPEATS
                and not (told_apart and (times or "direction" in parts))
            ):
                return name, "first"
        if told_apart and (
            one_place or (name in likely and not named([name], "row_id") and "osm" not in name.lower())
        ):
            return name, None
    return guess_id(table, any_name=True), None


def _is_wide(segments: Table, other: Table) -> str | None:
    """The segments' column whose IDs head many of the other table's columns."""
    headers = pd.Series(list(other.rows), dtype=object)
    return next(
        (x for x, ids in _texts(segments).items() if heads_columns(IdIndex(list(ids)), headers)), None
    )
