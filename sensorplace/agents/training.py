"""Training an agent, from cities to a policy."""

import copy
import os
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from sensorplace.agents import checkpoints
from sensorplace.agents.candidates import CandidatePlacementEnv, environment
from sensorplace.agents.episodes import EverySegment
from sensorplace.agents.learning import learn, open_logger
from sensorplace.agents.networks import make_network
from sensorplace.agents.policy import LearnedPolicy, load_policy
from sensorplace.agents.settings import FOR_OTHER_CITIES, FOR_OTHER_CITIES_1, Settings
from sensorplace.agents.signals import rewarding
from sensorplace.agents.terms import column_terms, term_names
from sensorplace.baselines import RandomSearch
from sensorplace.baselines.outlook import can_imagine
from sensorplace.cities import City, split_city
from sensorplace.cities.provenance import TrainedOn
from sensorplace.envs import Placement, SensorPlacementEnv, play
from sensorplace.errors import InputError, UnsupportedError, choices
from sensorplace.interpolation import make_interpolator
from sensorplace.interpolation.interpolators import identity
from sensorplace.interpolation.prior.model import make_prior
from sensorplace.processes import one_blas_thread, one_thread
from sensorplace.reading.load import CitySource, load_cities
from sensorplace.storage import digest, require_same_run, require_writable


def train(
    cities: CitySource | Sequence[CitySource],
    out: str | Path | None = None,
    *,
    start: LearnedPolicy | None = None,
    resume: bool = False,
    callback: Any = None,
    tensorboard_log: str | Path | None = None,
    **settings: Any,
) -> LearnedPolicy:
    """Train a DQN on one city or several, and return the checkpoint that was best on validation.

    With several cities, or `portable=True`, it learns what carries over to others, and reads its sensors.
    In one city it searches for a good set there.

    Args:
        cities: with several, the agent learns from the features that they share.
        out: the policy folder to write. While training runs, it holds a checkpoint.
        start: a policy to fine-tune. Its network, terms and prior are kept.
        resume: go on from the checkpoint in `out`, if there is one.
        callback: as in Stable-Baselines3: a callback, a list of them, or a function.
        tensorboard_log: a folder for TensorBoard's curves of loss, reward and validation MAE.
        **settings: fields of `Settings`, such as `budget`, `steps`, `split`, `seed` and `interpolator`.

    Returns:
        The policy, with its learning curve in `curve`.

    Example:
        >>> train("demo:60", budget=3, steps=12, pool=8, trials=2).curve[-1]["step"]
        12
    """
    loaded, folder = load_cities(cities), None if out is None else Path(out)
    if folder is not None:
        require_writable(folder)
    record, tensors, finished = _earlier_work(folder) if resume and folder is not None else (None, None, None)
    interpolator = make_interpolator(settings.get("interpolator", Settings.interpolator))
    chosen = _settings(settings, len(loaded), start, record is not None and record["format_version"] == 1)
    if "reward" not in settings and (chosen.network == "flat" or not can_imagine(interpolator)):
        chosen = replace(chosen, reward="validation")
    envs = [
        environment(city, chosen.budget, chosen.split, chosen.refit_every, interpolator) for city in loaded
    ]

    with one_thread(), one_blas_thread():
        torch.manual_seed(chosen.seed)
        policy = _untrained(loaded, chosen, start)
        _require_storable(policy)
        if record is not None:
            require_same_run(record["path"], record["run"], _run(policy))
            if finished is not None:
                return finished
            policy.curve.extend(record["curve"])
        with open_logger(tensorboard_log) as logger:
            episodes = _episodes(policy, loaded, interpolator)
            keeper = checkpoints.Checkpoints(policy, envs, folder, _run(policy))
            learn(policy, episodes, keeper, tensors, callback, logger, resumable=folder is not None)
        if len(loaded) == 1 and not chosen.portable:
            policy = replace(policy, search=_random_search(envs[0], policy))
    if folder is not None:
        policy.save(folder)
        (folder / checkpoints.FILE).unlink(missing_ok=True)
    return policy


def _earlier_work(folder: Path) -> tuple[Any, dict[str, torch.Tensor] | None, LearnedPolicy | None]:
    """The record of a stopped or a finished run, and its tensors or its policy."""
    if (path := folder / checkpoints.FILE).exists():
        record, tensors = checkpoints.read_checkpoint(path)
        return record | {"path": path}, tensors, None
    if not (path := folder / "policy.json").exists():
        return None, None, None
    policy = load_policy(folder)
    return (
        {"format_version": 2 - policy.settings.in_format_1, "run": _run(policy), "path": path},
        None,
        policy,
    )


