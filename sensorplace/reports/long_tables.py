"""Tables of millions of rows as CSV or Parquet, written a block at a time."""

from collections.abc import Iterator
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from sensorplace.progress import progress
from sensorplace.storage import csv_text, defused

ROWS_AT_ONCE = 500_000


def write_csv(table: pd.DataFrame, stream: BinaryIO) -> None:
    """The values of `csv_text(table)`. Each distinct text or time is formatted once."""
    stream.write(csv_text(table[:0]).encode())
    distinct = {
        name: pd.Index(cells.unique()) for name, cells in table.items() if cells.dtype.kind not in "fiu"
    }
    texts = {
        name: pa.array(list(map(defused, cells.astype(str))), pa.string(), mask=cells.isna())
        for name, cells in distinct.items()
    }
    # pyarrow puts quotation marks around all text or none.
    quoted = any(pc.any(pc.match_substring_regex(each, r'[,"\r\n]')).as_py() for each in texts.values())
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="needed" if quoted else "none")
    for block in _blocks(table):
        columns = {
            name: texts[name].take(distinct[name].get_indexer(cells)) if name in texts else pa.array(cells)
            for name, cells in block.items()
        }
        pyarrow.csv.write_csv(pa.table(columns), stream, options)


def write_parquet(table: pd.DataFrame, stream: BinaryIO) -> None:
    schema = pa.Schema.from_pandas(table[:ROWS_AT_ONCE], preserve_index=False)
    repeating = [name for name in table if table[name].dtype.kind != "f"]
    with pyarrow.parquet.ParquetWriter(stream, schema, use_dictionary=repeating) as writer:
        for block in _blocks(table):
            writer.write_table(pa.Table.from_pandas(block, schema, preserve_index=False, nthreads=1))


def _blocks(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    with progress("Writing rows", len(table)) as advance:
        for start in range(0, len(table), ROWS_AT_ONCE):
            yield (block := table.iloc[start : start + ROWS_AT_ONCE])
            advance(len(block))
