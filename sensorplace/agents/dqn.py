"""Stable-Baselines3's DQN, made to respect action masks."""

import copy
from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import torch
from stable_baselines3 import DQN
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import VecEnv
from torch import nn
from torch.nn.functional import huber_loss

from sensorplace.agents.replay import Replay
from sensorplace.agents.settings import TrainingSettings
from sensorplace.agents.trials import shortlist

_MASKED = -1e9  # finite, since 0 x -inf is NaN
_STEPS_PER_UPDATE = 2


class MaskedPolicy(BasePolicy):
    def __init__(
        self,
        observation_space: Any,
        action_space: Any,
        lr_schedule: Any,
        network: nn.Module,
        weight_decay: float,
    ) -> None:
        super().__init__(observation_space, action_space)
        self.q_net = network
        self.q_net_target = copy.deepcopy(self.q_net).eval()
        self.optimizer = torch.optim.AdamW(
            self.q_net.parameters(), lr_schedule(1), weight_decay=weight_decay, fused=True
        )

    def set_training_mode(self, mode: bool) -> None:
        self.q_net.train(mode)  # the target network never drops out

    def masked_values(self, observation: Any) -> torch.Tensor:
        values = self.q_net(torch.as_tensor(observation["candidates"]))
        return torch.where(torch.as_tensor(observation["action_mask"]) > 0, values, _MASKED)

    def _predict(self, observation: Any, deterministic: bool = True) -> torch.Tensor:
        return self.masked_values(observation).argmax(dim=1)


