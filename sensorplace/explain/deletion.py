"""The deletion check: how much worse the placement gets when the policy is denied some features."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray, IntArray, even_sample
from sensorplace.cities import City, Split
from sensorplace.envs import Placement
from sensorplace.explain.gradients import features_of, forward_pass, start_at_random
from sensorplace.explain.noise import pooled
from sensorplace.interpolation import Evaluator, Interpolator, make_interpolator
from sensorplace.interpolation.interpolators import PRESETS
from sensorplace.interpolation.prior.model import shipped_prior
from sensorplace.processes import one_thread
from sensorplace.progress import progress

BLANKED = 3  # features at each end of the ranking
DRAWS = 12  # placements for each end, each from another part of the candidates
DRAWN_SHARE = 0.6
SHARES = (0.25, 0.5, 0.75, 1)  # of the budget, at which a placement is scored
SIMULATED = 800  # segments that get simulated counts, in a city that has too few


def deletion_check(
    policy: Any, city: City, parts: Split | None, budget: int, ranking: list[str], seed: int
) -> pd.DataFrame:
    """For the "top" and the "bottom" of `ranking`: features, changed, overtaken, error and its interval.

    `error` is the validation MAE of placements made without those features, over that with all: a geometric
    mean with its 95% interval. Without `parts`, the counts are drawn from the prior. `changed` is the share
    of choices that differ from the policy's, and `overtaken` that of candidates which it likes more.
    """
    count = max(1, min(BLANKED, len(ranking) // 2))
    ends = {"none": [], "top": ranking[:count], "bottom": ranking[-count:]}
    rng, logs = np.random.default_rng(seed), np.zeros((DRAWS, len(ends)))
    overtaken: dict[str, list[float]] = {name: [] for name in ends}
    with one_thread(), progress("Blanking features", logs.size) as advance:
        for draw in range(DRAWS):
            counted, split = _simulated(city, budget, rng) if parts is None else (city, parts)
            some = rng.permutation(split.train)[: max(budget, int(DRAWN_SHARE * len(split.train)))]
            evaluator = Evaluator(counted, split.validation, _interpolator(policy))
            for end, (name, features) in enumerate(ends.items()):
                placement = Placement(counted.streets, some, budget, (), seed, counted.counts)
                overtaken[name] += _play_without(policy, features, placement, counted.counts)
                sizes = [max(1, round(share * budget)) for share in SHARES]
                errors = [evaluator.trial(placement.sensors[:size], 15) for size in sizes]
                logs[draw, end] = np.log(np.maximum(errors, 1e-12)).mean()
                advance(1)

    names = ["top", "bottom"]
    error, low, high = np.exp(pooled(logs[:, 1:] - logs[:, :1]))
    columns = {
        "features": [", ".join(ends[name]) for name in names],
        "changed": [np.mean(np.array(overtaken[name]) > 0) for name in names],
        "overtaken": [np.mean(overtaken[name]) for name in names],
    }
    return pd.DataFrame(columns | {"error": error, "error_low": low, "error_high": high}, names)


def _play_without(
    policy: Any, features: Sequence[str], placement: Placement, counts: FloatArray
) -> list[float]:
    """Fill `placement` as if `features` were zero, as they are in the baseline.

    Returns, for each choice, the share of open candidates that the whole network likes more.
    """
    shares = []
    start_at_random(policy, placement, counts)
    while not placement.done:
        forward, size = forward_pass(policy, placement), len(placement.mask)
        kept = ~np.isin(features_of(forward), features)
        offered: IntArray = np.unique(forward.rows[placement.mask[forward.rows]])
        blanked = replace(forward, inputs=forward.inputs * kept).scores(size)[offered]
        place = placement.rng.choice(np.flatnonzero(blanked == blanked.max()))
        whole = forward.scores(size)[offered] if features else blanked
        shares.append(float(np.mean(whole > whole[place])))
        placement.add(int(offered[place]), counts)
    return shares


def _interpolator(policy: Any) -> Interpolator:
    """The one that it was trained for, if that is known and built in."""
    name = getattr(getattr(policy, "settings", None), "interpolator", None)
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
