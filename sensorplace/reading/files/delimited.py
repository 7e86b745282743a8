"""Tables as text: comma, semicolon, tab or pipe."""

import csv
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from itertools import islice, repeat
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np
import pandas as pd

from sensorplace.errors import InputError
from sensorplace.progress import progress
from sensorplace.reading.files.table import HEAD_ROWS, Table, find_header, trimmed, under_header
from sensorplace.reading.files.text import megabytes_read, open_text
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import Source
from sensorplace.words import plural

if TYPE_CHECKING:
    from sensorplace.reading.files.csv_pieces import Cells

SEPARATORS = "\t;|,"  # on a tie the first wins, since commas also stand in names and numbers
_PROGRESS_FROM_MEGABYTES = 10


def delimited_pieces(
    path: Path, source: Source, expected: Sequence[str], cells: int, log: Log, quick: bool = False
) -> Iterator[Table]:
    """Pieces of about that many cells. `quick` ones are lazy, and otherwise the same."""
    size, done = path.stat().st_size >> 20, 0
    long = size > _PROGRESS_FROM_MEGABYTES
    bar = progress(f"Megabytes of {path.name}", size) if long else nullcontext(lambda _: None)
    with open_text(path, source, log) as stream, bar as advance:
        head = list(islice(stream, HEAD_ROWS + (source.header_row or 0)))
        if not "".join(head).strip():
            raise InputError(f"{path}: the file is empty. Export it again.")
        separator, header, first, line = _layout(head, path, source, expected)
        if above := sum(bool(each.strip(SEPARATORS + ' "\n')) for each in head[: first - 1]):
            log.note(f"{path}: the header is line {first}. Left out above it: {plural(above, 'line')}.")
        lines = max(1, cells // (len(header) + 1))
        careful = _careful_pieces(stream, path, separator, header, first, line, lines)
        lazily = _quick_pieces(stream, separator, header, line, lines, careful)
        for rows, lazy in lazily if quick else zip(careful, repeat(None)):
            advance(megabytes_read(stream) - done)
            done = megabytes_read(stream)
            yield Table(rows, (str(path),), "line", source, log, separator, lazy)


def _skip_to(stream: IO[str], line: int) -> None:
    stream.seek(0)
    for _ in range(line):
        stream.readline()


def _quick_pieces(
    stream: IO[str], separator: str, header: list[str], line: int, size: int, careful: Iterator[pd.DataFrame]
) -> Iterator[tuple[pd.DataFrame, "Cells"]]:
    """From the first piece that is unusual, they are the careful reader's."""
    from sensorplace.reading.files.csv_pieces import Cells, split_pieces

    done = 0
    if separator in tuple(SEPARATORS):
        _skip_to(stream, line)
        for piece in split_pieces(stream, separator, header, line, size):
            if piece is None:
                break
            yield pd.DataFrame(index=piece[1]), piece[0]
            done += 1
        else:
            if done:
                return
    for rows in islice(careful, done, None):
        yield pd.DataFrame(index=rows.index), Cells.of(rows)


def _careful_pieces(
    stream: IO[str], path: Path, separator: str, header: list[str], first: int, line: int, size: int
) -> Iterator[pd.DataFrame]:
    """Pieces of `size` records below the header, which stands on the lines from `first` to `line`."""
    _skip_to(stream, line)
    try:
        with pd.read_csv(
            stream,
            sep=separator,
            header=None,
            names=range(len(header) + 1),  # one more, to catch a row that is too long
            index_col=False,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            chunksize=size,
        ) as reader:
            for raw in _quietly(reader):
                columns, breaks = zip(*(_cells(raw[at]) for at in raw), strict=True)
                rows, spans = pd.DataFrame(dict(enumerate(columns))), 1 + np.sum(breaks, axis=0)
                rows.index = line + 1 + np.cumsum(spans) - spans
                line += int(spans.sum())
                if (extra := rows.pop(len(header)).notna()).any():
                    raise _too_long(path, extra.idxmax(), separator)
                yield under_header(rows, header)
    except pd.errors.ParserError as error:
        if found := re.search(r"fields in line (\d+)", str(error)):
            raise _too_long(path, first + int(found[1]), separator) from error
        if found := re.search(r"inside string starting at row (\d+)", str(error)):
            raise InputError(
                f"{path}, line {first + int(found[1]) + 1}: a quotation mark is never closed. Close it."
            ) from error
        raise InputError(f"{path}: not a table ({str(error).strip()}). Save it as CSV.") from error


def _quietly(reader: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """pandas warns where a first row is too long. The spare column turns that into an error."""
    while True:
        with warnings.catch_warnings(action="ignore", category=pd.errors.ParserWarning):
            piece = next(reader, None)
        if piece is None:
            return
        yield piece


def _too_long(path: Path, line: int, separator: str) -> InputError:
    return InputError(
        f"{path}, line {line}: more cells than the header has names. "
        f"Put quotation marks around any text or number that holds {separator!r}."
    )


def _layout(
    head: list[str], path: Path, source: Source, expected: Sequence[str]
) -> tuple[str, list[str], int, int]:
    """The separator, the header, and the header's first and last line."""
    declared = re.fullmatch(r'"?sep=(.)"?\s*', head[0], re.IGNORECASE)
    skipped = source.header_row - 1 if source.header_row else int(bool(declared))
    if not "".join(head[skipped:]).strip():
        raise InputError(f"{path}: nothing stands on line {skipped + 1} or below. Check header_row.")
    csv.field_size_limit(max(csv.field_size_limit(), sum(map(len, head))))  # WKT makes long cells
    layouts = []
    for separator in source.separator or (declared[1] if declared else SEPARATORS):
        reader = csv.reader(head[skipped:], delimiter=separator, skipinitialspace=True)
        records, ends = zip(*((record, reader.line_num) for record in reader), strict=True)
        at, hits = find_header(records[:1] if source.header_row else records, expected)
        body = [len(record) for record in records[at:] if "".join(record).strip()]
        even = np.mean(np.equal(body or [0], len(records[at])))
        score = hits, len(records[at]) > 1 and even > 0.5, len(body) * even, len(records[at]) > 1
        if not hits and len(records[at]) == 1:  # one column is the last resort: every separator fits it
            score = 0, False, 0, False
        first = skipped + (ends[at - 1] if at else 0) + 1
        layouts.append((score, (separator, records[at], first, skipped + ends[at])))
    return max(layouts, key=lambda layout: layout[0])[1]


def _cells(column: pd.Series) -> tuple[pd.Categorical, np.ndarray]:
    """The trimmed cells, and the line breaks in each: a quoted cell may take several lines of the file."""
    codes, texts = pd.factorize(column.to_numpy())
    breaks = np.array([*(text.count("\n") for text in texts), 0], dtype=np.int32)
    kept, cells = pd.factorize(np.fromiter(map(trimmed, texts), dtype=object))
    return pd.Categorical.from_codes(np.append(kept, -1)[codes], pd.Index(cells, dtype=object)), breaks[codes]
