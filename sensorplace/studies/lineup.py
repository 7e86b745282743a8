"""Which policy plays under which name, on each split of a city."""

import inspect
import os
import pickle
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import joblib

from sensorplace.agents.trained import TrainedPolicy
from sensorplace.cities import City
from sensorplace.cities.provenance import TrainedOn
from sensorplace.envs import Policy
from sensorplace.errors import InputError, UnsupportedError
from sensorplace.interpolation import Interpolator, make_interpolator
from sensorplace.interpolation.identity import settings_text
from sensorplace.interpolation.interpolators import identity
from sensorplace.interpolation.prior.model import Prior
from sensorplace.storage import digest
from sensorplace.strategies import all_strategies, features_missed, make_policy, unsupported_reason

Strategy = str | os.PathLike[str] | Policy
Strategies = Strategy | Sequence[Strategy] | Mapping[str, Strategy]

REFERENCE_ROWS = (
    "random-min",
    "random-median",
    "random-max",
    "existing",
    "all-training",
    "constant",
    "seasonal-naive",
)


@dataclass
class Lineup:
    policies: dict[tuple[str, int], Policy] = field(default_factory=dict)  # by (name, split)
    trained_here: set[str] = field(default_factory=set)  # names whose policy has seen test counts
    built_in: set[str] = field(default_factory=set)  # names whose policy comes with the package
    notes: list[str] = field(default_factory=list)


def line_up(
    city: City, strategies: Strategies, splits: Sequence[int], load: Callable[[str], Policy] = make_policy
) -> Lineup:
    """A strategy that the city cannot support is an error, unless it came in through `all`."""
    lineup = Lineup()
    asked = named_strategies(strategies)
    built_in = all_strategies(city.streets)
    optional = [name for name in built_in if name not in asked] if asked.pop("all", None) else []
    for name, strategy in {**{name: name for name in optional}, **asked}.items():
        if strategy in built_in:
            lineup.built_in.add(name)
        try:
            _enter(lineup, city, name, {split: _policy(strategy, city, split, load) for split in splits})
        except UnsupportedError as error:
            if name not in optional:
                raise InputError(f"{name} cannot run on {city.name}: {error}") from error
            lineup.notes.append(f"{city.name}: skipped {name}: {error}")
    return lineup


def prior_has_seen(learner: object, city: City) -> bool:
    """Whether `learner` is a prior, or rests on one, that learned from this city under any name."""
    prior = getattr(learner, "prior", learner)
    return isinstance(prior, Prior) and any(
        TrainedOn(**each).overlaps(city) for each in prior.teachers(city.streets)
    )


def policy_identity(policy: Policy) -> str:
    """Changes when a policy's settings or weights do."""
    if isinstance(policy, TrainedPolicy):
        return digest(*policy.files().values())
    if hasattr(policy, "text"):
        return digest(settings_text(policy))
    state = getattr(policy, "__dict__", None)
    if state:
        state = {name: settings_text(each) if hasattr(each, "text") else each for name, each in state.items()}
    try:
        return str(joblib.hash((type(policy).__qualname__, state)))[:24]
    except (pickle.PicklingError, TypeError):  # it holds a lambda, say
        return digest(settings_text(policy))


def code_identity(policy: Policy) -> str:
    """Changes with the source of a user's policy: its module's or, in a script or notebook, its class's."""
    kind = type(policy)
    if kind.__module__.startswith("sensorplace."):
        return ""
    try:
        return digest(
            inspect.getsource(kind if kind.__module__ == "__main__" else sys.modules[kind.__module__])
        )
    except (OSError, TypeError, KeyError):  # it was typed at a prompt
        return ""


def named_interpolators(given: Any, city: City) -> dict[str, Interpolator]:
    """Each once. A path with `{city}` in it keeps that name, so that its rows line up across cities."""
    if isinstance(given, Mapping):
        sources = [(str(name), source) for name, source in given.items()]
    else:
        sources = [("", source) for source in (given if isinstance(given, list | tuple) else [given])]
    found: dict[str, Interpolator] = {}
    for name, source in sources:
        path = os.fspath(source) if isinstance(source, str | os.PathLike) else ""
        each = make_interpolator(path.replace("{city}", city.name.lower()) or source)
        name = name or (path if "{city}" in path else each.name)
        if name in found and identity(found[name]) != identity(each):
            raise InputError(f"Two interpolators are called {name}. Pass a dict that gives each a name.")
        found[name] = each
    return found


def named_strategies(strategies: Strategies) -> dict[str, Any]:
    if isinstance(strategies, str):
        strategies = [name.strip() for name in strategies.split(",") if name.strip()]
    if not isinstance(strategies, Iterable):
        strategies = [strategies]
    if not isinstance(strategies, Mapping):
        names = [
            os.fspath(each) if isinstance(each, str | os.PathLike) else type(each).__name__
            for each in strategies
        ]
        pairs = list(zip(names, strategies, strict=True))
        strategies = dict(pairs)
        if clash := [name for name, each in pairs if strategies[name] != each]:
            raise InputError(f"Two policies are called {clash[0]}. Pass a dict that gives each a name.")
    if taken := [name for name in strategies if name in REFERENCE_ROWS]:
        raise InputError(f'"{taken[0]}" is a reference row, which every benchmark adds itself. Leave it out.')
    if not strategies:
        raise InputError("No strategy was given. Name one or more, or all.")
    return dict(strategies)


def _policy(strategy: Strategy, city: City, split: int, load: Callable[[str], Policy]) -> Policy:
    if isinstance(strategy, str | os.PathLike):
        return load(os.fspath(strategy).replace("{city}", city.name.lower()).replace("{split}", str(split)))
    if isinstance(strategy, type) or not hasattr(strategy, "choose"):
        raise InputError(f"{strategy!r} is no policy. Give a name, or an object with choose(placement).")
    return strategy


def _enter(lineup: Lineup, city: City, name: str, by_split: Mapping[int, Policy]) -> None:
    own_splits: dict[int, int | None] = {}
    who = name
    for policy in {id(policy): policy for policy in by_split.values()}.values():
        if reason := unsupported_reason(policy, city.streets):
            raise UnsupportedError(reason)
        if missed := features_missed(policy, city.streets):
            lineup.notes.append(
                f"{city.name}: {name} works without {', '.join(missed)}, which the city lacks."
            )
        if prior_has_seen(policy, city):
            who = f"{name}, or the prior that it rests on,"
            lineup.trained_here.add(name)
        if isinstance(policy, TrainedPolicy):
            own_splits[id(policy)] = policy.own_split(city)
            if own_splits[id(policy)] is None and any(each.overlaps(city) for each in policy.cities):
                lineup.trained_here.add(name)

    allowed = {
        split: policy for split, policy in by_split.items() if own_splits.get(id(policy)) in (None, split)
    }
    if len(allowed) < len(by_split):
        own = next(split for split in own_splits.values() if split is not None)
        why = f"it was trained on split {own}, and so has seen test segments of every other split"
        if not allowed:
            raise UnsupportedError(f"{why}. Add --split {own}.")
        lineup.notes.append(
            f"{city.name}: {name} is scored on split {own} only: {why}. "
            "For an interval, train one agent a split with train --splits."
        )
    if name in lineup.trained_here:
        lineup.notes.append(f"{city.name}: {who} was trained on this city, so its scores here flatter it.")
    lineup.policies |= {(name, split): policy for split, policy in allowed.items()}
