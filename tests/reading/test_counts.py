import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from sensorplace.cities import load_city
from sensorplace.errors import InputError
from sensorplace.reading import limits
from sensorplace.reading.files import opening as files


def long(*rows, header="site,t,n"):
    return "\n".join([header, *rows])


def series(site, start, values, step="h"):
    times = pd.date_range(start, periods=len(values), freq=step)
    return [f"{site},{time},{value}" for time, value in zip(times, values, strict=True)]


def stamps(city):
    return list(city.streets.times.strftime("%Y-%m-%d %H:%M"))


@pytest.mark.parametrize("cells", [10**7, 8], ids=["whole", "in pieces"])
def test_what_is_missing_repeated_or_unknown_is_reported(counted, monkeypatch, cells):
    monkeypatch.setattr(files, "PIECE_CELLS", cells)
    rows = series("A", "2024-03-01", [0, "", "broken", -1, 9999, 7]) + series("B", "2024-03-01", [1, 2])
    rows += [
        rows[5],
        "B,2024-03-01 01:00,3",
        "B,2024-03-01 00:00,1",
        "X,2024-03-01,5",
        ",2024-03-01,5",
        "C,,5",
    ]
    city = counted(long(*rows), time="t", missing=[9999])
    assert_array_equal(city.counts, [[0, nan, nan, nan, nan, 7], [1] + [nan] * 5, [nan] * 6])
    assert (city.observations, city.total) == (3, 8)
    kinds = "blank_counts text_counts negative_counts coded_counts repeated_rows disagreements agreements"
    kinds += " rows_without_segment unknown_ids rows_without_id rows_without_time"
    assert city.tally == dict.fromkeys(kinds.split(), 1)
    assert any('line 4: 1 text value ("broken")' in note for note in city.notes)


def test_lanes_are_added_and_a_sum_needs_every_lane(counted):
    rows = [f"A,2024-03-0{day},{n},{lane}" for day in (1, 2, 3) for lane, n in ((1, day), (2, 10))]
    table = long(*rows, "A,2024-03-04,5,1", "A,2024-03-04,5,2", "A,2024-03-05,9,1", header="site,t,n,lane")
    with pytest.raises(InputError, match=r'line 2: rows disagree .* differ in "lane".* merge = "sum"'):
        counted(table, time="t", lane="")
    assert_array_equal(counted(table, time="t").counts[0], [11, 12, 13, 10, nan])
    assert_array_equal(counted(table, time="t", merge="sum").counts[0], [11, 12, 13, 10, nan])
    assert_array_equal(counted(table, time="t", merge="mean").counts[0], [5.5, 6, 6.5, 5, 9])
    assert_array_equal(counted(table, time="t", where={"lane": 2}).counts[0], [10, 10, 10, 5])


@pytest.mark.parametrize(
    "cells",
    [
        ("2024-03-01 07:30", "2024-03-13T19:00:00"),
        ("01.03.2024 7:30", "13.03.2024 19:00"),
        ("01.03.24 07:30", "13.03.24 19:00"),
        ("3/1/2024 7:30 AM", "3/13/2024 7 PM"),
        ("1 Mar 2024 07:30", "Wed 13 March 2024 19:00"),
        ("2024/03/01 07:30:00+01:00", "2024/03/13 19:00:00+0100"),
        ("202403010730", "2024031319"),
        ("45352.3125", "45364.791667"),
    ],
)
def test_every_way_to_write_a_time_gives_the_same_steps(counted, cells):
    city = counted(long(*(f"A,{cell},1" for cell in cells)), time="t")
    assert stamps(city) == ["2024-03-01 07:30", "2024-03-13 19:00"]


def test_day_or_month_first_is_asked_for_where_the_file_cannot_tell(counted):
    table = long("A,03.03.24,1", "A,12.03.24,1")
    with pytest.raises(InputError, match=r"line 3: .* 12 March or 3 December. Set day_first .* \[counts\]"):
        counted(table, time="t")
    assert stamps(counted(table, time="t", day_first=False))[1] == "2024-12-03 00:00"
    assert stamps(counted(table, time="t", time_format="%y.%m.%d"))[1] == "2012-03-24 00:00"


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (("13/03/2024", "03/14/2024"), "line 3: .* has the month first"),
        (("2024-03-01", "2024-02-30"), "line 3: .* is not a date"),
        (("2024-03-01", "20244-03-01"), "line 3: .* is not a date"),
        (("2024-03-01 00:00", "2024-03-01 24:00"), "line 3: .* hours = "),
        (("2024-03-01", "9999-12-31"), "line 3: .* a stand-in"),
        (("7", "8"), 'hour = "t"'),
    ],
)
def test_times_that_fit_no_one_reading_are_refused(counted, cells, message):
    with pytest.raises(InputError, match=message):
        counted(long(*(f"A,{cell},1" for cell in cells)), time="t")


@pytest.mark.parametrize(
    "hours",
    [
        ("0", "23"),
        ("1", "24"),
        ("01:00", "24:00"),
        ("0-1", "23-24"),
        ("0", "2300"),
        ("12:00-1:00AM", "11:00-12:00AM"),
    ],
)
def test_hours_may_stand_apart_and_start_at_0_or_1(counted, hours):
    table = long(*(f"A,2024-03-01,{hour},1" for hour in hours), header="site,day,h,n")
    assert stamps(counted(table, time="day", hour="h")) == ["2024-03-01 00:00", "2024-03-01 23:00"]


