"""The age of a count: the city has a level for each year, and each site drifts from it.

    log(annual average(site, year) / exp(level(year)) + floor) = walk(site, year) + passing(site, year)

The levels and each site's `walk` are random walks. `passing` lasts one year only, as roadworks do. Most
streets change little and a few change much, so the levels are fitted with Student's t for a site's steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from sensorplace.arrays import FloatArray, IntArray

Z_80 = 1.2816  # 80% of a normal distribution lies within this many standard deviations
DEGREES_OF_FREEDOM = 2.0  # of a site's steps
PSEUDO_RECOUNTS = 15  # whose changes are as in other cities, beside a city's own
PASSING_STRAY = 0.7  # how far the log of passing / walk differs between cities
_FLOOR = 0.01  # of the mean volume is added before a log is taken, so that zeros have one
_ROUNDS = 12  # of reweighting


@dataclass(frozen=True)
class Drift:
    """Standard deviations in log volume. A site's are those of a normal distribution with its 80% range.

    Attributes:
        level: of the city's step from one year to the next.
        walk: of a site's lasting step, at the city's mean volume.
        passing: of a site's deviation in one year.
        power: quiet streets change more, by (volume / mean volume) ** -power.
    """

    level: float
    walk: float
    passing: float
    power: float

    def spread(self, volumes: FloatArray, mean: float) -> FloatArray:
        """The factor on a site's variances."""
        return np.asarray((volumes / mean + _FLOOR) ** (-2 * self.power))

    def scaled(self, factor: float) -> "Drift":
        return replace(self, walk=factor * self.walk, passing=factor * self.passing)


SHIPPED_DRIFT = Drift(level=0.039, walk=0.058, passing=0.027, power=0.29)  # `python -m experiments years`


class SiteYears(NamedTuple):
    """Annual averages, one for each site and year with counts, sorted by site and then by year."""

    site: IntArray
    year: IntArray
    volume: FloatArray
    noise_variance: FloatArray  # of its log, from counting for a part of the year only


class Levels(NamedTuple):
    years: IntArray  # every year from the first to the last
    logs: FloatArray  # over the target year's level
    covariance: FloatArray  # of their errors


class _Recounts:
    """The pairs of years in which a site was counted: each with the next or, with `every`, with all later."""

    def __init__(self, counts: SiteYears, every: bool = False) -> None:
        site, volumes, self.mean = counts.site, counts.volume, float(counts.volume.mean()) or 1.0
        lags = np.arange(1, np.bincount(site).max() + 1 if every else 2)
        firsts = [np.flatnonzero((site[x:] == site[:-x]) & (volumes[x:] + volumes[:-x] > 0)) for x in lags]
        first = np.concatenate(firsts)
        second = first + np.repeat(lags, [len(each) for each in firsts])
        self.before, self.after = volumes[first], volumes[second]
        self.start, self.end = counts.year[first], counts.year[second]
        self.noise_variance = counts.noise_variance[first] + counts.noise_variance[second]

    def variance(self, drift: Drift) -> FloatArray:
        """Of each site's own change, without the counts' noise."""
        usual = drift.walk**2 * (self.end - self.start) + 2 * drift.passing**2
        return np.asarray(usual * drift.spread(self.before, self.mean))

    def changes(self, growth: FloatArray) -> FloatArray:
        """Each site's own change, beyond the city's log `growth`."""
        floor = _FLOOR * self.mean
        return np.log((self.after * np.exp(-growth) + floor) / (self.before + floor))


