from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import xgboost
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression

from sensorplace import InputError, load_city
from sensorplace.interpolation import Evaluator, Readings, make_interpolator, score
from sensorplace.interpolation.boosting.booster import Boosting
from tests.oracles import (
    long_table,
    observed_table,
    plain_xgboost,
    plain_xgboost_mae,
    point_city,
    random_city,
    shrinking_steps,
)

cities = st.builds(
    random_city,
    st.integers(0, 10_000),
    steps=st.sampled_from([1, 1, 2, 9]),
    varying=st.integers(0, 2),
    missing=st.sampled_from([0, 0.2, 0.7]),
)
EVERY = np.arange(30)


def estimates(name, city, sensors):
    return make_interpolator(name).fit(Readings.of(city, sensors)).predict(EVERY).ravel()


@settings(max_examples=60)
@given(cities, st.integers(1, 25))
def test_paper_is_xgboost_with_its_defaults(city, k):
    expected = plain_xgboost(city, range(k)).predict(long_table(city, EVERY)[0]).clip(0)
    np.testing.assert_allclose(estimates("paper", city, range(k)), expected, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("steps", [255, 256, 257, 258, 600, 900, 2048, 2600])
def test_paper_is_xgboost_where_values_outnumber_the_bins(steps):
    city = random_city(steps, steps=steps, varying=1, missing=0 if steps < 300 else 0.2)
    expected = plain_xgboost(city, range(4)).predict(long_table(city, EVERY)[0]).clip(0)
    np.testing.assert_allclose(estimates("paper", city, range(4)), expected, rtol=1e-5, atol=1e-4)


@settings(max_examples=8)
@given(st.integers(0, 10_000), st.integers(1, 12))
def test_paper_is_xgboost_where_a_feature_changes_seldom(seed, k):
    city = random_city(seed, steps=70, varying=2, missing=0.1)
    yearly = city.streets.varying["v0"][:, np.arange(70) // 25]
    city = replace(city, streets=replace(city.streets, varying={**city.streets.varying, "v0": yearly}))
    expected = plain_xgboost(city, range(k)).predict(long_table(city, EVERY)[0]).clip(0)
    np.testing.assert_allclose(estimates("paper", city, range(k)), expected, rtol=1e-5, atol=1e-4)


@given(cities, st.integers(1, 6))
def test_trees_of_any_depth_are_xgboosts_on_readings_in_any_order(city, depth):
    readings = Readings.of(city, range(20))
    readings = readings.take(np.random.default_rng(depth).integers(len(readings), size=len(readings)))
    plain = xgboost.XGBRegressor(n_estimators=9, max_depth=depth, n_jobs=1).fit(
        readings.table(), readings.counts
    )
    found = Boosting("mine", trees=9, depth=depth).fit(readings).predict(EVERY).ravel()
    np.testing.assert_allclose(found, plain.predict(long_table(city, EVERY)[0]).clip(0), rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("depth", [-1, 0, 7])
def test_a_depth_beyond_the_kernels_is_refused(depth):
    with pytest.raises(InputError, match=rf"depth of 1 to 6, not {depth}\. Use XGBoost"):
        Boosting("x", depth=depth)


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"segments": np.array([0, 30])}, IndexError),
        ({"times": np.array([0, -2])}, IndexError),
        ({"times": np.array([0])}, InputError),
        ({"counts": np.array([1, np.nan], "f4")}, InputError),
        ({"counts": np.zeros(0, "f4")}, InputError),
    ],
)
def test_readings_beyond_the_kernels_are_refused(change, error):
    with pytest.raises(error):
        make_interpolator("paper").fit(replace(Readings.of(random_city(0), [0, 1]), **change))


def test_estimates_of_the_wrong_shape_are_refused():
    city = random_city(0, steps=3)
    flat = SimpleNamespace(fit=lambda _: SimpleNamespace(predict=lambda rows: np.zeros((len(rows), 1))))
    with pytest.raises(InputError, match=r"shape \(30, 1\), not \(30, 3\)"):
        score(city, flat, Readings.of(city, [0]), EVERY)


