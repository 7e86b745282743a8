"""The environments as the DQN plays them."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from sensorplace.agents.policy import LearnedPolicy
from sensorplace.agents.settings import TrainingSettings
from sensorplace.agents.trials import Trials
from sensorplace.arrays import FloatArray
from sensorplace.cities import City
from sensorplace.envs import CandidatePlacementEnv, SensorPlacementEnv
from sensorplace.envs.spaces import Observation, observation, observation_space
from sensorplace.interpolation import Interpolator, make_interpolator
from sensorplace.interpolation.boosting.booster import Boosting


class SensorsOnly(gymnasium.ObservationWrapper[Observation, Any, FloatArray]):
    """For the flat network: b of the state [b, vec(X')]. X' never changes, so the network holds it."""

    env: Any  # a `SensorPlacementEnv`

    def __init__(self, env: SensorPlacementEnv) -> None:
        super().__init__(env)
        self.offered = np.arange(len(env.city.streets))
        self.observation_space = observation_space(len(self.offered), 1)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Every segment is on offer already."""
        return super().reset(seed=seed)

    def observation(self, state: FloatArray) -> Observation:
        return observation(state[: len(self.offered), None], self.env.action_masks())


class Episodes(Trials):
    """Each episode is drawn from its number, so that a resumed run meets those of an unbroken one.

    Attributes:
        favourites: segments that the agent wants on offer from the next episode on.
        episode: the present one's number, and the favourites that it began with.
    """

    def __init__(self, env: gymnasium.Env[Observation, Any], settings: TrainingSettings, worker: int) -> None:
        super().__init__(env, settings.gamma, settings.round_reward)
        self._seed = [settings.seed, worker]
        self.favourites: list[int] = []
        self.episode: tuple[int, list[int]] = (-1, [])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        self.episode = self.episode[0] + 1, self.favourites
        seed = int(np.random.default_rng([*self._seed, self.episode[0]]).integers(2**31))
        return super().reset(seed=seed, options={"offer": self.favourites})


def make_episodes(policy: LearnedPolicy, cities: Sequence[City], worker: int = 0) -> Episodes:
    """What `policy` trains on, in this process or in a worker."""
    settings = policy.settings
    shared: dict[str, Any] = {
        "budget": settings.budget,
        "split": settings.split,
        "refit_every": settings.refit_every,
        "update": settings.update,
        "reward": settings.reward,
        "rounds": settings.rounds,
        "interpolator": rewarding(settings),
    }
    if settings.network == "flat":
        return Episodes(SensorsOnly(SensorPlacementEnv(cities[0], **shared)), settings, worker)
    env = CandidatePlacementEnv(
        cities,
        pool=settings.offered,
        terms=policy.terms,
        hidden=settings.hidden,
        batched=settings.batched,
        prior=policy.prior or settings.prior or "prior",
        **shared,
    )
    return Episodes(env, settings, worker)


def rewarding(settings: TrainingSettings) -> Interpolator:
    """The interpolator behind the rewards: a boosted one is cut short."""
    interpolator = make_interpolator(settings.interpolator)
    if settings.reward_trees and isinstance(interpolator, Boosting):
        return interpolator.shortened(settings.reward_trees)
    return interpolator