def fit_levels(counts: SiteYears, target: int, drift: Drift) -> Levels:
    """Each year's level, from the sites that were counted in two years or more.

    Iteratively reweighted least squares for the yearly steps s, with the prior s ~ N(0, drift.level^2):
    a recount's log growth is the sum of the steps that it spans.
    """
    years = np.arange(min(counts.year.min(), target), max(counts.year.max(), target) + 1)
    pairs, steps = _Recounts(counts), np.zeros(len(years) - 1)
    spans = 1.0 * ((pairs.start[:, None] <= years[:-1]) & (years[:-1] < pairs.end[:, None]))
    precision = prior = np.eye(len(steps)) / drift.level**2
    own = pairs.variance(drift)
    weights = 1 / (own + pairs.noise_variance)
    for _ in range(_ROUNDS if len(spans) else 0):
        precision = prior + (weighted := spans.T * weights) @ spans
        steps = np.linalg.solve(precision, weighted @ (spans @ steps + pairs.changes(spans @ steps)))
        misses = pairs.changes(spans @ steps)
        variance = _scale(misses, own, pairs.noise_variance) ** 2 * own + pairs.noise_variance
        weights = (DEGREES_OF_FREEDOM + 1) / (DEGREES_OF_FREEDOM * variance + misses**2)
    sums = np.tri(len(years), len(steps), -1)
    sums -= sums[target - years[0]]
    return Levels(years, sums @ steps, sums @ np.linalg.solve(precision, sums.T))


def _scale(misses: FloatArray, variance: FloatArray, noise_variance: FloatArray) -> float:
    """The factor on sqrt(variance) that puts 8 in 10 misses within their 80% range, drawn towards 1."""
    needed = np.sqrt(np.quantile((misses**2 / Z_80**2 - noise_variance).clip(0) / variance, 0.8))
    return float((len(misses) * needed + PSEUDO_RECOUNTS) / (len(misses) + PSEUDO_RECOUNTS))


class Walks:
    """The sites' own paths, once the levels, which count as known, are taken out of their counts.

    Attributes:
        drift: adapted to this city's recounts.
    """

    def __init__(self, counts: SiteYears, levels: Levels, drift: Drift) -> None:
        self._counts = counts
        self._volumes = volumes = counts.volume * np.exp(-levels.logs[counts.year - levels.years[0]])
        mean = float(volumes.mean()) or 1.0
        self._floor, self._logs = _FLOOR * mean, np.log(volumes + _FLOOR * mean)
        self._spread = drift.spread(np.bincount(counts.site, volumes) / np.bincount(counts.site), mean)
        self.drift = self._adapted(drift) if len(volumes) > len(self._spread) else drift

    @property
    def yearly_variance(self) -> FloatArray:
        """What each further year adds to the variance of each site's log volume."""
        return self.drift.walk**2 * self._spread

    def in_year(self, target: int) -> tuple[FloatArray, FloatArray]:
        """Each site's volume in the `target` year from its own counts, and the variance of its log.

        One filter runs up to the target from the earlier years, and one back from the later years. Their
        results and the target year's own count are weighed by their precisions.
        """
        counts, ages = self._counts, self._counts.year - target
        sides = [self._filter(self.drift, side * ages) for side in (-1, 1)]
        precision = 1 / sides[0].variance + 1 / sides[1].variance
        variance = np.divide(1, precision, out=np.full(len(precision), np.inf), where=precision > 0)
        state = sum(each.state / each.variance for each in sides) / np.where(precision > 0, precision, 1)
        variance += self.drift.passing**2 * self._spread

        at, noise = counts.site[ages == 0], counts.noise_variance[ages == 0]
        gain = 1 / (1 + noise / variance[at])
        state[at], variance[at] = state[at] + gain * (self._logs[ages == 0] - state[at]), gain * noise
        found = (np.exp(state) - self._floor).clip(0) * (np.bincount(counts.site, counts.volume) > 0)
        found[at[gain == 1]] = self._volumes[ages == 0][gain == 1]  # free of rounding
        return found, variance

    def _filter(self, drift: Drift, ages: IntArray) -> "_Filtered":
        """A Kalman filter of each site's walk, through the counts of a positive age and on to the age 0."""
        walk, passing = drift.walk**2 * self._spread, drift.passing**2 * self._spread
        state, variance, age = np.zeros(len(walk)), np.full(len(walk), np.inf), np.zeros(len(walk))
        misses, expected = np.zeros(len(ages)), np.full(len(ages), np.inf)
        for now in np.unique(ages[ages > 0])[::-1]:
            rows = np.flatnonzero(ages == now)
            at = self._counts.site[rows]
            before = variance[at] + walk[at] * np.abs(age[at] - now)
            misses[rows], expected[rows] = self._logs[rows] - state[at], before + passing[at]
            noise = passing[at] + self._counts.noise_variance[rows]
            gain = 1 / (1 + noise / before)
            state[at], variance[at], age[at] = state[at] + gain * misses[rows], gain * noise, now
        return _Filtered(state, variance + walk * age, misses, expected)

    def _adapted(self, drift: Drift) -> Drift:
        """How much of a change lasts, and how large changes are, by how well each recount was foreseen.

        The first is a posterior mean over a grid, with a Laplace likelihood for the filter's misses.
        """
        ages, noise = self._counts.year.max() + 1 - self._counts.year, self._counts.noise_variance
        again = np.r_[False, np.diff(self._counts.site) == 0]

        def tried(shift: float) -> tuple[Drift, float]:
            passing = drift.passing * np.exp(shift)
            same_size = np.hypot(drift.walk, drift.passing) / np.hypot(drift.walk, passing)
            shifted = replace(drift, passing=passing).scaled(same_size)
            found = self._filter(shifted, ages)
            misses, variance = found.misses[again], found.expected[again]
            scale = _scale(misses, variance, noise[again])
            deviations = np.sqrt(scale**2 * variance + noise[again])
            fit = (
                -len(misses) * np.log(np.mean(np.abs(misses) / deviations) + 1e-9) - np.log(deviations).sum()
            )
            return shifted.scaled(scale), float(fit - (shift / PASSING_STRAY) ** 2 / 2)

        shifts = PASSING_STRAY * np.linspace(-2.5, 2.5, 11)
        return tried(softmax([tried(shift)[1] for shift in shifts]) @ shifts)[0]


