"""A piece of a large CSV file as its bytes. A cell becomes a Python string only when it is asked for.

What is done to every cell, as in finding repeated rows, is done to a 64-bit hash of its bytes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import IO

import numpy as np
import pandas as pd
import pyarrow

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.reading.files import cell_kernels as kernels
from sensorplace.reading.files.table import FILE_STRIDE, column_labels, plain, trimmed
from sensorplace.reading.files.text import line_breaks

_READ_LETTERS = 1 << 18  # at a time, so that they stay in the processor's cache
_MOST_BYTES = 2**31 - 1  # of a piece, whose offsets have 32 bits


@dataclass(frozen=True, eq=False)
class Cells:
    """The methods take the labels of a `Table`'s rows, and a column's place among `names`."""

    content: bytes
    spans: np.ndarray  # (rows, the file's columns, 2), as in cell_kernels
    lines: IntArray  # (rows,) ascending
    columns: IntArray  # of the file, for each of `names`
    names: list[str]

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Cells":
        """From the careful reader's columns of categories."""
        texts, spans, size = list[bytes](), np.zeros((*rows.shape, 2), np.int64), 0
        for at, (_, column) in enumerate(rows.items()):
            own = [cell.encode() for cell in column.cat.categories]
            edges, codes = np.cumsum([size, *map(len, own)]), column.cat.codes.to_numpy(np.int64)
            spans[:, at] = edges[np.stack([codes, codes + 1], axis=1)] * (codes >= 0)[:, None]
            texts, size = texts + own, edges[-1]
        content = b"".join([*texts, bytes(kernels.PADDING)])
        return cls(content, spans, rows.index.to_numpy(), np.arange(rows.shape[1]), list(rows))

    @cached_property
    def _words(self) -> np.ndarray:
        return np.ndarray(len(self.content) - 7, "<u8", self.content, strides=(1,))

    def _rows(self, labels: pd.Index) -> IntArray:
        lines = labels.to_numpy(np.int64) % FILE_STRIDE
        if len(self.lines) and self.lines[-1] - self.lines[0] == len(self.lines) - 1:
            return np.asarray(lines - self.lines[0])
        return np.searchsorted(self.lines, lines)

    def _texts(self, rows: IntArray, at: int) -> np.ndarray:
        spans = self.spans[rows, self.columns[at]].tolist()
        return np.fromiter((self.content[start:end].decode() for start, end in spans), object, len(spans))

    def column(self, labels: pd.Index, at: int) -> pd.Series:
        rows = self._rows(labels)
        codes, hashes = pd.factorize(kernels.cell_hashes(self._words, self.spans, rows, self.columns[at]))
        examples = np.empty(len(hashes), np.int64)
        examples[codes] = rows
        texts = self._texts(examples, at)
        filled = texts != ""
        codes = np.where(filled, np.cumsum(filled) - 1, -1)[codes]
        cells = pd.Categorical.from_codes(codes, pd.Index(texts[filled], dtype=object))
        return pd.Series(cells, labels, name=self.names[at])

    def frame(self, labels: pd.Index) -> pd.DataFrame:
        columns = {at: self.column(labels, at).array for at in range(len(self.names))}
        return pd.DataFrame(columns, labels).set_axis(self.names, axis=1)

    def first_text(self, labels: pd.Index) -> str:
        """The first filled cell of the first of these rows."""
        start, end = next(x for x in self.spans[self._rows(labels)[0]].tolist() if x[0] < x[1])
        return self.content[start:end].decode()

    def row_hashes(self, labels: pd.Index) -> IntArray:
        """Equal for rows that are equal in every column, whatever the order of the columns."""
        salts = pd.util.hash_array(np.array(list(map(plain, self.names)), dtype=object))
        return np.asarray(
            kernels.line_hashes(self._words, self.spans, self._rows(labels), self.columns, salts)
        )

    def numbers(self, labels: pd.Index, at: int, decimal: str | None) -> tuple[FloatArray, BoolArray] | None:
        """What `read_numbers` gives, and which cells are filled. None unless the numbers are plain."""
        spans, data = self.spans[self._rows(labels), self.columns[at]], np.frombuffer(self.content, np.uint8)
        for mark in decimal or ".,":
            fits, doubtful, offsets, text = kernels.plain_numbers(data, spans, ord(mark))
            if fits and (decimal or not doubtful):
                texts = pyarrow.StringArray.from_buffers(len(spans), *map(pyarrow.py_buffer, (offsets, text)))
                values = texts.cast(pyarrow.float64()).to_numpy()
                return np.where(np.isfinite(values), values, np.nan), spans[:, 1] > spans[:, 0]
        return None

    def news(
        self, labels: pd.Index, ats: Sequence[int], keys: IntArray, held: Sequence[np.ndarray]
    ) -> Iterator[tuple[IntArray, np.ndarray] | None]:
        """What each column adds to its array in `held`: the hash of one cell for each key, 0 for none yet.

        That is a position among `labels` and its text, for each key that is new. None for a column in which a
        key has two different cells.
        """
        rows, (codes, present) = self._rows(labels), pd.factorize(keys)
        own = np.stack([hashes[present] for hashes in held], axis=1)
        differs, new = kernels.compare_by_key(
            self._words, self.spans, rows, self.columns[list(ats)], codes, own
        )
        for hashes, column in zip(held, own.T, strict=True):
            hashes[present] = column
        for at, differing, found in zip(ats, differs, new.T, strict=True):
            yield None if differing else (found[found >= 0], self._texts(rows[found[found >= 0]], at))


def split_pieces(
    stream: IO[str], separator: str, header: Sequence[str], line: int, size: int
) -> Iterator[tuple[Cells, pd.Index] | None]:
    """Pieces of `size` lines after `line`, with the labels of the lines that hold anything.

    It ends with None at a piece that is unusual, which the careful reader must take.
    """
    rest, ended = b"", False
    while rest or not ended:
        parts, lines = [rest], rest.count(b"\n")
        while lines < size and not ended:
            part = stream.read(_READ_LETTERS).encode()
            if ended := not part:
                part = b"\n" if parts[-1][-1:] not in b"\n" else b""
            parts.append(part)
            lines += line_breaks(part)
        if not lines:
            return
        content, rows = b"".join([*parts, bytes(kernels.PADDING)]), min(size, lines)
        del parts
        spans, filled = np.empty((rows, len(header), 2), np.int32), np.empty(rows, bool)
        data = np.frombuffer(content, np.uint8)
        taken = kernels.split_cells(data, ord(separator), spans, filled) if len(data) < _MOST_BYTES else -1
        if taken < 0:
            yield None
            return
        unnamed = [at for at, name in enumerate(header) if trimmed(name) is None]
        kept, names = column_labels(header, [at for at in unnamed if not np.diff(spans[:, at]).any()])
        numbers = np.arange(line + 1, line + 1 + rows)
        yield Cells(content, spans, numbers, np.array(kept, np.int64), names), pd.Index(numbers[filled])
        rest, line = content[taken : -kernels.PADDING], line + rows