@pytest.mark.parametrize("form", ["utc", "offsets", "clock", "bare utc"])
@pytest.mark.parametrize(("day", "hours"), [("2023-03-26", 23), ("2023-10-29", 25)])
def test_the_days_when_clocks_change_keep_every_count(counted, day, hours, form):
    local = pd.date_range(day, periods=hours, freq="h", tz="Europe/Berlin")
    times = {"utc": local.tz_convert("UTC"), "offsets": local, "clock": local.tz_localize(None)}
    table = long(*(f"A,{time},{at}" for at, time in enumerate(times.get(form, local.tz_convert(None)))))
    zones = {"timezone": "Europe/Berlin"} | ({"file_timezone": "UTC"} if form == "bare utc" else {})
    assert counted(table, time="t", resample="day", min_coverage=1, **zones).counts[0] == [sum(range(hours))]
    hourly = counted(table, time="t", **zones)
    assert (hourly.observations, hourly.total) == (hours, sum(range(hours)))
    assert list(hourly.streets.times.hour[:3]) == ([0, 1, 3] if hours == 23 else [0, 1, 2])
    assert hourly.counts[0, 2] == (2 if hours == 23 else 2.5)


def test_half_a_day_is_never_a_quiet_day(counted):
    rows = series("A", "2024-03-01", [10] * 24 + [10] * 12 + [""] * 12 + [10] * 23)
    rows += series("B", "2024-03-01", [1] * 96 + [1] * 24, "15min") + series("C", "2024-03-01", [5])
    city = counted(long(*rows), time="t", resample="day", drop_outliers=False)
    np.testing.assert_allclose(city.counts, [[240, nan, 240], [96, nan, nan], [nan] * 3])
    assert (city.tally["short_periods"], city.tally["scaled_periods"]) == (3, 1)


@pytest.mark.parametrize(
    ("table", "settings"),
    [
        ("t,A,B\n2024-03-01 00:00,1,3\n2024-03-01 01:00,2,\n", {"wide": "segments", "time": "t", "id": None}),
        ("site,name,2024-03-01 00:00,2024-03-01 01:00\nA,a,1,2\nB,b,3,\n", {"wide": "times"}),
        ("site,day,h0,h1,Total\nA,2024-03-01,1,2,3\nB,2024-03-01,3,,3\n", {"wide": "times", "time": "day"}),
    ],
)
def test_wide_tables_give_what_long_ones_do(counted, table, settings):
    city = counted(table, value=None, **settings)
    assert_array_equal(city.counts, [[1, 2], [3, nan], [nan, nan]])
    assert stamps(city) == ["2024-03-01 00:00", "2024-03-01 01:00"]


def test_a_dead_sensor_is_left_out_and_a_quiet_street_is_not(counted):
    dead, quiet = [5] * 30 + [0] * 30 + [5] * 30, [0] * 30 + [1, 0, 0] * 20
    table = long(*series("A", "2024-03-01", dead), *series("B", "2024-03-01", quiet))
    kept = counted(table, time="t", drop_zero_runs=False)
    assert_array_equal(kept.counts[0], dead)
    dropped = counted(table, time="t")
    assert dropped.tally == {"zero_runs": 1}
    assert_array_equal(dropped.counts[:2], [[value or nan for value in dead], quiet])


@pytest.mark.parametrize("year", ["2204", "0224", "9024"])
@pytest.mark.parametrize("more", [{}, {"resample": "hour"}, {"timezone": "Europe/Berlin"}])
def test_a_mistyped_year_costs_one_step_and_is_named(counted, year, more):
    table = long(*series("A", "2024-03-01", [1] * 48), f"A,{year}-03-01 05:00,1")
    city = counted(table, time="t", **more)
    assert city.streets.time_steps == 49
    assert any("line 50" in note and "mistyped" in note for note in city.notes)
    assert counted(table, time="t", start="2024", end="2024-03-02", **more).streets.time_steps == 48


@pytest.mark.parametrize("limit", ["MAX_TIME_STEPS", "MAX_CELLS"])
def test_a_city_past_a_limit_is_refused(counted, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(InputError, match=r"the limit is 5\. Set resample"):
        counted(long(*series("A", "2024-03-01", [1] * 6)), time="t")


def test_counts_that_match_no_segment_are_refused(counted):
    with pytest.raises(InputError, match=r'no row belongs to a segment.*"a" is not "A"'):
        counted("site,n\na,1\n")


def test_sites_in_another_crs_are_snapped_to_the_streets(town):
    streets = town.streets.geometry.to_crs(4326)
    x, y = town.streets.positions[[5, 5, 9, 9]].T + np.array([[0, 1, 0, 90_000], [0] * 4])
    sites = pd.DataFrame({"site": list("abcd"), "x": x, "y": y})
    counts = pd.DataFrame({"site": list("abcd"), "n": [1, 2, 4, 8]})
    city = load_city(
        streets.to_frame("geometry"),
        sites={"file": sites, "id": "site", "crs": town.streets.geometry.crs.to_epsg()},
        counts={"file": counts, "id": "site", "value": "n", "merge": "sum"},
    )
    assert {row: city.counts[row, 0] for row in np.flatnonzero(city.counted)} == {5: 3, 9: 4}
    assert city.tally["far_sites"] == 1