@pytest.mark.parametrize(("name", "k"), [("london", 50), ("toulouse", 400), ("manhattan", 25)])
def test_paper_is_xgboost_on_real_cities(shared, name, k):
    city = load_city(shared / name)
    sensors, held_out = np.split(np.random.default_rng(0).permutation(len(city.streets))[: k + 100], [k])
    mae, _ = score(city, make_interpolator("paper"), Readings.of(city, sensors), held_out)
    assert mae == pytest.approx(plain_xgboost_mae(city, sensors, held_out), rel=1e-6)


@given(cities, st.integers(1, 25))
def test_robust_is_shallow_xgboost_on_log_counts(city, k):
    rows, counts = observed_table(city, range(k))
    plain = xgboost.XGBRegressor(max_depth=3, learning_rate=0.1, subsample=0.8, random_state=0, n_jobs=1)
    expected = np.expm1(plain.fit(rows, np.log1p(counts)).predict(long_table(city, EVERY)[0])).clip(0)
    np.testing.assert_allclose(estimates("robust", city, range(k)), expected, rtol=1e-4, atol=1e-4)


@given(cities)
def test_steps_between_full_fits_are_continued_xgboost_training(city):
    evaluator = Evaluator(city, EVERY[20:], make_interpolator("paper"), "continue")
    evaluator.update(Readings.of(city, range(5)), full=True)
    booster = plain_xgboost(city, range(5)).get_booster()
    rows, counts = observed_table(city, EVERY[20:])
    for k in (6, 7, 8):
        table = xgboost.DMatrix(*observed_table(city, range(k)))
        booster = xgboost.train(
            {"eta": 0.15, "learning_rate": 0.15, "nthread": 1}, table, 20, xgb_model=booster
        )
        expected = np.abs(booster.inplace_predict(rows).clip(0) - counts).mean()
        found = evaluator.update(Readings.of(city, range(k)), full=False)
        assert np.nanmean(np.abs(found - evaluator.truth)) == pytest.approx(expected, rel=1e-4)


@given(cities)
def test_shrinking_steps_are_xgboosts_from_a_shrunk_margin(city):
    evaluator = Evaluator(city, EVERY[20:], make_interpolator("paper"))
    evaluator.update(Readings.of(city, range(5)), full=True)
    for k, expected in shrinking_steps(city, 5, 100, {}):
        found = evaluator.update(Readings.of(city, range(k)), full=False)
        np.testing.assert_allclose(found, expected[20:].clip(0), rtol=1e-4, atol=1e-3)


def test_errors_skip_missing_counts():
    counts = [[10, 10, 10], [4, np.nan, 18]]
    city = point_city([[0, 0], [9, 9]], counts=counts, times=random_city(0, steps=3).streets.times)
    errors = score(city, make_interpolator("paper"), Readings.of(city, [0]), np.array([1]))
    assert errors == pytest.approx((7, np.sqrt(50)))


def test_a_scikit_learn_regressor_gets_the_same_rows_with_gaps_filled():
    city = random_city(1, steps=4, varying=1)
    rows, counts = observed_table(city, range(20))
    plain = LinearRegression().fit(np.nan_to_num(rows), counts)
    expected = plain.predict(np.nan_to_num(long_table(city, EVERY)[0]))
    assert expected.min() < 0
    np.testing.assert_allclose(estimates(LinearRegression(), city, range(20)), expected.clip(0), atol=1e-2)


def test_an_unseeded_regressor_gives_the_same_result_twice():
    city, forest = random_city(1), RandomForestRegressor(n_estimators=3)
    np.testing.assert_array_equal(estimates(forest, city, range(20)), estimates(forest, city, range(20)))


def test_an_unknown_interpolator_lists_the_known_ones():
    with pytest.raises(InputError, match=r'Did you mean "paper".*robust'):
        make_interpolator("papr")
