import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from sensorplace.cities import load_city
from sensorplace.reading.load import load_counted

DAY = np.array([0] * 6 + [300] * 16 + [0] * 2)


def read(grid, counters, step="h", columns=None, **keys):
    """`counters` has the counts of each name, all on h00."""
    tables = [
        pd.DataFrame({"segment_id": "h00", "counter": name, "count": counts} | (columns or {})).assign(
            time=pd.date_range("2024-05-06", periods=len(counts), freq=step)
        )
        for name, counts in counters.items()
    ]
    return load_counted(grid.streets, pd.concat(tables), **keys)


def test_an_outage_is_left_out_for_its_time_before_the_counters_are_averaged(grid):
    good = np.tile(DAY + 2, 14)
    broken = good * (np.arange(len(good)) < 7 * 24)
    city = read(grid, {"good": good, "broken": broken})
    assert_array_equal(city.counts[0], good)
    start, end = pd.to_datetime(["2024-05-13 00:00", "2024-05-19 23:00"])
    assert city.outages.to_numpy().tolist() == [["broken", "h00", start, end, "a run of zeros"]]
    kept = read(grid, {"good": good, "broken": broken}, drop_zero_runs=False)
    assert_array_equal(kept.counts[0], (good + broken) / 2)


def test_a_few_hours_of_zeros_in_busy_traffic_are_an_outage_and_nights_are_not(grid):
    counts = np.tile(DAY, 3).astype(float)
    counts[32:36] = 0
    expected = np.where((np.arange(72) >= 32) & (np.arange(72) < 36), nan, counts)
    assert_array_equal(read(grid, {"A": counts}).counts[0], expected)


@pytest.mark.parametrize(
    ("counts", "step"),
    [
        (np.tile(np.r_[np.tile(DAY, 5), np.zeros(48)], 4), "h"),
        (5 * np.random.default_rng(0).poisson(0.15, 1500), "h"),
        (5 * np.random.default_rng(0).poisson(0.1, 700), "D"),
        (np.r_[[150] * 20, 0, [150] * 20], "D"),
        (np.zeros(400), "h"),
    ],
    ids=["closed at weekends", "quiet hours", "quiet days", "a holiday", "nothing to compare with"],
)
def test_believable_zeros_stay(grid, counts, step):
    assert_array_equal(read(grid, {"A": counts}, step).counts[0], counts)


def test_a_counter_of_zeros_beside_busy_ones_is_dead_but_an_unused_direction_is_not(grid):
    counters = {"A": [900] * 10, "B": [0] * 10}
    city = read(grid, counters, "D")
    assert (city.counts[0].tolist(), list(city.outages["cause"])) == ([900] * 10, ["dead counter"])
    assert read(grid, {"A-E": [900] * 10, "A-W": [0] * 10}, "D").counts[0].tolist() == [900] * 10


@pytest.mark.parametrize(
    "column",
    [
        {"uptime": [1, 0, 1]},
        {"availability": ["100%", "5%", "98%"]},
        {"status": ["ok", "offline", "ok"]},
        {"is_missing": [0, 1, 0]},
        {"offline": [0, 1, 0]},
    ],
)
def test_a_file_may_say_when_its_counter_was_off(grid, column):
    assert_array_equal(read(grid, {"A": [4, 0, 0]}, columns=column).counts[0], [4, nan, 0])


def test_zeros_that_follow_an_unknown_column_are_named(grid):
    city = read(grid, {"A": [4, 0, 0, 0, 5]}, columns={"xq": [1, 0, 0, 0, 1]})
    assert "uptime=xq" in " ".join(note for note in city.notes if note.level == "warning")


def test_the_status_of_a_site_today_drops_no_count(grid):
    city = read(grid, {"A": [4, 5, 6]}, columns={"status": ["active", "inactive", "inactive"]})
    assert city.counts[0].tolist() == [4, 5, 6]


@pytest.mark.parametrize(
    ("counts", "counted"),
    [([9000, 400, 800] + [0] * 9, 3), ([900, 400, 30, 10, 5, 5] + [0] * 6, 12), ([900] * 11 + [0], 12)],
    ids=["an inventory", "quiet streets", "one zero"],
)
def test_many_zeros_far_from_any_count_mean_not_counted(grid, counts, counted):
    streets = grid.streets.assign(AADT=counts)
    assert load_city(streets, counts={"value": "AADT"}).counted.sum() == counted
    assert load_city(streets, counts={"value": "AADT", "drop_zero_runs": False}).counted.all()


def test_a_peak_is_kept_until_a_study_filters_it(grid):
    city = read(grid, {"A": [100, 110] * 20 + [6000]})
    assert (city.counts[0, -1], city.without_outliers().outliers) == (6000, 1)
