"""Trials: scoring several actions from one state, which tells them apart far sooner than taking one does."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import gymnasium
import numpy as np

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.envs import Evaluation, Reward, SensorPlacementEnv
from sensorplace.envs.rewards import (
    earned,
    expected_log_mae_drop,
    expected_rewards,
    is_built_in,
    log_mae_drop,
)
from sensorplace.envs.spaces import Observation

_SHORT_ROUND = 10  # sensors: the most that a trial looks ahead at the first step


class Trial(NamedTuple):
    inputs: FloatArray  # of the whole pool
    places: IntArray  # in the pool, of the actions that were tried
    returns: FloatArray  # theirs, up to a shared constant


class Offering(Protocol):
    """An environment whose actions are places in an offer of the actions of `env`."""

    env: SensorPlacementEnv
    offered: IntArray
    evaluation: Evaluation


class _Waiting(NamedTuple):
    """A trial that is scored when the actions that follow it are known."""

    trial: Trial  # with the part of its returns that is known already
    actions: IntArray
    before: Evaluation
    step: int
    length: int  # in steps, its own included


class Trials(gymnasium.Wrapper[Observation, Any, Observation, Any]):
    """Before a step, the agent may set `shortlist` to the actions that it wants tried.

    They come back as a `Trial` in `info["trials"]` when the episode ends. Each is tried in place of the
    action that was taken, and all are followed by the same few actions that did follow. So their differences
    are free of that noise.

    - With a real reward, a return has n steps, where n is geometric: discounting by gamma equals stopping
      after each step with chance 1 - gamma.
    - With the reward `expected`, it is (1 - w) the expected drop + w the real one over the rest of the round,
      where w is `round_reward`. A smaller budget would end the round sooner, so it is cut short at random.
    """

    env: Any  # an `Offering`

    def __init__(self, env: gymnasium.Env[Observation, Any], gamma: float, round_reward: float = 0.0) -> None:
        super().__init__(env)
        self._gamma, self._round_reward = gamma, round_reward
        self.shortlist: IntArray | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        self._taken: list[int] = []
        self._waiting: list[_Waiting] = []
        self._seen, info = self.env.reset(seed=seed, options=options)
        return self._seen, info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        shortlist, self.shortlist = self.shortlist, None
        if shortlist is not None:
            self._waiting.append(self._begun(shortlist))
        self._taken.append(int(self.env.offered[action]))
        self._seen, reward, terminated, truncated, info = self.env.step(action)
        trials = [self._scored(each) for each in self._waiting] if terminated else []
        return self._seen, reward, terminated, truncated, info | {"trials": trials}

    def _begun(self, places: IntArray) -> _Waiting:
        offering: Offering = self.env
        actions, before, step, rng = (
            offering.offered[places],
            offering.env.evaluation,
            len(self._taken),
            self.np_random,
        )
        if offering.env.reward is expected_log_mae_drop:
            known = (1 - self._round_reward) * expected_rewards(offering.evaluation, actions)
            length = min(self.env.left_in_round, 1 + int(rng.integers(step + _SHORT_ROUND)))
            before = replace(before, mae=before.mean_count)  # it was not fitted, and any constant will do
        else:
            known = np.zeros(len(places))
            length = int(rng.geometric(1 - self._gamma)) if self._gamma < 1 else offering.env.budget
        return _Waiting(Trial(self._seen["candidates"], places, known), actions, before, step, length)

    def _scored(self, waiting: _Waiting) -> Trial:
        env, taken, (trial, actions, before, step, length) = self.env.env, self._taken, waiting
        expected = env.reward is expected_log_mae_drop
        reward, weight = (log_mae_drop, self._round_reward) if expected else (env.reward, 1)
        for place, action in enumerate(actions.tolist() if weight else ()):
            # One that was taken later trades places with the one that was taken now.
            later = [taken[step] if each == action else each for each in taken[step + 1 : step + length]]
            trial.returns[place] += weight * return_of(env, reward, before, taken[:step], [action, *later])
        return trial


def shortlist(values: FloatArray, valid: int, size: int, rng: np.random.Generator) -> IntArray:
    """`size` of the `valid` actions of highest value, by Gumbel top-k, with a weight of 1 / (rank + 3).

    They are mostly the best few, since the choice lies between them, but any has a chance.
    """
    ranked = np.argsort(-values, kind="stable")[:valid]
    drawn = np.argsort(np.log(np.arange(len(ranked)) + 3) - rng.gumbel(size=len(ranked)))
    return np.resize(ranked[drawn], size)


def return_of(
    env: SensorPlacementEnv, reward: Reward, before: Evaluation, taken: Sequence[int], more: Sequence[int]
) -> float:
    """The sum of rewards of the actions `more`, from the state `before` that `taken` led to, by fresh fits.

    Our rewards are drops of one error, which add up, so the last fit is enough.
    """
    total = 0.0
    for end in [len(more)] if is_built_in(reward) else range(1, len(more) + 1):
        after = env.trial(np.array([*taken, *more[:end]]))
        total, before = total + earned(reward, before, after), after
    return total
