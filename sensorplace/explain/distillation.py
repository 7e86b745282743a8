"""From a policy's steps to a rule that imitates it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from sensorplace.arrays import BoolArray, FloatArray
from sensorplace.envs.terms import TERMS, describe
from sensorplace.explain.noise import DECOYS, above_noise, lifts
from sensorplace.explain.rule import Rule
from sensorplace.explain.trace import SAMPLE, Step

MOST_TERMS = 6
LEADING = 3  # the most important features, from which the rule starts
LEAST_WEIGHT = 0.1  # as a share of the largest: a lighter term goes, unless it is the top feature's
SHORTLIST = 14  # terms with the largest attributions, from which the rule's are taken
_SHARPNESS = 4  # a candidate whose score is one standard deviation higher counts e^4 times as much
_RIDGE = 1e-3

Episode = Sequence[Step]


def distil(policy: Any, *episodes: Episode, distinct: BoolArray | None = None) -> Rule:
    """Start from the leading features, and add the terms that best predict the policy's favourites.

    Only terms that are `distinct` from decoys can enter. If none is, the rule has no preference.
    """
    names = episodes[0][0].term_names
    distinct = distinct_terms(*episodes) if distinct is None else distinct
    terms, wanted = _choices(episodes)
    by_term = pd.Series(_importance(episodes))[distinct].sort_values(ascending=False, kind="stable")
    by_feature = by_term.groupby(pd.Series([describe(name).feature for name in names]))
    kept: list[int] = by_feature.idxmax()[by_feature.sum().nlargest(LEADING).index].tolist()
    shortlist = [term for term in by_term.index[:SHORTLIST] if term not in kept]
    while shortlist and len(kept) < MOST_TERMS:
        kept.append(min(shortlist, key=lambda term: _imitate(terms[..., [*kept, term]], wanted)[0]))
        shortlist.remove(kept[-1])

    found = {"step": 0.0}  # the same for every candidate
    if kept:
        weights = np.abs(_relative(_imitate(terms[..., kept], wanted)[1]))
        kept = [term for place, term in enumerate(kept) if place == 0 or weights[place] >= LEAST_WEIGHT]
        weights = _relative(_imitate(terms[..., kept], wanted)[1])
        ranked = np.argsort(-np.abs(weights), kind="stable")
        found = {names[kept[place]]: round(float(weights[place]), 2) for place in ranked}
    own_terms = set(names) <= set(episodes[0][0].names)
    return Rule(
        terms=list(found),
        weights=list(found.values()),
        cities=getattr(policy, "cities", []),
        lenient=getattr(policy, "lenient", False),
        **{name: getattr(policy, name, None) for name in ("prior", "pool") if own_terms},
    )


def distinct_terms(*episodes: Episode) -> BoolArray:
    """For each term, whether its effect can be told from a random column's.

    Its weight in a conditional logit with the decoys must be above theirs. A network can also use a column
    of the user's merely to remember streets, so there the chosen streets must stand out more than in a decoy.
    """
    names, count = episodes[0][0].term_names, len(episodes[0][0].term_names)
    varies = np.any([np.ptp(step.terms, axis=0) > 1e-6 for steps in episodes for step in steps], axis=0)
    leading = np.argsort(-_importance(episodes) * varies, kind="stable")[: min(2 * SHORTLIST, varies.sum())]
    columns = np.append(leading, count + np.arange(DECOYS))
    effects, stands_out = np.zeros((2, len(episodes), count + DECOYS))
    for at, steps in enumerate(episodes):
        terms, wanted = _choices([steps], decoys=True)
        terms = terms[..., columns]
        effects[at, columns] = _imitate(terms, wanted)[1] * terms.std(axis=1).mean(axis=0)
        stands_out[at] = np.mean([lifts(np.hstack([step.terms, step.decoys])) for step in steps], axis=0)
    weighs, shows = (above_noise(each[:, :count], each[:, count:]) for each in (effects, stands_out))
    agrees = (effects.mean(axis=0) * stands_out.mean(axis=0))[:count] > 0
    return np.asarray(weighs & (np.isin(names, list(TERMS)) | shows & agrees))


def weights_in(rule: Rule, episodes: Sequence[Episode]) -> FloatArray:
    """The weights of the rule's terms, fitted to these episodes alone, on the scale of the rule's own."""
    if not any(rule.weights):
        return np.zeros(len(rule.terms))
    terms, wanted = _choices(episodes)
    weights = _imitate(terms[..., [episodes[0][0].term_names.index(name) for name in rule.terms]], wanted)[1]
    return np.asarray(weights * np.linalg.norm(rule.weights) / (np.linalg.norm(weights) or 1))


def _importance(episodes: Sequence[Episode]) -> FloatArray:
    """Each term's mean absolute attribution. If the inputs are no terms, its correlation with the scores."""
    steps = [step for each in episodes for step in each]
    names, terms = steps[0].names, steps[0].term_names
    if set(terms) <= set(names):
        return np.asarray(np.mean([step.absolute for step in steps], axis=0)[[*map(names.index, terms)]])
    products = [_standard(step.values[step.sample]) @ _standard(step.terms) for step in steps]
    return np.asarray(np.abs(np.mean(products, axis=0)))


def _standard(values: FloatArray) -> FloatArray:
    return np.asarray((values - values.mean(axis=0)) / (values.std(axis=0) + 1e-6))


def _relative(weights: FloatArray) -> FloatArray:
    return np.asarray(weights / (np.abs(weights).max() or 1))


def _choices(episodes: Sequence[Episode], decoys: bool = False) -> tuple[FloatArray, FloatArray]:
    """The terms (steps, SAMPLE, terms), and the chances (steps, SAMPLE) that the policy gives them."""
    all_terms, chances = [], []
    for steps in episodes:
        tables = [np.hstack([step.terms, step.decoys]) if decoys else step.terms for step in steps]
        terms = np.stack([np.resize(table, (SAMPLE, table.shape[1])) for table in tables]).astype(float)
        values = np.stack([np.resize(step.values[step.sample], SAMPLE) for step in steps]).astype(float)
        # Each step has its own temperature, for the policy and the rule alike, so a linear one is recovered.
        spread = values.std(axis=1, keepdims=True)
        spread = np.maximum(spread, 0.1 * spread.mean()) + 1e-12
        chances.append(softmax(_SHARPNESS * values / spread, axis=1))
        all_terms.append(terms * (spread.mean() / spread)[..., None])
    return np.concatenate(all_terms), np.concatenate(chances)


def _imitate(terms: FloatArray, wanted: FloatArray) -> tuple[float, FloatArray]:
    """Conditional logit: the cross-entropy and the weights w of P(c) = softmax_c(terms_c . w).

    `terms` is (steps, candidates, terms), and `wanted` (steps, candidates) the chances to match.
    """
    rows = np.ascontiguousarray(terms).reshape(wanted.size, -1)

    def loss(weights: FloatArray) -> tuple[float, FloatArray]:
        log_chances = log_softmax((rows @ weights).reshape(wanted.shape), axis=1)
        gradient = (np.exp(log_chances) - wanted).ravel() @ rows / len(terms)
        penalty = _RIDGE * weights @ weights / 2
        return penalty - (wanted * log_chances).sum() / len(terms), gradient + _RIDGE * weights

    best = minimize(loss, np.zeros(terms.shape[-1]), jac=True, method="L-BFGS-B", tol=1e-6)
    return best.fun, best.x
