import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from sensorplace import Constraints, InputError, benchmark, load_city, simulate_city
from sensorplace.baselines.variance import VarianceReduction
from sensorplace.cities import split_city
from sensorplace.envs import Placement, SensorPlacementEnv, play
from sensorplace.interpolation import Readings, make_interpolator, score
from sensorplace.interpolation.prior import process
from sensorplace.interpolation.prior.belief import Belief
from sensorplace.interpolation.prior.covariance import LEVEL_VARIANCE
from sensorplace.interpolation.prior.temporal import fit_temporal_profile
from sensorplace.interpolation.prior.training import train_prior

PRIOR = make_interpolator("prior")


def covariance(kernel, noise=True):
    """The whole matrix. test_kernels.py holds it to the definitions."""
    rows = np.arange(len(kernel.expected))
    return kernel.covariance(rows, rows, noise)


def fitted(town, sensors):
    volumes, kernel = np.nanmean(town.counts, axis=1, dtype=float), PRIOR.kernel(town.streets)
    found = process.GaussianProcess(
        kernel, town.streets.positions, sensors, volumes[sensors], np.zeros(len(sensors))
    )
    return found, kernel.expected, np.log(volumes + found.floor)


def textbook(full, start, logs, known, asked):
    gain = np.linalg.solve(full[np.ix_(known, known)], full[np.ix_(known, asked)]).T
    variance = np.diag(full[np.ix_(asked, asked)] - gain @ full[np.ix_(known, asked)])
    return start[asked] + gain @ (logs - start)[known], variance


def one_by_one(found, model, sensors):
    """Each sensor from the others, without the excess variance that its own count has earned it."""
    mean, variance = np.squeeze([textbook(*model, sensors[sensors != each], [each]) for each in sensors]).T
    return mean, variance - found.kernel.variance(sensors) + found.adapted.variance(sensors)


def test_the_process_agrees_with_the_textbook_formulas(town):
    sensors, rest = np.arange(0, 120, 6), np.arange(1, 120, 6)
    found, expected, logs = fitted(town, sensors)
    model = covariance(found.kernel) + LEVEL_VARIANCE, expected + (logs - expected)[sensors].mean(), logs
    np.testing.assert_allclose(found.predict(rest, spread=True), textbook(*model, sensors, rest), atol=1e-4)
    np.testing.assert_allclose(found.left_out(), one_by_one(found, model, sensors), atol=1e-4)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 59), min_size=2, max_size=12, unique=True), st.integers(0, 99))
def test_a_belief_is_the_same_in_any_order_and_with_sensors_that_have_not_counted(town, sensors, seed):
    sensors, rest, rng = np.array(sensors), np.arange(60, 120), np.random.default_rng(seed)
    kernel, volumes = PRIOR.kernel(town.streets), rng.lognormal(4, 1, 120)
    belief = Belief(kernel, rest)
    for some in np.array_split(sensors, rng.integers(1, len(sensors) + 1)):
        belief.add(some)
    counted = np.sort(rng.choice(sensors, rng.integers(1, len(sensors) + 1), replace=False))
    belief.read(np.where(np.isin(sensors, counted), volumes[sensors], np.nan))
    logs = np.log(volumes + 0.05 * volumes[counted].mean())
    start = kernel.expected + (logs - kernel.expected)[counted].mean()
    model = covariance(kernel) + LEVEL_VARIANCE, start, logs
    np.testing.assert_allclose(belief.mean, textbook(*model, counted, rest)[0], atol=1e-3)
    np.testing.assert_allclose(belief.variance, textbook(*model, np.sort(sensors), rest)[1], atol=1e-3)


def test_the_scale_of_intervals_follows_the_textbook_misses_and_needs_two_sensors(town):
    sensors = np.arange(0, 120, 6)
    found, expected, logs = fitted(town, sensors)
    full, start = covariance(found.kernel) + LEVEL_VARIANCE, expected + (logs - expected)[sensors].mean()
    mean, variance = one_by_one(found, (full, start, logs), sensors)
    scale = np.mean(np.abs(logs[sensors] - mean) / variance**0.5) / norm.expect(abs)
    assert found.interval_scale == pytest.approx((19 * scale + 10) / 29, rel=1e-3)
    assert fitted(town, sensors[:1])[0].interval_scale == 1


