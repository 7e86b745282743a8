"""Our DQN in the temporary environment, where a candidate is a segment and a day."""

from typing import Any

import gymnasium
import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv

from sensorplace.agents.dqn import MaskedDQN
from sensorplace.agents.episodes import rewarding
from sensorplace.agents.settings import TrainingSettings
from sensorplace.agents.trials import Trials
from sensorplace.agents.visits import DAY_TERMS, VisitPolicy, visit_network
from sensorplace.cities.provenance import TrainedOn
from sensorplace.envs import TemporaryPlacementEnv
from sensorplace.envs.spaces import Observation, observation, observation_space
from sensorplace.envs.terms import names_of, term_names
from sensorplace.processes import one_thread
from sensorplace.progress import progress
from sensorplace.reading.load import CitySource


class VisitOffers(gymnasium.Env[Observation, Any]):
    """The temporary environment as `MaskedDQN` wants it. An action is a place in a fresh offer of visits."""

    def __init__(self, env: TemporaryPlacementEnv, policy: VisitPolicy) -> None:
        self.env, self._policy, pool = env, policy, policy.settings.pool
        self.action_space = spaces.Discrete(pool)
        self.observation_space = observation_space(pool, len(policy.terms) + len(DAY_TERMS))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        self.env.reset(seed=int(self.np_random.integers(2**31)))
        return self._observe(), {}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        _, reward, terminated, truncated, _ = self.env.step(self.offered[action])
        return self._observe(), reward, terminated, truncated, {}

    def _observe(self) -> Observation:
        if not self.env.placement.done:
            self.offered, self._inputs = self._policy.offer(self.env.placement)
        return observation(self._inputs, np.ones(len(self.offered), bool))


def train_temporary(city: CitySource, **settings: Any) -> VisitPolicy:
    """Train the DQN on one split's validation error. Score it on that split only.

    Args:
        city: a city with counts on several days.
        **settings: fields of `TrainingSettings`, such as `steps`, `split`, and `budget` in sensor-days.

    Returns:
        A policy for `TemporaryPlacementEnv` and `compare_temporary`. `save(folder)` stores it, and
        `make_policy(folder)` loads it.

    Example:
        >>> import pandas, sensorplace
        >>> week = pandas.date_range("2024-05-13", periods=7)
        >>> city = sensorplace.simulate_city(60, times=week)
        >>> train_temporary(city, budget=3, steps=12, pool=8, trials=2).pool
        8
    """
    chosen = TrainingSettings.of(**settings)
    env = TemporaryPlacementEnv(
        city,
        chosen.budget,
        chosen.split,
        chosen.refit_every,
        interpolator=rewarding(chosen),
        update=chosen.update,
        reward=chosen.reward,
    )
    terms = names_of(chosen.terms, term_names([env.city.streets], portable=True))
    torch.manual_seed(chosen.seed)
    network, cities = visit_network(terms, chosen), [TrainedOn.of(env.city, chosen.split)]
    policy = VisitPolicy(
        terms=terms, cities=cities, lenient=True, pool=chosen.pool, network=network, settings=chosen
    )
    with one_thread(), progress("Training", chosen.steps) as advance:

        def count(*_: Any) -> bool:
            advance(1)
            return True

        model = MaskedDQN(
            DummyVecEnv([lambda: Trials(VisitOffers(env, policy), chosen.gamma)]), network, chosen
        )
        model.set_logger(Logger(None, []))
        model.learn(chosen.steps, count)
    network.eval()
    return policy
