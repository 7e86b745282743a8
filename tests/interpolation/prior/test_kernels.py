import json
import math
from dataclasses import replace
from functools import reduce
from operator import mul

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sensorplace import InputError
from sensorplace.interpolation import make_interpolator
from sensorplace.interpolation.prior.belief import Belief
from sensorplace.interpolation.prior.features import FEATURES
from sensorplace.interpolation.prior.kernels import KERNELS, Exponential, Linear, SameGroup, SameSegment
from sensorplace.interpolation.prior.model import load_prior, shipped_prior
from sensorplace.interpolation.prior.posterior import CrossCovariance
from sensorplace.interpolation.prior.training import train_prior


def by_definition(part, one, other):
    value = 1.0
    for factor in part.factors:
        if isinstance(factor, Exponential):
            value *= math.exp(-math.dist(factor.space[one], factor.space[other]))
        elif isinstance(factor, Linear):
            value *= float(factor.columns[one].astype(float) @ factor.columns[other]) ** factor.power
        else:
            value *= factor.groups[one] == factor.groups[other]
    return value


def table(part, rows, others):
    return np.array([[by_definition(part, one, other) for other in others] for one in rows])


@settings(max_examples=80, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(["space", "group", "own", 1, 2, 3, 5, 6]), min_size=1, max_size=4))
def test_any_product_of_kernels_follows_its_formula(kinds):
    rng = np.random.default_rng(len(kinds))
    columns = rng.normal(size=(9, 3))
    made = {
        "space": lambda: Exponential(rng.normal(size=(9, 2))),
        "group": lambda: SameGroup(rng.integers(0, 3, 9)),
        "own": lambda: SameSegment(9),
    }
    part = reduce(mul, [made[kind]() if kind in made else Linear(columns, kind) for kind in kinds])
    rows, others = rng.integers(0, 9, (2, 7))
    np.testing.assert_allclose(part.matrix(rows, others, {}), table(part, rows, others))
    np.testing.assert_allclose(part.paired(rows, others), np.diag(table(part, rows, others)))
    assert part.is_noise == ("own" in kinds)


def test_the_covariance_is_the_sum_of_its_parts_and_is_positive(town):
    proxy = np.where(np.arange(120) % 5, np.nanmean(town.counts, axis=1) * (np.arange(120) % 7 > 0), np.nan)
    kernel, rows = shipped_prior().kernel(replace(town.streets, proxy=proxy)), np.arange(0, 120, 7)
    rows = np.append(rows, [1, 2, 3, 4])
    parts = {name: kernel.variances[name] * table(part, rows, rows) for name, part in kernel.parts.items()}
    noise = sum(values for name, values in parts.items() if name.endswith("noise"))
    np.testing.assert_allclose(kernel.covariance(rows, rows, noise=True), sum(parts.values()), atol=1e-9)
    np.testing.assert_allclose(kernel.covariance(rows, rows), sum(parts.values()) - noise, atol=1e-9)
    np.testing.assert_allclose(kernel.variance(rows), np.diag(sum(parts.values())))
    np.testing.assert_allclose(kernel.noise(rows), np.diag(noise))
    assert min(np.linalg.eigvalsh(values).min() for values in parts.values()) > -1e-9


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_covariances_kept_up_sensor_by_sensor_are_the_textbooks(town, dtype):
    kernel, rows = shipped_prior().kernel(town.streets), np.arange(40)
    belief = Belief(kernel, rows, 1.0)
    belief.add(np.array([50]))
    across = CrossCovariance(belief, rows[:15], rows[15:], dtype)
    for new in ([60], [3, 70, 80]):
        belief.add(np.array(new))
        sensors = belief.sensors
        own, side = kernel.covariance(sensors, sensors, noise=True) + 1, kernel.covariance(sensors, rows) + 1
        posterior = kernel.covariance(rows, rows) + 1 - side.T @ np.linalg.solve(own, side)
        np.testing.assert_allclose(across.matrix, posterior[:15, 15:], atol=1e-5)


def test_a_new_feature_and_a_new_kernel_are_one_function_each(town, tmp_path, monkeypatch):
    before = shipped_prior().expected(town.streets)
    with monkeypatch.context() as patch:
        patch.setitem(FEATURES, "odd", lambda streets: np.arange(len(streets)) % 2)
        patch.setitem(KERNELS, "thirds", lambda city: SameGroup(np.arange(len(city.streets)) % 3))
        logs = np.arange(120) % 2 + 0.8 * (np.arange(120) % 3)
        city = town.with_counts(np.outer(100 * np.exp(logs), np.ones(24)).astype(np.float32))
        (file := tmp_path / "mine.json").write_text(train_prior(city).text())
        weights, variances, _ = make_interpolator(file).parameters["motor", "network"]
        assert weights["odd"] == pytest.approx(1, abs=0.2)
        assert max(variances, key=variances.get) == "thirds"
        shipped = replace(shipped_prior())
        np.testing.assert_array_equal(shipped.expected(town.streets), before)
    with pytest.raises(InputError, match='it uses "odd", which this sensorplace does not have'):
        make_interpolator(file)


def test_weights_go_by_their_names_not_by_their_order(town, tmp_path):
    content = json.loads(shipped_prior().text())
    stored = content["parameters"]["motor"]["network"]
    stored["weights"] = dict(reversed(stored["weights"].items()))
    (file := tmp_path / "turned.json").write_text(json.dumps(content))
    np.testing.assert_allclose(
        load_prior(file, "turned").expected(town.streets), shipped_prior().expected(town.streets), atol=1e-12
    )
