"""The terms that read the sensors: from the belief, and from trees fitted to the counts so far.

k is the number of sensors so far. `Moments` defines the other symbols. A term of the candidate is centred
on the candidates' mean, and its constants give it a spread of about 0.6 in real cities.
"""

from functools import partial

import numpy as np

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.envs.terms.blind import deficit
from sensorplace.envs.terms.moments import Moments
from sensorplace.envs.terms.state import Term, TermState, term

STRATUM, LOCAL_STRATUM = 0.5, 2 / 3  # width of a stratum, in the city's spreads of log volume and of place

BELIEF_TERMS: dict[str, Term] = {}
believed = partial(term, BELIEF_TERMS, centred=True)


@believed(
    "streets of a kind whose estimates are far off, and that one count would mend",
    "streets of a kind that is estimated well",
    counts=True,
)
def expected_leaf_gain(state: TermState) -> FloatArray:
    """asinh(4 mean drop in error of the streets in its leaves, if they took its count)"""
    return np.asarray(np.arcsinh(4 * state.per_step(Moments).leaf_gain))


@believed(
    "streets typical of a large group that no sensor stands for well",
    "streets that a sensor stands for well already",
)
def expected_cell_gain(state: TermState) -> FloatArray:
    """asinh(4 (k + 1) drop in the city's error, if the streets in its Voronoi cell in X' took its count)"""
    return np.asarray(np.arcsinh(4 * (len(state.sensors) + 1) * state.per_step(Moments).cell_gain))


@believed(
    "streets that many others resemble more than they do any sensor", "streets that few others resemble"
)
def cell_share(state: TermState) -> FloatArray:
    """2 log(0.1 + (k + 1) share of the streets in its Voronoi cell in X')"""
    return np.asarray(2 * np.log((len(state.sensors) + 1) * state.per_step(Moments).cell_share + 0.1))


@believed("streets unlike any with a sensor", "streets like one with a sensor")
def novelty(state: TermState) -> FloatArray:
    """2 log(0.2 + its distance in X' to the nearest sensor / the city's mean of that)"""
    now = state.per_step(Moments)
    return np.asarray(2 * np.log(now.nearest[now.candidates] / (now.nearest[now.demand].mean() + 1e-6) + 0.2))


@believed(
    "streets that share their traffic with many others", "streets that share little traffic with others"
)
def information(state: TermState) -> FloatArray:
    """log mean_i (volume_i / sd_i) covariance(c, i)^2 / variance(c): the variance that its count removes"""
    return np.log(state.per_step(Moments).variance_reduction + 1e-6)


@believed("streets that should be busy", "streets that should be quiet")
def volume(state: TermState) -> FloatArray:
    """(its log volume - the median) / (0.1 + the city's standard deviation)"""
    now = state.per_step(Moments)
    return now.size[now.candidates]


@believed("the busiest and the quietest streets", "streets of middling traffic")
def volume_deviation(state: TermState) -> FloatArray:
    """1.5 |its log volume - the median| / (0.1 + the city's standard deviation)"""
    return 1.5 * np.abs(volume(state))


@believed(
    "streets whose count could be off by many vehicles", "streets whose count cannot be off by many vehicles"
)
def count_std(state: TermState) -> FloatArray:
    """2 log(1 + the standard deviation of its count)"""
    now = state.per_step(Moments)
    return 2 * np.log1p(now.count_std[now.candidates])


@believed(
    "streets whose estimate is far from what their kind and the counts nearby suggest",
    "streets whose estimate fits their kind and the counts nearby",
    counts=True,
)
def residual_to_belief(state: TermState) -> FloatArray:
    """2 log(1 + |residual|), where the residual is the trees' estimate minus the belief's median"""
    now = state.per_step(Moments)
    return 2 * np.log1p(np.abs(now.residual[now.candidates]))


@believed(
    "streets estimated too high while most estimates run high, or too low while most run low",
    "streets estimated too low while most estimates run high, or too high while most run low",
    counts=True,
)
def bias_alignment(state: TermState) -> FloatArray:
    """8 tanh(its residual) times the city's mean residual, each of those cut off at 2"""
    now = state.per_step(Moments)
    return np.asarray(8 * now.residual[now.demand].clip(-2, 2).mean() * np.tanh(now.residual[now.candidates]))


@believed(
    "busy or quiet streets, whichever have fewer sensors than their share",
    "levels of traffic that have their share of sensors",
)
def stratum_deficit(state: TermState) -> FloatArray:
    """4 (due - held) / sqrt(due + 1), for the sensors of a similar expected volume"""
    return np.asarray(state.per_step(_deficits)[0])


@believed(
    "levels of traffic that are short of sensors in their part of town",
    "levels of traffic that have sensors enough in their part of town",
    feature="stratum_deficit",
)
def local_stratum_deficit(state: TermState) -> FloatArray:
    """4 (due - held) / sqrt(due + 1), for the sensors of a similar expected volume and place"""
    return np.asarray(state.per_step(_deficits)[1])


@believed(
    "busy streets if the counts so far are low for the city, and quiet ones if they are high",
    "streets as busy or as quiet as those counted so far",
    counts=True,
)
def balance(state: TermState) -> FloatArray:
    """-1.5 r (sum over sensors of r - mean r) / (sqrt(k + 1) (var r + 0.05 mean(r)^2)), r = sqrt(volume)"""
    expectation = state.expected_error
    roots = np.exp(expectation.belief.mean / 2)
    typical = roots[expectation.demand]
    excess = (np.exp(expectation.belief.at_sensors() / 2) - typical.mean()).sum()
    scale = np.sqrt(len(state.sensors) + 1) * (typical.var() + 0.05 * typical.mean() ** 2)
    return np.asarray(-1.5 * excess * roots[expectation.candidates] / scale)


@term(BELIEF_TERMS, "steps at which most sensors are unread", "steps at which most sensors are read")
def unread_share(state: TermState) -> FloatArray:
    """the share of the sensors whose counts are not in yet"""
    return np.full(len(state.candidates), np.isnan(state.volumes).sum() / max(1, len(state.volumes)))


def _deficits(state: TermState) -> FloatArray:
    strata = state.per_episode(_Strata)
    return 4 * deficit((len(state.sensors) + 1) * strata.shares, strata.held(state.sensors))


class _Strata:
    """Soft strata around each candidate: by the prior's expected volume, and by that and place."""

    def __init__(self, state: TermState) -> None:
        expectation, positions = state.expected_error, state.streets.positions
        expected, rows = expectation.belief.kernel.expected, expectation.belief.rows
        radius = np.sqrt(positions[rows].var(axis=0).sum()) + 1
        points = np.vstack([expected / (expected[rows].std() + 0.1), positions.T / radius])
        self._points = points.astype(np.float32)
        self._candidates = self._points[:, state.candidates, None]
        self.shares = self._similarity(rows[expectation.demand]).mean(axis=2)
        self._held, self._seen = np.zeros(self.shares.shape), 0

    def held(self, sensors: IntArray) -> FloatArray:
        self._held += self._similarity(sensors[self._seen :]).sum(axis=2)
        self._seen = len(sensors)
        return self._held

    def _similarity(self, segments: IntArray) -> FloatArray:
        """(2, candidates, segments), from 0 to 1."""
        size, east, north = self._candidates - self._points[:, None, segments]
        return np.exp([-np.abs(size) / STRATUM, -np.sqrt(size**2 + east**2 + north**2) / LOCAL_STRATUM])
