"""Training an agent, from cities to a policy."""

import copy
import json
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import torch

from sensorplace.agents import checkpoints
from sensorplace.agents.learning import learn, open_logger
from sensorplace.agents.networks import make_network
from sensorplace.agents.policy import LearnedPolicy, load_policy
from sensorplace.agents.settings import NETWORKS, TrainingSettings, preset_of
from sensorplace.baselines import RandomSearch
from sensorplace.cities import City, split_city
from sensorplace.cities.provenance import TrainedOn
from sensorplace.cities.splits import regrouping
from sensorplace.envs import Placement, SensorPlacementEnv, play
from sensorplace.envs.cities import environment
from sensorplace.envs.expected_error import supports_lookahead
from sensorplace.envs.rewards import is_built_in
from sensorplace.envs.terms import BELIEF_TERMS, ROUND_TERMS, column_terms, lacking, names_of, term_names
from sensorplace.errors import InputError, UnsupportedError
from sensorplace.interpolation import make_interpolator
from sensorplace.interpolation.prior.model import Prior, make_prior
from sensorplace.outputs import claim
from sensorplace.processes import one_thread
from sensorplace.reading.load import CitySource, load_cities
from sensorplace.storage import digest, require_same_run

# Stored under a name that need not lead back to the file or the object, so a resumed run must be given them.
_SOURCES = ("interpolator", "prior", "reward", "network", "terms")


def train(
    cities: CitySource | Sequence[CitySource],
    out: str | Path | None = None,
    *,
    preset: str | None = None,
    settings: TrainingSettings | None = None,
    start: LearnedPolicy | None = None,
    resume: bool = False,
    overwrite: bool = False,
    callback: Any = None,
    tensorboard_log: str | Path | None = None,
    **changes: Any,
) -> LearnedPolicy:
    """Train a DQN on one city or several, and return the checkpoint that was best on validation.

    With several cities, or `portable=True`, it learns what carries over to others, and reads its sensors.
    In one city it searches for a good set there.

    Args:
        cities: with several, the agent learns from the features that they share.
        out: the policy folder to write. While training runs, it holds a checkpoint.
        preset: `"paper"` for the study's agent. By default `"one-city"` or `"other-cities"`, as above.
        settings: all settings at once, in place of a preset.
        start: a policy to fine-tune. Its network, terms and prior are kept.
        resume: go on from the checkpoint in `out`, if there is one. The result is that of an unbroken run.
        overwrite: replace a finished policy in `out`.
        callback: as in Stable-Baselines3: a callback, a list of them, or a function.
        tensorboard_log: a folder for TensorBoard's curves of loss, reward and validation MAE.
        **changes: fields of `TrainingSettings`, such as `budget`, `steps`, `split` and `seed`. `reward`,
            `interpolator`, `network` and each of `terms` may be an object of your own.

    Returns:
        The policy, with its learning curve in `curve`.

    Example:
        >>> train("demo:60", budget=3, steps=12, pool=8, trials=2).curve[-1]["step"]
        12
    """
    loaded = [city.without_outliers() for city in load_cities(cities)]
    folder = None if out is None else Path(out)
    if settings is not None and preset is not None:
        raise InputError("Give a preset or settings, not both. TrainingSettings.of(preset) makes a preset's.")
    path, earlier, kept = _earlier_work(folder) if resume and folder is not None else (None, {}, None)
    given = (vars(settings) if settings else dict(preset_of(preset or "one-city"))) | changes
    chosen = _settings(given, preset, len(loaded), start, earlier)
    interpolator = make_interpolator(chosen.interpolator)
    envs = [
        environment(
            city,
            chosen.budget,
            chosen.split,
            interpolator=interpolator,
            reward=chosen.reward,
            rounds=chosen.rounds,
        )
        for city in loaded
    ]

    inputs = [file for city in loaded for file in city.files]
    claimed = nullcontext() if folder is None else claim("policy", folder, inputs, overwrite or resume)
    with claimed, one_thread():
        torch.manual_seed(chosen.seed)
        policy = _untrained(loaded, chosen, start)
        _require_storable(policy, folder)
        run = _run(policy)
        if path is not None:
            require_same_run(
                path, earlier, {key: run[key] for key in run if key in earlier or key != "the prior"}
            )
        if isinstance(kept, LearnedPolicy):
            return kept
        policy.curve.extend(kept.record["curve"] if kept else [])
        with open_logger(tensorboard_log) as logger:
            keeper = checkpoints.Checkpoints(policy, envs, folder, run)
            learn(policy, loaded, keeper, kept, callback, logger, resumable=folder is not None)
        policy = replace(policy, remembered=loaded[0].streets.ids[keeper.remembered].tolist())
        if len(loaded) == 1 and not chosen.portable and is_built_in(envs[0].reward):
            policy = replace(policy, search=_random_search(envs[0], policy))
        if folder is not None:
            policy.save(folder, overwrite=True)
            (folder / checkpoints.FILE).unlink(missing_ok=True)
    return policy


