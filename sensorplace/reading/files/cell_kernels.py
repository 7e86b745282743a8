"""Compiled loops over the bytes of a CSV file.

`data` is UTF-8 with `PADDING` spare bytes at its end. `spans` (rows, columns, 2) holds where each cell starts
and ends in it, without its quotation marks and the spaces around it.
"""

import numpy as np

from sensorplace.compiled import compiled

PADDING = 8  # a cell is read a word of 8 bytes at a time
_NEWLINE, _SPACE, _QUOTE, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _E = b'\n "+-.09e'
_ODD, _SEED = np.uint64(0xD6E8FEB86659FD93), np.uint64(0x9E3779B97F4A7C15)
_NAN = np.frombuffer(b"nan", np.uint8)
_ALL_BITS = np.uint64(2**64 - 1)


@compiled
def split_cells(data: np.ndarray, separator: int, spans: np.ndarray, filled: np.ndarray) -> int:
    """Fill `spans` from as many lines, and return the bytes that they take. -1 if they are unusual.

    Unusual are a control character, a quotation mark or a line break within a quoted cell, a space beyond
    ASCII at a cell's edge, and a line that is too long. `filled` (rows,) tells which have any cell.
    """
    at, width = 0, spans.shape[1]
    for row in range(len(spans)):
        column, used = 0, False
        while True:
            while data[np.uint64(at)] == _SPACE:
                at += 1
            quoted = data[np.uint64(at)] == _QUOTE
            at += quoted
            start, closer = at, _QUOTE if quoted else separator
            while data[np.uint64(at)] != closer and data[np.uint64(at)] >= _SPACE:
                at += 1
            end = at
            if quoted:
                if data[at] != _QUOTE:
                    return -1
                at += 1
                while start < end and data[start] == _SPACE:
                    start += 1
            if end > start:
                while data[np.uint64(end - 1)] == _SPACE:
                    end -= 1
                if (data[np.uint64(start)] | data[np.uint64(end - 1)]) > 127 and _padded(data, start, end):
                    return -1
                used = True
            if column < width:
                spans[row, np.uint64(column), 0], spans[row, np.uint64(column), 1] = start, end
            elif column > width or end > start:
                return -1
            column, at = column + 1, at + 1
            if data[np.uint64(at - 1)] != separator:
                break
        if data[at - 1] != _NEWLINE:
            return -1
        spans[row, column:], filled[row] = 0, used
    return at


@compiled
def _padded(data: np.ndarray, start: int, end: int) -> bool:
    """Whether the first or last letter is one that trimming would take off."""
    last = end - 1
    while data[last] & 0xC0 == 0x80:
        last -= 1
    for at in (start, last):
        two = np.int64(data[at]) << 8 | data[at + 1]
        three = two << 8 | data[at + 2]
        if two in (0xC285, 0xC2A0) or 0xE28080 <= three <= 0xE2808B:
            return True
        if three in (0xE19A80, 0xE280A8, 0xE280A9, 0xE280AF, 0xE2819F, 0xE38080, 0xEFBBBF):
            return True
    return False


@compiled(inline="always")
def _mixed(value: np.uint64) -> np.uint64:
    value = (value ^ (value >> np.uint64(32))) * _ODD
    value = (value ^ (value >> np.uint64(32))) * _ODD
    return value ^ (value >> np.uint64(32))


@compiled(inline="always")
def _hash(words: np.ndarray, start: int, end: int) -> np.uint64:
    """Multiply-xorshift over a cell's words. `words[i]` is the 8 bytes from i, little-endian."""
    value = _SEED * np.uint64(end - start)
    while end - start > 8:
        value, start = _mixed(value ^ words[np.uint64(start)]), start + 8
    if end == start:
        return value
    return _mixed(value ^ (words[np.uint64(start)] & (_ALL_BITS >> np.uint64(64 - 8 * (end - start)))))


