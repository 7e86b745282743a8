"""A name or a path in, a policy out."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sensorplace import baselines
from sensorplace.agents.trained import TrainedPolicy
from sensorplace.baselines.adaptive import Reference
from sensorplace.cities import Streets
from sensorplace.cities.features import STUDY_SETS
from sensorplace.envs import Policy
from sensorplace.envs.terms import lacking
from sensorplace.errors import InputError, UnsupportedError, choices
from sensorplace.explain.by_hand import VARIANTS, load_by_hand
from sensorplace.explain.rule import load_rule
from sensorplace.interpolation.prior.model import Prior, load_prior, shipped_prior
from sensorplace.plugins import is_plugin, load_plugin

if TYPE_CHECKING:
    from sensorplace.agents.policy import LearnedPolicy

SHIPPED = Path(__file__).parent / "agents" / "shipped"

_FIXED: dict[str, Callable[[], Policy]] = {
    "random": baselines.Random,
    "betweenness": baselines.Betweenness,
    "closeness": baselines.Closeness,
    "dispersion": baselines.Dispersion,
    "voronoi": baselines.Voronoi,
    "active-learning": baselines.ActiveLearning,
    "variance-reduction": baselines.VarianceReduction,
    "lookahead": baselines.Lookahead,
    "oracle": baselines.Oracle,
}
_ON_FEATURES: dict[str, Callable[[str], Policy]] = {
    "diversity": baselines.Diversity,
    "redundancy": baselines.Redundancy,
    "coverage": baselines.Coverage,
    "facility-location": baselines.FacilityLocation,
}
_ON_A_PRIOR: dict[str, Callable[[Prior], Policy]] = {
    "variance-reduction": baselines.VarianceReduction,
    "lookahead": baselines.Lookahead,
    "space-time": baselines.SpaceTime,  # for temporary sensors alone, and so not among all_strategies
}
_SEARCHES = {"random-search": baselines.RandomSearch, "swap-search": baselines.SwapSearch}
TRAINED = {"learned": SHIPPED, "rule": SHIPPED / "rule.json"}
READ_COUNTS = (baselines.ActiveLearning, Reference)


def make_policy(strategy: str | os.PathLike[str]) -> Policy:
    """The policy behind a strategy's name.

    Args:
        strategy: a built-in name, a policy folder, a rule file, or `package.module:Name`.

    Returns:
        An object whose `choose(placement)` gives the next segment.

    Example:
        >>> make_policy("diversity:streets")
        Diversity(feature_set='streets')
    """
    text = os.fspath(strategy)
    name, colon, argument = text.partition(":")
    if text in _FIXED:
        return _FIXED[text]()
    if text in VARIANTS:
        return load_by_hand(text)
    if name in _ON_FEATURES:
        return _ON_FEATURES[name](argument if colon else "all")
    if name in _ON_A_PRIOR and (argument or not colon):
        return _ON_A_PRIOR[name](load_prior(Path(argument), argument) if argument else shipped_prior())
    if name == "oracle" and argument.isdecimal() and int(argument):
        return baselines.Oracle(sample=int(argument))
    if name in _SEARCHES and argument.isdecimal() and int(argument):
        return _SEARCHES[name](evaluations=int(argument))

    path = TRAINED.get(text, Path(text))
    if text and (path.is_dir() or path.name == "policy.json"):
        from sensorplace.agents.policy import load_policy
        from sensorplace.agents.visits import holds_visit_policy, load_visit_policy

        folder = path if path.is_dir() else path.parent
        return load_visit_policy(folder) if holds_visit_policy(folder) else load_policy(folder)
    if path.is_file():
        return load_rule(path)
    if is_plugin(text) and argument not in ("all", *STUDY_SETS):  # else a misspelt feature strategy
        return _own_policy(text)
    known = [*_FIXED | _ON_FEATURES | TRAINED | VARIANTS | _ON_A_PRIOR]
    raise InputError(
        f'Unknown strategy "{text}". {choices(name, known)} '
        "Or give a policy folder, a rule file, or package.module:Name."
    )


def make_agent(strategy: str | os.PathLike[str]) -> "LearnedPolicy":
    """As `make_policy`, where only a trained network will do."""
    from sensorplace.agents.policy import LearnedPolicy

    policy = make_policy(strategy)
    if getattr(policy, "chooses_days", False):
        raise InputError(f'"{strategy}" chooses days too. Give a folder that train wrote, or learned.')
    if not isinstance(policy, LearnedPolicy):
        raise InputError(f'"{strategy}" is no trained network. Give a folder that train wrote, or learned.')
    return policy


def all_strategies(streets: Streets) -> list[str]:
    """Every built-in name, with the study's three feature strategies on each of the city's feature sets."""
    studied = [
        f"{name}:{each}" for name in ("diversity", "redundancy", "coverage") for each in streets.feature_sets
    ]
    return [*_FIXED, *studied, "facility-location", *TRAINED, "by-hand"]


def unsupported_reason(policy: Policy, streets: Streets) -> str | None:
    """Why `policy` cannot work on `streets`, or None if it can."""
    try:
        if isinstance(policy, baselines.GreedyPolicy):
            policy.check(streets)
    except UnsupportedError as error:
        return str(error)
    return None


def support(streets: Streets, with_counts: bool) -> dict[str, str | None]:
    """The obstacle to each built-in strategy. The shipped ones work anywhere, so torch is not loaded."""

    def of(policy: Policy) -> str | None:
        lacks_counts = isinstance(policy, READ_COUNTS) and not with_counts
        return "the city has no counts." if lacks_counts else unsupported_reason(policy, streets)

    return {name: None if name in TRAINED else of(make_policy(name)) for name in all_strategies(streets)}


def features_missed(policy: Policy, streets: Streets) -> list[str]:
    """The features that a lenient policy has to do without."""
    return lacking(policy.terms, streets) if isinstance(policy, TrainedPolicy) else []


def _own_policy(name: str) -> Policy:
    found: Any = load_plugin(name)
    remedy = "It must be a class that takes no arguments and has a method choose(placement)."
    try:
        policy = found() if callable(found) else found
    except TypeError as error:
        raise InputError(f'"{name}" cannot be built ({error}). {remedy}') from error
    if not callable(getattr(policy, "choose", None)):
        raise InputError(f'"{name}" is no policy. {remedy}')
    return policy
