"""Python's own csv module is the oracle."""

import csv
import gzip
import io
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sensorplace.errors import InputError
from sensorplace.reading import limits
from sensorplace.reading.files import delimited, once, opening
from sensorplace.reading.files.opening import opened_once, read_pieces, read_table
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import Source

CELLS = ["", "", "a", " a ", '"a"', '" a"', ' "b"', '""', "1", "é", 'x"y', '"p,q;r"', "NA", "\u00a0a"]
CELLS += ['"two\nlines"', '"say ""a"""', '"a" ', '"\n\n"']


@settings(max_examples=100)
@given(
    rows=st.lists(st.lists(st.sampled_from(CELLS), max_size=3), max_size=9),
    separator=st.sampled_from(",;\t"),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    closed=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    cells=st.sampled_from([3, 7, 1000]),
)
def test_cells_and_their_lines_are_the_same_in_pieces_of_any_size(
    tmp_path_factory, rows, separator, end, closed, encoding, cells
):
    text = "\n".join(map(separator.join, [["a", "b", "c"], *rows])) + "\n" * closed
    path = tmp_path_factory.getbasetemp() / "pieces.csv"
    path.write_bytes(text.replace("\n", end).encode(encoding))
    reader, expected, line = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), {}, 1
    for record in reader:
        if line > 1 and "".join(record).strip():
            expected[line] = [cell.strip() for cell in [*record, "", ""][:3]]
        line = reader.line_num + 1
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(opening, "PIECE_CELLS", cells)
        read = read_table(Source(file=path, separator=separator, header_row=1)).rows.astype(object).fillna("")
    assert dict(zip(read.index, read.to_numpy().tolist(), strict=True)) == expected


def test_within_one_load_a_file_is_opened_once_and_its_notes_are_repeated(write):
    path, opened = write("t.csv", "Title\n\nid,n\nÉcole,1\nB,2\n".encode("cp1252")), []
    sys.addaudithook(
        lambda event, about: opened.append(1) if (event, about[:1]) == ("open", (str(path),)) else None
    )
    with opened_once():
        logs = [next(read_pieces(Source(file=path), names, Log())).log for names in ([], ["n"], ["id"])]
    assert (len(opened), len(logs[0].notes), logs[2].notes) == (1, 2, logs[0].notes)
    path.write_text("id,n\nC,3\n")
    assert list(read_table(path).column("id")) == ["C"]


def test_a_large_file_is_split_once_and_its_pieces_come_back_from_disk(write, monkeypatch):
    path, splits, split = write("t.csv", "n\n" + "\n".join(map(str, range(400)))), [], delimited._split
    monkeypatch.setattr(once, "KEPT_BYTES", 100)
    monkeypatch.setattr(opening, "PIECE_CELLS", 100)
    monkeypatch.setattr(delimited, "_split", lambda *given: splits.append(1) or split(*given))
    with opened_once():
        next(read_pieces(Source(file=path), [], Log()))
        read = [list(read_table(path).column("n").astype(int)) for _ in range(2)]
    assert (read, len(splits)) == ([list(range(400))] * 2, 4)


@pytest.mark.parametrize("start", [b"id,n\n", b'{"type": "FeatureCollection",'])
def test_a_file_that_unpacks_beyond_the_limit_is_refused(write, monkeypatch, start):
    monkeypatch.setattr(limits, "FREELY_UNPACKED_BYTES", 10**6)
    with pytest.raises(InputError, match="unpacks to over 250 times"):
        read_table(write("t.gz", gzip.compress(start + b"\n" * 10**7)))


def test_too_many_columns_are_refused(write):
    with pytest.raises(InputError, match="20,001 columns"):
        read_table(write("t.csv", ",".join(f"c{at}" for at in range(20_001))))
