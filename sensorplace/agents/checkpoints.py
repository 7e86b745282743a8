"""Keeping the best network as the agent learns, and storing a run's state so that it can be resumed."""

import copy
import json
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import safetensors.torch
import torch
from stable_baselines3.common.callbacks import BaseCallback

from sensorplace import migrations
from sensorplace.agents.episodes import rewarding
from sensorplace.agents.memory import Memory
from sensorplace.agents.policy import LearnedPolicy
from sensorplace.agents.settings import TrainingSettings
from sensorplace.agents.validation import Validation, best_entry
from sensorplace.arrays import IntArray
from sensorplace.envs import SensorPlacementEnv
from sensorplace.envs.cities import environment
from sensorplace.envs.rewards import is_built_in
from sensorplace.errors import InputError
from sensorplace.storage import require_version, write_files

FORMAT_VERSION = 3
FILE = "checkpoint.safetensors"
SECONDS_BETWEEN_WRITES = 5
_QUICK_WRITE = 0.25  # seconds; a slower write lengthens the wait in proportion
_RECENT = 6  # checkpoints whose sensors stay on offer


class Stored(NamedTuple):
    record: dict[str, Any]  # `run`, `curve`, and the `state` that is no tensor
    tensors: dict[str, torch.Tensor]


class Checkpoints(BaseCallback):
    """Fills `policy.curve`, and leaves in `best` the weights that scored best on validation.

    In one city, a checkpoint is the network as it stands. Its sensors are put on offer in the next
    episodes, since the best-looking of thousands of candidates is often one that it has never tried.
    For other cities, a checkpoint is the target network: an average over many updates carries over better.
    """

    model: Any

    def __init__(
        self,
        policy: LearnedPolicy,
        envs: Sequence[SensorPlacementEnv],
        folder: Path | None,
        run: Mapping[str, Any],
    ) -> None:
        super().__init__()
        self._policy, self._folder, self._run = policy, folder, run
        self._one_city = len(envs) == 1 and not policy.settings.portable
        self._interval = policy.settings.checkpoint_episodes * policy.settings.budget * len(envs)
        self._validation = Validation(envs, one_city=self._one_city)
        self._memory = None
        if remembers(policy.settings, envs):
            quick = environment(
                envs[0].city,
                envs[0].budget,
                policy.settings.split,
                interpolator=rewarding(policy.settings),
                reward=envs[0].reward,
            )
            self._memory = Memory(envs[0], quick)
        self._rewards: list[float] = []
        self._recent: deque[list[int]] = deque(maxlen=_RECENT)
        self._best_sensors: list[int] = []
        self._due = time.monotonic() + SECONDS_BETWEEN_WRITES
        self.advance: Callable[[int], None] = lambda steps: None
        self.best: dict[str, torch.Tensor] = {}

    def _on_training_start(self) -> None:
        if self._policy.curve:
            self._offer_favourites()
        else:
            self._keep()

    def _on_step(self) -> bool:
        self.advance(self.training_env.num_envs)
        self._rewards.extend(self.locals["rewards"].tolist())
        if self.num_timesteps >= self._policy.curve[-1]["step"] + self._interval:
            self._keep()
        return True

    def _on_rollout_start(self) -> None:
        """The state is stored between episodes, when an environment holds only its episode's number."""
        between = self.model.num_timesteps % (self.training_env.num_envs * self._policy.settings.budget) == 0
        if self._folder is not None and between and (start := time.monotonic()) >= self._due:
            write_files(self._folder, {FILE: self._state()})
            now = time.monotonic()
            self._due = now + SECONDS_BETWEEN_WRITES * max(1, (now - start) / _QUICK_WRITE)

    def _on_training_end(self) -> None:
        if self.num_timesteps > self._policy.curve[-1]["step"]:
            self._keep()

    def _keep(self) -> None:
        curve = self._policy.curve
        network = (self.model.q_net if self._one_city else self.model.q_net_target).eval()
        policy = replace(self._policy, network=network)
        placements, alone = self._validation.play(policy), {}
        self._recent.append(placements[0].tolist())
        if self._memory is not None:
            alone = {"network_mae": self._validation.scores(placements)["validation_mae"]}
            placements = [self._revised(self._memory, policy, placements[0])]
        reward = float(np.mean(self._rewards)) if self._rewards else None
        entry = {"step": self.num_timesteps, **self._validation.scores(placements), "mean_reward": reward}
        curve.append(entry := entry | alone)
        if best_entry(curve) is entry:
            self.best, self._best_sensors = copy.deepcopy(network.state_dict()), placements[0].tolist()
        self._offer_favourites()
        self._rewards.clear()

        logged = {
            "validation_mae": "validation/mae",
            "validation_return": "validation/return",
            "mean_reward": "rollout/mean_reward",
        }
        for key, name in logged.items():
            if entry.get(key) is not None:
                self.logger.record(name, entry[key])
        self.logger.dump(self.num_timesteps)

    def _revised(self, memory: Memory, policy: LearnedPolicy, played: IntArray) -> IntArray:
        memory.consider(played)
        if self.num_timesteps:
            rng = np.random.default_rng([policy.settings.seed, self.num_timesteps])
            for trial in memory.revise(policy, rng):
                self.model.replay_buffer.add_trial(trial)
        return memory.sensors

    @property
    def remembered(self) -> IntArray:
        """The best set, if the agent has a memory."""
        return np.zeros(0, dtype=np.int64) if self._memory is None else self._memory.sensors

    def _offer_favourites(self) -> None:
        if self._one_city:
            self.training_env.set_attr("favourites", sorted(set(self._best_sensors).union(*self._recent)))

    def _state(self) -> bytes:
        numbers, tensors = self.model.state()
        tensors |= {f"best/{name}": value for name, value in self.best.items()}
        keeper = {"rewards": self._rewards, "recent": list(self._recent), "best_sensors": self._best_sensors}
        keeper["remembered"] = self.remembered.tolist()
        record = {"format_version": FORMAT_VERSION, "run": self._run, "curve": self._policy.curve}
        return safetensors.torch.save(
            tensors, {"sensorplace": json.dumps(record | {"state": numbers | keeper})}
        )

    def restore(self, model: Any, stored: Stored) -> None:
        state, tensors = stored.record["state"], stored.tensors
        self.best = {
            name.removeprefix("best/"): each for name, each in tensors.items() if name.startswith("best/")
        }
        self._rewards, self._best_sensors = state["rewards"], state["best_sensors"]
        self._recent.extend(state["recent"])
        if self._memory is not None:
            self._memory.consider(np.array(state["remembered"], dtype=np.int64))
        model.restore(state, tensors)


def remembers(settings: TrainingSettings, envs: Sequence[SensorPlacementEnv]) -> bool:
    """Whether the setting `memory` has what it needs."""
    has_trials = settings.trials > 0 and settings.network != "flat"
    one_city = len(envs) == 1 and not settings.portable
    return settings.memory and has_trials and one_city and is_built_in(envs[0].reward)


def read_checkpoint(path: Path) -> Stored:
    try:
        with safetensors.safe_open(path, "pt") as stored:
            record = json.loads(stored.metadata()["sensorplace"])
        require_version(path, record["format_version"], FORMAT_VERSION)
        tensors = migrations.checkpoint_tensors(safetensors.torch.load(path.read_bytes()))
        return Stored(migrations.upgrade("checkpoint", record), tensors)
    except InputError:
        raise
    except (OSError, LookupError, TypeError, ValueError, safetensors.SafetensorError) as error:
        raise InputError(f"{path}: the checkpoint is damaged ({error}). Leave out --resume.") from error
