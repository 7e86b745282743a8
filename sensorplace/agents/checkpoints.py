"""Scoring the network on validation as it learns, keeping the best one, and storing a run's state."""

import copy
import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch
from stable_baselines3.common.callbacks import BaseCallback

from sensorplace.agents.policy import LearnedPolicy
from sensorplace.baselines import Random
from sensorplace.envs import Placement, Policy, SensorPlacementEnv, play
from sensorplace.errors import InputError
from sensorplace.storage import require_same_run, write_files

FORMAT_VERSION = 1
FILE = "checkpoint.safetensors"
_RANDOM_SETS = 15


class Checkpoints(BaseCallback):
    """Fills `policy.curve`, and leaves in `best` the weights with the lowest validation error."""

    model: Any

    def __init__(
        self,
        policy: LearnedPolicy,
        envs: Sequence[SensorPlacementEnv],
        folder: Path | None,
        run: Mapping[str, Any],
    ) -> None:
        super().__init__()
        self._policy, self._envs, self._folder, self._run = policy, envs, folder, run
        self._rewards: list[float] = []
        self.advance: Callable[[int], None] = lambda steps: None
        self.best: dict[str, torch.Tensor] = {}
        self._random = float(np.median([self._error(Random(), seed) for seed in range(_RANDOM_SETS)]))

    def _error(self, policy: Policy, seed: int = 0) -> float:
        """Validation MAE of a full fit; over several cities, the geometric mean."""
        errors = []
        for env in self._envs:
            placement = Placement(env.city.streets, env.split.train, env.budget, env.existing, seed)
            sensors = play(policy, placement)
            # A policy for other cities must serve any budget, and one lucky placement says little of it.
            shares = (1,) if len(self._envs) == 1 else (0.2, 0.35, 0.5, 0.75, 1)
            errors += [
                env.evaluator.trial(sensors[: max(1, round(share * len(sensors)))]) for share in shares
            ]
        return float(np.exp(np.log(np.maximum(errors, 1e-12)).mean()))

    def _on_training_start(self) -> None:
        if not self._policy.curve:
            self._keep()

    def _on_step(self) -> bool:
        self.advance(self.training_env.num_envs)
        self._rewards.extend(self.locals["rewards"])
        settings = self._policy.settings
        if self.num_timesteps * settings.checkpoints >= len(self._policy.curve) * settings.steps:
            self._keep()
        return True

    def _keep(self) -> None:
        curve, error = self._policy.curve, self._error(self._policy)
        if not curve or error < min(entry["validation_mae"] for entry in curve):
            self.best = copy.deepcopy(self._policy.network.state_dict())
        reward = float(np.mean(self._rewards)) if self._rewards else None
        curve.append(
            {
                "step": self.num_timesteps,
                "validation_mae": error,
                "random_median": self._random,
                "mean_reward": reward,
            }
        )
        self._rewards.clear()
        if self._folder is not None:
            write_files(self._folder, {FILE: self._state()})

    def _state(self) -> bytes:
        tensors = {f"best/{name}": value for name, value in self.best.items()}
        tensors |= {f"dqn/{name}": value for name, value in self.model.policy.state_dict().items()}
        for index, state in self.model.policy.optimizer.state_dict()["state"].items():
            tensors |= {f"optimizer/{index}/{name}": value for name, value in state.items()}
        record = {"format_version": FORMAT_VERSION, "run": self._run, "curve": self._policy.curve}
        return safetensors.torch.save(tensors, {"sensorplace": json.dumps(record)})

    def restore(self, model: Any, tensors: Mapping[str, torch.Tensor]) -> None:
        def part(prefix: str) -> dict[str, torch.Tensor]:
            return {
                name.removeprefix(prefix): value for name, value in tensors.items() if name.startswith(prefix)
            }

        self.best = part("best/")
        model.policy.load_state_dict(part("dqn/"))
        optimizer = model.policy.optimizer.state_dict()
        indices = {int(name.partition("/")[0]) for name in part("optimizer/")}
        optimizer["state"] = {index: part(f"optimizer/{index}/") for index in indices}
        model.policy.optimizer.load_state_dict(optimizer)


def read_checkpoint(
    path: Path, run: Mapping[str, Any]
) -> tuple[list[dict[str, Any]], dict[str, torch.Tensor]]:
    """The learning curve so far, and the tensors for `Checkpoints.restore`."""
    try:
        with safetensors.safe_open(path, "pt") as stored:
            record = json.loads(stored.metadata()["sensorplace"])
        tensors = safetensors.torch.load(path.read_bytes())
    except (OSError, KeyError, TypeError, ValueError, safetensors.SafetensorError) as error:
        raise InputError(f"{path}: the checkpoint is damaged ({error}). Leave out --resume.") from error
    if record["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path}: a newer release wrote this checkpoint. Upgrade sensorplace.")
    require_same_run(path, record["run"], run)
    return record["curve"], tensors
