import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm

from sensorplace import make_policy
from sensorplace.envs import Placement, play
from sensorplace.envs.expected_error import ExpectedError
from sensorplace.envs.terms import BELIEF_TERMS, CandidateTerms
from sensorplace.interpolation.prior.belief import expected_error
from sensorplace.interpolation.prior.covariance import PLACING_LEVEL_VARIANCE
from sensorplace.interpolation.prior.model import shipped_prior
from tests.oracles import point_city, random_city, with_counts_scaled


@given(st.floats(-2, 2), st.floats(-2, 2), st.floats(0.05, 1.5))
def test_the_expected_error_equals_its_integral(estimate, mean, deviation):
    def error(log):
        return abs(np.exp(log) - np.exp(estimate)) * norm.pdf(log, mean, deviation)

    integral = quad(error, mean - 9 * deviation, mean + 9 * deviation, points=[estimate])[0]
    assert expected_error(estimate, mean, deviation**2) == pytest.approx(integral, rel=1e-5)


def test_the_error_after_a_count_equals_that_of_a_dense_process(town):
    rows, kernel = np.arange(120), shipped_prior().kernel(town.streets)
    expectation = ExpectedError(shipped_prior(), town.streets, rows[:5], rows[10:]).catch_up(
        np.array([3]), None
    )
    covariance = kernel.covariance(rows, rows, noise=True) + PLACING_LEVEL_VARIANCE
    covariance -= np.outer(covariance[3], covariance[3]) / covariance[3, 3]
    shift = covariance[1, 10:] / np.sqrt(covariance[1, 1])
    means = kernel.expected[10:] + norm.ppf([[1 / 8], [3 / 8], [5 / 8], [7 / 8]]) * shift
    dense = expected_error(means, means, np.diag(covariance)[10:] - shift**2).mean()
    assert expectation.errors_after(np.array([1]), trees=False)[0] == pytest.approx(dense, rel=1e-4)


def test_the_lookahead_reads_its_own_sensors_and_no_others(town):
    def sensors(city):
        placement = Placement(city.streets, np.arange(120), 8, counts=city.counts)
        return play(make_policy("lookahead"), placement, city.counts).tolist()

    chosen = sensors(town)
    expected = shipped_prior().expected(town.streets)
    assert 0.45 < np.mean(expected < expected[chosen[0]]) < 0.55
    assert sensors(with_counts_scaled(town, np.setdiff1d(np.arange(120), chosen), 9)) == chosen
    assert sensors(with_counts_scaled(town, chosen[1:2], 9)) != chosen


def test_the_lookahead_and_the_terms_turn_to_the_kind_of_street_without_a_sensor():
    classes = ["motorway"] * 6 + ["residential"] * 6
    xy = np.random.default_rng(0).uniform(0, 1000, (12, 2))
    city = point_city(xy, {"road_class": classes}, [900] * 6 + [50] * 6)
    placement = Placement(city.streets, np.arange(12), 4, [6, 7, 8], counts=city.counts)
    assert make_policy("lookahead").choose(placement) < 6
    terms = CandidateTerms(city.streets, np.arange(12), ["expected_cell_gain", "stratum_deficit"])
    values = terms.values(placement.sensors, placement.volumes)
    assert (values[:6].mean(axis=0) > values[9:].max(axis=0)).all()


@given(st.integers(0, 100))
def test_terms_of_the_belief_are_the_same_kept_up_afresh_and_in_another_unit(seed):
    rng, streets = np.random.default_rng(seed), random_city(seed).streets
    sensors, volumes = rng.permutation(30)[:6], rng.uniform(10, 500, 6)
    running = CandidateTerms(streets, np.arange(30), list(BELIEF_TERMS))
    for k in (0, 1, 1, 4, 6):
        afresh = CandidateTerms(streets, np.arange(30), list(BELIEF_TERMS))
        np.testing.assert_allclose(
            running.values(sensors[:k], volumes[:k]), afresh.values(sensors[:k], 64 * volumes[:k]), atol=5e-3
        )
