"""From a policy's steps to a rule that imitates it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from sensorplace.agents.policy import LearnedPolicy
from sensorplace.arrays import FloatArray, even_sample
from sensorplace.envs.terms import describe
from sensorplace.explain.rule import Rule
from sensorplace.explain.trace import Step

MOST_TERMS = 6
LEADING = 3  # the most important features, from which the rule starts
LEAST_WEIGHT = 0.05  # as a share of the largest: a lighter term goes, unless it is the top feature's
SHORTLIST = 14  # terms with the largest attributions, from which the rule's are taken
_CANDIDATES = 400  # a step
_SHARPNESS = 4  # a candidate whose Q-value is one standard deviation higher counts e^4 times as much
_RIDGE = 1e-3


def distil(policy: LearnedPolicy, steps: Sequence[Step]) -> Rule:
    """Start from the leading features, and add the terms that best predict the policy's favourites."""
    rows = [np.flatnonzero(step.mask) for step in steps]
    rows = [np.resize(each[even_sample(len(each), _CANDIDATES)], _CANDIDATES) for each in rows]
    terms = np.stack([step.terms[each] for step, each in zip(steps, rows, strict=True)]).astype(float)
    values = np.stack([step.values[each] for step, each in zip(steps, rows, strict=True)]).astype(float)
    # Each step has its own temperature, for the policy and the rule alike, so a linear policy is recovered.
    spread = values.std(axis=1, keepdims=True)
    spread = np.maximum(spread, 0.1 * spread.mean()) + 1e-12
    wanted = softmax(_SHARPNESS * values / spread, axis=1)
    terms *= (spread.mean() / spread)[..., None]

    attribution = np.mean([step.absolute[: len(policy.terms)] for step in steps], axis=0)
    varies = terms.std(axis=1).max(axis=0) > 1e-6  # one that is the same for all candidates decides nothing
    shortlist = np.argsort(-attribution * varies, kind="stable")[
        : min(SHORTLIST, max(1, varies.sum()))
    ].tolist()
    features = pd.Series([describe(name).feature for name in policy.terms])
    by_term = pd.Series(attribution * varies).sort_values(ascending=False, kind="stable")
    by_feature = by_term.groupby(features)
    kept: list[int] = by_feature.idxmax()[
        by_feature.sum().nlargest(LEADING).loc[lambda sums: sums > 0].index
    ].tolist()
    shortlist = [term for term in shortlist if term not in kept]
    while shortlist and len(kept) < MOST_TERMS:
        kept.append(min(shortlist, key=lambda term: _imitate(terms[..., [*kept, term]], wanted)[0]))
        shortlist.remove(kept[-1])

    weights = _imitate(terms[..., kept], wanted)[1]
    weights = weights / (np.abs(weights).max() or 1)
    ranked = np.argsort(-np.abs(weights), kind="stable")
    order = [place for place in ranked if place == 0 or abs(weights[place]) >= LEAST_WEIGHT]
    return Rule(
        terms=[policy.terms[kept[place]] for place in order],
        weights=[round(float(weights[place]), 2) for place in order],
        cities=policy.cities,
        lenient=policy.lenient,
        prior=policy.prior,
        pool=policy.pool,
    )


def _imitate(terms: FloatArray, wanted: FloatArray) -> tuple[float, FloatArray]:
    """Conditional logit: the cross-entropy and the weights w of P(c) = softmax_c(terms_c . w).

    `terms` is (steps, candidates, terms), and `wanted` (steps, candidates) the chances to match.
    """

    def loss(weights: FloatArray) -> tuple[float, FloatArray]:
        log_chances = log_softmax(terms @ weights, axis=1)
        gradient = np.tensordot(np.exp(log_chances) - wanted, terms, 2) / len(terms)
        penalty = _RIDGE * weights @ weights / 2
        return penalty - (wanted * log_chances).sum() / len(terms), gradient + _RIDGE * weights

    best = minimize(loss, np.zeros(terms.shape[-1]), jac=True, method="L-BFGS-B", tol=1e-6)
    return best.fun, best.x