def test_tiles_stay_close_to_one_process(town, monkeypatch):
    sensors, rest = np.arange(120)[np.arange(120) % 6 > 0], np.arange(0, 120, 6)
    whole = fitted(town, sensors)[0]
    estimates, left_out = whole.predict(rest)[0], whole.left_out()[0]
    monkeypatch.setattr(process, "MOST_AT_ONCE", 70)
    tiled = fitted(town, sensors)[0]
    assert 0 < np.abs(tiled.predict(rest)[0] - estimates).mean() < 0.15
    assert np.abs(tiled.left_out()[0] - left_out).mean() < 0.15


def test_estimates_scale_with_the_counts(town):
    readings, rows = Readings.of(town, range(0, 120, 10)), np.arange(120)
    larger = replace(readings, counts=readings.counts * 1000)
    np.testing.assert_allclose(
        PRIOR.fit(larger).predict(rows) / 1000, PRIOR.fit(readings).predict(rows), rtol=1e-3, atol=1e-2
    )


@pytest.mark.parametrize("sensors", [[5], [5, 60]])
@pytest.mark.parametrize("count", [0, 7])
def test_few_or_constant_counts_give_ordered_intervals(town, sensors, count):
    readings = Readings.of(town, sensors)
    model = PRIOR.fit(replace(readings, counts=np.full(len(readings), count, np.float32)))
    estimate, low, high = model.intervals(np.arange(120))
    assert ((low >= 0) & (low <= estimate) & (estimate <= high) & np.isfinite(high)).all()
    np.testing.assert_allclose(estimate[sensors], count, rtol=0.01)


def test_the_time_profile_recovers_volumes_despite_gaps():
    times = pd.date_range("2024-03-04", periods=24 * 21, freq="h")
    streets, rng = simulate_city(30, times=times).streets, np.random.default_rng(0)
    volumes = rng.uniform(50, 500, 30)
    factors = (1.2 + np.sin(times.hour.to_numpy() / 4)) * np.where(times.day_of_week >= 5, 1.8, 1)
    counts = np.outer(volumes, factors / factors.mean())
    counts[0, times.day_of_week < 5] = counts[1, times.hour > 9] = np.nan
    profile = fit_temporal_profile(
        Readings.from_rows(streets, np.arange(30), counts), PRIOR.calendar_of(streets)
    )
    np.testing.assert_allclose(profile.volumes, volumes, rtol=0.02)


def test_training_finds_a_planted_effect_and_its_file_works(town, run, tmp_path):
    lanes = np.log2(town.streets.features["lanes"].fillna(2).to_numpy() / 2)
    city = replace(town, counts=np.outer(100 * np.exp(0.7 * lanes), np.ones(24)).astype(np.float32))
    weights = train_prior(city).parameters["motor", "network"].weights
    assert max(weights, key=lambda name: abs(weights[name])) == "lanes"
    assert weights["lanes"] == pytest.approx(0.7, abs=0.15)

    file = tmp_path / "own.json"
    assert run("train-prior", "demo:120", "--out", file).status == 0
    strategies = ["dispersion", f"variance-reduction:{file}"]
    results = benchmark(town, strategies, [5], 1, interpolators=[file, "prior"], random_sets=1).results
    marked = results.set_index(["interpolator", "strategy"])["trained_on_city"]
    assert marked[str(file)].all()
    assert marked["prior"][strategies].tolist() == [False, True]

    content = json.loads(file.read_text())
    content["parameters"]["motor"]["sites"]["variances"]["noise"] = -1
    file.write_text(json.dumps(content))
    with pytest.raises(InputError, match="the prior is damaged"):
        make_interpolator(file)


def test_it_evaluates_the_environment(town):
    env = SensorPlacementEnv(town, 3, interpolator="prior")
    info = env.reset(seed=0)[1]
    for _ in range(3):
        info = env.step(info["action_mask"].argmax())[4]
    estimates = PRIOR.fit(Readings.of(town, env.placement.sensors)).predict(env.split.validation)
    assert info["mae"] == pytest.approx(
        np.nanmean(np.abs(estimates - town.counts[env.split.validation])), 1e-5
    )


