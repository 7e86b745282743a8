"""What a row is: its mode, direction and unit. Each result is worked out by hand."""

import pandas as pd
import pytest

from sensorplace.cities import load_city
from sensorplace.reading.guess.drafting import draft_city_file
from sensorplace.reading.load import load_counted
from sensorplace.reading.notes import Question


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["pedestrians,bicycles,cars", "30,20,10"], {"pedestrian": 30, "bicycle": 20, "motor": 10}),
        (["Rad,Pkw,Lkw", "20,10,5"], {"bicycle": 20, "motor": 15}),
        (["pedal_cycles,cars_and_taxis,all_motor_vehicles", "20,10,15"], {"bicycle": 20, "motor": 15}),
        (["bike_in,bike_out,ped_in,ped_out", "1,2,10,20"], {"bicycle": 3, "pedestrian": 30}),
        (["mode,count", "cyclist,20", "walk,30", "scooter,4"], {"bicycle": 20, "pedestrian": 30}),
        (["class,count", "car,10", "van,5", "bicycle,20"], {"bicycle": 20, "motor": 15}),
        (["counter,class,count", "1,car,10", "2,van,5", "3,bicycle,20"], {"motor": 15}),
        (["total,cars,bikes,pedestrians", "23,10,4,9"], {"motor": 10, "bicycle": 4}),
        (["vehicle_category,volume", "Pedal cycle,20", "Car,30", "HGV,3"], {"bicycle": 20, "motor": 33}),
        (["Verkehrsart,count", "Kfz,15", "Lkw,5", "Rad,20"], {"motor": 15}),
        (["name,count", "Bridge cyclists,20", "Bridge pedestrians,30"], {"bicycle": 20}),
    ],
)
def test_each_mode_gets_its_own_counts(grid, lines, expected):
    lines = [f"segment_id,{lines[0]}", *(f"h00,{row}" for row in lines[1:])]
    assert {mode: grid.read(*lines, mode=mode)["h00"] for mode in expected} == expected


@pytest.mark.parametrize("read", ["read", "filed"])
def test_the_table_tells_the_mode_and_a_flag_must_agree(grid, read):
    grid.add("path", "Path", "cycleway", [(0, 500), (200, 500)])
    assert getattr(grid, read)("x,y,bicycles", "100,501,70") == {"path": 70}
    assert grid.city.described == "1 site, bicycles, both directions, unit not stated, no dates"
    for lines in (("x,y,bicycles", "100,1,70"), ("x,y,mode,count", "100,1,bike,70")):
        with pytest.raises(Question, match="are of bicycles, but the mode is motor") as asked:
            getattr(grid, read)(*lines, mode="motor")
        assert (asked.value.key, asked.value.options) == ("mode", ["bicycle"])


def test_modes_under_an_unknown_header_are_asked_about(grid):
    lines = "segment_id,what,count", "h00,bicycle,20", "h01,pedestrian,30"
    with pytest.raises(Question, match="modes=what"):
        grid.read(*lines, mode="bicycle")
    assert grid.read(*lines, mode="bicycle", modes="what") == {"h00": 20}


def test_a_street_files_own_column_tells_the_mode(grid):
    assert (
        load_city(grid.streets.assign(Radfahrer=5), counts={"value": "Radfahrer"}).streets.mode == "bicycle"
    )


@pytest.mark.parametrize(
    ("header", "one", "other"),
    [
        ("counter_id,counter_name", "1,Row 0 eastbound", "2,Row 0 westbound"),
        ("name", "Markt Ri. Ost", "Markt Ri. West"),
        ("id,name", "1,Markt stadteinwärts", "2,Markt stadtauswärts"),
        ("id,name", "1,E/B Row 0", "2,W/B Row 0"),
        ("site", "12-E", "12-W"),
        ("counter", "Bridge_in", "Bridge_out"),
    ],
)
def test_directions_in_names_are_added(grid, header, one, other):
    assert grid.read(f"x,y,{header},count", f"100,2,{one},60", f"101,-2,{other},40") == {"h00": 100}


def test_an_id_with_a_direction_names_its_segment_but_a_lone_letter_does_not(grid):
    assert grid.read("segment_id,count", "v00-N,60", "v00-S,40") == {"v00": 100}
    assert grid.read("segment_id,count", "v00n,60", "h00,5") == {"h00": 5}


def test_streets_that_end_in_east_and_west_are_no_directions(grid):
    grid.read("x,y,name,count", "100,1,King St W,60", "300,1,King St E,40")
    assert "both directions" in grid.city.described


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("segment_id,kanal", ["h00,A", "h00,B", "h10,A", "h10,B"]),
        ("x,y,counter,kanal", ["100,1,1,A", "100,1,2,B", "100,201,3,A", "100,201,4,B"]),
    ],
)
def test_an_unknown_column_that_tells_rows_apart_stops_the_reading_until_a_key_is_set(grid, header, rows):
    lines = [f"{header},count", *(f"{row},{n}" for row, n in zip(rows, (1, 2, 30, 40), strict=True))]
    with pytest.raises(Question, match='differ in "kanal"') as asked:
        grid.read(*lines)
    assert (asked.value.key, asked.value.column, asked.value.options) == ("where", "kanal", ["A", "B"])
    assert grid.read(*lines, where={"kanal": "B"}) == {"h00": 2, "h10": 40}
    assert grid.read(*lines, merge="sum") == grid.read(*lines, direction="kanal") == {"h00": 3, "h10": 70}
    assert grid.read(*lines, add="kanal") == {"h00": 3, "h10": 70}


