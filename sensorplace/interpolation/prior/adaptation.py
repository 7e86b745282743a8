"""Fitting the prior to a city's counts: the variances of its parts, and which counts to doubt."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from sensorplace.arrays import FloatArray, IntArray, even_sample
from sensorplace.interpolation.prior.covariance import JITTER, LEVEL_VARIANCE, Kernel, Observations
from sensorplace.interpolation.prior.temporal import floor_of
from sensorplace.interpolation.prior.trust import MOST_FOR_TRUST, ProxyKernel

# How far a city's log variances lie from the prior's: each on its own, and all together.
HYPERPRIOR_VARIANCE, SHARED_HYPERPRIOR_VARIANCE = 1.0, 0.3
FURTHEST = 7  # that a log variance may move
ROUNDS = 5
# Student's t for leave-one-out misses, and the miss from which a count loses weight. Set on validation.
DEGREES_OF_FREEDOM, ORDINARY_MISS = 2.0, 2.0


class Adapted(NamedTuple):
    kernel: Kernel
    floor: float
    excess_variance: FloatArray  # of each count, from `heavy_tails`


def adapt(kernel: Kernel, rows: IntArray, volumes: FloatArray, noise_variance: FloatArray) -> Adapted:
    """Expectation-maximisation: a step of REML on the variances, then new weights for the counts, in turn."""
    seen = kernel.observations(rows, np.zeros(len(rows)), noise_variance)
    offsets: FloatArray = np.zeros(len(kernel.parts))
    weights: FloatArray = np.ones(len(rows))
    excess = np.zeros_like(weights)
    for _ in range(ROUNDS):
        floor = floor_of(volumes * weights / weights.mean())
        logs, seen = np.log(volumes + floor), seen._replace(noise_variance=noise_variance + excess)
        start = kernel.trusted(rows, seen, logs, weights) if isinstance(kernel, ProxyKernel) else kernel
        residuals = logs - start.expected[rows]
        seen = seen._replace(residuals=residuals - residuals.mean())
        offsets = _reml_step(_variances(start), offsets, [seen])
        precision = _precision(_variances(start) * np.exp(offsets), seen)
        variance = 1 / np.diag(precision)
        weights, excess = heavy_tails(precision @ seen.residuals * variance, variance - excess)
    return Adapted(_moved(start, offsets), floor, excess)


def starting_kernel(kernel: Kernel, sensors: IntArray, volumes: FloatArray) -> Kernel:
    """For placing further sensors: a proxy is trusted as far as the counts so far, NaN if unread, bear."""
    read = np.flatnonzero(~np.isnan(volumes))
    if not isinstance(kernel, ProxyKernel) or len(read) < 2:
        return kernel
    read = read[even_sample(len(read), MOST_FOR_TRUST)]
    return adapt(kernel, sensors[read], volumes[read], np.zeros(len(read))).kernel


def heavy_tails(misses: FloatArray, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each count's weight w, and the variance that it has in excess, by Student-t reweighting.

    With z^2 = miss^2 / variance from the other counts, w = min(1, (nu + c^2) / (nu + z^2)), and the count
    enters with variance / w. So its pull on other segments peaks near z = c, and fades as it grows wilder.
    """
    variance = variance.clip(JITTER)
    weights = (DEGREES_OF_FREEDOM + ORDINARY_MISS**2) / (DEGREES_OF_FREEDOM + misses**2 / variance)
    return weights.clip(max=1), variance * (1 / weights - 1).clip(0)


def fit_variances(kernel: Kernel, samples: Sequence[Observations], rounds: int) -> Kernel:
    """The kernel with the most probable variances, for several independent sets of counts."""
    offsets: FloatArray = np.zeros(len(kernel.parts))
    for _ in range(rounds):
        offsets = _reml_step(_variances(kernel), offsets, samples)
    return _moved(kernel, offsets)


def _reml_step(start: FloatArray, offsets: FloatArray, samples: Sequence[Observations]) -> FloatArray:
    """One Newton step of average-information REML on v = start exp(offsets), which are normal around 0.

    With C = sum_p v_p K_p and a = C^-1 r, the slope in log v_p is v_p (a' K_p a - tr C^-1 K_p) / 2, and the
    curvature v_p v_q a' K_p C^-1 K_q a / 2.
    """
    curvature = np.linalg.inv(HYPERPRIOR_VARIANCE * np.eye(len(start)) + SHARED_HYPERPRIOR_VARIANCE)
    variances, slope = start * np.exp(offsets), -curvature @ offsets
    for sample in samples:
        precision = _precision(variances, sample)
        weights = precision @ sample.residuals
        pulls = variances[:, None] * (sample.parts @ weights)
        slope += (
            pulls @ weights - variances * (sample.parts.reshape(len(start), -1) @ precision.ravel())
        ) / 2
        curvature += pulls @ precision @ pulls.T / 2
    step = np.linalg.solve(curvature, slope)
    return np.asarray((offsets + step / max(1, np.abs(step).max())).clip(-FURTHEST, FURTHEST))


def _precision(variances: FloatArray, sample: Observations) -> FloatArray:
    covariance = np.tensordot(variances, sample.parts, 1) + LEVEL_VARIANCE
    covariance += np.diag(sample.noise_variance + JITTER)
    lower, _ = lapack.dpotri(lapack.dpotrf(covariance, lower=True)[0], lower=True)
    return np.asarray(lower + np.tril(lower, -1).T)


def _variances(kernel: Kernel) -> FloatArray:
    return np.array([kernel.variances[name] for name in kernel.parts])


def _moved(kernel: Kernel, offsets: FloatArray) -> Kernel:
    variances = (_variances(kernel) * np.exp(offsets)).tolist()
    return replace(kernel, variances=dict(zip(kernel.parts, variances, strict=True)))
