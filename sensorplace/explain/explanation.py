"""What a policy attends to in a city, and how far that account can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray
from sensorplace.cities import City
from sensorplace.envs.terms import ROUND_TERMS, describe, lacking
from sensorplace.explain.deletion import deletion_check
from sensorplace.explain.distillation import Episode, distil, distinct_terms, weights_in
from sensorplace.explain.episodes import candidates_of, play_traced, split_of
from sensorplace.explain.noise import lifts, pooled
from sensorplace.explain.rule import Rule
from sensorplace.explain.streets import street_story, street_table
from sensorplace.explain.trace import Step
from sensorplace.explain.visible import visible_features

EPISODES = 4  # at least, shared among the training seeds
STREET_EPISODES = 12  # for the streets that it takes: a step shows one choice, but a whole sample's scores
LEAST_LIFT = 0.1  # in standard deviations of rank: chosen segments closer to the average show no direction
LARGEST_DELTA = 0.05  # of a complete explanation, as a share of the absolute attributions


@dataclass(frozen=True, eq=False)
class Explanation:
    """Rankings and weights pool all episodes. `steps`, `attributions` and `gaps` are the first's."""

    city: City
    steps: list[Step]
    attributions: pd.DataFrame  # step, feature, importance, signed, segment_id, term, value, other_terms
    gaps: pd.DataFrame  # step, segment_id, q_value, gap_to_second, gap_to_mean, convergence_delta
    visible: pd.DataFrame  # every segment's visible features
    streets: pd.DataFrame  # see `street_table`
    story: list[str]  # which streets it takes early and late, in words
    features: pd.DataFrame  # by feature, most important first: share, low, high, above_noise, effect, formula
    rule: Rule
    weights: pd.DataFrame  # by term of the rule: weight, low, high, formula
    rule_rank: float  # the share of candidates that the policy likes more than the rule's choice
    deletion: pd.DataFrame  # for "top" and "bottom": features, changed, overtaken, error and its interval
    agreement: list[float]  # rank correlation of importance with each of the other policies
    seeds: int  # policies that are pooled. With one, the intervals are over episodes
    episodes: int
    lacking: list[str]
    simulated: bool  # the city has too few counts, so the deletion check drew some from the prior

    @property
    def relative_delta(self) -> float:
        """The largest convergence delta, as a share of its step's total importance."""
        return max(abs(step.delta) / (float(step.absolute.sum()) or 1) for step in self.steps)

    @property
    def complete(self) -> bool:
        """Whether the attributions add up to the values on which the policy acted."""
        return self.relative_delta <= LARGEST_DELTA

    @property
    def deletion_passed(self) -> bool:
        """Whether the error clearly rises without the top features, and more than without the bottom ones."""
        top, bottom = self.deletion["error"]
        return bool(top > bottom and self.deletion["error_low"]["top"] > 1)


def explain(policy: Any, city: City, budget: int | None, compare: Sequence[Any], seed: int) -> Explanation:
    """See `explain_policy`. Of `compare`, those with the policy's inputs and training cities are pooled."""
    steps = play_traced(policy, city, budget, seed)
    budget = steps[-1].number
    others = [(other, play_traced(other, city, budget, seed, 1 + at)) for at, other in enumerate(compare)]
    twins = [(policy, steps)] + [
        (other, played)
        for other, played in others
        if list(played[0].names) == list(steps[0].names)
        and getattr(other, "cities", None) == getattr(policy, "cities", None)
    ]
    in_turn = [played for _, played in twins]
    for more in range(STREET_EPISODES - len(twins)):
        in_turn.append(play_traced(twins[more % len(twins)][0], city, budget, seed, 1 + len(compare) + more))
    scored = in_turn[: max(EPISODES, len(twins))]
    groups, own = _grouped(scored, len(twins)), _shares(scored[:: len(twins)])
    episodes = [each for group in groups for each in group]

    distinct = distinct_terms(*episodes)
    rule = distil(policy, *episodes, distinct=distinct)
    features = _features(groups, rule, distinct)
    visible = visible_features(city.streets, candidates_of(policy, city, budget)[0])
    streets = street_table(city.streets, visible, _grouped(in_turn, len(twins)), rule)
    parts = split_of(policy, city, budget)
    return Explanation(
        city=city,
        steps=steps,
        attributions=_attributions(city, steps),
        gaps=_gaps(city, steps),
        visible=visible,
        streets=streets,
        story=street_story(streets, budget),
        features=features,
        rule=rule,
        weights=_weights(rule, groups),
        rule_rank=float(np.mean([_overtaken(step, rule) for each in episodes for step in each])),
        deletion=deletion_check(
            policy, city, parts, budget, [x for x in features.index if x not in ROUND_TERMS], seed
        ),
        agreement=[float(own.corr(_shares([played]), method="spearman")) for _, played in others],
        seeds=len(twins),
        episodes=len(episodes),
        lacking=lacking(steps[0].term_names, city.streets),
        simulated=parts is None,
    )


def _grouped(in_turn: Sequence[Episode], seeds: int) -> list[list[Episode]]:
    """What intervals are taken over: the seeds, which played in turn, or a single seed's episodes."""
    return [list(in_turn[at::seeds]) for at in range(seeds)] if seeds > 1 else [[each] for each in in_turn]


