"""The careful reader is the oracle of the quick one."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sensorplace.cities import load_city
from sensorplace.errors import InputError
from sensorplace.reading.cells.numbers import read_numbers
from sensorplace.reading.files import delimited
from sensorplace.reading.files import opening as files
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import Source

USUAL = [
    "",
    "",
    "a",
    " a ",
    '"a"',
    '" a"',
    '""',
    "1",
    "é",
    "€",
    'x"y',
    '"p,q;r"',
    "Total",
    "a longer text",
    "NA",
]
UNUSUAL = ['"two\nlines"', '"say ""a"""', '"a" ', "\u00a0a", "a\u200b", "\ta", '"open', "a\u3000", "\ufeff"]
NUMBERS = [
    "",
    "0",
    "7",
    "-12",
    "007",
    "1.5",
    "0.125",
    "1.234",
    "1234.567",
    "5.",
    "1e3",
    "2.5E-2",
    "1.234e2",
    "NA",
]
ODD_NUMBERS = [
    "1,5",
    "1,234",
    "1 234",
    "+3",
    ".5",
    "-",
    "1e",
    "1e+",
    "1e999",
    "(4)",
    "\uff15",
    "0.1234567890123456789",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("quick")


def both_ways(work, cells):
    """What `work` gives, or its error's message, with the careful reader and with the quick one."""
    for threshold in (np.inf, 0):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(files, "QUICK_FROM_BYTES", threshold)
            patch.setattr(files, "PIECE_CELLS", cells)
            try:
                yield work()
            except InputError as error:
                yield str(error)


@settings(max_examples=60)
@given(
    rows=st.lists(st.lists(st.sampled_from(USUAL), max_size=3), max_size=9),
    odd=st.none() | st.tuples(st.integers(0, 9), st.lists(st.sampled_from(UNUSUAL + USUAL[:4]), max_size=5)),
    header=st.sampled_from([["a", "b", "c"], ["", "b", "c"], ["a", "b", ""]]),
    separator=st.sampled_from(",;\t"),
    end=st.sampled_from(["\n", "\r\n"]),
    closed=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-16"]),
)
def test_the_pieces_are_the_same(folder, rows, odd, header, separator, end, closed, encoding):
    rows = [*rows[: odd[0]], odd[1], *rows[odd[0] :]] if odd else rows
    (folder / "t.csv").write_bytes(
        (end.join(map(separator.join, [header, *rows])) + end * closed).encode(encoding)
    )

    def read():
        log, source = Log(), Source(file=folder / "t.csv", separator=separator, header_row=1)
        pieces = list(files.read_pieces(source, (), log, lazy=True))
        equal_rows = pd.factorize(np.concatenate([piece.hashes() for piece in pieces]))[0]
        return [piece.whole().rows.to_csv() for piece in pieces], list(equal_rows), log

    careful, quick = both_ways(read, cells=16)
    assert quick == careful


@settings(max_examples=50)
@given(
    cells=st.lists(st.sampled_from(NUMBERS), min_size=1, max_size=4),
    odd=st.lists(st.sampled_from(ODD_NUMBERS), max_size=1),
    comma=st.booleans(),
    decimal=st.sampled_from([None, None, ".", ","]),
)
def test_numbers_are_the_same_or_left_to_the_careful_reader(folder, cells, odd, comma, decimal):
    cells = [cell.replace(".", ",") if comma else cell for cell in cells] + odd
    (folder / "n.csv").write_text("id;n\n" + "".join(f"a;{cell}\n" for cell in cells), "utf-8")
    source = Source(file=folder / "n.csv", decimal=decimal, separator=";", header_row=1)
    careful, lazy = both_ways(lambda: next(files.read_pieces(source, (), Log(), lazy=True)), cells=100)
    found = lazy.cells.numbers(lazy.rows.index, 1, decimal)
    if found:
        np.testing.assert_array_equal(found[0], read_numbers(careful, careful.column("n")))
        assert list(found[1]) == list(map(bool, cells))
    assert found or odd or decimal or any("234" in cell for cell in cells)


@settings(max_examples=8)
@given(
    seed=st.integers(0, 10**6),
    slips=st.lists(st.sampled_from(NUMBERS + UNUSUAL[:4] + ["12 345"]), max_size=4),
)
def test_the_city_and_its_notes_are_the_same(folder, seed, slips):
    rng = np.random.default_rng(seed)
    site, day = np.divmod(rng.permutation(24) if seed % 2 else np.arange(24), 6)
    columns = {"site": np.array(list("ABCX"))[site], "date": [f"2024-03-{x + 1:02}" for x in day]}
    columns |= {"n": rng.poisson(9, 24), "width": site * 1.25, "kind": np.array(["a", "é"])[site % 2]}
    columns |= {"rain": day * 0.5, "speed": rng.normal(30, 5, 24).round(2), "sky": rng.choice(["x", "y"], 24)}
    rows = pd.DataFrame(columns).astype(str).to_numpy().tolist()
    for slip in slips:
        rows[rng.integers(24)][rng.integers(2, 8)] = slip
    for name, part in (("c1.csv", rows[:15]), ("c2.csv", [*rows[14:], ["Total", "", "99"]])):
        (folder / name).write_text("\n".join(map(",".join, [list(columns), *part])), "utf-8")
    sites = pd.DataFrame({"site": list("ABC"), "lon": [13.4, 13.41, 13.42], "lat": [52.5, 52.51, 52.5]})
    counts = {"file": folder / "c?.csv", "id": "site", "time": "date", "value": "n", "features": ["*"]}

    def load():
        city = load_city(sites, segments={"id": "site"}, counts=counts)
        return (
            city.fingerprint,
            city.streets.feature_names,
            list(city.streets.varying),
            city.notes,
            city.tally,
        )

    careful, quick = both_ways(load, cells=90)
    assert quick == careful
    assert slips or careful[2] == ["speed", "sky=x", "sky=y"]


def test_a_usual_file_never_reaches_the_careful_reader(write, monkeypatch):
    monkeypatch.setattr(files, "QUICK_FROM_BYTES", 0)
    monkeypatch.setattr(delimited.pd, "read_csv", None)
    table = files.read_table(write("t.csv", 'id,name,n\r\n"007", Straße ,1\r\n\r\n8,"a, b"'))
    assert table.rows.to_csv(lineterminator="\n") == ',id,name,n\n2,007,Straße,1\n4,8,"a, b",\n'