class _Filtered(NamedTuple):
    state: FloatArray  # an entry a site
    variance: FloatArray  # infinite for one without a count
    misses: FloatArray  # an entry a count: how far it lay from what the older ones foretold
    expected: FloatArray  # the variance of that, without the count's own noise


def learn_drift(cities: Sequence[SiteYears]) -> Drift:
    """The drift in cities with annual means of several years. Each city weighs the same.

    A site's part comes from quantile regression: 8 in 10 changes are to lie within Z_80 deviations. Each
    city has a scale of its own in that, and the result has their mean.
    """
    from scipy.optimize import minimize

    start, steps, recounts = Drift(level=0.1, walk=0.05, passing=0.05, power=0.0), [], []
    for counts in cities:
        levels, pairs = fit_levels(counts, int(counts.year.max()), start), _Recounts(counts, every=True)
        growth = levels.logs[pairs.end - levels.years[0]] - levels.logs[pairs.start - levels.years[0]]
        recounts.append((pairs, np.abs(pairs.changes(growth))))
        counted = np.unique(counts.year)
        steps.append(np.mean(np.diff(levels.logs[counted - levels.years[0]]) ** 2 / np.diff(counted)))

    def shaped(x: FloatArray) -> tuple[Drift, list[float], float]:
        """A drift of some shape, each city's scale for it, and the pinball loss."""
        drift, scales, loss = (
            Drift(float(np.sqrt(np.mean(steps))), 1.0, abs(float(x[0])), float(x[1])),
            [],
            0.0,
        )
        for pairs, sizes in recounts:
            deviations = np.sqrt(pairs.variance(drift))
            scales.append(float(np.quantile(sizes / deviations, 0.8)) / Z_80)
            over = sizes - Z_80 * scales[-1] * deviations
            loss += np.maximum(0.8 * over, -0.2 * over).mean() / sizes.mean()
        return drift, scales, loss

    drift, scales, _ = shaped(minimize(lambda x: shaped(x)[2], [1.0, 0.1], method="Nelder-Mead").x)
    return drift.scaled(float(np.mean(scales)))
