"""Dead counters and outages."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sensorplace import audit, estimate, load_city, simulate_city

SENSORS = np.arange(0, 100, 8)


@pytest.fixture(scope="module")
def weeks():
    """Eight weeks of days, and counts that differ by chance alone."""
    city = simulate_city(100, times=pd.date_range("2024-03-04", periods=56))
    counts = np.full_like(city.counts, np.nan)
    counts[SENSORS] = np.random.default_rng(0).normal(1, 0.05, (13, 56)) * np.linspace(900, 3000, 13)[:, None]
    return city.with_counts(counts)


def test_an_outage_is_left_out_only_for_the_time_that_it_lasted(weeks):
    counts = weeks.counts.copy()
    counts[48, 14:42] = 0
    city = weeks.with_counts(counts)
    assert estimate(city, per="mean").table["estimate"][48] == pytest.approx(
        weeks.counts[48].mean(), rel=0.03
    )
    outages = audit(city).outages[["counter", "from", "to", "share_worked"]]
    assert outages.to_numpy().tolist() == [["48", "2024-03-18", "2024-04-14", 0.5]]


def test_brief_outages_are_listed_by_runs_of_days_and_make_no_suspect():
    city = simulate_city(100, times=pd.date_range("2024-03-04", periods=24 * 28, freq="h"))
    times, rng = city.streets.times, np.random.default_rng(0)
    table = pd.DataFrame({"segment_id": SENSORS}).merge(pd.DataFrame({"time": times}), how="cross")
    table["count"] = rng.poisson(300, len(table))
    out = table["time"].dt.day.isin([5, 6, 7, 20]) & table["time"].dt.hour.isin([14, 15])
    table.loc[out & (table["segment_id"] == 48), "count"] = 0
    found = audit(city, table)
    assert found.outages[["counter", "from", "to", "hours", "share_worked"]].to_numpy().tolist() == [
        ["48", "2024-03-05", "2024-03-07", 6, 0.857],
        ["48", "2024-03-20", "2024-03-20", 2, 0.857],
    ]
    assert not found.table["suspect"].any()


def test_a_day_on_which_the_whole_city_stands_still_is_no_outage(weeks):
    counts = weeks.counts.copy()
    counts[:, 20] *= 0
    assert not len(estimate(weeks.with_counts(counts), per="mean").outages)


def test_a_weekend_and_a_change_that_neighbours_share_are_no_faults(weeks):
    counts, positions = weeks.counts[:, :49].copy(), weeks.streets.positions
    near = SENSORS[np.argsort(np.hypot(*(positions[SENSORS] - positions[0]).T))]
    counts[near[:4], 25:] *= 2
    counts[near[-1], np.arange(49) % 7 > 4] *= 0.3
    city = simulate_city(100, times=weeks.streets.times[:49])
    assert (audit(city.with_counts(counts)).table["changed_on"] == "").all()
    counts[near[1:4], 25:] /= 2
    assert audit(city.with_counts(counts)).table.query("changed_on != ''")["counter"].tolist() == ["0"]


def test_a_counted_peak_stays_however_the_city_is_given(write):
    write("streets.csv", "segment_id,lon,lat\nA,4.80,50\nB,4.81,50\n")
    days = pd.date_range("2024-03-01", periods=41)
    table = pd.DataFrame({"segment_id": "A", "time": days, "count": [100, 110] * 20 + [6000]})
    write("counts.csv", table.to_csv(index=False))
    path = write("city.toml", '[segments]\nfile = "streets.csv"\n[counts]\nfile = "counts.csv"\n')
    assert [estimate(x).table["estimate"][40] for x in (path, load_city(path))] == [6000, 6000]


def test_zeros_on_quiet_streets_stay(whole, counted_at):
    counts = whole.counts.copy()
    counts[counts < np.quantile(counts, 0.4)] = 0
    found = estimate(counted_at(whole.with_counts(counts), np.arange(0, 300, 5)))
    assert not len(found.outages)
    assert (found.table.query("measured")["estimate"] == 0).sum() > 15


@pytest.mark.parametrize(("count", "left_out"), [(0, True), (40_000, False)])
def test_a_counter_is_judged_under_its_own_name_before_it_shares_a_segment(whole, count, left_out):
    rows = np.argsort(-whole.counts[:, 0])[:60:2]
    counters = replace(
        whole.counters,
        names=np.array([*(f"site {row}" for row in rows), "odd one"], object),
        segments=np.append(rows, rows[0]),
        values=np.vstack([whole.counts[rows], [[count]]], dtype="f4"),
    )
    city = whole.with_counters(counters)
    found = estimate(city, drop_suspects=not left_out)
    assert found.suspects == audit(city).table.query("suspect")["counter"].tolist() == ["odd one"]
    assert found.table["estimate"][rows[0]] == whole.counts[rows[0], 0]


def test_dead_counters_on_berlins_roads_cost_next_to_nothing(shared):
    city = load_city(shared / "berlin-roads")
    truth, rows = city.counts[:, 0], np.random.default_rng(0).permutation(len(city.streets))[:30]
    counts = pd.DataFrame({"segment_id": city.streets.ids[rows], "count": truth[rows] * (np.arange(30) > 2)})
    found = estimate(city, counts)
    assert set(found.outages["segment_id"]) == set(counts["segment_id"][:3])
    pd.testing.assert_series_equal(found.table["estimate"], estimate(city, counts[3:]).table["estimate"])
