"""What a policy attends to in a city, and how far that account can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sensorplace.agents.policy import LearnedPolicy
from sensorplace.cities import City, Split, split_city
from sensorplace.cities.splits import measurement_groups
from sensorplace.envs import Placement
from sensorplace.envs.terms import describe, lacking
from sensorplace.errors import InputError, UnsupportedError
from sensorplace.explain.deletion import deletion_check, overtaken
from sensorplace.explain.distillation import LEADING, distil
from sensorplace.explain.rule import Rule
from sensorplace.explain.trace import Step, input_features, trace
from sensorplace.progress import progress
from sensorplace.reading.load import CitySource, load_city

FEWEST_COUNTED = 20  # places; a city with fewer is treated as one without counts
LEAST_LIFT = 0.1  # in a term's units: chosen segments closer than this to the average show no direction


@dataclass(frozen=True, eq=False)
class Explanation:
    city: City
    steps: list[Step]
    attributions: pd.DataFrame  # step, feature, importance, signed
    gaps: pd.DataFrame  # step, segment_id, q_value, gap_to_second, gap_to_mean, convergence_delta
    features: pd.DataFrame  # by feature, most important first: share, effect
    story: list[str]  # what it prefers early and late, in words
    deletion: pd.DataFrame  # for "top" and "bottom": features, changed, overtaken, error and its interval
    agreement: list[float]  # rank correlation of importance with each of the other policies
    rule: Rule
    rule_rank: float  # the share of candidates that the policy likes more than the rule's choice
    lacking: list[str]
    simulated: bool = False  # the city has too few counts, so the deletion check drew some from the prior
    shared_terms: Sequence[float] = ()  # the share of the rule's terms in each other policy's rule

    @property
    def relative_delta(self) -> float:
        """The largest convergence delta, as a share of its step's total importance."""
        return max(abs(step.delta) / (float(step.absolute.sum()) or 1) for step in self.steps)

    @property
    def deletion_passed(self) -> bool:
        """Whether the error rises without the top features, and more than without the bottom ones."""
        top, bottom = self.deletion["error"]
        return bool(top > max(bottom, 1))


