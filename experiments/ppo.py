"""MaskablePPO on CandidatePlacement-v0, with one network for every candidate, as in the notebook."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy

from sensorplace import City, as_policy
from sensorplace.agents.settings import TrainingSettings
from sensorplace.envs import CandidatePlacementEnv, Policy


class Rows(torch.nn.Module):
    """From the flattened observation, whose mask comes first: a logit a candidate, and their mean state."""

    def __init__(self, pool: int, terms: int) -> None:
        super().__init__()
        self.latent_dim_pi, self.latent_dim_vf = pool, 32
        self.hidden = torch.nn.Sequential(torch.nn.Linear(terms, 32), torch.nn.Tanh())
        self.logit = torch.nn.Linear(32, 1)

    def forward(self, seen: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        pool = self.latent_dim_pi
        hidden = self.hidden(seen[:, pool:].reshape(len(seen), pool, -1))
        return self.logit(hidden)[..., 0], hidden.mean(dim=1)

    def forward_actor(self, seen: torch.Tensor) -> torch.Tensor:
        return self.forward(seen)[0]

    def forward_critic(self, seen: torch.Tensor) -> torch.Tensor:
        return self.forward(seen)[1]


class SharedPolicy(MaskableMultiInputActorCriticPolicy):
    observation_space: Any
    mlp_extractor: Any

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = Rows(*self.observation_space["candidates"].shape)

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = torch.nn.Identity()


def ppo_like(
    settings: TrainingSettings, cities: Sequence[City], prior: Path, seconds: float, file: Path
) -> Policy:
    """Trained in the DQN's environment for `seconds` of CPU. Weights that are in `file` are reused."""
    env = CandidatePlacementEnv(
        cities, settings.budget, reward=settings.reward, hidden=settings.hidden, prior=prior
    )
    model = MaskablePPO(SharedPolicy, env, 2e-3, 512, 64, n_epochs=4, gamma=settings.gamma, seed=0)
    if not file.exists():
        torch.set_num_threads(1)
        end = time.process_time() + seconds
        model.learn(10**9, lambda *_: time.process_time() < end)
        torch.save(model.policy.state_dict(), file)
    model.policy.load_state_dict(torch.load(file, weights_only=True))
    return as_policy(model)
