"""Any file, or several by a pattern, as a table."""

import glob
import os
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow
import pyarrow.parquet

from sensorplace.errors import InputError, choices
from sensorplace.progress import progress
from sensorplace.reading.cells.ids import id_text
from sensorplace.reading.files.delimited import delimited_pieces
from sensorplace.reading.files.formats import Format, format_of, is_dataset
from sensorplace.reading.files.graphs import edges_of, is_graph, read_graphml, read_sumo
from sensorplace.reading.files.json_layers import read_json
from sensorplace.reading.files.once import once, opened_once
from sensorplace.reading.files.osm import read_osm
from sensorplace.reading.files.table import (
    FILE_STRIDE,
    OFFERED,
    Table,
    mapped,
    plain,
    trimmed,
    without_totals,
)
from sensorplace.reading.files.workbooks import read_workbook
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import Source
from sensorplace.storage import note_inputs
from sensorplace.words import examples, plural, quoted

PIECE_CELLS = 10_000_000  # rows x columns that are in memory at once


def read_table(file: object, expected: Sequence[str] = (), log: Log | None = None) -> Table:
    """A whole table, from a path, a pattern, a data frame, a graph or a `Source`.

    `expected` lists columns that it may have, which helps to find its header and its sheet.
    """
    source = file if isinstance(file, Source) else Source(file=file)
    with opened_once():
        return joined(list(read_pieces(source, expected, log or Log())))


def joined(pieces: Sequence[Table]) -> Table:
    frames = [piece.rows for piece in pieces]
    if len(frames) == 1:
        return pieces[0]
    layers = [frame for frame in frames if isinstance(frame, gpd.GeoDataFrame)]
    if layers:
        if len(layers) < len(frames) or len({frame.crs is None for frame in layers}) > 1:
            raise InputError(f"{pieces[0].name}: only some of these files have a CRS. Export them alike.")
        frames = [frame.to_crs(layers[0].crs) if frame.crs else frame for frame in layers]
    spelling = {plain(name): name for frame in frames[::-1] for name in frame}
    same = frames[0].columns.equals
    frames = [x if same(x.columns) else x.rename(columns=lambda name: spelling[plain(name)]) for x in frames]
    try:
        return pieces[0].with_rows(pd.concat(frames))
    except pd.errors.InvalidIndexError as error:
        raise InputError(f"{pieces[0].name}: two columns have the same name. Rename one.") from error


def read_pieces(
    source: Source, expected: Sequence[str], log: Log, only: Sequence[str] = ()
) -> Iterator[Table]:
    """The table in pieces that fit in memory, at least one, without the rows that `where` leaves out.

    With `only`, other columns may be missing, but the rows are the same.
    """
    only = [*only, *source.where] if only else []
    expected = [*source.columns(), *expected]
    left_out = kept = 0
    for piece in _all_pieces(source, expected, only, log):
        wanted = np.ones(len(piece), bool)
        for name, values in source.where.items():
            allowed = {plain(id_text(each)) for each in (values if isinstance(values, list) else [values])}
            cells = mapped(piece.column(name), lambda cell: plain(id_text(cell))).fillna("")
            wanted &= cells.isin(allowed).to_numpy()
        left_out, kept = left_out + int((~wanted).sum()), kept + int(wanted.sum())
        yield piece if wanted.all() else piece.with_rows(piece.rows[wanted])
    if left_out and not kept:
        found = "; ".join(f"{quoted(x)} holds {examples(piece.column(x).unique())}" for x in source.where)
        raise InputError(f"{source.name}: no row meets `where` under {source.section}. {found}.")
    log.count("rows_filtered", left_out, f"{source.name}: `where` leaves out {plural(left_out, 'row')}.")


def _all_pieces(source: Source, expected: Sequence[str], only: Sequence[str], log: Log) -> Iterator[Table]:
    if isinstance(source.file, Table):
        yield replace(source.file, source=source, log=log)
    elif is_graph(source.file):
        yield _table(edges_of(source.file, source.name), source.name, "edge", source, log)
    elif isinstance(source.file, pd.DataFrame | gpd.GeoSeries):
        yield _table(source.file, source.name, "row", source, log, first=0)
    elif isinstance(source.file, str | os.PathLike | list):
        paths, sent = paths_of(source), 0
        offered: list[Any] = []
        for number, path in enumerate(paths):
            for piece in _file_pieces(path, source, expected, only, log):
                sent, offered = sent + len(piece), [*offered, piece.rows.attrs.get(OFFERED, 0)]
                rows = piece.rows.set_axis(piece.rows.index.astype(np.int64) + number * FILE_STRIDE)
                yield replace(piece, rows=rows, files=tuple(map(str, paths)))
        if sent < (total := min(offered)):  # Esri's servers give no total, but mark all pages before the last
            of = f" of {total:,}" if np.isfinite(total) else ""
            raise InputError(
                f"{source.name}: the server stopped after {sent:,}{of} features, so some are missing. "
                "Download the whole layer, or all its pages, and name those with a pattern in city.toml."
            )
    else:
        raise InputError(f"{source.file!r} is not a file. Give a path, a data frame or a networkx graph.")


