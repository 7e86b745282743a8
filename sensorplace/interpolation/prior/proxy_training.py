"""Learning from cities that have both counts and a proxy: how proxies err, and how good they tend to be."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import Streets
from sensorplace.interpolation.prior.adaptation import adapt
from sensorplace.interpolation.prior.covariance import Kernel
from sensorplace.interpolation.prior.proxy import PROXY_KERNELS, Filled, fill_gaps, with_proxy
from sensorplace.interpolation.prior.temporal import floor_of
from sensorplace.interpolation.prior.trust import ProxyKernel, ProxySettings

TRUSTS = (0.6, 1.0)
SCALES = (0.002, 0.006, 0.02, 0.05, 0.12, 0.3)  # the variance of a proxy's error, in squared log volume
USELESS_CHANCE = 0.1  # that a proxy says nothing at all. It is set, since few such proxies are published.
EVEN_CHANCE = 0.1  # spread over all hypotheses, for proxies unlike any that were seen
ROUNDS = 2
SAMPLE_SIZE = 150  # counts of one city, for the shape of the errors
SMALL_SAMPLES, SMALL_SAMPLE_SIZE = 10, 40  # for the chances; small, so that a city speaks for similar ones
START_VARIANCE = 0.02


class ProxyExample(NamedTuple):
    """One proxy beside counts. A city weighs the same however many proxies it has."""

    city: str
    streets: Streets
    kernel: Kernel  # from the street file alone
    sensors: IntArray
    volumes: FloatArray


def learn_proxy_settings(examples: Sequence[ProxyExample], rng: np.random.Generator) -> ProxySettings:
    """Empirical Bayes. The shape w is the mean of each city's fitted variances, scaled to a total of 1.

    A hypothesis's chance is its mean posterior weight, from even chances, over small samples of counts.
    """
    trusts, scales = np.array([(0.0, 0.0), *product(TRUSTS, SCALES)]).T
    even, shape = (
        np.full(len(trusts), 1 / len(trusts)),
        dict.fromkeys(PROXY_KERNELS, START_VARIANCE),
    )
    cities = pd.Series([each.city for each in examples])
    shares = 1 / cities.map(cities.value_counts()).to_numpy(float)
    filled = [fill_gaps(each.kernel, each.streets) for each in examples]

    def kernels() -> list[tuple[ProxyExample, ProxyKernel]]:
        settings = ProxySettings(trusts, scales, even, shape)
        pairs: zip[tuple[ProxyExample, Filled]] = zip(examples, filled, strict=True)
        return [(each, with_proxy(each.kernel, each.streets, proxy, settings)) for each, proxy in pairs]

    for _ in range(ROUNDS):
        trusted, shapes = zip(*(_shape(*each, rng) for each in kernels()), strict=True)
        table = pd.DataFrame(shapes).reindex(columns=list(shape))
        weights = table.notna().mul(shares * (np.array(trusted) ** 2 + 1e-9), axis=0)
        shape = ((table * weights).sum() / weights.sum()).fillna(START_VARIANCE).to_dict()
    chances = np.average([_chances(*each, rng) for each in kernels()], axis=0, weights=shares)
    chances = (
        (1 - EVEN_CHANCE - USELESS_CHANCE) * chances + EVEN_CHANCE * even + USELESS_CHANCE * (trusts == 0)
    )
    return ProxySettings(trusts, scales, chances, shape)


def _shape(
    example: ProxyExample, kernel: ProxyKernel, rng: np.random.Generator
) -> tuple[float, dict[str, float]]:
    """The trust in this proxy, and the fitted variances over their mean total at the sensors."""
    some = rng.permutation(len(example.sensors))[:SAMPLE_SIZE]
    fitted = adapt(kernel, example.sensors[some], example.volumes[some], np.zeros(len(some))).kernel
    assert isinstance(fitted, ProxyKernel)
    errors = {name: part for name, part in fitted.parts.items() if name in PROXY_KERNELS}
    total = replace(fitted, parts=errors).variance(example.sensors[some]).mean()
    return fitted.trust, {name: fitted.variances[name] / total for name in errors}


def _chances(example: ProxyExample, kernel: ProxyKernel, rng: np.random.Generator) -> FloatArray:
    found = []
    for _ in range(SMALL_SAMPLES):
        some = rng.permutation(len(example.sensors))[:SMALL_SAMPLE_SIZE]
        rows, volumes = example.sensors[some], example.volumes[some]
        logs = np.log(volumes + floor_of(volumes))
        proxy = np.log(kernel.volumes + floor_of(kernel.volumes[rows]))
        seen = kernel.observations(rows, logs, np.zeros(len(rows)))
        found.append(softmax(kernel.log_likelihoods(rows, seen, logs, proxy)))
    return np.asarray(np.mean(found, axis=0))