def _settings(given: dict[str, Any], cities: int, start: LearnedPolicy | None, format_1: bool) -> Settings:
    """A run that was begun in format 1 goes on with the defaults that it began with."""
    known = [field.name for field in fields(Settings)]
    if unknown := [name for name in given if name not in known]:
        raise InputError(f'Unknown setting "{unknown[0]}". {choices(unknown[0], known)}')

    def plain(name: str, value: Any) -> Any:
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if name == "interpolator" and not isinstance(value, str):
            return identity(value)
        return value.item() if isinstance(value, np.generic) else value

    given = {name: plain(name, value) for name, value in given.items()}
    if cities > 1 or given.get("portable"):
        given = (FOR_OTHER_CITIES_1 if format_1 else FOR_OTHER_CITIES) | given
    if start is not None:
        given |= {name: getattr(start.settings, name) for name in ("network", "width", "dropout")}
    return Settings(**given)


def _require_storable(policy: LearnedPolicy) -> None:
    try:
        policy.files()
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"The policy could not be stored after training ({error}). Use plain numbers and text as "
            "settings, and a network whose layers share no weights."
        ) from error


def _episodes(policy: LearnedPolicy, cities: Sequence[City], interpolator: Any) -> Any:
    """What makes the environment, in this process or in a worker."""
    settings, flat = policy.settings, policy.settings.network == "flat"
    return partial(
        EverySegment if flat else CandidatePlacementEnv,
        *(cities, settings.budget, settings.split, settings.refit_every),
        pool=len(cities[0].streets) if flat else max(settings.pool, 2 * settings.budget),
        terms=() if flat else policy.terms,
        reward=settings.reward,
        hidden=settings.hidden,
        interpolator=rewarding(interpolator, settings),
        prior=policy.prior or settings.prior or "prior",
    )


def _random_search(env: SensorPlacementEnv, policy: LearnedPolicy) -> dict[str, float]:
    """What as many fits achieve without learning."""
    settings = policy.settings
    evaluations = max(1, policy.curve[-1]["step"] * (1 + settings.trials * (settings.network != "flat")))
    search = RandomSearch(env.evaluator, evaluations, settings.reward_trees, len(policy.curve))
    sensors = play(search, Placement(env.city.streets, env.split.train, env.budget, seed=settings.seed))
    return {"evaluations": evaluations, "validation_mae": env.evaluator.trial(sensors)}


def _untrained(cities: Sequence[City], settings: Settings, start: LearnedPolicy | None) -> LearnedPolicy:
    if settings.network == "flat" and len(cities) > 1:
        raise InputError("A flat network fits one city only. Give one, or use --network shared.")
    trained_on = [TrainedOn.of(city, settings.split) for city in cities]
    data = {
        f"the data of city {place} ({city.name})": _seen(city, settings.split)
        for place, city in enumerate(cities, 1)
    }
    if start is None:
        streets = [city.streets for city in cities]
        prior = None if settings.prior is None or settings.network == "flat" else make_prior(settings.prior)
        terms = term_names(streets, settings.portable, belief=prior is not None)
        terms = column_terms(streets[0]) if settings.network == "flat" else terms
        network = make_network(settings, len(terms), torch.tensor(streets[0].vectors()))
        return LearnedPolicy(
            terms=terms,
            cities=trained_on,
            network=network.eval(),
            settings=settings,
            data=data | ({"the prior": digest(prior.text())} if prior else {}),
            prior=prior,
            pool=settings.pool if prior else None,
        )

    for city in cities:
        try:
            start.check(city.streets)
            own = start.own_split(city)
        except UnsupportedError as error:
            raise InputError(f"Cannot fine-tune on {city.name}: {error}") from error
        if own not in (None, settings.split):
            raise InputError(
                f"The policy has learned from split {own} of {city.name}. Go on with --split {own}."
            )
    return replace(
        start,
        cities=start.cities + [each for each in trained_on if each not in start.cities],
        network=copy.deepcopy(start.network),
        settings=settings,
        curve=[],
        search=None,
        data=data | {"the starting policy": digest(start.files()["weights.safetensors"])},
    )


def _seen(city: City, split: int) -> str:
    """A hash of the city without its test counts."""
    counts = city.counts.copy()
    counts[split_city(city, split).test] = 0
    return replace(city, counts=counts).fingerprint


def _run(policy: LearnedPolicy) -> dict[str, Any]:
    """What must be the same for a run to be resumed."""
    return {name: value for name, value in policy.settings.stored().items() if name != "envs"} | policy.data
