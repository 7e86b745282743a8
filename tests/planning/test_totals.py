"""`mean`, `totals` and `expected_mae`, against draws from the belief and against simulated truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sensorplace import InputError, estimate, place, write_estimates
from sensorplace.interpolation import Readings
from sensorplace.interpolation.prior.model import shipped_prior
from sensorplace.planning import totals
from sensorplace.planning.expected_error import ExpectedError

SENSORS = np.arange(0, 300, 10)


def test_means_and_errors_are_those_of_draws():
    logs, variance, guesses = np.array([1.0, 3.0, 5.0]), np.array([0.8, 0.3, 0.05]), np.array([0, 30, 140])
    error = ExpectedError(logs, variance, 2.0, np.zeros(3, bool), counted=10_000)
    draws = np.exp(np.random.default_rng(0).normal(logs, np.sqrt(variance), (400_000, 3))) - 2
    np.testing.assert_allclose(error.mean, draws.clip(0).mean(axis=0), rtol=0.01)
    np.testing.assert_allclose(error.errors_of(guesses), np.abs(draws - guesses).mean(axis=0), rtol=0.01)
    of_medians = np.abs(draws - np.median(draws, axis=0)).mean(axis=0)
    np.testing.assert_allclose(error.errors_at(np.arange(3), variance), of_medians, rtol=0.01)


def test_totals_add_up_length_times_mean(whole, counted_at):
    found = estimate(counted_at(whole, SENSORS))
    table, sums = found.table, found.totals.set_index("district")
    traffic = table["mean"] * whole.streets.geometry.length / 1000
    expected = {"all": traffic.sum(), **traffic.groupby(whole.attributes["district"]).sum()}
    assert list(found.totals)[:5] == ["district", "vehicle_km", "low", "high", "error"]
    assert sums["vehicle_km"].to_dict() == pytest.approx(expected, rel=1e-4)
    assert len(sums.query("low < vehicle_km < high")) == 3
    assert (table["mean"] > table["estimate"]).tolist() == (~table["measured"]).tolist()


def test_a_totals_range_is_that_of_correlated_draws(whole, counted_at, monkeypatch):
    monkeypatch.setattr(totals, "MISFIT_SD", 0)
    monkeypatch.setattr("sensorplace.planning.expected_error.PRIOR_SHARE", 0)
    city, others = counted_at(whole, SENSORS), np.setdiff1d(np.arange(300), SENSORS)
    process = shipped_prior().fit(Readings.of(city, SENSORS)).process
    full = process.kernel.covariance(np.arange(300), np.arange(300), noise=True) + 25
    across = full[np.ix_(others, SENSORS)]
    shared = full[np.ix_(others, others)] - across @ np.linalg.solve(full[np.ix_(SENSORS, SENSORS)], across.T)
    logs = np.random.default_rng(0).multivariate_normal(process.predict(others)[0], shared, 4000)
    km = city.streets.geometry.length.to_numpy() / 1000
    draws = (np.exp(logs) - process.floor).clip(0) @ km[others] + km[SENSORS] @ city.counts[SENSORS, 0]
    found, (low, high) = estimate(city).totals.iloc[0], np.quantile(draws, [0.1, 0.9])
    assert found["vehicle_km"] == pytest.approx(draws.mean(), rel=0.01)
    assert found["high"] - found["low"] == pytest.approx(high - low, rel=0.1)


@pytest.mark.parametrize("interpolator", ["prior", "robust"])
def test_the_expected_error_is_near_the_true_one(whole, counted_at, interpolator):
    found = estimate(counted_at(whole, place(whole, 20).sensors), interpolator=interpolator)
    true = (found.table["estimate"] - whole.counts[:, 0])[~found.table["measured"]].abs().mean()
    assert 1 / 1.5 < found.expected_mae / true < 1.5


def test_steps_and_means_agree(town, counted_at):
    city = counted_at(town, np.arange(0, 120, 6))
    steps, means = estimate(city), estimate(city, per="mean")
    pd.testing.assert_frame_equal(steps.totals.drop(columns="error"), means.totals.drop(columns="error"))
    by_segment = steps.table["mean"].to_numpy().reshape(120, -1).mean(axis=1)
    np.testing.assert_allclose(by_segment, means.table["mean"], rtol=0.01, atol=0.01)
    assert steps.expected_mae > means.expected_mae


def test_a_city_that_is_all_counted_has_an_exact_total(whole):
    found = estimate(whole)
    assert np.isnan(found.expected_mae)
    assert found.totals["low"].tolist() == pytest.approx(found.totals["high"].tolist(), rel=0.005)


def test_points_and_samples_say_that_a_total_means_little(whole, counted_at):
    lines = whole.streets.geometry
    for shapes, summed in ((lines.centroid, False), (lines.scale(0.2, 0.2), True), (lines, True)):
        found = estimate(counted_at(replace(whole, streets=replace(whole.streets, geometry=shapes)), SENSORS))
        assert ("means little" in " ".join(found.notes)) == (shapes is not lines)
        assert found.totals["vehicle_km"].notna().all() == summed


def test_districts_keep_their_names_as_text(whole, counted_at, tmp_path):
    names = np.resize(np.array(["all", "<b>$x^$", "=1+1", None]), 300)
    city = counted_at(replace(whole, attributes=whole.attributes.assign(ward=names)), SENSORS)
    write_estimates(estimate(city, district="ward"), tmp_path / "v.csv", tmp_path / "t.csv")
    written = pd.read_csv(tmp_path / "t.csv")["district"].tolist()
    assert written == ["all", "<b>$x^$", "'=1+1", "all (district)", "(no district)"]
    page = (tmp_path / "v.html").read_text()
    assert "&lt;b&gt;$x^$" in page
    assert page.index("without a sensor") < page.index("vehicle-km") < page.index("own streets")
    with pytest.raises(InputError, match="borough"):
        estimate(city, district="borough")
    with pytest.raises(InputError, match="both"):
        write_estimates(estimate(city), tmp_path / "v.csv", tmp_path / "v.csv")
