import numpy as np
import pandas as pd
import pytest
import xgboost

from sensorplace import InputError, debias
from sensorplace.reports.debias_report import debias_answer
from tests.oracles import long_table, random_city


def truth_of(city, segments, true):
    """`true` maps a segment's row number and its proxy counts to its true ones."""
    tables = [
        pd.DataFrame({"segment_id": row, "time": city.streets.times, "count": true(row, city.counts[row])})
        for row in segments
    ]
    return pd.concat(tables).dropna()


def test_a_fold_is_plain_xgboost_and_plain_scaling_on_the_other_locations():
    city = random_city(0, steps=12, missing=0)
    truth = truth_of(city, range(4), lambda row, proxy: (row + 2) * proxy * (np.arange(12) > 0))
    features, proxy = long_table(city, range(4))
    rows, true = np.column_stack([proxy, features]), truth["count"].to_numpy()
    guesses = {
        "corrected": xgboost.XGBRegressor(n_jobs=1).fit(rows[12:], true[12:]).predict(rows[:12]).clip(0),
        "scaled": proxy[:12] * true[12:].sum() / proxy[12:].sum(),
        "raw": proxy[:12],
    }
    found = debias(city, truth).results.query("segment_id == '0'").set_index("method")
    for method, guess in guesses.items():
        miss, counted = np.abs(guess - true[:12]), true[:12] > 0
        expected = [miss.mean(), np.sqrt((miss**2).mean()), 100 * (miss[counted] / true[:12][counted]).mean()]
        assert found.loc[method, ["mae", "rmse", "mape"]].tolist() == pytest.approx(expected, rel=1e-4)


def test_the_sentence_says_whether_the_correction_beats_scaling(town):
    rows = range(0, 120, 8)
    answer = debias_answer(debias(town, truth_of(town, rows, lambda _, x: 7 * x)))
    assert answer.startswith("Use scaled")
    assert "does not beat simply" in answer
    at_night = np.where(np.arange(24) < 6, 5000, 0)
    answer = debias_answer(debias(town, truth_of(town, rows, lambda _, x: x + at_night)))
    assert answer.startswith("Use corrected")
    assert "Corrected beats" in answer


def test_volumes_follow_a_bias_by_place_that_one_factor_misses(town):
    east = town.streets.positions[:, 0]
    bias = 3 * np.exp((east - east.mean()) / east.std() / 2)
    found = debias(town, truth_of(town, range(0, 120, 8), lambda row, x: bias[row] * x))
    true, volumes = bias * np.nanmean(town.counts, axis=1), found.volumes
    assert found.recommended == "calibrated"
    assert (volumes["volume"] - true).abs().mean() < 0.75 * (volumes["scaled"] - true).abs().mean()
    assert volumes["volume"][volumes["measured"]].tolist() == pytest.approx(true[::8], rel=0.01)


def test_a_days_total_is_not_paired_with_an_hour(town):
    daily = pd.DataFrame({"segment_id": range(5), "time": "2024-05-14", "count": 1000})
    with pytest.raises(InputError, match="every 60 minutes, and the truth every day"):
        debias(town, daily)


def test_the_command_writes_each_fold_and_needs_three(run, town, tmp_path):
    arguments = ("debias", "demo:120", "--truth", tmp_path / "truth.csv", "--out", tmp_path / "out")
    truth_of(town, range(2), lambda _, x: 3 * x).to_csv(tmp_path / "truth.csv", index=False)
    refused = run(*arguments)
    assert (refused.status, "needs 3 or more" in refused.err) == (2, True)

    truth_of(town, range(4), lambda _, x: 3 * x).to_csv(tmp_path / "truth.csv", index=False)
    assert "simply scaling the proxy: over 4 locations" in run(*arguments).out
    results = pd.read_csv(tmp_path / "out/results.csv")
    assert results.query("method == 'scaled'")["mae"].tolist() == [0] * 4
    volumes = pd.read_csv(tmp_path / "out/volumes.csv")
    assert volumes["volume"].tolist() == pytest.approx(3 * np.nanmean(town.counts, axis=1), abs=0.02)
    assert "--overwrite" in run(*arguments).err
    assert "simply scaling the proxy" in (tmp_path / "out/report.html").read_text()