@compiled
def cell_hashes(words: np.ndarray, spans: np.ndarray, rows: np.ndarray, column: int) -> np.ndarray:
    hashes = np.empty(len(rows), np.uint64)
    for at, row in enumerate(rows):
        hashes[at] = _hash(words, np.int64(spans[row, column, 0]), np.int64(spans[row, column, 1]))
    return hashes


@compiled
def line_hashes(
    words: np.ndarray, spans: np.ndarray, rows: np.ndarray, columns: np.ndarray, salts: np.ndarray
) -> np.ndarray:
    """(rows,) the sum over columns of mix(hash of the cell xor the column's salt)."""
    hashes = np.empty(len(rows), np.uint64)
    for at, row in enumerate(rows):
        total, line = np.uint64(0), spans[row]
        for index in range(len(columns)):
            column = np.uint64(columns[index])
            total += _mixed(_hash(words, np.int64(line[column, 0]), np.int64(line[column, 1])) ^ salts[index])
        hashes[at] = total
    return hashes


@compiled
def compare_by_key(
    words: np.ndarray,
    spans: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    keys: np.ndarray,
    held: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Compare each filled cell with `held` (keys, columns), the hashes so far, in which 0 is none yet.

    Returns whether each column has a cell that differs, and (keys, columns) the last of `rows` for each
    hash that is new, -1 elsewhere. `held` takes the new ones.
    """
    differs, new = np.zeros(len(columns), np.bool_), np.full(held.shape, -1, np.int32)
    for at in range(len(rows) - 1, -1, -1):
        line, known = spans[rows[at]], held[keys[at]]
        for index in range(len(columns)):
            start, end = line[np.uint64(columns[index]), 0], line[np.uint64(columns[index]), 1]
            if end > start:
                value = _hash(words, np.int64(start), np.int64(end)) | np.uint64(1)
                if known[index] == 0:
                    known[index], new[keys[at], index] = value, at
                elif known[index] != value:
                    differs[index] = True
    return differs, new


@compiled
def plain_numbers(
    data: np.ndarray, spans: np.ndarray, mark: int
) -> tuple[bool, bool, np.ndarray, np.ndarray]:
    """A column's cells (rows, 2) as the offsets and bytes of an Arrow array, with a point for `mark`.

    A cell without a digit becomes "nan". Two answers go first: whether every other is a number such as
    -12.5e3, and whether the mark is in doubt, since 1.234 alone could be a thousand and more.
    """
    offsets = np.zeros(len(spans) + 1, np.int32)
    text = np.empty((spans[:, 1] - spans[:, 0]).sum() + 3 * len(spans), np.uint8)
    doubted, proven, out = False, False, 0
    for row in range(len(spans)):
        start, end = np.int64(spans[row, 0]), np.int64(spans[row, 1])
        first = start + (start < end and data[start] == _MINUS)
        whole = at = _after_digits(data, first, end)
        if first < at < end and data[at] == mark:
            at = _after_digits(data, at + 1, end)
            grouped = at - whole == 4 and whole - first <= 3 and data[first] != _ZERO
            doubted, proven = doubted or grouped, proven or not grouped
        if first < at < end - 1 and data[at] | 32 == _E:
            digits = at + 1 + (data[at + 1] == _MINUS or data[at + 1] == _PLUS)
            at = _after_digits(data, digits, end) if 0 < end - digits <= 2 else at
        if at == end and whole > first:
            for at in range(start, end):
                text[np.uint64(out)], out = data[np.uint64(at)], out + 1
            if whole < end and data[whole] == mark:
                text[out - (end - whole)] = _POINT
        else:
            for at in range(start, end):
                if _ZERO <= data[at] <= _NINE or data[at] > 127:
                    return False, False, offsets, text
            text[out : out + 3], out = _NAN, out + 3
        offsets[row + 1] = out
    return True, doubted and not proven, offsets, text


@compiled(inline="always")
def _after_digits(data: np.ndarray, at: int, end: int) -> int:
    while at < end and _ZERO <= data[np.uint64(at)] <= _NINE:
        at += 1
    return at
