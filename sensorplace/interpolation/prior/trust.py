"""How far a proxy is trusted: a set of hypotheses, weighed by how well each explains the counts.

With q the proxy's log and m what the street file alone expects, the hypothesis (a, s) says

    mean = a q + (1 - a) m
    covariance = (1 - a)^2 V + s W + a^2 G

V is the prior's own, W that of a proxy's errors, and G what its gaps add. At a = 0 and s = 0 the proxy is
useless, and the belief is the one without it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.interpolation.prior.covariance import JITTER, LEVEL_VARIANCE, Kernel, Observations
from sensorplace.interpolation.prior.temporal import floor_of

MOST_FOR_TRUST = 100  # counts that weigh the hypotheses; more would hardly change the weights


class ProxySettings(NamedTuple):
    """What the cities teach about proxies."""

    trusts: FloatArray  # (H,) a
    scales: FloatArray  # (H,) s
    chances: FloatArray  # (H,) of each hypothesis, before any count
    variances: Mapping[str, float]  # of the parts of W


@dataclass(frozen=True, eq=False)
class ProxyKernel(Kernel):
    """The kernel at the weighted mean of the hypotheses: of a, and of the variances.

    Attributes:
        volumes: (N,) the proxy, with its gaps filled.
        without: (N,) m.
        hypotheses: (H, parts) the variances of each.
        chances: (H,) their weights.
    """

    volumes: FloatArray
    without: FloatArray
    settings: ProxySettings
    hypotheses: FloatArray
    chances: FloatArray

    @property
    def trust(self) -> float:
        """From 0, where the proxy is ignored, to 1, where it is the mean."""
        return float(self.chances @ self.settings.trusts)

    def trusted(self, rows: IntArray, seen: Observations, logs: FloatArray, weights: FloatArray) -> Kernel:
        """Bayes' rule over the hypotheses. The proxy's floor is the same share as the counts'."""
        proxy = np.log(self.volumes + floor_of(self.volumes[rows] * weights / weights.mean()))
        likelihoods = self.log_likelihoods(rows, seen, logs, proxy)
        return self.weighed(softmax(np.log(self.settings.chances) + likelihoods), proxy)

    def log_likelihoods(
        self, rows: IntArray, seen: Observations, logs: FloatArray, proxy: FloatArray
    ) -> FloatArray:
        """(H,): -(r' C^-1 r + log det C) / 2, for the residuals r and covariance C of each hypothesis."""
        some, trusts = slice(MOST_FOR_TRUST), self.settings.trusts[:, None]
        residuals = logs[some] - trusts * proxy[rows[some]] - (1 - trusts) * self.without[rows[some]]
        residuals -= residuals.mean(axis=1, keepdims=True)
        covariances = np.tensordot(self.hypotheses, seen.parts[:, some, some], 1) + LEVEL_VARIANCE
        covariances += np.diag(seen.noise_variance[some] + JITTER)
        lower = np.linalg.cholesky(covariances)
        whitened = np.zeros(residuals.shape)
        for at in range(residuals.shape[1]):  # forward substitution, for all hypotheses at once
            explained = np.einsum("hj,hj->h", lower[:, at, :at], whitened[:, :at])
            whitened[:, at] = (residuals[:, at] - explained) / lower[:, at, at]
        return np.asarray(-(whitened**2).sum(axis=1) / 2 - np.log(np.einsum("hii->hi", lower)).sum(axis=1))

    def weighed(self, chances: FloatArray, proxy: FloatArray) -> "ProxyKernel":
        """At these weights of the hypotheses, for the log `proxy`."""
        trust, variances = chances @ self.settings.trusts, chances @ self.hypotheses
        return replace(
            self,
            expected=trust * (proxy - proxy.mean()) + (1 - trust) * self.without,
            variances=dict(zip(self.parts, variances.tolist(), strict=True)),
            chances=chances,
        )
