"""Counts of any age and length."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensorplace import (
    Constraints,
    Fieldwork,
    InputError,
    estimate,
    load_city,
    place,
    schedule,
    simulate_city,
    size,
)
from sensorplace.interpolation.prior.drift import Drift, SiteYears, Walks, fit_levels, learn_drift
from sensorplace.planning.factor_table import read_factors
from sensorplace.reports.size_report import sizing_summary

DRIFT = Drift(level=0.04, walk=0.06, passing=0.03, power=0.0)


@pytest.fixture(scope="module")
def city():
    """120 streets with a road class, and no counts."""
    streets = simulate_city(120).streets
    table = streets.geometry.to_frame("geometry").assign(highway=streets.features["road_class"], tubes="yes")
    return load_city(table)


@pytest.fixture(scope="module")
def volumes(town):
    return 200 + 24 * np.nanmean(town.counts, axis=1).round()


def rows(segments, counts, **when):
    return pd.DataFrame({"segment_id": segments, "count": counts, **when})


def width(table):
    return np.log(table["high"] / table["low"])


def test_a_week_as_one_row_is_the_same_week_day_by_day(city, volumes):
    starts, week = (
        pd.date_range("2025-01-07", periods=12, freq="29D"),
        np.array([1, 1.05, 1.1, 1.1, 1.1, 0.9, 0.75]),
    )
    days = pd.concat(
        rows(range(12), volumes[:12] * week[x.day_of_week], date=x)
        for x in (starts + pd.Timedelta(days=n) for n in range(7))
    )
    one = rows(range(12), volumes[:12], start_date=starts, end_date=starts + pd.Timedelta(days=6))
    by_day, by_row = estimate(city, days), estimate(city, one)
    np.testing.assert_allclose(by_row.table["estimate"][:12], by_day.table["estimate"][:12], rtol=0.02)
    assert (by_row.year, set(by_row.factors.query("kind == 'month'")["source"])) == (2025, {"borrowed"})
    assert by_row.factors["factor"].between(0.75, 1.45).all()
    assert by_row.table["last_counted"][[0, 12]].tolist() == ["2025-01-13", ""]


def test_tuesday_to_thursday_counts_give_the_average_day_by_default(city):
    counts = pd.concat(rows([0, 50, 90], 1000, date=day) for day in pd.date_range("2025-05-06", periods=3))
    found = estimate(city, counts)
    factors = found.factors.set_index("period")["factor"]
    expected = 1000 * factors["May"] * factors[["Tuesday", "Wednesday", "Thursday"]].mean()
    assert (found.per, found.table["estimate"][0]) == ("year", pytest.approx(expected, rel=0.01))
    assert expected < 950


def test_a_longer_or_newer_count_has_a_narrower_range(city):
    ends = ["2025-05-06", "2025-05-12", "2025-06-05", "2015-06-05"]
    counts = rows([0, 30, 60, 90], 5000, start_date=[x[:4] + "-05-06" for x in ends], end_date=ends)
    day, week, month, old = width(estimate(city, counts).table)[[0, 30, 60, 90]]
    assert month < week < day < old


def test_recounts_bring_the_other_old_counts_up_to_date(city, volumes):
    counts = pd.concat(
        [rows(range(60), volumes[:60], year=2018), rows(range(20), 1.3 * volumes[:20], year=2024)]
    )
    now, then = estimate(city, counts), estimate(city, counts, year=2018)
    np.testing.assert_allclose(now.table["estimate"][:20], 1.3 * volumes[:20], rtol=1e-5)
    assert np.median(now.table["estimate"][20:60] / volumes[20:60]) == pytest.approx(1.3, rel=0.03)
    np.testing.assert_allclose(then.table["estimate"][:60], volumes[:60], rtol=1e-5)
    assert now.factors.set_index("period").loc["2018", "factor"] == pytest.approx(1.3, rel=0.02)
    assert "2024" in now.quantity
    apart = estimate(city, counts[60:], history=counts[:60])
    np.testing.assert_allclose(apart.table["estimate"], now.table["estimate"], rtol=1e-4)


def test_an_agencys_factors_multiply_the_counts(city, write):
    months = "".join(f"{month},,{1 + month / 100}\n" for month in range(1, 13))
    days = "".join(f",{day},{0.9 if day < 6 else 1.3}\n" for day in range(1, 8))
    file = write("factors.csv", "month,weekday,factor\n" + months + days)
    found = estimate(city, rows([0, 50], 1000, date=["2025-03-04", "2025-10-05"]), factors=file)
    assert found.table["estimate"][[0, 50]].tolist() == pytest.approx([1000 * 1.03 * 0.9, 1000 * 1.1 * 1.3])
    assert "given" in set(found.factors["source"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("month,factor\n1,1.1\n", "no factor for a Monday in February"),
        ("month,factor\nSmarch,1.1\n", "is no month"),
        ("month,factor\n1,110\n", "is no factor"),
        ("month,factor\n1,1.1\n1,1.2\n", "a second factor"),
    ],
)
def test_a_faulty_table_of_factors_is_refused(write, text, words):
    with pytest.raises(InputError, match=words):
        read_factors(write("factors.csv", text))


def test_summer_counts_of_bicycles_borrow_nothing_and_get_a_range_for_a_year(city):
    counts = rows(range(0, 120, 10), 800, start_date="2025-07-07", end_date="2025-07-13")
    found = estimate(replace(city, streets=replace(city.streets, mode="bicycle")), counts)
    assert set(found.factors.query("kind == 'month'")["source"]) == {"assumed"}
    assert found.table["low"][0] < 800 / 1.6
    assert "those of the season that was counted" in " ".join(found.notes)


def test_daytime_counts_are_expanded_to_the_day(shared):
    folder = shared.parent / "faults" / "daytime-only"
    part, whole = (
        estimate(folder / "streets.geojson", folder / x, per="year") for x in ("counts.csv", "whole-day.csv")
    )
    assert part.totals["vehicle_km"][0] == pytest.approx(whole.totals["vehicle_km"][0], rel=0.12)
    assert "07:00 to 19:00" in " ".join(part.notes)


@pytest.mark.parametrize(("days", "per"), [(60, "mean"), (400, "year")])
def test_a_series_too_long_for_a_row_a_step_gets_a_row_a_segment(city, monkeypatch, days, per):
    monkeypatch.setattr("sensorplace.planning.estimating.MOST_ROWS", 1000)
    counts = pd.concat(rows(x, 100 + x, date=pd.date_range("2024-01-01", periods=days)) for x in (0, 50, 90))
    found = estimate(city, counts)
    assert (found.per, len(found.table)) == (per, 120)
    assert found.table["estimate"][50] == pytest.approx(150, rel=0.05)
    with pytest.raises(InputError, match="the limit is 1,000"):
        estimate(city, counts, per="step")


@given(st.sets(st.integers(2010, 2020), min_size=1, max_size=5), st.integers(2008, 2022))
def test_a_sites_walk_is_the_gaussian_process_of_its_years(years, target):
    years = np.array(sorted(years))
    logs = np.random.default_rng(0).normal(8, 0.1, len(years))
    counts = SiteYears(0 * years, years, np.exp(logs), np.full(len(years), 0.01))
    walks = Walks(counts, fit_levels(counts, target, replace(DRIFT, level=1e-6)), DRIFT)
    every, drift, floor = np.append(years, target), walks.drift, 0.01 * np.exp(logs).mean()
    prior = (
        1e3 + drift.walk**2 * np.minimum.outer(every, every) + drift.passing**2 * (every[:, None] == every)
    )
    weights = np.linalg.solve(prior[:-1, :-1] + 0.01 * np.eye(len(years)), prior[:-1, -1])
    volume, variance = walks.in_year(target)
    assert np.log(volume + floor) == pytest.approx(weights @ np.log(np.exp(logs) + floor), abs=1e-3)
    assert variance == pytest.approx(prior[-1, -1] - weights @ prior[:-1, -1], rel=1e-3)


def test_a_planted_drift_is_learned():
    rng, (site, year) = np.random.default_rng(0), np.divmod(np.arange(6000), 10)
    logs = rng.normal(0, DRIFT.walk, (600, 10)).cumsum(axis=1) + rng.normal(0, DRIFT.passing, (600, 10))
    found = learn_drift([SiteYears(site, 2010 + year, 1000 * np.exp(logs.ravel()), np.zeros(6000))])
    assert (found.walk, found.passing) == pytest.approx((DRIFT.walk, DRIFT.passing), abs=0.008)


@pytest.fixture(scope="module")
def history(volumes):
    """Every street has a count, and every other one is old."""
    return rows(range(120), volumes, year=np.where(np.arange(120) % 2, 2024, 2004))


def test_the_programme_recounts_old_and_busy_streets(city, history, volumes):
    plan = place(city, 10, history=history)
    assert (plan.year, plan.table["existing"].any()) == (2025, False)
    assert (plan.table["last_counted"] == "2004").sum() >= 8
    assert volumes[plan.sensors].min() > np.median(volumes)
    assert plan.table["reason"][0].startswith("Last counted in 2004; a busy street.")
    assert place(city, 10, counts=history).sensors.tolist() == plan.sensors.tolist()


def test_a_programme_weighs_a_new_site_against_a_recount(city, history):
    plan = place(city, 30, history=history[:100])
    assert set(plan.table["last_counted"]) >= {"", "2004"}
    assert plan.table["gain"].corr(plan.table["rank"], "spearman") < -0.95


def test_size_says_how_many_counts_keep_the_error(city, history):
    curve, later = size(city, 40, history=history), size(city, 1, history=history, year=2026)
    assert curve.yearly_rise == pytest.approx(later.error_before - curve.error_before, rel=0.3)
    errors, needed = curve.table.set_index("budget")["error"], curve.counts_a_year
    assert errors[needed] <= curve.error_before - curve.yearly_rise < errors.get(needed - 1, 1)
    assert f"about {needed} count" in " ".join(sizing_summary(curve))


def test_a_history_of_zeros_is_no_evidence(city, history):
    curve = size(city, 3, history=history[:3].assign(count=0))
    assert (curve.counted, curve.table["error"].min() > 0.2) == (0, True)


def test_tubes_stay_off_motorways_and_ramps_unless_those_are_eligible(city, history, volumes):
    busiest = np.argsort(-volumes)[:30]
    roads = city.streets.roads.astype({"road_class": object, "name": object})
    roads.loc[busiest, "road_class"] = ["motorway", "primary_link", "primary"] * 10
    roads.loc[busiest[2::3], "name"] = "Mill Lane Ramp"
    city = replace(city, streets=replace(city.streets, roads=roads))
    work = Fieldwork(start="2025-04-01", end="2025-04-30", devices=1)
    for rules, used in ((None, False), (Constraints(eligible="tubes"), True)):
        made = schedule(city, 8, work, history=history, constraints=rules)
        assert np.isin(made.plan.sensors, busiest).any() == used
        assert made.table["reason"].str.startswith("Last counted").all()


def test_a_citys_own_counts_are_not_ignored_silently(whole, history, write):
    write("sites.csv", "segment_id,lon,lat,count\n1,4.80,50,900\n2,4.81,50,200\n3,4.82,50,\n")
    file = write("city.toml", '[segments]\nfile = "sites.csv"\n[counts]\nvalue = "count"\n')
    for city in (whole, file):
        for earlier, times in ((None, 1), (history[1:4], 1), (city, 0)):
            plan = place(city, 2, history=earlier)
            assert " ".join([*plan.notes, *plan.city.notes]).count("own counts were not used") == times


@pytest.mark.parametrize("streets", ["demo:120", "DEMO:120"])
def test_a_citys_name_stands_for_its_counts(run, tmp_path, streets):
    done = run("place", streets, "--budget", 5, "--history", "demo:120", "--out", tmp_path / "plan.csv")
    assert "5 new, 0 existing" in done.out
    assert (pd.read_csv(tmp_path / "plan.csv")["last_counted"] == "2024-05-14").all()


def test_the_commands_take_a_history(run, history, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    history.to_csv("old.csv", index=False)
    done = run("place", "demo:120", "--budget", 5, "--history", "old.csv", "--year", 2030)
    assert "5 new, 0 existing" in done.out
    assert "motor traffic in 2030" in done.out
    assert "average day of 2020" in run("estimate", "demo:120", "--counts", "old.csv", "--year", 2020).out
    assert "would be lost" in run("size", "demo:120", "--history", "old.csv", "--out", "old.csv").err
    assert "Give --history too" in run("size", "demo:120", "--year", 2030).err
