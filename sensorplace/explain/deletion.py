"""The deletion check: how much worse the placement gets when the policy is denied some features."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from sensorplace.agents.policy import LearnedPolicy
from sensorplace.arrays import FloatArray, even_sample
from sensorplace.baselines import GreedyPolicy
from sensorplace.cities import City, Split
from sensorplace.envs import Placement, play
from sensorplace.explain.trace import Step, values_without
from sensorplace.interpolation import Evaluator, Interpolator, make_interpolator
from sensorplace.interpolation.interpolators import PRESETS
from sensorplace.interpolation.prior.model import shipped_prior
from sensorplace.progress import progress

BLANKED = 3  # features at each end of the ranking
DRAWS = 12  # placements for each end, each from another part of the candidates
DRAWN_SHARE = 0.6
SHARES = (0.25, 0.5, 0.75, 1)  # of the budget, at which a placement is scored
SIMULATED = 800  # segments that get simulated counts, in a city that has too few


@dataclass(frozen=True, eq=False)
class _Blanked(GreedyPolicy):
    policy: LearnedPolicy
    features: list[str]
    random_start = False

    def scores(self, placement: Placement) -> FloatArray:
        rows, terms = self.policy.offer(placement)
        scores = np.full(len(placement.mask), -np.inf)
        scores[rows] = values_without(self.policy, terms, np.isin(rows, placement.sensors), self.features)
        return scores


def deletion_check(
    policy: LearnedPolicy,
    city: City,
    parts: Split | None,
    steps: Sequence[Step],
    ranking: list[str],
    seed: int,
) -> pd.DataFrame:
    """For the "top" and the "bottom" of `ranking`: features, changed, overtaken, error and its interval.

    `error` is the validation MAE of placements made without those features, over that with all: a geometric
    mean with its 95% interval. Without `parts`, the counts are drawn from the prior.
    """
    from scipy.stats import t

    count, budget = max(1, min(BLANKED, len(ranking) // 2)), len(steps)
    ends = {"none": [], "top": ranking[:count], "bottom": ranking[-count:]}
    rng, logs = np.random.default_rng(seed), np.zeros((DRAWS, len(ends)))
    with threadpool_limits(1), progress("Blanking features", logs.size) as advance:
        for draw in range(DRAWS):
            counted, split = _simulated(city, budget, rng) if parts is None else (city, parts)
            some = rng.permutation(split.train)[: max(budget, int(DRAWN_SHARE * len(split.train)))]
            evaluator = Evaluator(counted, split.validation, _interpolator(policy))
            for end, features in enumerate(ends.values()):
                placement = Placement(counted.streets, some, budget, (), seed, counted.counts)
                sensors = play(_Blanked(policy, features), placement, counted.counts)
                errors = [evaluator.trial(sensors[: max(1, round(share * budget))], 15) for share in SHARES]
                logs[draw, end] = np.log(np.maximum(errors, 1e-12)).mean()
                advance(1)

    rows = {}
    for name, rises in zip(("top", "bottom"), (logs[:, 1:] - logs[:, :1]).T, strict=True):
        shares = np.array(
            [overtaken(step, values_without(policy, step.terms, step.sensors, ends[name])) for step in steps]
        )
        half = t.ppf(0.975, DRAWS - 1) * rises.std(ddof=1) / np.sqrt(DRAWS)
        rows[name] = {
            "features": ", ".join(ends[name]),
            "changed": np.mean(shares > 0),
            "overtaken": shares.mean(),
        }
        rows[name] |= zip(
            ("error", "error_low", "error_high"),
            np.exp(rises.mean() + np.array([0, -half, half])),
            strict=True,
        )
    return pd.DataFrame.from_dict(rows, orient="index")


def overtaken(step: Step, scores: FloatArray) -> float:
    """The share of open candidates that the policy likes more than the favourite under `scores`."""
    return float(np.mean(step.values[step.mask] > step.values[np.where(step.mask, scores, -np.inf).argmax()]))


def _interpolator(policy: LearnedPolicy) -> Interpolator:
    """The one that it was trained for, if that is built in."""
    name = policy.settings.interpolator
    return make_interpolator(name if name in PRESETS else "paper")


def _simulated(city: City, budget: int, rng: np.random.Generator) -> tuple[City, Split]:
    """One draw from the prior on some segments, of which a quarter are held out."""
    streets, kernel = city.streets, shipped_prior().kernel(city.streets)
    rows = np.flatnonzero(~streets.closed)
    rows = rng.permutation(rows[even_sample(len(rows), max(SIMULATED, 2 * budget))])
    lower = np.linalg.cholesky(kernel.covariance(rows, rows, noise=True) + 1e-6 * np.eye(len(rows)))
    counts = np.full((len(streets), streets.time_steps), np.nan, np.float32)
    counts[rows] = 100 * np.exp(kernel.expected[rows] + lower @ rng.normal(size=len(rows)))[:, None]
    held_out = rows[: max(1, len(rows) // 4)]
    return city.with_counts(counts), Split(
        rows[-max(budget, len(rows) - len(held_out)) :], held_out, rows[:0]
    )
