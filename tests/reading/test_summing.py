import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sensorplace.cities import load_city
from sensorplace.errors import InputError
from sensorplace.reading.load import load_counted


@pytest.mark.parametrize(
    ("header", "rows", "total"),
    [
        ("direction", ["E,900", "W,940"], 1840),
        ("direction", ["E,400", "W,400"], 800),
        ("Richtung", ["Zentrum,900", "Kagran,940", "Gesamt,1841"], 1841),
        ("towards", ["Zentrum,900", "Kagran,940", "Gesamt,1840"], 1840),
        ("way", ["northbound,900", "southbound,940"], 1840),
        ("dir", ["1,900", "2,940", "3,1840"], 1840),
        ("dir", ["E,900", "W,940", ",1840"], 1840),
        ("direction", ["E,900", "W,-1", "both,1840"], 1840),
        ("lane", ["1,100", "2,200", "3,300"], 600),
        ("lane", ["1,100", "2,200", "0,300"], 300),
        ("lane", ["1,700", "2,700", "3,700"], 700),
        ("direction,lane", ["E,1,100", "E,2,200", "W,1,50", "both,,350"], 350),
        ("direction,lane", ["E,1,300", "E,2,300", "W,1,50", "W,2,50"], 350),
        ("site", ["A,1000", "B,1200"], 1100),
        ("site,direction", ["A,E,500", "B,W,700"], 1200),
        ("site,direction", ["A,E,500", "B,NE,600", "C,W,700"], 1250),
        ("site,direction", ["A,E,500", "A,W,600", "B,both,1300", "C,E,400"], 1200),
    ],
)
def test_a_segments_count_is_that_of_all_its_lanes_and_directions(grid, header, rows, total):
    assert grid.read(f"segment_id,{header},count", *(f"h00,{row}" for row in rows)) == {"h00": total}


def test_rows_that_nothing_tells_apart_are_refused_with_their_columns(grid):
    lines = ["segment_id,kind,count", *(f"h{at}0,{kind}" for at in range(3) for kind in ("car,90", "van,10"))]
    with pytest.raises(InputError, match=r'differ in "kind".*--counts-key merge=sum'):
        grid.read(*lines)
    assert grid.read(*lines, merge="sum") == dict.fromkeys(["h00", "h10", "h20"], 100)


@pytest.mark.parametrize("rule", [{}, {"merge": "sum"}])
def test_directions_are_added_and_then_sites_averaged(grid, rule):
    sites = {"file": grid.table("counter,x,y", "A,40,2", "B,160,2"), "id": "counter"}
    table = grid.table("counter,direction,n", "A,E,900", "A,W,920", "B,E,850", "B,W,860")
    counts = {"file": table, "id": "counter", "value": "n"} | rule
    assert grid.by_id(load_city(grid.streets, sites=sites, counts=counts)) == {"h00": 1765}
    assert '"A" and "B"' in grid.notes


@settings(max_examples=10)
@given(st.data())
def test_any_order_of_lanes_directions_and_totals_gives_the_mean_of_the_sites(town, data):
    numbers = np.random.default_rng(data.draw(st.integers(0, 99))).integers(100, 9999, (2, 2, 2, 2))
    rows = [(str(a), f"S{a}{b}", "NS"[c], d + 1, n) for (a, b, c, d), n in np.ndenumerate(numbers)]
    if data.draw(st.booleans()):
        rows += [
            (str(a), f"S{a}{b}", "Total", None, n) for (a, b), n in np.ndenumerate(numbers.sum(axis=(2, 3)))
        ]
    table = pd.DataFrame(
        data.draw(st.permutations(rows)), columns=["segment_id", "site", "direction", "lane", "count"]
    )
    np.testing.assert_allclose(load_counted(town, table).counts[:2, 0], numbers.sum(axis=(2, 3)).mean(axis=1))


def test_a_site_that_is_repeated_for_each_month_is_one_segment(grid):
    table = grid.table(
        "x,y,month,n", *(f"{x},0,{month},{x + month}" for month in (1, 2, 3) for x in (10, 90))
    )
    city = load_city(table.assign(year=2023), counts={"value": "n", "year": "year", "month": "month"})
    assert city.counts.tolist() == [[11, 12, 13], [91, 92, 93]]


def rows_of(segment, step, value, periods, start="2024-05-14"):
    return [f"{segment},{time},{value}" for time in pd.date_range(start, periods=periods, freq=step)]