class MaskedDQN(DQN):
    """DQN, plain or double. Warm-up, exploration, greedy choice and target see valid actions only."""

    policy: Any
    replay_buffer: Any

    def __init__(self, env: VecEnv, network: nn.Module, settings: TrainingSettings) -> None:
        self._shared = shared = settings.network == "shared"
        self._trials = 0 if settings.network == "flat" else settings.trials
        self._rng = np.random.default_rng(settings.seed)
        self._double = settings.double
        self._warm_up = min(settings.steps // 20, 500)
        super().__init__(
            MaskedPolicy,  # type: ignore[arg-type]
            env,
            learning_rate=lambda remaining: settings.learning_rate * (0.1 + 0.9 * remaining),
            buffer_size=min(settings.replay, settings.steps),
            learning_starts=self._warm_up,
            batch_size=settings.batch,
            tau=0.02,
            gamma=settings.gamma,
            train_freq=_STEPS_PER_UPDATE,
            gradient_steps=env.num_envs,
            replay_buffer_class=Replay,  # type: ignore[arg-type]
            replay_buffer_kwargs={"per_action": shared},
            target_update_interval=max(_STEPS_PER_UPDATE, env.num_envs),
            exploration_fraction=0.3,
            exploration_final_eps=settings.final_epsilon,
            policy_kwargs={"network": network, "weight_decay": settings.weight_decay},
            seed=int(self._rng.integers(2**31 - env.num_envs)),
            device="cpu",
        )

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, Any]:
        greedy, state = self.policy.predict(observation, state, episode_start)
        return (
            greedy
            if deterministic
            else self._explore(greedy, observation["action_mask"], self.exploration_rate)
        ), state

    def _explore(self, greedy: np.ndarray, mask: np.ndarray, epsilon: float) -> np.ndarray:
        any_valid = (self._rng.random(mask.shape) + mask).argmax(axis=-1)
        return np.where(self._rng.random(greedy.shape) < epsilon, any_valid, greedy)

    def _sample_action(
        self, learning_starts: int, action_noise: Any = None, n_envs: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        observation: Any = self._last_obs
        with torch.no_grad():
            values = self.policy.masked_values(observation).numpy()
        for env, mask in enumerate(observation["action_mask"] if self._trials else ()):
            tried = shortlist(values[env], mask.sum(), self._trials, self._rng)
            self.get_env().set_attr("shortlist", tried, env)  # type: ignore[union-attr]
        epsilon = 1 if self.num_timesteps < self._warm_up else self.exploration_rate
        actions = self._explore(values.argmax(axis=1), observation["action_mask"], epsilon)
        return actions, actions

    def targets(self, batch: dict[str, torch.Tensor]) -> torch.Tensor:
        """r + gamma Q'(s', a'), where a' is the best valid action by Q' or, in double Q-learning, by Q."""
        inputs, policy = batch["next_inputs"], self.policy
        with torch.no_grad():
            values = (policy.q_net if self._double else policy.q_net_target)(inputs)
            best = torch.where(batch["next_mask"] > 0, values, _MASKED).argmax(1, True)
            if self._double and self._shared:  # the other rows do not matter
                inputs, best = inputs.take_along_dim(best[..., None], dim=1), torch.zeros_like(best)
            later = (policy.q_net_target(inputs) if self._double else values).gather(1, best)[:, 0]
        return torch.addcmul(batch["reward"], 1 - batch["done"], later, value=self.gamma)

    def train(self, gradient_steps: int, batch_size: int = 100) -> None:
        policy, replay = self.policy, self.replay_buffer
        self._update_learning_rate(policy.optimizer)
        for _ in range(gradient_steps):
            # A target costs a pass over the whole pool, so fewer are drawn where trials do most of the work.
            batch = replay.transitions.sample(
                max(1, batch_size // 4) if self._trials else batch_size, self._rng
            )
            policy.set_training_mode(False)
            targets = self.targets(batch)
            policy.set_training_mode(True)
            values = policy.q_net(batch["inputs"]).gather(1, batch["action"].long()[:, None])
            loss = huber_loss(values[:, 0], targets)
            if len(replay.trials):
                trials = replay.trials.sample(batch_size, self._rng)
                values = policy.q_net(trials["inputs"])
                tried = values if self._shared else values.gather(1, trials["places"].long())
                errors = tried - trials["returns"]
                # Only the differences within a trial are known. Each candidate weighs as one transition.
                loss += self._trials * huber_loss(errors, errors.mean(dim=1, keepdim=True).expand_as(errors))
            policy.optimizer.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(policy.q_net.parameters(), self.max_grad_norm)
            policy.optimizer.step()
            self.logger.record_mean("train/loss", loss.item())

    def state(self) -> tuple[dict[str, Any], dict[str, torch.Tensor]]:
        """All that the rest of a run depends on, between two episodes: plain numbers, and tensors."""
        tensors = {f"dqn/{name}": value for name, value in self.policy.state_dict().items()}
        for index, state in self.policy.optimizer.state_dict()["state"].items():
            tensors |= {f"optimizer/{index}/{name}": value for name, value in state.items()}
        for kind, ring in self.replay_buffer.rings.items():
            tensors |= {f"{kind}/{name}": value for name, value in ring.tensors().items()}
        numbers = {
            "steps": self.num_timesteps,
            "epsilon": self.exploration_rate,
            "generator": self._rng.bit_generator.state,
            "episode": self.get_env().get_attr("episode", 0)[0],  # type: ignore[union-attr]
        }
        return numbers, tensors | {"torch/generator": torch.get_rng_state()}

    def restore(self, numbers: Mapping[str, Any], tensors: Mapping[str, torch.Tensor]) -> None:
        """The reverse of `state`."""

        def part(prefix: str) -> dict[str, torch.Tensor]:
            return {
                name.removeprefix(prefix): each for name, each in tensors.items() if name.startswith(prefix)
            }

        self.policy.load_state_dict(part("dqn/"))
        optimizer = self.policy.optimizer.state_dict()
        states = {index: part(f"optimizer/{index}/") for index in optimizer["param_groups"][0]["params"]}
        self.policy.optimizer.load_state_dict(optimizer | {"state": {i: x for i, x in states.items() if x}})
        self.num_timesteps, self._n_calls = numbers["steps"], numbers["steps"] // self.n_envs
        if "generator" not in numbers:  # nor is there a replay, which must fill first
            self.learning_starts += self.num_timesteps
            return
        for kind, ring in self.replay_buffer.rings.items():
            ring.restore(part(f"{kind}/"))
        self.exploration_rate, self._rng.bit_generator.state = numbers["epsilon"], numbers["generator"]
        torch.set_rng_state(tensors["torch/generator"])
        env, (number, favourites) = cast(VecEnv, self.get_env()), numbers["episode"]
        env.set_attr("episode", (number - 1, []))
        env.set_attr("favourites", favourites)
