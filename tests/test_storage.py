import csv
import io

import pandas as pd
import pytest

from sensorplace import InputError
from sensorplace.storage import csv_text, without_folders, write_files


def test_a_failed_write_leaves_all_earlier_files_whole(tmp_path):
    (tmp_path / "first").write_text("earlier")
    with pytest.raises(InputError, match="cannot write"):
        write_files(tmp_path, {"first": "new", "first/second": "cannot go into a file"})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"first": "earlier"}


def test_only_formulas_are_defused():
    cells = {
        "=1+1": "'=1+1",
        "@x": "'@x",
        "-2+3": "'-2+3",
        "-12": "-12",
        "007": "007",
        'a,"b"\nc': 'a,"b"\nc',
    }
    rows = list(csv.reader(io.StringIO(csv_text(pd.DataFrame({"=name": list(cells), "number": -1.5})))))
    assert rows == [["'=name", "number"], *([cell, "-1.5"] for cell in cells.values())]


def test_full_paths_are_cut_down_to_names_and_other_slashes_stay(tmp_path):
    (folder := tmp_path / "Ann Lee" / "counts").mkdir(parents=True)
    text = f'{folder / "a.csv"}, line 2: 50 km/h / "{folder}", lookahead:{folder / "p.json"}, runs/a, 1/2/24'
    assert without_folders(text) == 'a.csv, line 2: 50 km/h / "counts", lookahead:p.json, runs/a, 1/2/24'
