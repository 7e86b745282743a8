import pandas as pd
import pytest

from sensorplace.errors import InputError
from sensorplace.reading.notes import Question


def periods(grid):
    table = grid.city.counters.periods
    return [(x.count, f"{x.start:%F}", f"{x.end:%F}", x.hours, x.annual) for x in table.itertuples()]


@pytest.mark.parametrize("read", ["read", "filed"])
@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("start_date,end_date,count", ["2024-05-14,2024-05-16,900", "2019-02-01,2019-02-07,400"]),
        ("count_date_start,count_duration,avg_daily_vol", ["2024-05-14,72,900", "2019-02-01,168,400"]),
        ("date,duration,count", ["2024-05-14,3 days,2700", "2019-02-01,1 week,2800"]),
        (
            "von,bis,Anzahl",
            ["14.05.2024 00:00,16.05.2024 23:59,2700", "01.02.2019 00:00,07.02.2019 23:59,2800"],
        ),
    ],
)
def test_a_short_count_is_a_daily_mean_over_its_days(grid, read, header, rows):
    getattr(grid, read)(f"segment_id,{header}", f"h00,{rows[0]}", f"h01,{rows[1]}")
    assert periods(grid) == [
        (900, "2024-05-14", "2024-05-17", 72, False),
        (400, "2019-02-01", "2019-02-08", 168, False),
    ]
    assert grid.city.unit == "per day"


def test_a_site_may_have_been_counted_several_times(grid):
    grid.read(
        "segment_id,start_date,end_date,count",
        "h00,2019-02-01,2019-02-07,400",
        "h00,2024-05-14,2024-05-14,900",
    )
    assert periods(grid) == [
        (400, "2019-02-01", "2019-02-08", 168, False),
        (900, "2024-05-14", "2024-05-15", 24, False),
    ]


def test_a_total_between_two_dates_is_asked_about_and_an_end_before_its_start_refused(grid):
    lines = "segment_id,start_date,end_date,total", "h00,2024-05-14,2024-05-16,2700"
    with pytest.raises(Question, match="totals=true"):
        grid.read(*lines)
    assert grid.read(*lines, totals=True) == {"h00": 900}
    with pytest.raises(InputError, match="lies before"):
        grid.read("segment_id,start_date,end_date,count", "h00,2024-05-14,2024-05-12,900")


@pytest.mark.parametrize(
    "lines",
    [
        ["segment_id,year,count", "h00,2019,400", "h01,2024,900"],
        ["segment_id,year,count", "h00,2019,400", "h00,2024,900"],
        ["segment_id,2019,2024", "h00,400,900"],
        ["segment_id,count_date,AADT", "h00,2019-06-04,400", "h01,2024-03-05,900"],
    ],
)
def test_a_year_with_no_finer_date_is_an_annual_mean(grid, lines):
    grid.read(*lines)
    assert periods(grid) == [
        (400, "2019-01-01", "2020-01-01", 8760, True),
        (900, "2024-01-01", "2025-01-01", 8784, True),
    ]


def test_a_series_has_no_periods(grid):
    rows = [f"h00,2024-05-1{day},2024-05-1{day + 1},{day}" for day in range(3, 8)]
    assert grid.read("segment_id,from,to,count", *rows) == {"h00": [3, 4, 5, 6, 7]}
    assert (grid.city.counters.periods, grid.city.unit) == (None, "per day")


def beside_daily(step, total):
    days = pd.date_range("2024-01-01", "2024-03-31")
    sparse = [f"h00,{day:%F},{total(day)}" for day in pd.date_range(days[0], days[-1], freq=step)]
    return "segment_id,date,count", *sparse, *(f"h01,{day:%F},80" for day in days)


def test_monthly_totals_beside_daily_counts_are_spread_over_their_days(grid):
    for step in ("MS", "ME"):
        assert grid.read(*beside_daily(step, lambda day: 100 * day.days_in_month))["h00"] == [100] * 91
    assert grid.read(*beside_daily("YS", lambda _: 36_600))["h00"] == [100] * 366
    grid.read(*beside_daily("MS", lambda _: 100))
    assert (grid.city.total, "totals=true" in grid.notes) == (300 + 80 * 91, True)


def test_weekly_values_that_may_be_totals_are_asked_about(grid):
    lines = beside_daily("W-MON", lambda _: 700)
    with pytest.raises(Question, match="Are they totals"):
        grid.read(*lines)
    assert grid.read(*lines, totals=True)["h00"] == [100] * 91