@pytest.mark.parametrize("reads", [False, True])
def test_variance_reduction_takes_the_segment_that_brute_force_takes(town, reads):
    kernel, volumes = PRIOR.kernel(town.streets), np.nanmean(town.counts, axis=1, dtype=float)
    shared, full = covariance(kernel, noise=False) + 1, covariance(kernel) + 1

    def explained(known):
        return (shared[known] * np.linalg.solve(full[np.ix_(known, known)], shared[known])).sum(axis=0)

    chosen = [17]
    for _ in range(5):
        residuals = (np.log(volumes + 0.05 * volumes[chosen].mean()) - kernel.expected)[chosen]
        shift = shared[:, chosen] @ np.linalg.solve(
            full[np.ix_(chosen, chosen)], residuals - residuals.mean()
        )
        weights = np.exp(kernel.expected + reads * shift)
        chosen.append(
            max(set(range(120)) - set(chosen), key=lambda each: weights @ explained([*chosen, each]))
        )
    counts = town.counts if reads else None
    placement = Placement(town.streets, np.arange(120), 6, [17], counts=counts)
    assert play(VarianceReduction(), placement, counts).tolist() == chosen


def test_a_sample_of_candidates_is_renewed_and_does_not_shift_when_a_segment_is_excluded(town, monkeypatch):
    def plan(budget, *excluded):
        limits = Constraints(exclude=excluded).on(town)
        return play(VarianceReduction(), Placement(town.streets, np.arange(120), budget, limits=limits))

    monkeypatch.setattr("sensorplace.baselines.variance.MOST_CANDIDATES", 20)
    first = Placement(town.streets, np.arange(120), 60)
    scored = np.isfinite(VarianceReduction().scores(first))
    expected = PRIOR.expected(town.streets)
    assert (scored.sum(), len(set(plan(60)))) == (20, 60)
    assert expected[scored].mean() > expected[~scored].mean()
    assert plan(8, int(scored.argmin())).tolist() == plan(8).tolist()


def test_a_mode_without_counts_uses_the_network_alone_and_says_so(town):
    walking = replace(town.streets, mode="pedestrian")
    prior = train_prior([town])
    shuffled = replace(walking, given=walking.given.assign(lanes=walking.given["lanes"].to_numpy()[::-1]))
    np.testing.assert_allclose(prior.expected(walking), prior.expected(shuffled))
    assert np.corrcoef(prior.expected(walking), walking.flow.features["flow_medium"])[0, 1] > 0.5
    assert "no pedestrian counts" in prior.notes(walking)[0]
    assert prior.notes(town.streets) == PRIOR.notes(walking) == []


def test_a_service_road_is_expected_to_be_no_busier_than_a_residential_street(town):
    def expected(prior, road_class):
        roads = town.streets.roads.copy()
        roads.loc[roads.index[0], "road_class"] = road_class
        return prior.expected(replace(town.streets, roads=roads))[0]

    for prior in (PRIOR, train_prior([town])):
        assert expected(prior, "service") <= expected(prior, "residential") + 0.01


def test_a_group_left_out_is_estimated_as_if_it_had_no_sensors(town):
    kernel, sensors = PRIOR.kernel(town.streets), np.arange(0, 120, 10)
    volumes, groups = town.counts[sensors, 8].astype(float), np.arange(12) % 9

    def belief(kept):
        found = Belief(kernel, sensors[:0])
        found.add(sensors[kept])
        found.read(volumes[kept], floor=1.0, level=3.0)
        return found

    together = np.array(belief(groups >= 0).left_out(groups))
    for label in (0, 5):
        alone = belief(groups != label).predict(sensors[groups == label], spread=True)
        np.testing.assert_allclose(together[:, groups == label], alone, rtol=1e-3)


def test_closed_ways_get_no_sensor_and_no_traffic(town):
    closed = np.arange(120) % 3 == 0
    city = replace(town, streets=replace(town.streets, closed=closed))
    assert not closed[play(VarianceReduction(), Placement(city.streets, np.arange(120), 30))].any()
    estimates = PRIOR.fit(Readings.of(city, [1, 2, 4])).predict(np.arange(120))
    assert not estimates[closed].any()
    assert estimates[~closed].any(axis=1).mean() > 0.9


def test_it_beats_robust_on_a_city_that_it_has_not_seen(shared):
    prior = train_prior([shared / "lille", shared / "brno", shared / "bordeaux"])
    city = load_city(shared / "toulouse")
    parts = split_city(city)
    draws = [np.random.default_rng(seed).choice(parts.train, 10, replace=False) for seed in range(8)]
    own, robust = (
        np.mean([score(city, each, Readings.of(city, draw), parts.validation)[0] for draw in draws])
        for each in (prior, make_interpolator("robust"))
    )
    assert own < 0.95 * robust
