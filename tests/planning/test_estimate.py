from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import xgboost

from sensorplace import InputError, load_city, place, simulate_city
from sensorplace.planning.estimating import estimate


@pytest.mark.parametrize("interpolator", ["prior", "robust"])
def test_counts_are_kept_and_everything_else_has_an_interval(town, counted_at, interpolator):
    city = counted_at(town, range(0, 120, 20))
    city.counts[0, :5] = np.nan
    found = estimate(city, interpolator=interpolator)
    table, counted = found.table, ~np.isnan(city.counts).ravel()
    assert list(table) == ["segment_id", "time", "estimate", "low", "high", "measured", "mean"]
    assert table.loc[25, ["segment_id", "time"]].tolist() == ["1", town.streets.times[1]]
    assert (table["measured"] == counted).all()
    for column in ("estimate", "low", "high"):
        assert (table[column][counted] == city.counts.ravel()[counted]).all()
    assert len(table[~counted].query("0 <= low <= estimate < high")) == (~counted).sum()
    whole = ~np.isnan(city.counts).any(axis=1)
    for column in ("estimate", "low", "high"):
        np.testing.assert_allclose(found.means[column][whole], city.counts[whole].mean(axis=1), rtol=1e-5)


@pytest.mark.parametrize(
    ("counts", "warned"), [([0], True), ([2024] * 3, True), ([7, 7], False), ([0, 0, 5], False)]
)
def test_counts_that_are_all_alike_get_a_warning(whole, counts, warned):
    table = pd.DataFrame({"segment_id": range(len(counts)), "count": counts})
    plan, warning = place(whole, 4, counts=table), f"Every count is {counts[0]:,}."
    for notes in (estimate(whole, table).notes, plan.notes):
        assert any(note.startswith(warning) for note in notes) == warned
    assert plan.table["high"].iloc[-1] > 0


def test_the_intervals_cover_about_four_in_five(counted_at):
    city, covered = simulate_city(600), []
    for seed in range(4):
        table = estimate(counted_at(city, np.random.default_rng(seed).choice(600, 30, replace=False))).table
        table = table.assign(count=city.counts.ravel()).dropna().query("not measured")
        covered.append(table["count"].between(table["low"], table["high"]).mean())
    assert 0.72 <= np.mean(covered) <= 0.88


def test_the_leave_one_out_error_is_plain_xgboosts(counted_at):
    city, sensors = simulate_city(60, times=pd.DatetimeIndex(["2024-05-14"])), np.arange(0, 60, 10)
    rows, counts = city.streets.static.values, city.counts[:, 0]
    misses = []
    for sensor in sensors:
        rest = sensors[sensors != sensor]
        guess = xgboost.XGBRegressor(n_jobs=1).fit(rows[rest], counts[rest]).predict(rows[[sensor]])[0]
        misses.append(abs(max(guess, 0) - counts[sensor]))
    found = estimate(counted_at(city, sensors), per="step", interpolator="paper").left_out
    assert found.mae == pytest.approx(np.mean(misses), rel=1e-3)


@pytest.mark.parametrize(
    ("sensors", "words"), [(1, "One sensor is too few"), (5, "too few to trust"), (25, "mean absolute error")]
)
def test_the_command_says_how_far_to_trust_it(run, tmp_path, town, sensors, words):
    rows = range(0, 4 * sensors, 4)
    counts = pd.DataFrame({"segment_id": rows, "count": np.nansum(town.counts[rows], axis=1) + 0.1})
    counts.to_csv(tmp_path / "counts.csv", index=False)
    done = run("estimate", "demo:120", "--counts", tmp_path / "counts.csv", "--out", tmp_path / "v.geojson")
    assert words in done.out
    assert ("too few" in done.out) == (sensors < 20)
    written = gpd.read_file(tmp_path / "v.geojson")
    assert (len(written), set(written.geom_type)) == (120, {"LineString"})
    assert (
        written["estimate"][written["measured"]].tolist()
        == pd.read_csv(tmp_path / "counts.csv")["count"].tolist()
    )
    assert words in (tmp_path / "v.html").read_text()


def test_a_count_that_looks_like_an_outlier_comes_back_as_given(tmp_path):
    (tmp_path / "s.csv").write_text("segment_id,lon,lat\na,13.4,52.5\nb,13.41,52.51\nc,13.43,52.5\n")
    counts = pd.DataFrame(
        {"id": "a", "time": pd.date_range("2024-05-01", periods=30), "n": [10] * 29 + [900]}
    )
    counts.to_csv(tmp_path / "c.csv", index=False)
    (tmp_path / "city.toml").write_text(
        '[segments]\nfile="s.csv"\nid="segment_id"\n[counts]\nfile="c.csv"\nid="id"\ntime="time"\nvalue="n"\n'
    )
    assert load_city(tmp_path).without_outliers().outliers == 1
    assert estimate(load_city(tmp_path)).table.query("measured")["estimate"].tolist() == counts["n"].tolist()


def test_a_city_without_counts_is_told_how_to_give_some(town, counted_at):
    with pytest.raises(InputError, match="Give --counts FILE"):
        estimate(counted_at(town, []))


def test_a_campaigns_sundays_are_raised_and_its_thursdays_lowered(town):
    dates = ["2027-06-03", "2027-06-06", "2027-06-10", "2027-06-13"]
    counts = pd.DataFrame({"segment_id": range(4), "date": dates, "count": 1000})
    year = estimate(town, counts, per="year")
    assert (year.table["estimate"][:4] > 1000).tolist() == [False, True, False, True]
    pd.testing.assert_frame_equal(estimate(town, counts).table, year.table)
    assert "--per year" in " ".join(estimate(town, counts, per="mean").notes)
    assert "--per year" not in " ".join([*year.notes, *estimate(town, counts.assign(date=dates[0])).notes])


def test_one_day_a_site_is_corrected_towards_berlins_true_means(shared):
    city, rng = load_city(shared / "berlin"), np.random.default_rng(0)
    times = city.streets.times
    day = pd.factorize(times.normalize())[0]
    sites = np.flatnonzero((~np.isnan(city.counts)).mean(axis=1) > 0.7)
    counts = np.full_like(city.counts, np.nan)
    for site in sites:
        hours = day == rng.choice(np.flatnonzero(np.bincount(day, ~np.isnan(city.counts[site])) == 24))
        counts[site, hours] = city.counts[site, hours]
    found = estimate(replace(city, counts=counts), per="year").table.iloc[sites]
    truth, plain = np.nanmean(city.counts[sites], axis=1), np.nanmean(counts[sites], axis=1)
    assert np.abs(found["estimate"] - truth).mean() < 0.85 * np.abs(plain - truth).mean()
