"""Our DQN in the temporary environment, where a candidate is a segment and a day."""

from typing import Any

import gymnasium
import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv
from threadpoolctl import threadpool_limits

from sensorplace.agents.dqn import MaskedDQN
from sensorplace.agents.settings import Settings
from sensorplace.agents.signals import log_error, observation, observation_space, rewarding, step_weight
from sensorplace.agents.terms import term_names
from sensorplace.agents.visits import DAY_TERMS, VisitPolicy, visit_network
from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities.provenance import TrainedOn
from sensorplace.envs.temporary import TemporaryPlacementEnv
from sensorplace.interpolation import score
from sensorplace.progress import progress
from sensorplace.reading.load import CitySource


class VisitEpisodes(gymnasium.Env[dict[str, Any], Any]):
    """The temporary environment as `MaskedDQN` wants it. An action is a place in the offer."""

    def __init__(self, env: TemporaryPlacementEnv, policy: VisitPolicy, settings: Settings) -> None:
        self._env, self._policy, self._gamma = env, policy, settings.gamma
        self.shortlist: IntArray | None = None
        self.action_space = spaces.Discrete(settings.pool)
        self.observation_space = observation_space(settings.pool, len(policy.terms) + len(DAY_TERMS))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        super().reset(seed=seed)
        self._mae = self._first_mae = self._env.reset(seed=int(self.np_random.integers(2**31)))[1]["mae"]
        self._shortlists: list[tuple[int, IntArray, FloatArray]] = []
        return self._observe(), {}

    def step(self, action: Any) -> tuple[dict[str, Any], float, bool, bool, dict[str, Any]]:
        spent, before = len(self._env.placement.visits), self._mae
        if self.shortlist is not None:
            self._shortlists.append((spent, self._actions[self.shortlist], self._inputs[self.shortlist]))
            self.shortlist = None
        _, _, terminated, truncated, inner = self._env.step(self._actions[action])
        self._mae = inner["mae"]
        info = (
            {"trials": [self._counterfactual_returns(*each) for each in self._shortlists]}
            if terminated
            else {}
        )
        reward = step_weight(spent) * (
            log_error(before, self._first_mae) - log_error(self._mae, self._first_mae)
        )
        return self._observe(), float(reward), terminated, truncated, info

    def _counterfactual_returns(
        self, spent: int, actions: IntArray, inputs: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The return of each of `actions` in place of the one taken, all followed by the same few visits."""
        env, visits = self._env, self._env.placement.visits
        end = spent + (self.np_random.geometric(1 - self._gamma) if self._gamma < 1 else len(visits))
        errors = []
        for action in actions.tolist():
            tried = [*visits[:spent], divmod(action, len(env.days)), *visits[spent + 1 : end]]
            readings = env.days.readings(env.city, tried)
            mae = score(env.city, env.interpolator, readings, env.split.validation)[0]
            errors.append(log_error(mae, self._first_mae))
        return inputs, -step_weight(spent) * np.array(errors)

    def _observe(self) -> dict[str, Any]:
        placement = self._env.placement
        if not placement.done:
            self._actions, self._inputs = self._policy.offer(placement)
        mask = np.ones(len(self._actions), bool)
        return observation(self._inputs, mask)


def train_temporary(city: CitySource, **settings: Any) -> VisitPolicy:
    """Train the DQN on one split's validation error. Score it on that split only.

    Args:
        city: a city with counts on several days.
        **settings: fields of `Settings`, such as `steps`, `split`, and `budget`, which is in sensor-days.

    Returns:
        A policy for `TemporaryPlacement-v0` and `compare_temporary`. `save(folder)` stores it, and
        `make_policy(folder)` loads it.

    Example:
        >>> import pandas, sensorplace
        >>> week = pandas.date_range("2024-05-13", periods=7)
        >>> city = sensorplace.simulate_city(60, times=week)
        >>> train_temporary(city, budget=3, steps=12, pool=8, trials=2).pool
        8
    """
    chosen = Settings(**settings)
    env = TemporaryPlacementEnv(
        city,
        chosen.budget,
        chosen.split,
        chosen.refit_every,
        interpolator=rewarding(chosen.interpolator, chosen),
    )
    terms = term_names([env.city.streets], portable=True)
    torch.manual_seed(chosen.seed)
    network, cities = visit_network(terms, chosen), [TrainedOn.of(env.city, chosen.split)]
    policy = VisitPolicy(
        terms=terms, cities=cities, lenient=True, pool=chosen.pool, network=network, settings=chosen
    )
    with threadpool_limits(1), progress("Training", chosen.steps) as advance:

        def count(*_: Any) -> bool:
            advance(1)
            return True

        model = MaskedDQN(DummyVecEnv([lambda: VisitEpisodes(env, policy, chosen)]), network, chosen)
        model.set_logger(Logger(None, []))
        model.learn(chosen.steps, count)
    network.eval()
    return policy