def _attributions(city: City, steps: Episode) -> pd.DataFrame:
    """A row for each step and feature. Of a feature with several terms, the most important comes first."""
    rows = []
    for step in steps:
        inputs = pd.DataFrame({"term": step.names, "value": step.inputs, "absolute": step.absolute})
        for feature, places in inputs.groupby(np.array(step.features), sort=False).indices.items():
            first, *others = places[np.argsort(-step.absolute[places], kind="stable")]
            rows.append(
                {
                    "step": step.number,
                    "feature": str(feature),
                    "importance": step.absolute[places].sum(),
                    "signed": step.signed[places].sum(),
                    "segment_id": city.streets.ids[step.chosen],
                    "term": step.names[first],
                    "value": step.inputs[first],
                    "other_terms": "; ".join(f"{step.names[at]}: {step.inputs[at]:.6g}" for at in others),
                }
            )
    return pd.DataFrame(rows)


def _gaps(city: City, steps: Episode) -> pd.DataFrame:
    rows = []
    for step in steps:
        value = step.values[step.chosen]
        others = pd.Series(np.delete(step.values, step.chosen)[np.delete(step.mask, step.chosen)])
        segment = city.streets.ids[step.chosen]
        rows.append((step.number, segment, value, value - others.max(), value - others.mean(), step.delta))
    return pd.DataFrame(
        rows, columns=["step", "segment_id", "q_value", "gap_to_second", "gap_to_mean", "convergence_delta"]
    )


def _shares(episodes: Sequence[Episode]) -> pd.Series:
    """Each feature's share of the absolute attributions."""
    absolute = np.sum([step.absolute for steps in episodes for step in steps], axis=0, dtype=float)
    return pd.Series(absolute / (absolute.sum() or 1)).groupby(np.array(episodes[0][0].features)).sum()


def _features(groups: Sequence[Sequence[Episode]], rule: Rule, distinct: BoolArray) -> pd.DataFrame:
    shares = pd.DataFrame([_shares(group) for group in groups])
    table = pd.DataFrame(
        dict(zip(("share", "low", "high"), pooled(shares.to_numpy()), strict=True)), shares.columns
    )
    table = table.clip(0, 1).sort_values("share", ascending=False, kind="stable")
    steps = [step for group in groups for each in group for step in each]
    if not set(steps[0].term_names) <= set(steps[0].names):  # the decoys were set against other columns
        return table.assign(above_noise=True, effect="", formula="")
    table = table.join(_effects(steps, rule, distinct))
    return table.fillna({"above_noise": True, "effect": "", "formula": ""}).astype({"above_noise": bool})


def _effects(steps: Episode, rule: Rule, distinct: BoolArray) -> pd.DataFrame:
    """Each feature's formulas, and its direction: that of its most important term which is above noise."""
    names = list(steps[0].term_names)
    places, described = [*map(steps[0].names.index, names)], [describe(name) for name in names]
    terms = pd.DataFrame([vars(term) for term in described]).assign(above_noise=distinct)
    terms["formula"] = [f"{name} = {formula_of(name)}" for name in names]
    terms["absolute"] = np.mean([step.absolute[places] for step in steps], axis=0)
    weights = pd.Series(rule.weights, rule.terms).reindex(names).fillna(0).to_numpy()
    lift = np.where(weights != 0, np.sign(weights), np.mean([lifts(step.terms) for step in steps], axis=0))
    helps = (weights != 0) | (np.mean([step.signed[places] for step in steps], axis=0) > 0)
    prefers = np.where(helps, "prefers ", "accepts, for the sake of other features, ")
    terms["effect"] = np.select(
        [
            ~np.any([np.ptp(step.terms, axis=0) > 0 for step in steps], axis=0),
            ~distinct,
            np.abs(lift) < LEAST_LIFT,
        ],
        [
            "the same for every candidate",
            "no direction that can be told from a random column's",
            "no steady preference for " + terms["high"],
        ],
        prefers + terms["high"].where(lift > 0, terms["low"]),
    )
    by_feature = terms.sort_values(["above_noise", "absolute"], ascending=False).groupby("feature")
    return by_feature.agg({"above_noise": "any", "effect": "first", "formula": "\n".join})


def formula_of(term: str) -> str:
    if term.startswith("city:"):
        return (
            "1 in that category, else 0"
            if "=" in term
            else "(the city's column - its mean) / its standard deviation"
        )
    return describe(term).formula or "a function of yours, without a docstring"


def _weights(rule: Rule, groups: Sequence[Sequence[Episode]]) -> pd.DataFrame:
    mean, _, high = pooled(np.array([weights_in(rule, group) for group in groups]))
    columns = {
        "weight": rule.weights,
        "low": rule.weights - (high - mean),
        "high": rule.weights + (high - mean),
    }
    return pd.DataFrame(columns | {"formula": [formula_of(name) for name in rule.terms]}, rule.terms)


def _overtaken(step: Step, rule: Rule) -> float:
    """The share of the sample that the policy likes more than the rule's favourite."""
    if not any(rule.weights):
        return 0.5
    ruled = step.terms[:, [*map(step.term_names.index, rule.terms)]] @ rule.weights
    values = step.values[step.sample]
    return float(np.mean(values > values[ruled.argmax()]))