@pytest.mark.parametrize("cells", [("2024-05-14", "2024-05-15"), ("Mon", "Tue"), ("14", "15")])
def test_no_advice_would_add_days(grid, cells):
    with pytest.raises(Question, match='differ in "xq"') as asked:
        grid.read("segment_id,xq,count", f"h00,{cells[0]},10", f"h00,{cells[1]},12")
    assert "merge=sum" not in str(asked.value)


def test_names_that_look_like_durations_are_none(grid):
    assert grid.read("segment_id,ref,count", "h00,J1,10", "h01,J2,10") == {"h00": 10, "h01": 10}


def quarters(value):
    return [f"h00,{time},{value}" for time in pd.date_range("2024-05-14", periods=96, freq="15min")]


@pytest.mark.parametrize("header", ["flow_veh_per_hour", "Kfz/h", "vph"])
def test_a_rate_counts_for_as_long_as_it_holds(grid, header):
    assert grid.read(f"segment_id,time,{header}", *quarters(100), resample="day") == {"h00": 2400}
    assert grid.read(f"segment_id,time,{header}", *quarters(100)) == {"h00": [100] * 96}
    assert grid.city.unit == "per hour"


def test_nines_that_fill_a_column_are_no_counts(grid):
    assert grid.read("segment_id,count", "h00,50", "h01,9999", "h10,9999", "h11,9999") == {"h00": 50}
    assert grid.read("segment_id,count", "h00,50", "h01,9999") == {"h00": 50, "h01": 9999}


def test_a_rate_without_a_unit_is_asked_about(grid):
    lines = "segment_id,time,flow_rate", *quarters(100)
    with pytest.raises(Question, match="a rate per hour"):
        grid.read(*lines, resample="day")
    assert grid.read(*lines, resample="day", unit="per hour") == {"h00": 2400}


def test_each_vehicle_is_counted_in_its_hour_but_for_an_hour_seen_in_part(grid):
    late = pd.date_range("2024-05-14 06:50:07", "2024-05-14 07:59:59", freq="1min")
    rows = [f"h00,{time},50" for time in [*late, late[-1], "2024-05-14 09:41:13"]]
    assert grid.read("segment_id,timestamp,speed", *rows) == {"h00": [61, 0, 1]}
    assert (list(grid.city.streets.times.hour), grid.city.unit) == ([7, 8, 9], "per hour")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Yr,M,D,HH,MM", "2024,5,14,7,{}"),
        ("year,month,day_of_month,hour,minute", "2024,5,14,7,{}"),
        ("year_record,month_record,day_record,hour,minute", "24,5,14,7,{}"),
    ],
)
def test_a_date_may_be_split_over_columns(grid, header, row):
    grid.read(f"segment_id,{header},count", f"h00,{row.format(0)},5", f"h00,{row.format(15)},6")
    assert list(grid.city.streets.times) == list(pd.to_datetime(["2024-05-14 07:00", "2024-05-14 07:15"]))


def test_a_draft_prints_the_roles_and_the_unused_columns(grid, tmp_path):
    grid.streets.to_file(tmp_path / "streets.geojson")
    rows = [
        f"h00,2024-05-1{day},{mode},1,{n},dry" for day in (3, 4) for mode, n in (("bike", 7), ("scooter", 9))
    ]
    grid.table("segment_id,date,mode,uptime,count,weather", *rows).to_csv(tmp_path / "c.csv", index=False)
    text = draft_city_file([str(tmp_path / x) for x in ("streets.geojson", "c.csv")], tmp_path)
    for line in ('mode = "bicycle"', 'modes = "mode"', 'uptime = "uptime"', '# Not used: "weather"'):
        assert f"\n{line}" in text
    (tmp_path / "city.toml").write_text(text, "utf-8")
    assert grid.by_id(load_city(tmp_path)) == {"h00": [7, 7]}
    assert [file.name for file in grid.city.files] == ["city.toml", "c.csv", "streets.geojson"]


def test_every_unmatched_name_is_listed_with_its_nearest_spelling_and_can_be_corrected(grid):
    sites = grid.table("site,x,y", "368 Elizabeth Street,0,0", "Town Hall,200,0", "Library,400,0")
    city = load_city(sites, segments={"id": "site"})
    wide = pd.DataFrame(
        {"date": ["2024-05-14"], "368 Elizabeth St": 1, "Town Hall": 2, "Library": 3, "Zoo": 4}
    )
    matches = load_counted(city, wide).matches
    lost = matches[matches["segment_id"].isna()].fillna({"nearest_spelling": ""})
    assert lost[["site", "nearest_spelling"]].to_numpy().tolist() == [
        ["368 Elizabeth St", "368 Elizabeth Street"],
        ["Zoo", ""],
    ]
    matches["segment_id"] = matches["segment_id"].fillna(matches["nearest_spelling"])
    assert load_counted(city, wide, matches=matches).counts.ravel().tolist() == [1, 2, 3]
    assert grid.by_id(load_counted(sites, wide)) == {"1": 2, "2": 3}


def test_a_proxy_is_a_column_a_table_or_keys_and_a_station_joins_segments(grid):
    streets = grid.streets.assign(model=range(1, 13), n=5, group=list("aab") + [None] * 9)
    table = pd.DataFrame({"segment_id": streets["segment_id"], "volume": range(1, 13)})
    for source, proxy in ((streets, "model"), (streets, {"value": "model"}), (load_city(streets), table)):
        assert load_city(source, proxy=proxy).streets.proxy.tolist() == list(range(1, 13))
    assert list(load_city(streets, counts={"value": "n", "station": "group"}).stations[:4]) == [*"aab", None]