def paths_of(source: Source) -> list[Path]:
    if isinstance(source.file, list):
        return list(
            dict.fromkeys(path for each in source.file for path in paths_of(replace(source, file=each)))
        )
    path = Path(source.file)
    if is_dataset(path):
        note_inputs(path)
        return [path]
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"{path} is a folder. Name a file in it, or several with a pattern such as *.csv.")
    # Brackets stand in folder names more often than in patterns.
    matches = glob.glob(str(path).replace("[", "[[]"), recursive=True)  # noqa: PTH207
    paths = sorted(each for each in map(Path, matches) if is_dataset(each) and not each.name.startswith("~$"))
    if not paths:
        beside = sorted(glob.glob("*", root_dir=path.parent))  # noqa: PTH207
        hint = choices(path.name, beside) if beside else "Check the path."
        relative = " Paths in a city file are relative to it." if source.section else ""
        raise InputError(f"{path}: no such file.{relative} {hint}")
    note_inputs(*paths)
    return paths


def _file_pieces(
    path: Path, source: Source, expected: Sequence[str], only: Sequence[str], log: Log
) -> Iterator[Table]:
    kind = format_of(path)
    if kind == "parquet":
        yield from _parquet_pieces(path, source, only, log)
    elif kind == "workbook":
        yield without_totals(read_workbook(path, source, expected, log))
    elif kind == "delimited":
        yield from map(without_totals, delimited_pieces(path, source, expected, PIECE_CELLS, log))
    else:
        tags = tuple(expected) if kind in ("osm", "overpass") else ()
        key = path, source.layer, source.encoding, tags
        table = once(key, lambda own: _whole_file(kind, path, source, tags, own), log)
        yield replace(table, source=source, log=log)


def _whole_file(kind: Format, path: Path, source: Source, tags: Sequence[str], log: Log) -> Table:
    match kind:
        case "layer":
            from sensorplace.reading.files.layers import read_layer  # GDAL is slow to load

            frame, unit = read_layer(path, source, log), "feature"
        case "osm":
            frame, unit = read_osm(path, tags, log), "segment"
        case "graphml":
            frame, unit = read_graphml(path), "edge"
        case "sumo":
            frame, unit = read_sumo(path), "edge"
        case _:
            frame, unit = read_json(path, source, tags, log), "feature"
    return _table(frame, str(path), unit, source, log)


def _parquet_pieces(path: Path, source: Source, only: Sequence[str], log: Log) -> Iterator[Table]:
    try:
        with pyarrow.parquet.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file:
            if b"geo" in (file.schema_arrow.metadata or {}):
                yield _table(gpd.read_parquet(path), str(path), "row", source, log)
                return
            first, size = 1, max(1, PIECE_CELLS // max(1, len(file.schema_arrow)))
            wanted = set(map(plain, only))
            names = [name for name in file.schema_arrow.names if plain(name) in wanted] or None
            total = file.metadata.num_rows
            batches = file.iter_batches(size, columns=names, use_threads=False) if total else [file.read()]
            bar = progress(f"Rows of {path.name}", total) if total > size else nullcontext(lambda _: None)
            with bar as advance:
                for batch in batches:
                    frame = batch.to_pandas(integer_object_nulls=True, date_as_object=False)
                    yield _table(frame, str(path), "row", source, log, first)
                    first += len(frame)
                    advance(len(frame))
    except (pyarrow.ArrowException, OSError, NotImplementedError) as error:
        raise InputError(f"{path}: cannot be read as Parquet ({error}). Export it again.") from error


def _table(frame: pd.DataFrame, name: str, unit: str, source: Source, log: Log, first: int = 1) -> Table:
    """A typed frame, with its text trimmed. An index that has a name counts as a column."""
    if isinstance(frame, gpd.GeoSeries):
        frame = gpd.GeoDataFrame(geometry=frame)
    levels = [level for level in frame.index.names if level not in (None, "fid") and level not in frame]
    frame = frame.reset_index(levels) if levels else frame
    frame = frame.set_axis(range(first, first + len(frame))).rename(columns=lambda name: str(name).strip())
    for at, kind in enumerate(frame.dtypes):
        if kind.name in ("object", "str", "string", "category"):
            frame.isetitem(at, mapped(frame.iloc[:, at], trimmed))
    return Table(frame, (name,), unit, source, log)
