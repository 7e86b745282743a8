"""A draft is right, or open."""

import os
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from sensorplace.cities import load_city
from sensorplace.errors import InputError
from sensorplace.reading.guess.drafting import draft_city_file


@pytest.fixture
def drafted(grid, tmp_path):
    """The draft for the grid's streets and these lines of counts."""

    def call(*lines):
        grid.streets.to_file(tmp_path / "streets.geojson")
        grid.table(*lines).to_csv(tmp_path / "counts.csv", index=False)
        return draft(tmp_path, "streets.geojson", "counts.csv")

    return call


def draft(folder, *names):
    (folder / "city.toml").write_text(draft_city_file([str(folder / x) for x in names], folder), "utf-8")
    return folder / "city.toml"


@pytest.mark.parametrize(
    "header", ["AADT_YEAR,AADT", "count_year,veh_day", "count_point,all_motor_vehicles", "sheet_no,ÅDT"]
)
def test_a_year_or_code_is_not_taken_for_the_count(grid, drafted, header):
    file = drafted(f"segment_id,{header}", "h00,2021,100", "h01,2022,50")
    assert grid.by_id(load_city(file)) == {"h00": 100, "h01": 50}


@pytest.mark.parametrize("header", ["traffic_lights,n", "count_hours,wert", "count,AADT", "ADT,AADT"])
def test_without_one_clear_name_the_candidates_are_listed_and_none_is_set(drafted, header):
    text = drafted(f"segment_id,{header}", "h00,3,100", "h01,2,50").read_text()
    assert "value" not in tomllib.loads(text)["counts"]
    assert all(f'"{name}"' in text.partition("Candidates")[2] for name in header.split(","))


def test_a_column_for_each_year_is_a_time_step(drafted):
    city = load_city(drafted("station,sheet_no,2021,2022", "h00,301,10,20", "h01,302,30,40"))
    assert (city.streets.time_steps, city.total) == (2, 100)


def test_small_numbers_are_not_linked_to_the_streets_row_ids(grid, drafted):
    grid.streets = grid.streets.drop(columns="segment_id").assign(OBJECTID=range(1, 13))
    with pytest.raises(InputError, match="Set id"):
        load_city(drafted("station,count", "3,100", "7,200"))


def test_a_file_on_another_drive_gets_its_whole_path(drafted, tmp_path, monkeypatch):
    def on_another_drive(*_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    monkeypatch.setattr(os.path, "relpath", on_another_drive)
    file = drafted("segment_id,count", "h00,100")
    assert tomllib.loads(file.read_text())["counts"]["file"] == (tmp_path / "counts.csv").as_posix()


@pytest.mark.parametrize(
    ("name", "counts", "total"),
    [("brno", 589, 8991), ("grenoble", 156, 910_858.31), ("lyon", 1832, 18_406_340)],
)
def test_drafts_reach_the_published_totals(shared, tmp_path, name, counts, total):
    city = load_city(draft(tmp_path, *(shared / "as-published" / name).iterdir()))
    assert (city.observations, city.total) == (counts, pytest.approx(total))


def test_valencias_sites_are_segments_with_months(shared, tmp_path):
    city = load_city(draft(tmp_path, *(shared / "as-published" / "valencia").iterdir()))
    assert (len(city.streets), city.observations) == (32, 2664)


def test_viennas_counts_are_its_rows_for_both_directions(shared, tmp_path):
    folder = shutil.copytree(shared / "as-published" / "vienna", tmp_path / "vienna")
    city = load_city(shutil.copy(Path(__file__).parents[2] / "docs/examples/vienna.toml", folder))
    rows = pd.read_csv(folder / "dauerzaehlstellen.csv", sep=";", encoding="cp1252")
    rows = rows.query("FZTYP == 'Kfz' and RINAME == 'Gesamt' and DTVMS >= 0")
    rows = rows[rows["ZNR"].astype(str).isin(city.streets.ids)]
    assert (city.observations, city.total) == (len(rows), rows["DTVMS"].sum())
