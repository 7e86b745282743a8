from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from sensorplace import InputError, simulate_city
from sensorplace.baselines import VarianceReduction
from sensorplace.envs import Placement, play
from sensorplace.interpolation import Readings, make_interpolator
from sensorplace.interpolation.prior.adaptation import heavy_tails
from sensorplace.interpolation.prior.covariance import JITTER, LEVEL_VARIANCE
from sensorplace.interpolation.prior.model import prior_from, shipped_prior

SIZE = 300
SENSORS = np.random.default_rng(0).permutation(SIZE)[:30]
OTHERS = np.setdiff1d(np.arange(SIZE), SENSORS)


@pytest.fixture(scope="module")
def truth():
    """A city with one count a segment, which its street file explains only in part."""
    city = simulate_city(SIZE)
    means = np.nanmean(city.counts, axis=1) * np.exp(np.random.default_rng(1).normal(0, 0.4, SIZE))
    streets = replace(
        city.streets, times=None, time_features=city.streets.time_features.iloc[:1, :0], varying={}
    )
    return replace(city, streets=streets, counts=means[:, None].astype(np.float32))


def noisy(city, deviation=0.1):
    return city.counts[:, 0] * np.exp(np.random.default_rng(2).normal(0, deviation, SIZE))


def having(city, proxy):
    return replace(city, streets=replace(city.streets, proxy=proxy))


def estimates(city, proxy, interpolator="prior"):
    model = make_interpolator(interpolator).fit(Readings.of(having(city, proxy), np.sort(SENSORS)))
    return model.predict(np.arange(SIZE))[:, 0]


def error(city, proxy, interpolator="prior", rows=OTHERS):
    return np.abs(estimates(city, proxy, interpolator) - city.counts[:, 0])[rows].mean()


def test_factor_is_the_spreadsheet(truth):
    proxy = noisy(truth)
    by_hand = proxy * truth.counts[SENSORS].sum() / proxy[SENSORS].sum()
    assert estimates(truth, proxy, "factor") == pytest.approx(by_hand, rel=1e-5)
    with pytest.raises(InputError, match="this city has none"):
        estimates(truth, None, "factor")


def test_a_good_proxy_is_used_as_well_as_one_factor_uses_it(truth):
    assert error(truth, noisy(truth)) < 0.4 * error(truth, None)
    assert error(truth, noisy(truth)) < 1.15 * error(truth, noisy(truth), "factor")


def test_a_bias_by_place_is_corrected_where_one_factor_cannot(truth):
    east = truth.streets.positions[:, 0]
    proxy = noisy(truth) * np.exp((east - east.mean()) / east.std() / 2)
    assert error(truth, proxy) < 0.75 * error(truth, proxy, "factor")


def test_a_shuffled_proxy_costs_next_to_nothing(truth):
    assert error(truth, np.random.default_rng(3).permutation(noisy(truth))) < 1.03 * error(truth, None)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.floats(-6, 6))
def test_the_unit_of_a_proxy_does_not_matter(truth, exponent):
    proxy = np.where(np.arange(SIZE) % 7, noisy(truth), np.nan)
    assert estimates(truth, proxy * 10**exponent) == pytest.approx(estimates(truth, proxy), rel=1e-3)


def test_streets_without_a_value_gain_from_their_neighbours(truth):
    gaps = OTHERS[::3]
    proxy = noisy(truth)
    proxy[gaps] = np.nan
    assert error(truth, proxy, rows=gaps) < error(truth, None, rows=gaps)


def test_a_proxy_in_fives_with_its_small_values_withheld_still_helps(truth):
    proxy = 5 * np.round(noisy(truth) / np.median(truth.counts) * 0.8)
    assert 0.2 < (proxy == 0).mean() < 0.6
    assert error(truth, proxy) < 0.6 * error(truth, None)
    assert np.median(estimates(truth, proxy)[proxy == 0]) > 0


def test_a_sensor_goes_where_the_proxy_has_a_gap(truth):
    east = truth.streets.positions[:, 0] > np.median(truth.streets.positions[:, 0])

    def in_the_east(gaps):
        streets = having(truth, np.where(gaps, np.nan, noisy(truth))).streets
        return east[play(VarianceReduction(), Placement(streets, np.arange(SIZE), 30))].sum()

    assert in_the_east(gaps=east) > in_the_east(gaps=~east)


def test_a_hypothesis_is_weighed_by_its_gaussian_density(truth):
    kernel, rows = shipped_prior().kernel(having(truth, noisy(truth)).streets), SENSORS[:8]
    logs, proxy = np.log(truth.counts[rows, 0]), np.log(kernel.volumes)
    found = kernel.log_likelihoods(rows, kernel.observations(rows, logs, np.zeros(8)), logs, proxy)
    for trust, variances, own in zip(kernel.settings.trusts, kernel.hypotheses, found, strict=True):
        parts = (
            v * part.matrix(rows, rows) for v, part in zip(variances, kernel.parts.values(), strict=True)
        )
        covariance = sum(parts) + LEVEL_VARIANCE + JITTER * np.eye(8)
        residuals = logs - trust * proxy[rows] - (1 - trust) * kernel.without[rows]
        density = multivariate_normal(cov=covariance).logpdf(residuals - residuals.mean())
        assert own - 4 * np.log(2 * np.pi) == pytest.approx(density)


@pytest.mark.parametrize("times", [10, 100])
@pytest.mark.parametrize("with_proxy", [False, True])
def test_one_wrong_count_does_not_move_the_city(truth, times, with_proxy):
    proxy, costs = noisy(truth, 0.25) if with_proxy else None, []
    for sensor in SENSORS[:6]:
        counts = truth.counts.copy()
        counts[sensor] *= times
        costs.append(error(truth.with_counts(counts), proxy))
    assert np.mean(costs) < 1.05 * error(truth, proxy)


def test_an_ordinary_miss_keeps_its_weight_and_a_wild_one_loses_its_pull():
    misses = np.array([0.5, 2, 4, 40])
    weights, excess = heavy_tails(misses, np.ones(4))
    assert weights == pytest.approx([1, 1, 6 / 18, 6 / 1602])
    assert 1 + excess == pytest.approx(1 / weights)


def test_the_settings_for_proxies_are_stored_and_checked():
    content = shipped_prior().content()
    assert prior_from(content, "copy").proxy.variances == shipped_prior().proxy.variances
    assert not any(
        "roanoke" in city["name"].lower() for city in content["cities"] + content["proxy"]["cities"]
    )
    content["proxy"]["trusts"][0] = 2
    with pytest.raises(ValueError, match="from 0 to 1"):
        prior_from(content, "copy")
