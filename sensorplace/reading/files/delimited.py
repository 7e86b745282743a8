"""Tables as text: comma, semicolon, tab or pipe. We find the layout, and pyarrow splits the cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from sensorplace.errors import InputError
from sensorplace.progress import progress
from sensorplace.reading.files.once import replayed
from sensorplace.reading.files.table import HEAD_ROWS, Table, find_header, trimmed, under_header
from sensorplace.reading.files.text import open_text
from sensorplace.reading.limits import MAX_COLUMNS, require_within
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import Source
from sensorplace.words import plural

SEPARATORS = "\t;|,"  # on a tie the first wins, since commas also stand in names and numbers
_PROGRESS_FROM_MEGABYTES = 10
_LONGEST_CELL = 100_000  # lines, after which its quotation mark counts as never closed
_BLOCK_BYTES = 1 << 21
_END = "\x04"  # a line that is put after a piece. It is missed where the piece ends within quotation marks
_CELLS = pa.dictionary(pa.int32(), pa.string())
_QUOTED = re.compile(r' +".*" *', re.DOTALL)


class _Layout(NamedTuple):
    separator: str
    header: tuple[str, ...]
    first: int  # the header's first line, from 1
    last: int
    width: int  # the cells in most records


def delimited_pieces(
    path: Path, source: Source, expected: Sequence[str], cells: int, log: Log
) -> Iterator[Table]:
    """Pieces of about that many cells, at least one. Their columns are categories of text."""
    with open_text(path, source, log) as stream:
        head = list(islice(stream, HEAD_ROWS + (source.header_row or 0)))
    layout = _layout(head, path, source, expected)
    if above := sum(bool(each.strip(SEPARATORS + ' "\n')) for each in head[: layout.first - 1]):
        log.note(f"{path}: the header is line {layout.first}. Left out above it: {plural(above, 'line')}.")

    def frames() -> Iterator[tuple[pd.DataFrame, int]]:
        with open_text(path, source, Log()) as stream:
            for rows in _frames(
                islice(stream, layout.last, None), path, layout, max(1, cells // layout.width)
            ):
                yield rows, stream.buffer.raw.on_disk.tell() >> 20  # type: ignore[attr-defined]

    size, done = path.stat().st_size >> 20, 0
    long = size > _PROGRESS_FROM_MEGABYTES
    with progress(f"Megabytes of {path.name}", size) if long else nullcontext(lambda _: None) as advance:
        for rows, megabytes in replayed((path, source.encoding, layout), frames()):
            advance(megabytes - done)
            done = megabytes
            yield Table(rows, (str(path),), "line", source, log, layout.separator)


def _layout(head: list[str], path: Path, source: Source, expected: Sequence[str]) -> _Layout:
    if not "".join(head).strip():
        raise InputError(f"{path}: the file is empty. Export it again.")
    declared = re.fullmatch(r'"?sep=(.)"?\s*', head[0], re.IGNORECASE)
    skipped = source.header_row - 1 if source.header_row else int(bool(declared))
    if not "".join(head[skipped:]).strip():
        raise InputError(f"{path}: nothing stands on line {skipped + 1} or below. Check header_row.")
    csv.field_size_limit(2**31 - 1)  # WKT makes long cells
    layouts = []
    for separator in source.separator or (declared[1] if declared else SEPARATORS):
        reader = csv.reader(head[skipped:], delimiter=separator, skipinitialspace=True)
        records, ends = zip(*((record, reader.line_num) for record in reader), strict=True)
        at, hits = find_header(records[:1] if source.header_row else records, expected)
        body = [len(record) for record in records[at:] if "".join(record).strip()] or [1]
        even = np.mean(np.equal(body, len(records[at])))
        score = hits, len(records[at]) > 1 and even > 0.5, len(body) * even, len(records[at]) > 1
        if not hits and len(records[at]) == 1:  # one column is the last resort: every separator fits it
            score = 0, False, 0, False
        lines = skipped + (ends[at - 1] if at else 0) + 1, skipped + ends[at]
        layouts.append(
            (score, _Layout(separator, tuple(records[at]), *lines, Counter(body).most_common()[0][0]))
        )
    layout = max(layouts, key=lambda each: each[0])[1]
    remedy = "Give it a row for each count."
    require_within(max(len(layout.header), layout.width), MAX_COLUMNS, "columns", str(path), remedy)
    return layout


def _frames(lines: Iterator[str], path: Path, layout: _Layout, size: int) -> Iterator[pd.DataFrame]:
    """Pieces of about `size` lines, each row labelled with the line on which it starts."""
    line, block, named = layout.last + 1, list(islice(lines, size)), len(layout.header)
    while True:
        while not (split := _split(block, path, layout))[1]:
            if len(block) > size + _LONGEST_CELL or not (
                more := list(islice(lines, min(len(block), _LONGEST_CELL)))
            ):
                break
            block += more
        columns, closed = split
        spans = np.ones(len(columns[0]), np.int64)
        if len(spans) != len(block) + 1:  # a quoted cell may take several lines
            spans += sum(pc.count_substring(x.dictionary, "\n").take(x.indices).to_numpy() for x in columns)
        labels = line + np.cumsum(spans) - spans
        if not closed:
            raise InputError(f"{path}, line {labels[-1]}: a quotation mark is never closed. Close it.")
        rows = pd.DataFrame({at: _trimmed(each[:-1]) for at, each in enumerate(columns)}, labels[:-1])
        if (extra := rows.iloc[:, named:].notna().any(axis=1)).any():
            raise InputError(
                f"{path}, line {extra.idxmax()}: more cells than the header has names. "
                f"Put quotation marks around any text or number that holds {layout.separator!r}."
            )
        line, block = line + len(block), list(islice(lines, size))
        yield under_header(rows.iloc[:, :named], layout.header)
        if not block:
            return


def _split(block: list[str], path: Path, layout: _Layout) -> tuple[list[pa.DictionaryArray], bool]:
    """The columns of the records and of `_END`, and whether that was found.

    pyarrow takes records of one length only. Those of another are padded here, and put back in their place.
    """
    odd: dict[int, list[str]] = {}

    def set_aside(row: Any) -> str:
        odd[row.number - 1] = next(
            csv.reader([row.text], delimiter=layout.separator, skipinitialspace=True), []
        )
        return "skip"

    end = "\n" * (bool(block) and not block[-1].endswith("\n")) + _END + layout.separator * (layout.width - 1)
    content, names = "".join([*block, end]).encode(), [str(at) for at in range(layout.width)]
    parsing = pyarrow.csv.ParseOptions(
        delimiter=layout.separator,
        newlines_in_values=True,
        ignore_empty_lines=False,
        invalid_row_handler=set_aside,
    )
    # Small blocks take half the time, but each must hold a whole record.
    short = all(len(x) < _BLOCK_BYTES // 8 and (not x.count('"') % 2) for x in block)
    options = {"use_threads": False, "block_size": _BLOCK_BYTES if short else len(content) + 1}
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(column_names=names, **options),
            parsing,
            pyarrow.csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, _CELLS)),
        )
    except (pa.ArrowException, ValueError, OverflowError) as error:
        raise InputError(f"{path}: not a table ({str(error)[:200]}). Save it as CSV.") from error
    columns = [column.combine_chunks() for column in table.columns]
    named = len(layout.header)
    blank = pa.DictionaryArray.from_arrays(np.zeros(len(table), np.int32), [""])
    columns += [blank] * (named + bool(odd) - len(columns))
    if odd:
        last = len(columns) - 1  # takes all that is beyond the others, and is beyond the header or at its end
        usual = np.setdiff1d(np.arange(len(table) + len(odd)), list(odd))
        order = np.argsort(np.r_[usual, list(odd)])
        for at, column in enumerate(columns):
            own = ["".join(record[at : None if at == last else at + 1]) for record in odd.values()]
            whole = pa.concat_arrays([column.dictionary_decode(), pa.array(own, pa.string())])
            columns[at] = whole.take(order).dictionary_encode()
    return columns, columns[0][-1].as_py() == _END


def _trimmed(column: pa.DictionaryArray) -> pd.Categorical:
    """Without the spaces around a cell, or the quotation marks that pyarrow leaves on after a space."""
    cells = column.dictionary.to_numpy(zero_copy_only=False)
    for at in np.flatnonzero(pc.match_substring_regex(column.dictionary, "^$|^[^!-~]|[^!-~]$")):
        cell = cells[at].strip()[1:-1].replace('""', '"') if _QUOTED.fullmatch(cells[at]) else cells[at]
        cells[at] = None if cell == _END else trimmed(cell)
    codes, kept = pd.factorize(cells)
    return pd.Categorical.from_codes(
        codes[column.indices.to_numpy()], pd.Index(kept, dtype=object), validate=False
    )
