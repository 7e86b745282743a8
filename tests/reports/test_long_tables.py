import io
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensorplace import InputError, estimate, write_estimates
from sensorplace.reports import long_tables
from sensorplace.storage import csv_text

NUMBERS = st.floats(width=32) | st.integers(0, 10**9).map(lambda cents: cents / 100)
ROWS = st.tuples(st.text('a1 ,"\n\r=-ü', max_size=4), st.sampled_from([0, 1, 24]), NUMBERS, st.booleans())


@given(st.lists(ROWS, min_size=1, max_size=12), st.booleans())
def test_blocks_give_the_values_that_pandas_writes_at_once(rows, coded):
    table = pd.DataFrame(rows, columns=["id", "time", "wide", "yes"])
    table["time"] = pd.Timestamp("2024-03-01") + pd.to_timedelta(table["time"], "h")
    table = table.assign(
        narrow=table["wide"].astype(np.float32), id=table["id"].astype("category" if coded else str)
    )
    text, packed = io.BytesIO(), io.BytesIO()
    with patch.object(long_tables, "ROWS_AT_ONCE", 5):
        long_tables.write_csv(table, text)
        long_tables.write_parquet(table, packed)
    kinds = {"id": str, "time": str, "wide": float, "narrow": np.float32}
    ours, theirs = (
        pd.read_csv(io.BytesIO(each), dtype=kinds, lineterminator="\n")
        for each in (text.getvalue(), csv_text(table).encode())
    )
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-12, atol=0)
    pd.testing.assert_frame_equal(pd.read_parquet(packed), pd.read_parquet(io.BytesIO(table.to_parquet())))


def test_a_disk_that_fills_up_leaves_the_earlier_file_whole(town, tmp_path, monkeypatch):
    def blocks(table):
        yield table[:5]
        raise OSError(28, "No space left on device")

    (out := tmp_path / "v.csv").write_text("earlier")
    monkeypatch.setattr(long_tables, "_blocks", blocks)
    with pytest.raises(InputError, match="No space"):
        write_estimates(estimate(town), out)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]
