import pickle

import numpy as np
import pandas as pd
import pytest
import xgboost

from sensorplace import InputError
from sensorplace.envs import SensorPlacementEnv
from sensorplace.interpolation import Evaluator, Readings, XGBoost, make_interpolator
from sensorplace.interpolation.interpolators import identity
from tests.oracles import long_table, observed_table, random_city, shrinking_steps

EVERY = np.arange(30)
SETTINGS = [
    {},
    {"max_depth": 10, "learning_rate": 0.1, "reg_lambda": 30},
    {"objective": "count:poisson"},
    {"objective": "reg:tweedie", "tweedie_variance_power": 1.3},
    {"objective": "reg:absoluteerror"},
    {"monotone_constraints": "(1,-1)", "subsample": 0.7, "random_state": 3},
    {"num_parallel_tree": 2, "colsample_bytree": 0.5},
    {"booster": "gblinear", "learning_rate": 0.4},
]


@pytest.fixture(scope="module")
def city():
    return random_city(3, steps=9, varying=1)


@pytest.mark.parametrize(
    "settings", [*SETTINGS, {"booster": "gblinear"}, {"objective": lambda y, f: (f - y, np.ones_like(y))}]
)
def test_a_full_fit_is_xgboosts(city, settings):
    plain = xgboost.XGBRegressor(n_estimators=20, n_jobs=1, **settings).fit(*observed_table(city, range(15)))
    found = XGBoost(n_estimators=20, **settings).fit(Readings.of(city, range(15))).predict(EVERY)
    np.testing.assert_allclose(found.ravel(), plain.predict(long_table(city, EVERY)[0]).clip(0), rtol=1e-5)


@pytest.mark.parametrize("settings", SETTINGS)
def test_steps_between_full_fits_are_xgboosts_continued_training(city, settings):
    evaluator, booster = Evaluator(city, EVERY[20:], XGBoost(n_estimators=10, **settings), "continue"), None
    rows, counts = observed_table(city, EVERY[20:])
    for k, full in [(5, True), (6, False), (7, False), (8, True), (9, False)]:
        rate = settings.get("learning_rate", 0.3) / (1 if full else 2)
        booster = xgboost.train(
            settings | {"learning_rate": rate, "nthread": 1, "seed_per_iteration": not full},
            xgboost.DMatrix(*observed_table(city, range(k))),
            10 if full else 20,
            xgb_model=None if full else booster,
        )
        expected = np.abs(booster.predict(xgboost.DMatrix(rows)).clip(0) - counts).mean()
        found = evaluator.update(Readings.of(city, range(k)), full=full)
        assert np.nanmean(np.abs(found - evaluator.truth)) == pytest.approx(expected, rel=1e-4)
        evaluator = pickle.loads(pickle.dumps(evaluator))


@pytest.mark.parametrize("settings", SETTINGS)
def test_shrinking_steps_are_xgboosts_from_a_shrunk_margin(city, settings):
    evaluator = Evaluator(city, EVERY[20:], XGBoost(n_estimators=60, **settings))
    evaluator.update(Readings.of(city, range(5)), full=True)
    for k, expected in shrinking_steps(city, 5, 60, settings):
        found = evaluator.update(Readings.of(city, range(k)), full=False)
        np.testing.assert_allclose(found, expected[20:].clip(0), rtol=1e-3, atol=1e-3)
        evaluator = pickle.loads(pickle.dumps(evaluator))


@pytest.mark.parametrize("update", ["shrink", "continue"])
def test_with_its_defaults_it_gives_the_rewards_of_paper(town, update):
    def rewards(interpolator):
        env = SensorPlacementEnv(town, 6, refit_every=4, interpolator=interpolator, update=update)
        env.reset()
        return [env.step(action)[1] for action in env.split.train[:6]]

    assert rewards(XGBoost()) == pytest.approx(rewards("paper"), abs=1e-3)


def test_a_constraint_names_a_feature(city):
    column = city.streets.static.columns.index("lanes")
    booster = XGBoost(monotone_constraints={"lanes": -1}).fit(Readings.of(city, EVERY)).booster
    table = long_table(city, EVERY)[0]
    few, many = (np.where(np.arange(table.shape[1]) == column, lanes, table) for lanes in (-9, 9))
    change = booster.inplace_predict(many) - booster.inplace_predict(few)
    assert change.min() < change.max() <= 0
    with pytest.raises(InputError, match=r'no feature "lane"\. Did you mean "lanes"'):
        XGBoost(monotone_constraints={"lane": 1}).fit(Readings.of(city, EVERY))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("xgboost:max_dept=3", 'no use for "max_dept"'),
        ("xgboost:max_depth=deep", "max_depth"),
        ("xgboost:objective=poisson", "objective"),
        ("xgboost:n_estimators=0", "at least 1"),
        ("xgboost:eta=0.1,learning_rate=0.2", "two names"),
        ("xgboost:missing=0", "always NaN"),
        ("xgboost:early_stopping_rounds=5", "no validation set"),
        ("xgboost:10", 'cannot use "10"'),
        ("xgboost:objective=reg:quantileerror,quantile_alpha=[0.1,0.9]", "several values"),
    ],
)
def test_a_wrong_setting_is_refused_at_once(text, message):
    with pytest.raises(InputError, match=message) as caught:
        make_interpolator(text)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    "settings",
    [{}, {"booster": "gblinear"}, {"booster": "dart", "enable_categorical": True, "importance_type": "gain"}],
)
def test_it_takes_all_that_a_regressor_reports(city, settings):
    plain = xgboost.XGBRegressor(n_estimators=5, n_jobs=1, **settings)
    ours = make_interpolator(identity(XGBoost(**plain.get_params())))
    expected = plain.fit(*observed_table(city, range(15))).predict(long_table(city, EVERY)[0]).clip(0)
    np.testing.assert_allclose(
        ours.fit(Readings.of(city, range(15))).predict(EVERY).ravel(), expected, rtol=1e-5
    )


def test_its_identity_builds_it_again():
    settings = {"objective": "count:poisson", "monotone_constraints": {"road_class=primary": 1}, "eta": 1e-2}
    assert make_interpolator(identity(XGBoost(**settings))).params == settings


def test_the_command_takes_settings(run, tmp_path):
    line = "benchmark demo:60 --strategies random --budgets 4 --splits 1 --random-sets 1 --interpolator"
    assert run(*line.split(), "xgboost:max_depth=10,n_estimators=3,paper", "--out", tmp_path).status == 0
    names = pd.read_csv(tmp_path / "results.csv")["interpolator"].unique()
    assert list(names) == ["XGBoost(max_depth=10, n_estimators=3)", "paper"]
