import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensorplace.reports.benchmark_tables import city_tables
from sensorplace.reports.benchmark_words import agreement_answer, city_answer, overall_answer, ratio_text
from sensorplace.studies.lineup import Lineup
from sensorplace.studies.statistics import (
    OVERLAP,
    across_cities,
    interpolator_agreement,
    interval,
    mean_interval,
    overall,
    paired,
    ratio_interval,
    summarise,
    verdict,
    with_all_cities,
)
from sensorplace.studies.tables import results_table

ROW = {"interpolator": "paper", "budget": 5, "rmse": 1, "sensors": 5, "clark_evans": 1, "gini": 0}
RANDOM = [10.0, 30, 50, 70]


def results(city="A", interpolator="paper", **errors):
    rows = [
        {
            "city": city,
            "interpolator": interpolator,
            "strategy": name,
            "budget": 5,
            "split": split,
            "mae": mae,
            "random_geomean": errors.get("random-median", RANDOM)[split],
        }
        for name, values in {"random-median": RANDOM, **errors}.items()
        for split, mae in enumerate(values)
    ]
    return pd.DataFrame(rows).assign(rmse=1.0, clark_evans=1.0, gini=0.0, trained_on_city=False)


def test_the_interval_is_nadeau_and_bengios():
    half = 4.302653 * np.sqrt(1 / 3 + 15 / 70)  # t with 2 degrees of freedom, from tables
    assert interval(pd.Series([1, 2, 3])) == pytest.approx((2, 2 - half, 2 + half))
    assert np.isnan(interval(pd.Series([1])).low)


def test_the_interval_of_an_error_is_symmetric_on_the_log_scale():
    factor = np.exp(4.302653 * 0.5 * np.sqrt(1 / 3 + 15 / 70))  # s / mean = 0.5
    assert mean_interval(pd.Series([1, 2, 3])) == pytest.approx((2, 2 / factor, 2 * factor))
    assert mean_interval(pd.Series([0, 0])) == (0, 0, 0)


@given(st.lists(st.tuples(*[st.floats(0.01, 1e6)] * 2), min_size=2, max_size=10))
def test_the_interval_of_a_ratio_is_above_zero_and_turns_over_with_it(pairs):
    one, other = (pd.Series(each) for each in zip(*pairs, strict=True))
    mean, low, high = ratio_interval(one, other)
    assert 0 < low <= mean * (1 + 1e-9) <= high * (1 + 2e-9)
    assert ratio_interval(other, one) == pytest.approx((1 / mean, 1 / high, 1 / low))


def test_random_placement_gets_a_verdict_in_about_5_percent_of_runs_or_fewer():
    """Simulated errors, skewed like real ones: a random set averages 1.05 times the median."""
    rng, cities, splits = np.random.default_rng(0), 100, 10
    errors = rng.lognormal(0, 0.1, (cities, splits, 1)) * (1 + rng.gamma(1.5, 0.2, (cities, splits, 21)))
    done = [
        ({"city": city, "split": split, **label}, {"rows": [ROW | {"mae": mae} for mae in maes]})
        for city, split in np.ndindex(cities, splits)
        for label, maes in [({"strategy": "random"}, errors[city, split, :1]), ({}, errors[city, split, 1:])]
    ]
    table = results_table(done, dict.fromkeys(range(cities), Lineup()))
    summary = summarise(table.query("strategy in ['random', 'random-median']")).query("strategy == 'random'")
    assert (summary["against_random"] != "no clear difference").mean() <= 0.05

    everywhere = overall(table).set_index("strategy").loc["random"]
    assert (everywhere["ratio_low"] > 1.02, everywhere["against_random"]) == (True, "no clear difference")


def over(by_city):
    cities, splits = np.shape(by_city)
    return across_cities(np.ravel(by_city), np.repeat(range(cities), splits))


@pytest.mark.parametrize("cities", [2, 3, 10])
@pytest.mark.parametrize(("apart", "fewest", "most"), [(0, 0, 0.05), (1, 0.025, 0.075)])
def test_false_verdicts_stay_near_5_percent(cities, apart, fewest, most):
    """Cities whose true effects average zero, and differ by `apart` times the noise of one city's mean."""
    rng, splits = np.random.default_rng(0), 10
    shared = np.sqrt(OVERLAP + apart**2 * (1 / splits + OVERLAP))  # what a city's splits have in common
    runs = rng.normal(size=(1000, cities, splits)) + rng.normal(0, shared, (1000, cities, 1))
    false = [verdict(over(run)) != "no clear difference" for run in runs]
    assert fewest <= np.mean(false) <= most


def test_noisy_cities_that_agree_by_chance_give_no_verdict_and_a_large_gain_does():
    noise = np.array([0.2, -0.2] * 5)
    half = 2.051831 * noise.std(ddof=1) * np.sqrt((1 / 10 + 15 / 70) / 3)  # t with 27 degrees of freedom
    agreeing = over([noise - 0.05] * 3)
    assert agreeing == pytest.approx((-0.05, -0.05 - half, -0.05 + half))
    assert verdict(over([noise + np.log(ratio) for ratio in (0.33, 0.5, 0.7)])) == "better"


