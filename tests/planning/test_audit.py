from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from sensorplace import InputError, audit, estimate, simulate_city
from sensorplace.interpolation import Readings
from sensorplace.interpolation.prior.model import shipped_prior
from sensorplace.planning.expected_error import error_of

SENSORS = np.arange(0, 300, 10)


@pytest.fixture
def city(whole, counted_at):
    return counted_at(whole, SENSORS)


def busiest(city, number=1):
    return SENSORS[np.argsort(-city.counts[SENSORS, 0])[:number]]


def suspects(city):
    return audit(city).table.query("suspect").set_index("segment_id")


def test_sound_counters_pass(city):
    table = audit(city).table
    assert list(table)[:5] == ["segment_id", "count", "expected", "suspect", "worth"]
    np.testing.assert_allclose(table["count"], city.counts[SENSORS, 0], atol=0.006)
    assert not table["suspect"].any()
    assert estimate(city).suspects == []


@pytest.mark.parametrize(
    ("factor", "number", "words"), [(0, 1, "reads 0"), (0, 4, "reads 0"), (30, 1, "times")]
)
def test_broken_counters_are_found_and_their_neighbours_are_not(city, factor, number, words):
    broken = busiest(city, number)
    city.counts[broken] *= factor
    found = suspects(city)
    assert set(found.index) == set(city.streets.ids[broken])
    assert found["reason"].str.contains(words).all()


def test_a_dead_counter_is_expected_to_read_what_the_others_estimate(city, counted_at):
    (dead,) = busiest(city)
    others = estimate(counted_at(city, SENSORS[dead != SENSORS])).table.iloc[dead]
    city.counts[dead] = 0
    found = suspects(city).iloc[0]
    assert found[["expected", "low", "high"]].tolist() == pytest.approx(
        others[["estimate", "low", "high"]].tolist(), rel=1e-3
    )


def test_worth_is_the_rise_in_error_when_the_belief_is_solved_without_the_sensor(city, monkeypatch):
    monkeypatch.setattr("sensorplace.planning.expected_error.PRIOR_SHARE", 0)
    prior, rows = shipped_prior(), np.arange(300)
    model = prior.fit(Readings.of(city, SENSORS))
    belief = error_of(model, prior.kernel(city.streets), city.streets)
    full = model.process.kernel.covariance(rows, rows, noise=True) + 25

    def error(kept):
        variance = np.diag(full - full[:, kept] @ np.linalg.solve(full[np.ix_(kept, kept)], full[kept]))
        return np.mean(belief.weights * (2 * norm.cdf(np.sqrt(variance.clip(0))) - 1)) * belief.error_scale

    rises = [error(np.delete(SENSORS, at)) - error(SENSORS) for at in range(len(SENSORS))]
    np.testing.assert_allclose(audit(city).table["worth"], rises, rtol=0.01)


def test_a_dead_counter_is_left_out_and_a_wild_one_only_when_asked(city, counted_at):
    dead, wild = busiest(city, 2)
    city.counts[dead] = 0
    city.counts[wild] *= 50
    found, dropped = estimate(city), estimate(city, drop_suspects=True)
    assert found.suspects == dropped.suspects == [str(dead), str(wild)]
    assert found.outages[["counter", "cause"]].to_numpy().tolist() == [[str(dead), "dead counter"]]
    assert "Left out, as asked" in " ".join(dropped.notes)
    for made, gone in ((found, [dead]), (dropped, [dead, wild])):
        pd.testing.assert_frame_equal(
            made.table, estimate(counted_at(city, np.setdiff1d(SENSORS, gone))).table
        )


@pytest.fixture(scope="module")
def months():
    return simulate_city(100, times=pd.date_range("2024-03-01", periods=90))


@pytest.mark.parametrize(
    ("factor", "words"), [(0.5, "falls by"), (2, "rises by"), (0, "to 2024-05-29. It worked")]
)
def test_the_day_of_a_jump_is_found(months, counted_at, factor, words):
    city = counted_at(months, np.arange(0, 100, 8))
    row = np.nanargmax(np.nansum(city.counts, axis=1))
    city.counts[row, 40:] *= factor
    city.counts[:, 60:] *= 0.4  # a change in the whole city is no counter's fault
    found = suspects(city).query("changed_on != ''")
    assert found.index.tolist() == [str(row)]
    off = pd.Timestamp(found["changed_on"].iloc[0]) - pd.Timestamp("2024-04-10")
    assert abs(off.days) <= (factor > 0)  # a day's own noise can hide a halving, but not a stop
    assert words in found["reason"].iloc[0]


def test_what_cannot_be_judged_is_said(whole, counted_at):
    with pytest.raises(InputError, match="2 or more"):
        audit(counted_at(whole, [3]))
    with pytest.raises(InputError, match="no counts to audit"):
        audit(counted_at(whole, []))
    notes = " ".join(audit(counted_at(replace(whole, counts=0 * whole.counts), [3, 9])).notes)
    assert all(words in notes for words in ("Every count is 0", "only gross faults", "not looked for"))


def test_the_commands_name_the_dead_counter(run, city, tmp_path):
    (dead,) = busiest(city)
    city.counts[dead] = 0
    counts = tmp_path / "counts.csv"
    pd.DataFrame({"segment_id": SENSORS, "count": city.counts[SENSORS, 0]}).to_csv(counts, index=False)
    done = run("audit", "demo:300", "--counts", counts, "--out", tmp_path / "a.geojson")
    assert "1 looks wrong. They count motor vehicles" in done.out
    assert f'Segment "{dead}"' in done.out
    assert gpd.read_file(tmp_path / "a.geojson").query("suspect")["segment_id"].tolist() == [str(dead)]
    assert "reads 0" in (tmp_path / "a.html").read_text()
    files = ("--out", tmp_path / "v.csv", "--totals", tmp_path / "t.csv")
    assert f'("{dead}"). Left out' in run("estimate", "demo:300", "--counts", counts, *files).out
    assert pd.read_csv(tmp_path / "t.csv")["district"][0] == "all"
