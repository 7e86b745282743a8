"""Tables as planners elsewhere write them, each with a result worked out by hand."""

import pandas as pd
import pytest

from sensorplace.cities import load_city
from sensorplace.errors import InputError
from sensorplace.reading.guess.drafting import draft_city_file
from sensorplace.reading.load import load_counted


@pytest.mark.parametrize(
    ("header", "row", "total"),
    [
        ("Richtung 1,Richtung 2,Gesamt", "400,500,", 900),
        ("AADT_NB,AADT_SB", "400,400", 800),
        ("NB,SB,EB,WB", "400,500,,", 900),
        ("Kfz_R1,Kfz_R2,Lkw_R1,Lkw_R2", "400,500,10,20", 900),
        ("Lane 1,Lane 2,Lane 3", "100,200,300", 600),
    ],
)
def test_a_column_for_each_direction_is_added(grid, header, row, total):
    assert grid.read(f"segment_id,{header}", f"v00,{row}") == {"v00": total}


def test_carriageways_get_their_own_column_or_share_unnamed_directions(grid):
    grid.add("east", "Ring", "trunk", [(0, 593), (400, 593)], oneway="yes")
    grid.add("west", "Ring", "trunk", [(400, 607), (0, 607)], oneway="yes")
    assert grid.read("x,y,eastbound,westbound", "100,601,140,160") == {"east": 140, "west": 160}
    assert grid.read("x,y,sens,count", "100,612,1,140", "100,612,2,160") == {"east": 150, "west": 150}


@pytest.mark.parametrize(
    "lines",
    [
        ["site,x,y,AADT_NB,AADT_SB", "A,0,0,10,20", "B,500,0,30,40"],
        ["x,y,Richtung,DTV", "0,0,1,10", "0,0,2,20", "500,0,1,30", "500,0,2,40"],
    ],
)
def test_a_draft_adds_the_directions_in_a_file_of_sites(grid, tmp_path, lines):
    grid.table(*lines).to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "city.toml").write_text(draft_city_file([str(tmp_path / "a.csv")], tmp_path), "utf-8")
    assert load_city(tmp_path).counts.ravel().tolist() == [30, 70]


@pytest.mark.parametrize(
    ("header", "rows", "total"),
    [
        ("Sens de circulation", ["A,400", "B,500"], 900),
        ("site", ["High St EB,400", "High St WB,500"], 900),
        ("Zählstellennummer", ["11,400", "12,500"], 450),
        ("lane", ["1,100", "2,200", "Total north,100", "Total south,200", "Total,300"], 300),
        ("direction", ["Total north,100", "Total south,200"], 300),
        ("week", ["2024-W11,10", "2024-W12,20"], [10, 20]),
    ],
)
def test_what_tells_rows_apart_decides_how_they_combine(grid, header, rows, total):
    assert grid.read(f"segment_id,{header},count", *(f"h00,{row}" for row in rows)) == {"h00": total}


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("Viale Monza", "V.le Monza"),
        ("Via Giuseppe Garibaldi", "Via Garibaldi"),
        ("Kirkeveien", "Kirkevn."),
    ],
)
def test_a_shortened_name_under_any_header_beats_the_nearer_street(grid, tmp_path, name, written):
    streets = grid.streets.replace("Row 1", name).rename(columns={"name": "NOM_CARRER"})
    lines = ["Querstraße,Ort,x,y,count", "Column 0,Row 0,100,2,5", f"Column 1,{written},203,212,9"]
    grid.table(*lines).to_csv(tmp_path / "a.csv", index=False)
    assert grid.by_id(load_counted(streets, tmp_path / "a.csv")) == {"h00": 5, "h11": 9}


def test_the_street_files_own_numbers_beat_a_tables_row_ids(grid):
    grid.streets = grid.streets.assign(OBJECTID=range(1, 13), TRONCON=range(1001, 1013))
    assert grid.read("OBJECTID,TRONCON,AADT", '1,"1,003",9', '2,"1,005",5') == {"h10": 9, "h20": 5}
    with pytest.raises(InputError, match='does not fit the streets in "Plats"'):
        grid.read("OBJECTID,Plats,AADT", "1,Row 1,9", "7,Row 2,5")


@pytest.mark.parametrize("header", ["AADT_COMBINATION", "daily_rainfall"])
def test_daily_traffic_of_an_unknown_kind_is_only_a_candidate(grid, header):
    with pytest.raises(InputError, match=f'could be "{header}", "Belastung"'):
        grid.read(f"segment_id,{header},Belastung", "h00,40,400", "h11,30,300")


@pytest.mark.parametrize(
    ("header", "quarter", "hour"),
    [
        ("Messdauer_min", "15", "60"),
        ("aggregation", "15 minuti", "1 ora"),
        ("Zeit von,Zeit bis", "07:00,07:15", "07:00,08:00"),
        ("period", "07:00-07:15", "07:00-08:00"),
    ],
)
def test_lengths_in_other_words_come_to_one_unit(grid, header, quarter, hour):
    counts = grid.read(f"segment_id,{header},count", f"h00,{quarter},100", f"h11,{hour},300")
    assert (counts, grid.city.unit) == ({"h00": 400, "h11": 300}, "per hour")


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("date", "13.03.2024 {0}.00 Uhr"),
        ("date", "2024-03-13 0{0}:00-0{1}:00"),
        ("date", "2024年3月13日 {0}:00"),
    ],
)
def test_clocks_are_read_as_they_are_written(grid, header, form):
    rows = [f"h00,{form.format(hour, hour + 1)},{hour}" for hour in (7, 8)]
    grid.read(f"segment_id,{header},count", *rows, timezone="Europe/Berlin")
    assert list(grid.city.streets.times) == list(pd.to_datetime(["2024-03-13 07:00", "2024-03-13 08:00"]))


def test_minutes_in_a_column_of_their_own_make_time_steps(grid):
    grid.read("segment_id,date,hour,minute,count", "h00,2024-03-13,7,0,5", "h00,2024-03-13,7,15,6")
    assert list(grid.city.streets.times.strftime("%H:%M")) == ["07:00", "07:15"]