def test_one_city_has_its_own_interval():
    assert over([[1.0, 2, 4]]) == pytest.approx(interval(pd.Series([1, 2, 4])))


def test_a_verdict_prints_the_ratio_that_it_rests_on():
    """Above the random median in both cities, and yet below the random sets' geometric mean."""
    table = pd.concat([results(city, own=np.multiply(RANDOM, 1.01)) for city in "AB"], ignore_index=True)
    table["random_geomean"] = 1.01 / 0.8 * np.array(RANDOM)[table["split"]]
    expected = "0.80 (0.80 to 0.80) times a random placement's: clearly better"
    assert expected in overall_answer(overall(table))
    assert expected in city_answer(summarise(table.query("city == 'A'")), "A")
    close = pd.Series({"fair_ratio": 0.95, "fair_ratio_low": 0.904, "fair_ratio_high": 0.998})
    assert ratio_text(close) == "0.950 (0.904 to 0.998)"


def test_two_splits_print_a_reason_in_place_of_a_useless_interval():
    table = results(own=[8, 120]).query("split < 2")
    errors = city_tables(table, summarise(table), "A")[0]
    assert errors.rows[1] == ["own", "64.0 †"]
    assert "Too few splits" in errors.legend


def test_a_paired_comparison_uses_the_splits_that_both_ran_on():
    found = paired(results(own=[5, 30], other=[20, 30, 1, 1]), "own").set_index(["against", "budget"])
    assert found.loc[("other", "all"), "ratio"] == pytest.approx(0.5)


def test_differences_are_paired_so_a_small_steady_gain_is_clear():
    table = results(
        steady=[9.7, 29.3, 48.8, 68.2], noisy=[40, 5, 80, 33], bad=[22, 53, 79, 103], oracle=[1, 1, 1, 1]
    )
    summary = summarise(table).set_index("strategy")
    assert summary.loc[["steady", "noisy", "bad"], "against_random"].tolist() == [
        "better",
        "no clear difference",
        "worse",
    ]
    assert summary.loc[["steady", "noisy", "bad"], "against_best"].tolist() == [
        "best",
        "no clear difference",
        "worse",
    ]
    assert summary.loc["steady", "ratio"] == pytest.approx(39 / 40)
    answer = city_answer(summary.reset_index(), "A")
    assert "is steady, with a test MAE of 39.0 against 40.0" in answer
    assert "no clear difference between it and noisy" in answer


def test_a_strategy_on_one_easy_split_is_compared_on_that_split_and_is_not_the_best():
    summary = summarise(results(agent=[12], other=[9, 29, 49, 69])).set_index("strategy")
    assert summary.loc["agent", ["ratio", "best", "against_random"]].tolist() == [
        1.2,
        "other",
        "too few splits to tell",
    ]


def test_tables_set_a_one_split_agent_beside_the_others_on_that_split():
    table = results(agent=[12], other=[9, 29, 49, 69])
    *means, alike = city_tables(table, summarise(table), "A")
    assert not any("agent" in each.frame["Strategy"].tolist() for each in means)
    assert "split 0 alone" in alike.caption
    assert alike.rows[1:3] == [["other", "9.0 †"], ["agent", "12.0 †"]]


def test_cities_are_combined_by_the_geometric_mean():
    parts = [results(city, own=np.multiply(RANDOM, ratio)) for city, ratio in [("A", 0.25), ("B", 1)]]
    table = pd.concat(parts, ignore_index=True)
    summary = with_all_cities(table).set_index(["city", "strategy"])
    assert summary.loc[("all cities", "own"), "ratio"] == pytest.approx(0.5)
    assert "no clear difference from random placement" in overall_answer(overall(table))


@pytest.mark.parametrize(("second", "answer"), [((0.5, 0.9), "No."), ((0.9, 0.5), "Yes.")])
def test_whether_the_best_depends_on_the_interpolator(second, answer):
    parts = [
        results(
            interpolator=name, one=np.subtract(RANDOM, 10 - 10 * a), other=np.subtract(RANDOM, 10 - 10 * b)
        )
        for name, (a, b) in {"paper": (0.5, 0.9), "robust": second}.items()
    ]
    assert agreement_answer(interpolator_agreement(summarise(pd.concat(parts)))).startswith(answer)


def test_a_flattered_score_is_not_blamed_on_a_strategy_that_learned_nothing():
    rows = results(dispersion=[5, 15, 25, 35], voronoi=RANDOM).assign(trained_on_city=True)
    answer = city_answer(summarise(rows), "A")
    assert "that of dispersion, at 0.50 times as much. The interpolator learned from this city" in answer