@pytest.mark.parametrize(
    ("rows", "expected", "unit"),
    [
        ([("15min", 250, 8), ("h", 1000, 2)], [1000] * 2, "per hour"),
        ([("10min", 100, 6), ("15min", 150, 4)], [300] * 2, "per 30 minutes"),
        ([("h", 500, 48), ("D", 12000, 2)], [12000] * 2, "per day"),
        ([("h", 500, 24), ("D", 12000, 1)], 12000, "per day"),
    ],
)
def test_counts_of_different_lengths_come_to_one_unit(grid, rows, expected, unit):
    lines = [*rows_of("h00", *rows[0]), *rows_of("h01", *rows[1])]
    assert grid.read("segment_id,time,count", *lines) == {"h00": expected, "h01": expected}
    assert (grid.city.unit, unit in grid.notes) == (unit, True)


def test_a_counter_that_changes_its_interval_and_one_that_only_has_gaps(grid):
    lines = [*rows_of("h00", "h", 400, 12), *rows_of("h00", "15min", 100, 48, "2024-05-14 12:00")]
    assert grid.read("segment_id,time,count", *lines) == {"h00": [400] * 24}
    gaps = [row for at, row in enumerate(rows_of("h01", "15min", 7, 48)) if at in (0, 4, 9, 20)]
    grid.read("segment_id,time,count", *rows_of("h00", "15min", 100, 48), *gaps)
    assert (grid.city.unit, grid.city.total) == ("per 15 minutes", 4828)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("duration", ("15 min", "1 h")),
        ("minutes", (15, 60)),
        ("interval", (900, 3600)),
        ("start,end", ("07:00,07:15", "07:00,08:00")),
    ],
)
def test_a_stated_duration_scales_counts_but_never_daily_means(grid, header, cells):
    rows = (f"h00,{cells[0]},250", f"h01,{cells[1]},400")
    assert grid.read(f"segment_id,{header},count", *rows) == {"h00": 1000, "h01": 400}
    assert grid.read(f"segment_id,{header},AADT", *rows) == {"h00": 250, "h01": 400}


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("date,time", "2024-05-14,0{}:00"),
        ("year,month,day,hour", "2024,May,14,{}"),
        ("Datum,Uhrzeit", "14.05.24,0{}00"),
    ],
)
def test_date_and_time_may_stand_in_separate_columns(grid, header, cells):
    assert grid.read(
        f"segment_id,{header},count", *(f"h00,{cells.format(hour)},{hour}" for hour in (7, 8))
    ) == {"h00": [7, 8]}
    assert list(grid.city.streets.times) == list(pd.date_range("2024-05-14 07:00", periods=2, freq="h"))


def test_the_date_of_a_sites_only_count_is_its_period_and_no_time_step(grid):
    lines = ("segment_id,surveyed,count", "h00,2024-05-14,900", "h01,2024-08-04,400")
    assert grid.read(*lines) == {"h00": 900, "h01": 400}
    assert list(grid.city.counters.periods["end"]) == list(pd.to_datetime(["2024-05-15", "2024-08-05"]))
    grid.read(*lines, time_steps=True)
    assert grid.city.streets.time_steps == 2
    grid.read("segment_id,count", "h00,900")
    assert "no dates" in grid.city.described


@pytest.mark.parametrize("name", ["AADT", "ÅDT", "DTV_Kfz", "TMJO_2022", "tgm", "Valor_IMD", "avg_daily_vol"])
def test_the_usual_names_for_daily_traffic_are_known(grid, name):
    assert grid.read(f"segment_id,sheet,{name},{name}_hgv", "h00,301,900,70") == {"h00": 900}
    assert grid.city.unit == "per day"


def test_an_unknown_name_is_asked_for(grid):
    with pytest.raises(InputError, match=r'could be "sheet", "n"\. Name it with --count-column'):
        grid.read("x,y,sheet,n", "100,0,301,900")
    assert grid.read("x,y,sheet,n", "100,0,301,900", value="n") == {"h00": 900}


def test_in_and_out_are_directions_under_any_header(grid):
    assert grid.read("segment_id,flow,count", "v00,inbound,50", "v00,outbound,50") == {"v00": 100}


def test_equal_rows_that_a_column_tells_apart_may_be_halves_and_are_asked_about(grid):
    with pytest.raises(InputError, match='They differ in "arm"'):
        grid.read("segment_id,arm,count", "v00,a,50", "v00,b,50")
    assert grid.read("segment_id,OBJECTID,count", "v00,1,50", "v00,2,50") == {"v00": 50}


def test_days_beside_a_count_are_asked_about(grid):
    lines = "segment_id,days,count", "h00,1,240", "h01,7,1680"
    assert grid.read(*lines) == {"h00": 240, "h01": 1680}
    assert "duration=days" in grid.notes
    assert grid.read(*lines, duration="days") == {"h00": 240, "h01": 240}


def test_dates_under_unknown_headers_are_named_and_not_used(grid):
    grid.read("segment_id,laid,lifted,count", "h00,2024-03-13,2024-03-14,100")
    assert '"laid", "lifted", which were not used. Name the day of counting with --time-column' in grid.notes
    assert grid.city.counters.periods is None
