"""Merged cells, read as they look. A workbook holds the value in the first of them alone."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple
from xml.etree import ElementTree

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"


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


def opendocument_cells(content: bytes) -> Iterator[tuple[str, Span, Span]]:
    """Each filled cell's sheet, the cells that it is merged over, and those that repeat it."""

    def number(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_TABLE}number-{what}", 1))

    for table in ElementTree.fromstring(content).iter(f"{_TABLE}table"):
        top = 0
        for row in table.iter(f"{_TABLE}table-row"):
            left, below = 0, top + number(row, "rows-repeated")
            for cell in row:
                beside = left + number(cell, "columns-repeated")
                if len(cell) or _TYPE in cell.attrib:
                    height, width = number(cell, "rows-spanned"), number(cell, "columns-spanned")
                    merged = Span(range(top, top + height), range(left, left + width))
                    yield table.get(f"{_TABLE}name", ""), merged, Span(range(top, below), range(left, beside))
                left = beside
            top = below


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
