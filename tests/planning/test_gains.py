"""What a plan gains, priorities, and what a constraint costs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sensorplace import (
    Constraints,
    Fieldwork,
    InputError,
    estimate,
    load_city,
    place,
    schedule,
    size,
    write_sizing,
)
from sensorplace.cities import split_city
from sensorplace.interpolation.prior.model import shipped_prior
from sensorplace.planning.expected_error import error_before_counts
from sensorplace.reports.plan_report import plan_summary


def test_the_stated_error_is_that_of_cities_drawn_from_the_belief(whole):
    plan, rows, rng = place(whole, 12), np.arange(300), np.random.default_rng(0)
    kernel, sensors = shipped_prior().kernel(whole.streets), plan.sensors
    belief, others = error_before_counts(kernel, whole.streets), np.setdiff1d(rows, sensors)
    covariance = kernel.covariance(rows, rows, noise=True)
    logs = rng.multivariate_normal(np.zeros(300), covariance, 3000, method="cholesky")
    weights = np.linalg.solve(covariance[np.ix_(sensors, sensors)] + 25, covariance[sensors] + 25)
    misses = np.abs(np.exp(logs + kernel.expected) - np.exp(logs[:, sensors] @ weights + kernel.expected))
    drawn = belief.error_scale * misses[:, others].mean() / belief.mean[others].mean()
    assert plan.comparison["error"][0] == pytest.approx(drawn, rel=0.06)
    assert plan.comparison["error"][0] == size(whole, 12).table["error"].iloc[-1]


def test_a_plan_is_compared_with_a_list_with_what_stands_and_with_chance(whole):
    corner = np.argsort(whole.streets.positions.sum(axis=1))[:12].tolist()
    plan = place(whole, 12, compare=corner)
    errors, gains = plan.comparison.set_index("name"), plan.gains.set_index("name")
    assert list(plan.comparison) == ["name", "error", "low", "high"]
    assert errors["error"].sort_values().index.tolist() == ["plan", "random", "yours"]
    np.testing.assert_allclose(gains["gain"], 1 - errors["error"]["plan"] / errors["error"][1:], atol=1e-3)
    assert "your list of 12 sites" in plan_summary(plan)[2]

    same = place(whole, 12, compare=plan.table[["segment_id"]])
    assert same.gains["gain"][0] == pytest.approx(0, abs=1e-3)
    assert "no clear gain" in plan_summary(same)[2]
    assert place(whole, 3).comparison["name"].tolist() == ["plan", "random"]

    more = place(whole, 20, existing=corner)
    errors = more.comparison.set_index("name")["error"]
    assert more.table["gain"].sum() == pytest.approx(errors["yours"] - errors["plan"], abs=1e-3)


def test_the_curve_of_each_district_is_written_too(whole, tmp_path):
    write_sizing(curve := size(whole, 3), tmp_path / "curve.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "curve-districts.csv"), curve.districts)
    assert curve.districts["district"].value_counts().to_dict() == {"East": 3, "West": 3}


def test_a_weight_draws_the_sensors_and_lowers_the_error_there(whole, counted_at):
    west = (whole.attributes["district"] == "West").to_numpy()
    city = replace(whole, attributes=whole.attributes.assign(priority=np.where(west, 10, np.nan)))
    plain, weighted = (size(city, 16, weight=x).districts.query("budget == 16") for x in (None, "priority"))
    assert (weighted["error"] < plain["error"]).tolist() == (plain["district"] == "West").tolist()
    plans = [place(city, 16, weight=x).sensors for x in (None, "priority", np.where(west, 20, 2))]
    assert west[plans[1]].sum() > west[plans[0]].sum()
    by_id = pd.Series(np.where(west, 10, 1), city.streets.ids)[::-1]
    assert plans[1].tolist() == plans[2].tolist() == place(city, 16, weight=by_id).sensors.tolist()
    work = Fieldwork(start="2027-03-01", end="2027-03-31", devices=1)
    assert west[schedule(city, 8, work, "space-time", weight=1.0 * west).plan.sensors].mean() > 0.8

    found = estimate(counted_at(whole, plans[0]))
    after = size(whole, 16, counts=counted_at(whole, plans[0])).districts
    np.testing.assert_allclose(found.totals["error"][1:], after["error"], rtol=0.03)


@pytest.mark.parametrize(
    ("weight", "words"),
    [("district", "district"), (np.full(300, -1), "no weight"), (np.zeros(300), "weight 0"), ([1], "300")],
)
def test_a_faulty_weight_is_refused(whole, weight, words):
    with pytest.raises(InputError, match=words):
        place(whole, 2, weight=weight)


@settings(max_examples=8)
@given(st.integers(4, 12), st.sampled_from(["West", "East"]), st.booleans(), st.booleans())
def test_a_constraint_that_the_free_plan_meets_costs_next_to_nothing(whole, budget, name, aged, portable):
    history = pd.DataFrame({"segment_id": range(0, 300, 9), "count": whole.counts[::9, 0] + 1, "year": 2015})
    work = Fieldwork(start="2027-03-01", end="2027-03-31", devices=1)

    def plan(**rules):
        given = {
            "history": history if aged else None,
            "constraints": Constraints(district="district", **rules),
        }
        return schedule(whole, budget, work, **given).plan if portable else place(whole, budget, **given)

    with pytest.MonkeyPatch.context() as patch:  # so that a sample of the candidates is scored
        for module in ("baselines.variance", "planning.programme"):
            patch.setattr(f"sensorplace.{module}.MOST_CANDIDATES", 100)
        free = plan()
        bound = plan(district_min={name: min(1, (free.table["district"] == name).sum())})
    assert bound.comparison["error"][0] < 1.03 * free.comparison["error"][0]


def test_the_command_compares_and_keeps_an_earlier_plans_standing_sensors(run, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own = write("own.csv", "segment_id\n1\n2\n")
    run("place", "demo:120", "--budget", 4, "--existing", own, "--out", "first.csv")
    done = run("place", "demo:120", "--budget", 6, "--keep", "first.csv", "--compare", "first.csv")
    assert "4 new (2 of them kept), 2 existing" in done.out
    assert "your list of 4 sites" in (tmp_path / "plan.html").read_text()
    write("mine.html", "<p>Mine</p>")
    assert "would be replaced" in run("place", "demo:120", "--budget", 2, "--out", "mine.csv").err


def test_the_range_of_the_expected_error_holds_about_8_times_in_10(shared, counted_at):
    inside = []
    for name in ("berlin-roads", "salt-lake", "leeds", "bordeaux", "malmo"):
        city = load_city(shared / name)
        for split, sensors in enumerate([1, 3, 10, 30] * 2):
            parts = split_city(city, split)
            drawn = np.random.default_rng(split).permutation(parts.train)[:sensors]
            found = estimate(counted_at(city, drawn))
            true = np.abs(found.table["estimate"].to_numpy() - city.counts[:, 0])[parts.validation].mean()
            inside.append(found.expected_mae_range[0] <= true <= found.expected_mae_range[1])
    assert 0.7 <= np.mean(inside) <= 0.95
