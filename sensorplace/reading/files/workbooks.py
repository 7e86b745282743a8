"""Tables in Excel and OpenDocument workbooks."""

import datetime
import io
import re
import zipfile
import zlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import IO
from xml.etree.ElementTree import ParseError

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from sensorplace.errors import InputError, choices
from sensorplace.reading.files.merged_cells import (
    Span,
    fill,
    header_names,
    header_rows,
    opendocument_cells,
    spans_of,
)
from sensorplace.reading.files.once import once
from sensorplace.reading.files.table import HEAD_ROWS, Table, find_header, plain, trimmed, under_header
from sensorplace.reading.files.text import read_bytes, zip_members
from sensorplace.reading.limits import MAX_CELLS_PER_BYTE, MAX_SHEET_CELLS, require_within
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import Source
from sensorplace.words import examples, plural, quoted

_FILLED_CELL = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)><(?!/)')


def read_workbook(path: Path, source: Source, expected: Sequence[str], log: Log) -> Table:
    sheets, corners = once((path, source.sheet), lambda _: _sheets(path, source), log)
    skipped = (source.header_row or 1) - 1
    headers = {
        name: find_header(cells[skipped : skipped + (1 if source.header_row else HEAD_ROWS)], expected)
        for name, cells in sheets.items()
        if len(cells) > skipped
    }
    if not headers:
        raise InputError(f"{path}: the sheet is empty. Export it again.")
    # The sheet that has the columns we look for; failing that, a table rather than a column of remarks.
    fit = {name: (hits, len(sheets[name][0]) > 1 and not hits) for name, (_, hits) in headers.items()}
    best = [name for name in fit if fit[name] == max(fit.values())]
    if len(best) > 1:
        remedy = source.remedy(f'sheet = "{best[0]}", or another,', "Keep only the one to read.")
        raise InputError(f"{path}: the sheets {examples(best)} could each be the table. {remedy}")
    cells, at = list(map(list, sheets[best[0]])), skipped + headers[best[0]][0]
    if len(headers) > 1:
        log.note(f"{path}: of {len(headers)} sheets, {quoted(best[0])} was read.")
    spans = spans_of(corners[best[0]], cells)
    header = header_rows(spans, at)
    if above := sum(any(cell != "" for cell in row) for row in cells[: header.start]):
        log.note(f"{path}: the header is row {header.start + 1}. Left out above it: {plural(above, 'row')}.")
    for row in header:
        cells[row] = ["" if (name := _cell(cell)) is None else name for cell in cells[row]]
    names, spans = header_names(cells, spans, header), [x for x in spans if x.rows.start >= header.stop]
    filled = fill(cells, spans, names) if spans else 0
    text = f"{path}: {plural(filled, 'merged cell')} read in every row and column covered."
    log.count("merged_cells", filled, text)
    rows = pd.DataFrame(
        [[_cell(cell) for cell in row] for row in cells[header.stop :]],
        index=range(header.stop + 1, len(cells) + 1),
        columns=range(len(names)),
        dtype=object,
    )
    table = Table(under_header(rows, names), (str(path),), "row", source, log)
    return _counted_once(table, spans, names)


def _counted_once(table: Table, spans: list[Span], names: list) -> Table:
    """A count that is merged over rows of one site and time, such as its two directions, is one count."""
    source, value = table.source, getattr(table.source, "value", None)
    spans = [span for span in spans if value and plain(names[span.columns.start]) == plain(value)]
    if not spans:
        return table
    keys = [table.find(name) for name in source.columns() if name != value]
    merged = pd.Series({row + 1: at for at, span in enumerate(spans) for row in span.rows})
    rows = table.rows[table.rows.index.isin(merged.index)]
    telling = [name for name in rows if name in keys or not source.id]
    again = rows[telling].assign(**{" span": merged}).duplicated()
    return table.with_rows(table.rows.drop(again.index[again]))


def _sheets(path: Path, source: Source) -> tuple[dict[str, list[list]], dict[str, list]]:
    """Each sheet's cells, and the first and last cell of each merged range."""
    content, sheets, corners = read_bytes(path), {}, defaultdict(list)

    def require_compact(rows: int, columns: int) -> None:
        """calamine keeps room for every blank cell up to the last one that is filled."""
        remedy = f"Is there a stray cell in row {rows:,} or column {columns:,}? Delete it, or save as CSV."
        most = max(MAX_SHEET_CELLS, MAX_CELLS_PER_BYTE * len(content))
        require_within(rows * columns, most, "cells in a sheet that is nearly all blank", str(path), remedy)

    try:
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
        members = zip_members(archive, path) if archive else []
        opendocument = "content.xml" in members
        for member in members:
            if archive and re.fullmatch(r"xl/worksheets/[^/]+\.xml", member, re.IGNORECASE):
                require_compact(*_extent(archive.open(member)))
            elif archive and member == "content.xml":
                widths: Counter[str] = Counter()
                for name, (rows, columns), repeats in opendocument_cells(archive.read(member)):
                    widths[name] = max(widths[name], repeats.columns.stop)
                    require_compact(repeats.rows.stop, widths[name])
                    if len(rows) * len(columns) > 1:
                        corners[name].append(((rows[0], columns[0]), (rows[-1], columns[-1])))
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [name for name in book.sheet_names if plain(source.sheet or name) == plain(name)]
        if source.sheet and not names:
            known = choices(source.sheet, book.sheet_names)
            raise InputError(f"{path}: there is no sheet {quoted(source.sheet)}. {known}")
        for name in names:
            sheet = book.get_sheet_by_name(name, load_merged_cells=not opendocument)
            require_compact(*(last + 1 for last in sheet.end or (0, 0)))
            sheets[name] = sheet.to_python(skip_empty_area=False)
            corners[name] += [] if opendocument else sheet.merged_cell_ranges
    except (CalamineError, zipfile.BadZipFile, zlib.error, ParseError) as error:
        raise InputError(
            f"{path}: cannot be read as a workbook ({error}). Save it again as .xlsx."
        ) from error
    return sheets, corners


def _extent(sheet: IO[bytes]) -> tuple[int, int]:
    """The last row and column with a value, in a sheet of an .xlsx file."""
    rows, letters, block = 0, {b"A"}, b""
    while more := sheet.read(1 << 22):
        block = block[-200:] + more
        found = _FILLED_CELL.findall(block)
        rows = max(rows, int(found[-1][1]) if found else 0)
        letters.update(column for column, _ in found)
    return rows, max(sum((x - 64) * 26**at for at, x in enumerate(column[::-1])) for column in letters)


def _cell(cell: object) -> object:
    """A workbook holds every number as a float, so an ID of 12 comes as 12.0."""
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    if isinstance(cell, datetime.timedelta):  # how 24:00 is stored
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return str(cell) if isinstance(cell, bool) else trimmed(cell)