def _earlier_work(
    folder: Path,
) -> tuple[Path | None, dict[str, Any], checkpoints.Stored | LearnedPolicy | None]:
    """The file of a stopped or a finished run, what it was run with, and its checkpoint or its policy."""
    if (path := folder / checkpoints.FILE).exists():
        stored = checkpoints.read_checkpoint(path)
        return path, stored.record["run"], stored
    if (path := folder / "policy.json").exists():
        policy = load_policy(folder)
        return path, json.loads(json.dumps(_run(policy))), policy
    return None, {}, None


def _settings(
    given: dict[str, Any],
    preset: str | None,
    cities: int,
    start: LearnedPolicy | None,
    earlier: dict[str, Any],
) -> TrainingSettings:
    """What was given, or else what a resumed run began with, or else the preset's."""
    preset = preset or ("other-cities" if cities > 1 or given.get("portable") else "one-city")
    begun = {field.name: earlier[field.name] for field in fields(TrainingSettings) if field.name in earlier}
    given = {
        name: value
        for name, value in begun.items()
        if name not in _SOURCES or value == getattr(TrainingSettings, name)
    } | given
    if start is not None:
        given |= {name: getattr(start.settings, name) for name in ("network", "terms", "width", "dropout")}
    chosen = TrainingSettings.of(preset, **given)
    if "batched" not in given:  # the preset's share gives way to what was asked for
        chosen = replace(chosen, batched=0.0 if chosen.rounds else min(chosen.batched, 1 - chosen.hidden))
    no_lookahead = chosen.network == "flat" or not supports_lookahead(make_interpolator(chosen.interpolator))
    if "reward" not in given and no_lookahead:
        return replace(chosen, reward="validation")
    return chosen


def _require_storable(policy: LearnedPolicy, folder: Path | None) -> None:
    if folder is not None:
        policy.require_importable()
    try:
        policy.files()
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"The policy could not be stored after training ({error}). Use plain numbers and text as "
            "settings, and a network whose layers share no weights."
        ) from error


def _random_search(env: SensorPlacementEnv, policy: LearnedPolicy) -> dict[str, float]:
    """What as many fits achieve without learning."""
    settings = policy.settings
    trials = settings.trials * (settings.network != "flat")
    swaps = (len(policy.curve) - 1) * len(policy.remembered) * (trials + 2)
    evaluations = max(1, policy.curve[-1]["step"] * (1 + trials) + swaps)
    search = RandomSearch(env.evaluator, evaluations, settings.reward_trees or None, len(policy.curve))
    sensors = play(search, Placement(env.city.streets, env.split.train, env.budget, seed=settings.seed))
    return {"evaluations": evaluations, "validation_mae": env.evaluator.trial(sensors)}


def _untrained(
    cities: Sequence[City], settings: TrainingSettings, start: LearnedPolicy | None
) -> LearnedPolicy:
    if settings.network == "flat" and len(cities) > 1:
        raise InputError("A flat network fits one city only. Give one, or use --network shared.")
    trained_on = [TrainedOn.of(city, settings.split) for city in cities]
    data = {
        f"the data of city {place} ({city.name})": _seen(city, settings.split)
        for place, city in enumerate(cities, 1)
    }
    if start is None:
        terms, prior = _inputs(cities, settings)
        network = make_network(settings, len(terms), torch.tensor(cities[0].streets.vectors()))
        return LearnedPolicy(
            terms=terms,
            cities=trained_on,
            network=network.eval(),
            settings=settings,
            data=data | ({"the prior": digest(prior.text())} if prior else {}),
            prior=prior,
            pool=_pool(settings, prior),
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
        remembered=[],
        data=data | {"the starting policy": digest(start.files()["weights.safetensors"])},
    )


def _pool(settings: TrainingSettings, prior: Prior | None) -> int | None:
    """Candidates to choose from: all, unless their terms are costly, or a user's network may compare them."""
    if settings.network in NETWORKS:
        return settings.pool if prior else None
    return settings.offered


def _inputs(cities: Sequence[City], settings: TrainingSettings) -> tuple[list[str], Prior | None]:
    """A fresh network's terms, and the prior behind them."""
    streets = [city.streets for city in cities]
    if settings.network == "flat":
        return column_terms(streets[0]), None
    default = term_names(streets, settings.portable, belief=settings.prior is not None)
    in_rounds = settings.prior is not None and (settings.batched or settings.rounds)
    terms = names_of(settings.terms, [*default, *(ROUND_TERMS if in_rounds else ())])
    for city in cities:
        if missing := lacking(terms, city.streets):
            raise InputError(f"The terms need {', '.join(missing)}, which {city.name} lacks. Leave them out.")
    source = settings.prior or ("prior" if BELIEF_TERMS.keys() & set(terms) else None)
    return terms, None if source is None else make_prior(source)


def _seen(city: City, split: int) -> str:
    """A hash of the city without its test counts, and of its splits."""
    counts = city.counts.copy()
    counts[split_city(city, split).test] = 0
    seen, moved = city.with_counts(counts).fingerprint, regrouping(city)
    return digest(seen, moved) if moved else seen


def _run(policy: LearnedPolicy) -> dict[str, Any]:
    """What must be the same for a run to be resumed."""
    return {name: value for name, value in policy.settings.stored().items() if name != "envs"} | policy.data
