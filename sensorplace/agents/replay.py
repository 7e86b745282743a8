"""The DQN's memory."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import BaseBuffer

from sensorplace.agents.trials import Trial


class Ring:
    """Records of named arrays; when it is full, the oldest make room. Memory is taken as it fills."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._added = 0
        self.arrays: dict[str, np.ndarray] = {}

    def __len__(self) -> int:
        return min(self._added, self._capacity)

    def add(self, **record: Any) -> None:
        for name, value in record.items():
            if name not in self.arrays:
                self.arrays[name] = np.zeros((self._capacity, *np.shape(value)), np.asarray(value).dtype)
            self.arrays[name][self._added % self._capacity] = value
        self._added += 1

    def sample(self, size: int, rng: np.random.Generator) -> dict[str, torch.Tensor]:
        rows = rng.integers(len(self), size=size)
        return {name: torch.from_numpy(array[rows]).float() for name, array in self.arrays.items()}

    def tensors(self) -> dict[str, torch.Tensor]:
        filled = {name: torch.from_numpy(array[: len(self)]) for name, array in self.arrays.items()}
        return filled | {"added": torch.tensor(self._added)}

    def restore(self, tensors: dict[str, torch.Tensor]) -> None:
        self._added = int(tensors.pop("added"))
        for name, tensor in tensors.items():
            self.arrays[name] = np.zeros((self._capacity, *tensor.shape[1:]), tensor.numpy().dtype)
            self.arrays[name][: len(self)] = tensor.numpy()


class Replay(BaseBuffer):
    """Transitions, and trials of several candidates from one state. X' is in neither.

    With `per_action`, a Q-value depends on its own row of inputs alone, so only the rows of the actions
    taken or tried are kept.
    """

    def __init__(self, buffer_size: int, *args: Any, per_action: bool, **kwargs: Any) -> None:
        del kwargs["optimize_memory_usage"]
        super().__init__(buffer_size, *args, **kwargs)
        self._per_action = per_action
        self.transitions = Ring(buffer_size)
        self.trials = Ring(buffer_size)
        self.rings = {"transitions": self.transitions, "trials": self.trials}

    def add(self, *step: Any, **_: Any) -> None:
        before, after, actions, rewards, dones, infos = step
        for env, action in enumerate(actions):
            inputs = before["candidates"][env]
            self.transitions.add(
                inputs=(inputs[[action]] if self._per_action else inputs).astype(np.float16),
                action=0 if self._per_action else action,
                reward=rewards[env],
                done=dones[env],
                next_inputs=after["candidates"][env].astype(np.float16),
                next_mask=after["action_mask"][env],
            )
            for trial in infos[env].get("trials", ()):
                self.add_trial(trial)

    def add_trial(self, trial: Trial) -> None:
        inputs, places, returns = trial
        if self._per_action:
            self.trials.add(inputs=inputs[places], returns=returns)
        else:
            self.trials.add(inputs=inputs.astype(np.float16), places=places, returns=returns)

    def _get_samples(self, batch_inds: np.ndarray, env: Any = None) -> Any:
        raise TypeError("Sample from `transitions` or `trials`.")
