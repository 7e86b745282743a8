"""From a proxy's rows to the segments: as they stand in the street file, by ID, or by geometry."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.errors import InputError
from sensorplace.reading.cells.geometry import GEOMETRY_COLUMNS, geometry_columns, geometry_of
from sensorplace.reading.cells.ids import IdIndex
from sensorplace.reading.files.opening import read_table
from sensorplace.reading.files.table import Table, row_hashes
from sensorplace.reading.guess.names import is_id_name, named
from sensorplace.reading.matching.linking import Link, find_link, link_to
from sensorplace.reading.matching.roads import Roads
from sensorplace.reading.notes import Log
from sensorplace.reading.proxy.layers import from_layer
from sensorplace.reading.proxy.volumes import by_place, read_volumes, volume_columns
from sensorplace.reading.sources import CountSource
from sensorplace.reading.streets.directed import REVERSE
from sensorplace.words import examples, plural, quoted

MOSTLY = 0.8  # of the IDs that a table repeats; a share that coincidence would not reach
FEW_MATCHED = 0.1  # of the open segments; below it, the user should check the match


def read_proxy(source: CountSource, roads: Roads, log: Log) -> FloatArray:
    """The proxy's volume on each segment, in both directions. NaN where it says nothing.

    Args:
        source: the keys of [proxy]. Without a `file`, its `value` is a column of the street file.
        roads: the segments.
        log: gets what was assumed, and the share of the network that has a value.
    """
    records, owners = _unmerged(roads)
    if source.file is None:
        rows = records.attributes.set_axis(range(1, len(records) + 1))
        table = Table(rows, ("the street file",), "row", source, log)
        values = read_volumes(table, volume_columns(table, source), source)
        found = pd.DataFrame({"segment": owners, "volume": values})
        # An edge for each direction of a street that `oneway` calls two-way: both may hold its total.
        if table.find("oneway") and not source.merge and found.groupby("segment").nunique().max().item() == 1:
            found = found.drop_duplicates()
        proxy = _added(found, len(roads), source)
    else:
        table = read_table(source, [*roads.id_headers, *GEOMETRY_COLUMNS], log)
        if not len(table):
            raise InputError(f"{table.name}: the proxy has no rows. Export it again.")
        if link := _link(table, records, source):
            proxy = _added(_by_id(table, link, records, source).assign(segment=owners), len(roads), source)
        else:
            table = table.with_rows(table.rows[_first_of_each(table)])
            volumes = read_volumes(table, volume_columns(table, source), source)
            proxy = from_layer(table, geometry_of(table), volumes, roads, source)
    known = ~np.isnan(proxy)
    if not (proxy > 0).any():
        raise InputError(
            f"{table.name}: the proxy is zero on every street that it matches. Check its column."
        )
    text = f"The proxy covers {coverage(known, np.asarray(roads.geometry), roads.closed)}."
    few = known[~roads.closed].sum() < FEW_MATCHED * (~roads.closed).sum()
    log.count("proxy_segments", known.sum(), text, "warning" if few else "info")
    return proxy


def coverage(known: BoolArray, shapes: np.ndarray, closed: BoolArray) -> str:
    """The share of the open segments that are `known`, in words."""
    known, metres = known[~closed], shapely.length(shapes[~closed])
    share = metres[known].sum() / metres.sum() if metres.any() else known.sum() / max(len(known), 1)
    percent = int(100 * round(share, 6))  # downwards, so that 100% means all
    of_length = " of the network's length" if metres.any() else ""
    return f"{known.sum():,} of {plural(len(known), 'segment')}, {percent}%{of_length}"


def _unmerged(roads: Roads) -> tuple[Roads, np.ndarray]:
    """The street file's rows as if each were a segment, and the segment that each became."""
    records = roads.attributes.reset_index(drop=True) if roads.records is None else roads.records
    if turned := [x for x in roads.columns if str(x).endswith(REVERSE)]:  # a street's second edge
        back = records.dropna(subset=turned, how="all")
        records = pd.concat([records, back.assign(**{x.removesuffix(REVERSE): back[x] for x in turned})])
    elif roads.records is None:
        return roads, np.arange(len(roads))
    owners, records = records.index.to_numpy(), records.drop(columns=turned).reset_index(drop=True)
    shapes, tags = (each.iloc[owners].reset_index(drop=True) for each in (roads.shapes, roads.tags))
    each = Roads(
        [roads.ids[row] for row in owners], roads.id_column, records, shapes, tags, roads.closed[owners]
    )
    if roads.id_column in records:
        each = replace(each, ids=list(each.texts(str(roads.id_column))))
    return each, owners


