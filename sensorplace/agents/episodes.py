"""The environment as the DQN sees it: small observations, the same spaces in every city, log rewards."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from sensorplace.agents.settings import Settings
from sensorplace.agents.terms import CandidateTerms
from sensorplace.arrays import FloatArray, IntArray
from sensorplace.envs import SensorPlacementEnv

Observation = dict[str, Any]

# The terms that keep the sensors representative of the city, as `facility-location` does.
GUIDE = ("type_gain", "feature_gain", "class_deficit", "size_balance")


class Episodes(gymnasium.Env[Observation, Any]):
    """Each episode is played in one of `envs`, drawn at random.

    An action is a place in the episode's pool. For the shared network, the pool is a random draw of
    candidates and `inputs` holds their terms. For the flat one (no `terms`), the pool is every segment and
    `inputs` is b. `progress` holds the step and the present error, which only the value head may see.
    Up to half of a random pool is drawn from `favourites`, if the agent has set some.

    The reward is the drop in log MAE, so that cities weigh alike, times the root of the number of sensors,
    so that steps do. With `settings.guide`, a bonus for the `GUIDE` terms is added. Later picks make up for
    one that stands for few streets, so its own reward hardly shows the loss, and noise would decide.

    Before a step, the agent may set `shortlist` to some actions that it wants tried. They are scored when
    the episode ends, and come back as `info["trials"]`.
    """

    def __init__(self, envs: Sequence[SensorPlacementEnv], terms: Sequence[str], settings: Settings) -> None:
        self._envs, self._terms, self._gamma = envs, terms, settings.gamma
        size = max(settings.pool, 2 * settings.budget) if terms else len(envs[0].city.streets)
        self._size = size
        self._guide = settings.guide * np.isin(terms or [""], GUIDE)
        self.shortlist: IntArray | None = None
        self.favourites: IntArray = np.zeros(0, dtype=np.int64)
        self.action_space = spaces.Discrete(size)
        self.observation_space = spaces.Dict(
            {
                "inputs": spaces.Box(-8, 8, (size, len(terms) or 1), np.float32),
                "mask": spaces.MultiBinary(size),
                "progress": spaces.Box(-np.inf, np.inf, (2,), np.float32),
            }
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        self._env = self._envs[self.np_random.integers(len(self._envs))]
        self._mae = self._first_mae = self._env.reset(seed=int(self.np_random.integers(2**31)))[1]["mae"]
        self._pool: IntArray = np.arange(self._size)
        if self._terms:
            candidates = self.np_random.permutation(np.flatnonzero(self._env.placement.mask))
            favourites = self.np_random.permutation(self.favourites)[: self._size // 2]
            candidates = np.concatenate([favourites, candidates[~np.isin(candidates, favourites)]])
            self._pool = np.resize(candidates, self._size)  # a small city's candidates repeat
            self._candidate_terms = CandidateTerms(self._env.city.streets, self._pool, self._terms)
        self._shortlists: list[tuple[int, IntArray, FloatArray]] = []
        return self._observe(), {}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        placed = len(self._env.placement.sensors)
        if self.shortlist is not None:
            self._shortlists.append((placed, self._pool[self.shortlist], self._inputs[self.shortlist]))
            self.shortlist = None
        before, bonus = self._mae, self._inputs[action] @ self._guide
        _, _, terminated, truncated, inner = self._env.step(self._pool[action])
        self._mae = inner["mae"]
        observation = self._observe()
        terminated = terminated or not observation["mask"].any()
        info = {"invalid_action": inner["invalid_action"]}
        if terminated:
            info["trials"] = [self._try(*shortlist) for shortlist in self._shortlists]
        reward = _weight(placed) * (self._log(before) - self._log(self._mae)) + bonus
        return observation, float(reward), terminated, truncated, info

    def _try(self, placed: int, segments: IntArray, inputs: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The return of each of `segments` in place of the sensor that was chosen, up to a shared constant.

        Discounting by gamma equals stopping after each step with chance 1 - gamma. So all are followed by
        the same few sensors that did follow, and their differences are free of that noise.
        """
        sensors = self._env.placement.sensors
        end = placed + (self.np_random.geometric(1 - self._gamma) if self._gamma < 1 else len(sensors))
        others = np.delete(sensors[:end], placed)
        errors = []
        for segment in segments:
            # One that was chosen later trades places with the one that was chosen now.
            tried = sensors[:end] if segment in others else np.append(others, segment)
            errors.append(self._log(self._env.evaluator.trial(tried)))
        return inputs, inputs @ self._guide - _weight(placed) * np.array(errors)

    def _log(self, mae: float) -> float:
        """Relative to the error with no sensor. The floor keeps a perfect estimate finite."""
        return float(np.log(mae / (self._first_mae or 1) + 0.01))

    def _observe(self) -> Observation:
        placement = self._env.placement
        if self._terms:
            self._inputs = self._candidate_terms.values(placement.sensors)
        else:
            self._inputs = np.isin(self._pool, placement.sensors).astype(np.float32)[:, None]
        progress = np.array(
            [np.log1p(len(placement.sensors)) - 2, 3 * self._log(self._mae) + 1.5], np.float32
        )
        return {
            "inputs": self._inputs,
            "mask": placement.mask[self._pool].astype(np.int8),
            "progress": progress,
        }


def _weight(placed: int) -> float:
    return 2 * float(np.sqrt(placed + 1))