def explain_policy(
    policy: LearnedPolicy,
    city: CitySource,
    *,
    budget: int | None = None,
    compare: Sequence[LearnedPolicy] = (),
    seed: int = 0,
) -> Explanation:
    """Play `policy` in `city`, which needs no counts, and attribute each choice to features.

    Args:
        policy: a trained network.
        city: where it plays.
        budget: how many choices to explain. By default the budget that it was trained with.
        compare: the same training with other seeds, to measure their agreement.
        seed: breaks ties.

    Returns:
        Attributions by Integrated Gradients, the checks on them, and a rule that imitates the policy.

    Example:
        >>> from sensorplace import make_policy
        >>> len(explain_policy(make_policy("learned"), "demo:60", budget=3).steps)
        3
    """
    city = load_city(city).without_outliers()
    steps = play_traced(policy, city, budget, seed)
    attributions = _attributions(policy, steps)
    importance = _importance(attributions)
    played = [(other, play_traced(other, city, len(steps), seed)) for other in compare]
    others, parts = [_importance(_attributions(*each)) for each in played], _split(policy, city, len(steps))
    rule = distil(policy, steps)
    ruled = [
        step.terms[:, [policy.terms.index(name) for name in rule.terms]] @ rule.weights for step in steps
    ]

    features = pd.DataFrame({"share": importance / (importance.sum() or 1)})
    features["effect"] = _effects(policy, steps, rule)
    third = max(1, len(steps) // 3)
    phases = {
        f"Early on (up to sensor {third})": steps[:third],
        f"Later (sensors {third + 1} to {len(steps)})": steps[third:],
    }
    return Explanation(
        city=city,
        steps=steps,
        attributions=attributions,
        gaps=_gaps(city, steps),
        features=features.fillna({"effect": "the same for every candidate"}),
        story=[_sentence(when, _standing(policy, part, rule)) for when, part in phases.items() if part],
        deletion=deletion_check(
            policy, city, parts, steps, [name for name in importance.index if name != "step"], seed
        ),
        agreement=[float(importance.corr(other, method="spearman")) for other in others],
        rule=rule,
        rule_rank=float(
            np.mean([overtaken(step, scores) for step, scores in zip(steps, ruled, strict=True)])
        ),
        lacking=lacking(policy.terms, city.streets),
        simulated=parts is None,
        shared_terms=[float(np.isin(rule.terms, distil(*each).terms).mean()) for each in played],
    )


def play_traced(policy: LearnedPolicy, city: City, budget: int | None, seed: int) -> list[Step]:
    """The candidates are the training segments where it has trained or reads counts, and otherwise all."""
    try:
        policy.check(city.streets)
    except UnsupportedError as error:
        raise InputError(f"The policy cannot run in {city.name}: {error}") from error
    parts = _split(policy, city, budget)
    if parts is None or not (policy.prior or _own_splits(policy, city)):
        candidates, counts = np.flatnonzero(~city.streets.closed), None
    else:
        candidates, counts = np.asarray(parts.train), city.counts
    budget = min(policy.settings.budget, len(candidates)) if budget is None else budget
    steps = []
    with progress("Attributing", budget) as advance:
        for step in trace(policy, Placement(city.streets, candidates, budget, (), seed, counts), counts):
            steps.append(step)
            advance(1)
    return steps


def _own_splits(policy: LearnedPolicy, city: City) -> list[int]:
    return [each.split for each in policy.cities if each.split is not None and each.has_the_splits_of(city)]


def _split(policy: LearnedPolicy, city: City, budget: int | None) -> Split | None:
    """The split that it trained on, or else the first. None where too few segments have counts."""
    if own := _own_splits(policy, city):
        return split_city(city, own[0])
    if len(np.unique(measurement_groups(city)[city.counted])) < FEWEST_COUNTED:
        return None
    parts = split_city(city)
    return parts if len(parts.train) >= (budget or policy.settings.budget) else None


def _attributions(policy: LearnedPolicy, steps: Sequence[Step]) -> pd.DataFrame:
    features = input_features(policy)
    inputs = pd.concat(
        pd.DataFrame(
            {"step": number, "feature": features, "importance": step.absolute, "signed": step.signed}
        )
        for number, step in enumerate(steps, 1)
    )
    return inputs.groupby(["step", "feature"], sort=False, as_index=False).sum()


def _importance(attributions: pd.DataFrame) -> pd.Series:
    return attributions.groupby("feature")["importance"].mean().sort_values(ascending=False, kind="stable")


def _gaps(city: City, steps: Sequence[Step]) -> pd.DataFrame:
    rows = []
    for number, step in enumerate(steps, 1):
        value = step.values[step.chosen]
        others = pd.Series(np.delete(step.values, step.chosen)[np.delete(step.mask, step.chosen)])
        rows.append(
            (
                number,
                city.streets.ids[step.chosen],
                value,
                value - others.max(),
                value - others.mean(),
                step.delta,
            )
        )
    return pd.DataFrame(
        rows, columns=["step", "segment_id", "q_value", "gap_to_second", "gap_to_mean", "convergence_delta"]
    )


def _standing(policy: LearnedPolicy, steps: Sequence[Step], rule: Rule) -> pd.DataFrame:
    """For each term that tells candidates apart: its attribution, and how the chosen ones stood out in it."""
    count = len(policy.terms)
    terms = pd.DataFrame([vars(describe(name)) for name in policy.terms])
    terms["absolute"] = np.mean([step.absolute[:count] for step in steps], axis=0)
    terms["signed"] = np.mean([step.signed[:count] for step in steps], axis=0)
    lift = np.mean(
        [step.terms[step.chosen] - step.terms[step.mask].mean(axis=0, dtype=float) for step in steps], axis=0
    )
    weights = pd.Series(rule.weights, rule.terms).reindex(policy.terms).fillna(0).to_numpy()
    terms["in_rule"], lift = weights != 0, np.where(weights != 0, np.sign(weights), lift)
    terms["prefers"] = terms["high"].where(lift > 0, terms["low"]).where(np.abs(lift) > LEAST_LIFT)
    return terms[np.any([np.ptp(step.terms[step.mask], axis=0) > 0 for step in steps], axis=0)]


def _effects(policy: LearnedPolicy, steps: Sequence[Step], rule: Rule) -> pd.Series:
    """Each feature's direction, from its most important term: the rule's, if it has the term."""
    terms = _standing(policy, steps, rule).sort_values("absolute", ascending=False, kind="stable")
    terms = terms.drop_duplicates("feature").set_index("feature")
    verbs = np.where(
        terms["in_rule"] | (terms["signed"] > 0), "prefers ", "accepts, for the sake of other features, "
    )
    return (verbs + terms["prefers"].astype("string")).fillna("no steady preference for " + terms["high"])


def _sentence(when: str, terms: pd.DataFrame) -> str:
    """The rule's terms that weigh most in these steps."""
    in_rule = terms[terms["in_rule"]].sort_values("absolute", ascending=False, kind="stable")
    strongest = "; ".join(in_rule["prefers"][:LEADING])
    return f"{when} it prefers: {strongest}." if strongest else f"{when} it shows no clear preference."
