"""Merged cells, read as they look. A workbook holds the value in the first of them alone."""

import io
import zipfile
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree import ElementTree

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


class Span(NamedTuple):
    rows: range
    columns: range


def spans_of(corners: Sequence[Sequence[Sequence[int]]], cells: list[list]) -> list[Span]:
    """The merged ranges that hold a value, within the sheet. `corners` are their first and last cells."""
    return [
        Span(range(top, min(bottom + 1, len(cells))), range(left, min(right + 1, len(cells[0]))))
        for (top, left), (bottom, right) in corners
        if top < len(cells) and left < len(cells[0]) and cells[top][left] != ""
    ]


def opendocument_corners(content: bytes, sheet: str) -> list[tuple[tuple[int, int], tuple[int, int]]]:
    """What calamine tells of Excel's files, and not of these."""
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return []
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        text = archive.read("content.xml") if "content.xml" in archive.namelist() else b""
    if b"-spanned" not in text:
        return []

    def number(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_TABLE}number-{what}", 1))

    corners, top = [], 0
    tables = (
        x for x in ElementTree.fromstring(text).iter(f"{_TABLE}table") if x.get(f"{_TABLE}name") == sheet
    )
    for row in (row for table in tables for row in table.iter(f"{_TABLE}table-row")):
        left = 0
        for cell in row:
            height, width = number(cell, "rows-spanned"), number(cell, "columns-spanned")
            if height * width > 1:
                corners.append(((top, left), (top + height - 1, left + width - 1)))
            left += number(cell, "columns-repeated")
        top += number(row, "rows-repeated")
    return corners


def header_rows(spans: list[Span], at: int) -> range:
    """The rows of a header that has row `at`: a name such as "Site" may be merged down over several."""
    crossing = [span.rows for span in spans if at in span.rows] or [range(at, at + 1)]
    return range(min(rows.start for rows in crossing), max(rows.stop for rows in crossing))


def header_names(cells: list[list], spans: list[Span], rows: range) -> list:
    """Each column's lowest name. Where that repeats, the names above it go first, as in "2023 north"."""
    stacks = [[cells[row][at] for row in rows] for at in range(len(cells[0]))]
    for span in spans:
        if span.rows.start in rows and span.rows.stop < rows.stop:  # a heading over a group of columns
            for at in span.columns:
                if any(name != "" for name in stacks[at][span.rows.stop - rows.start :]):
                    stacks[at][span.rows.start - rows.start] = cells[span.rows.start][span.columns.start]
    stacks = [[name for name in stack if name != ""] or [""] for stack in stacks]
    lowest = [stack[-1] for stack in stacks]
    return [
        " ".join(map(str, stack)) if len(stack) > 1 and lowest.count(stack[-1]) > 1 else stack[-1]
        for stack in stacks
    ]


def fill(cells: list[list], spans: list[Span], names: list) -> int:
    """Copy each span's value to its other cells, in place. Returns the number of spans that gave any.

    Not filled are a row that has nothing of its own, a column without a name, and the cells beside a
    text that opens its row, as a remark or "Total" does.
    """
    used = [any(cell != "" for cell in row) for row in cells]
    opening = [next((at for at, cell in enumerate(row) if cell != ""), 0) for row in cells]
    filled = 0
    for rows, columns in spans:
        value = cells[rows.start][columns.start]
        label = isinstance(value, str) and opening[rows.start] == columns.start
        beside = [] if label else [at for at in columns[1:] if names[at] != ""]
        targets = [(row, at) for row in rows if used[row] for at in (columns.start, *beside)]
        for row, at in targets:
            cells[row][at] = value
        filled += len(targets) > 1
    return filled
