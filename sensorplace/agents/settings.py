"""Everything that shapes a training run."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from pathlib import PurePath
from typing import Any

from sensorplace.errors import InputError, choices, require_at_least
from sensorplace.plugins import is_plugin

NETWORKS = ("shared", "flat")

PRESETS: dict[str, dict[str, Any]] = {
    "one-city": {},
    # A larger or freer network learns its own cities by heart.
    "other-cities": {
        "reward_trees": 8,
        "width": 32,
        "weight_decay": 0.3,
        "checkpoint_episodes": 5,
        "prior": "prior",
        "reward": "expected",
        "hidden": 0.3,
        "batched": 0.35,
        "round_reward": 0.3,
        "trials": 12,
        "memory": False,
        "gamma": 0.5,
    },
    # The study's agent on SensorPlacement-v0. Where the study is silent, the defaults stand.
    "paper": {
        "network": "flat",
        "reward": "mae",
        "update": "continue",
        "refit_every": 5,
        "reward_trees": 0,
        "trials": 0,
        "memory": False,
        "double": False,
    },
}


@dataclass(frozen=True)
class TrainingSettings:
    """The settings of `train`. Each is also one of its keywords, and an option of `sensorplace train`.

    The defaults are those of the preset `one-city`.

    Attributes:
        budget: Sensors in an episode.
        steps: Environment steps to train for.
        split: The split to train on. The policy is scored on no other.
        seed: The same seed gives the same result.
        envs: Processes that collect experience.
        interpolator: The interpolator whose error is the reward: a name, a file or module:Name.
        reward: validation (the drop in log MAE), expected (the same under the belief), mae or module:Name.
        round_reward: With the reward expected, the weight in a trial of the real drop in log MAE over the
            candidate's whole round.
        refit_every: Steps between full fits.
        update: The step between full fits: shrink or continue.
        reward_trees: Trees in a fit for a reward, at XGBoost's default rate. 0 for all.
        rounds: The sensors' counts arrive in this many equal batches. By default, each at once.
        pool: Candidates on offer in an episode. A flat network sees every segment.
        trials: Candidates scored side by side at each step. 0 for none, as with a flat network.
        memory: In one city, keep the best set of sensors, and improve it by swaps at each checkpoint. It
            needs trials and a built-in reward.
        network: shared, flat or module:Name.
        terms: The network's inputs: names, module:Name, and default for those that it gets anyway.
        portable: Leave out the city's own features, so that the policy works in any city.
        prior: The prior behind the belief: prior, or a file from train-prior. With one, the agent reads its
            sensors.
        hidden: The share of episodes without readings.
        batched: The share of episodes whose readings arrive in a drawn number of rounds.
        width: Units in each of the two hidden layers.
        dropout: The share of them that is dropped while learning.
        double: Double Q-learning: the network being trained picks the next action in the target.
        gamma: The discount.
        learning_rate: Adam's at the start. It falls linearly to a tenth.
        weight_decay: Adam's decoupled weight decay.
        batch: Transitions in an update.
        replay: Transitions that the replay buffer holds.
        final_epsilon: The chance of a random action, once 30% of the steps are done. It starts at 1.
        checkpoint_episodes: Episodes in each city between scores on validation. The best network is kept.

    Example:
        >>> TrainingSettings.of("paper", budget=10).network
        'flat'
    """

    budget: int = 25
    steps: int = 5_000
    split: int = 0
    seed: int = 0
    envs: int = 1

    interpolator: str = "paper"
    reward: str = "validation"
    round_reward: float = 0.0
    refit_every: int = 1
    update: str = "shrink"
    reward_trees: int = 15
    rounds: int | None = None
    pool: int = 192
    trials: int = 16
    memory: bool = True

    network: str = "shared"
    terms: tuple[str, ...] = ("default",)
    portable: bool = False
    prior: str | None = None
    hidden: float = 0.0
    batched: float = 0.0
    width: int = 64
    dropout: float = 0.05

    double: bool = True
    gamma: float = 0.7
    learning_rate: float = 2e-3
    weight_decay: float = 0.05
    batch: int = 64
    replay: int = 50_000
    final_epsilon: float = 0.1
    checkpoint_episodes: int = 1

    @classmethod
    def of(cls, preset: str = "one-city", **changes: Any) -> "TrainingSettings":
        """A preset's settings: `one-city`, `other-cities` or `paper`, with some changed."""
        known = [field.name for field in fields(cls)]
        if unknown := [name for name in changes if name not in known]:
            raise InputError(f'Unknown setting "{unknown[0]}". {choices(unknown[0], known)}')
        return cls(**{**preset_of(preset), **changes})

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, _plain(field.name, getattr(self, field.name)))
            if field.type is int and not isinstance(value := getattr(self, field.name), Integral):
                raise InputError(f"{field.name} is {value!r}. Give a whole number.")
        if self.network not in NETWORKS and not is_plugin(self.network):
            raise InputError(f'Unknown network "{self.network}". Use shared, flat or package.module:Name.')
        if self.network == "flat" and self.terms != TrainingSettings.terms:
            raise InputError("A flat network reads X' and no terms. Leave them out, or use --network shared.")
        for name in (
            "budget",
            "steps",
            "envs",
            "refit_every",
            "pool",
            "width",
            "batch",
            "replay",
            "checkpoint_episodes",
        ):
            require_at_least(f"The {name.replace('_', ' ')}", getattr(self, name), 1)
        for name in ("split", "seed", "trials", "reward_trees", "weight_decay", "learning_rate"):
            require_at_least(f"The {name.replace('_', ' ')}", getattr(self, name), 0)
        if self.rounds is not None:
            require_at_least("The number of rounds", self.rounds, 1)
        for name in ("gamma", "dropout", "final_epsilon", "hidden", "batched", "round_reward"):
            if not 0 <= getattr(self, name) <= 1:
                raise InputError(f"{name} is {getattr(self, name)}, but must lie between 0 and 1.")

    @property
    def offered(self) -> int:
        """The size of the pool, which must outlast an episode."""
        return max(self.pool, 2 * self.budget)

    def stored(self) -> dict[str, Any]:
        """As JSON holds them. A file is known by its name, without the user's folders."""
        stored = dict(vars(self))
        for name in ("interpolator", "prior"):
            if str(stored[name]).endswith((".json", ".safetensors")):
                stored[name] = PurePath(stored[name]).name
        return stored


def preset_of(name: str) -> Mapping[str, Any]:
    if name not in PRESETS:
        raise InputError(f'Unknown preset "{name}". {choices(str(name), PRESETS)}')
    return PRESETS[name]


def _plain(name: str, value: Any) -> Any:
    """A number or text, which can be stored. An object becomes a name that carries it."""
    if name == "terms":
        return tuple(_plain("term", each) for each in (value if isinstance(value, list | tuple) else [value]))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, str) or name not in ("interpolator", "reward", "network", "term"):
        return value.item() if hasattr(value, "item") else value  # from NumPy
    from sensorplace.interpolation.identity import name_of
    from sensorplace.interpolation.interpolators import identity
    from sensorplace.plugins import named

    return named(value, identity(value)) if name == "interpolator" else name_of(value)