def _first_of_each(table: Table, places: IntArray | int = 0) -> BoolArray:
    """False for a row that repeats another of its place in every column."""
    repeated = pd.DataFrame({"row": row_hashes(table.rows), "place": places}, table.rows.index).duplicated()
    table.report("proxy_repeats", repeated, "{} of the proxy repeated in every column counted once.")
    return ~repeated.to_numpy()


def _link(table: Table, roads: Roads, source: CountSource) -> Link | None:
    """None for a layer that goes by its geometry."""
    taken = [*filter(None, [source.value]), *source.directions]
    link = find_link(table, roads, source.id, source.refers_to, taken)
    if link or geometry_columns(table) is not None:
        return link
    # Such as link_id, beside the street file's ID. A table's own row numbers would fit by chance.
    headers = [x for x in table.rows if is_id_name(x) and x not in (*taken, *named(table.rows, "row_id"))]
    declared = source.refers_to or roads.id_column
    ours = [declared] if declared else [x for x in roads.columns if is_id_name(x)]
    if len(headers) == 1 and ours:
        cells = table.rows[headers[0]]
        best = max(ours, key=lambda name: (link_to(roads, "", name).index.rows(cells) >= 0).sum())
        text = f"{table.name}: its column {quoted(headers[0])} was taken for the streets' {quoted(best)}."
        table.log.note(text, "warning")
        return link_to(roads, headers[0], best)
    raise InputError(
        f"{table.name}: the proxy matches no street. It has no geometry, and none of its columns "
        f"({examples(table.rows, 12)}) holds the streets' IDs. {roads.index.hint([])} Name its column with "
        "--proxy-key id=COLUMN, and the street file's with --proxy-key refers_to=COLUMN."
    )


def _by_id(table: Table, link: Link, roads: Roads, source: CountSource) -> pd.DataFrame:
    """The `place` and `volume` of each of `roads`. All the pieces of a way get the volume under its ID."""
    ids = roads.ids if link.refers_to == roads.id_column else roads.texts(str(link.refers_to))
    own, names = pd.factorize(pd.Series(ids, dtype=object))
    index = IdIndex(list(names))
    own, places = _pieces_in_order(table, own, index.rows(table.rows[link.column]))
    if table.rows.shape[1] > 2:  # with the ID and the volume alone, two equal rows may be two directions
        once = _first_of_each(table, places)
        table, places = table.with_rows(table.rows[once]), places[once]
    cells = table.rows[link.column]
    volumes = read_volumes(table, volume_columns(table, source, [link.column]), source)
    if not (places[~np.isnan(volumes)] >= 0).any():
        raise InputError(
            f"{table.name}: the proxy matches no street. Its column {quoted(link.column)} holds "
            f"{examples(cells.dropna().unique())}. {index.hint(list(cells.dropna()[:100]))} Name the street "
            "file's column of these IDs with --proxy-key refers_to=COLUMN."
        )
    strays = pd.Series(places < 0, cells.index)
    such = examples(cells[strays].astype(object).fillna("").unique())
    table.report("proxy_unknown_ids", strays, f"left out {{}} of the proxy whose ID is no street's: {such}.")
    return pd.DataFrame({"place": own, "volume": by_place(table, volumes, places, source).reindex(own).array})


def _pieces_in_order(table: Table, own: IntArray, places: IntArray) -> tuple[IntArray, IntArray]:
    """A model's link keeps its ID when it is cut, and its table then has a row for each piece, in order.

    Returns new numbers for the street file's rows and for the table's, which tell such pieces apart.
    """
    size = own.max() + 1
    pieces, rows = (np.bincount(each[each >= 0], minlength=size) for each in (own, places))
    cut = (rows > 1) & (rows == pieces)
    if not cut.any() or cut.sum() < MOSTLY * (rows > 1).sum():
        return own, places
    table.log.note(
        f"{table.name}: {plural(int(cut.sum()), 'ID')} stand as often in it as in the street file, and their "
        "rows were paired in order."
    )

    def apart(ids: IntArray) -> IntArray:
        rank = pd.Series(ids).groupby(ids).cumcount().to_numpy()
        return np.where((ids >= 0) & cut[ids], ids + size * rank, ids)

    return apart(own), apart(places)


def _added(records: pd.DataFrame, size: int, source: CountSource) -> FloatArray:
    """Over the rows that make up a segment, such as its two directions. An ID that both have counts once."""
    if "place" in records:
        records = records.drop_duplicates(["segment", "place"])
    volumes = records.dropna().groupby("segment")["volume"].agg(source.merge or "sum")
    return np.array(volumes.reindex(range(size)), dtype=float)
