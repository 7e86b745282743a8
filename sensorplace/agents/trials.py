"""Trials: scoring several actions from one state, which tells them apart far sooner than taking one does."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import gymnasium
import numpy as np

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.envs import Evaluation, Reward, SensorPlacementEnv
from sensorplace.envs.rewards import earned, expected_log_mae_drop, expected_rewards, is_built_in
from sensorplace.envs.spaces import Observation


class Trial(NamedTuple):
    inputs: FloatArray  # of the whole pool
    places: IntArray  # in the pool, of the actions that were tried
    returns: FloatArray  # theirs, up to a shared constant


class Offering(Protocol):
    """An environment whose actions are places in an offer of the actions of `env`."""

    env: SensorPlacementEnv
    offered: IntArray
    evaluation: Evaluation


class Trials(gymnasium.Wrapper[Observation, Any, Observation, Any]):
    """Before a step, the agent may set `shortlist` to the actions that it wants tried.

    They come back as a `Trial` in `info["trials"]`: at once if the belief gives the reward, and otherwise
    when the episode ends.
    """

    env: Any  # an `Offering`

    def __init__(self, env: gymnasium.Env[Observation, Any], gamma: float) -> None:
        super().__init__(env)
        self._gamma = gamma
        self.shortlist: IntArray | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        self._taken: list[int] = []
        self._waiting: list[tuple[FloatArray, IntArray, Evaluation, int, IntArray]] = []
        self._seen, info = self.env.reset(seed=seed, options=options)
        return self._seen, info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        offering: Offering = self.env
        trials, shortlist, self.shortlist = [], self.shortlist, None
        if shortlist is not None:
            inputs, actions = self._seen["candidates"], offering.offered[shortlist]
            if offering.env.reward is expected_log_mae_drop:
                trials.append(Trial(inputs, shortlist, expected_rewards(offering.evaluation, actions)))
            else:
                self._waiting.append((inputs, shortlist, offering.env.evaluation, len(self._taken), actions))
        self._taken.append(int(offering.offered[action]))
        self._seen, reward, terminated, truncated, info = self.env.step(action)
        if terminated:
            trials += [Trial(inputs, places, self._returns(*rest)) for inputs, places, *rest in self._waiting]
        return self._seen, reward, terminated, truncated, info | {"trials": trials}

    def _returns(self, before: Evaluation, step: int, actions: IntArray) -> FloatArray:
        """The return of each of `actions`, in place of the one that was taken at `step`.

        Discounting by gamma equals stopping after each step with chance 1 - gamma. So all are followed by
        the same few actions that did follow, and their differences are free of that noise.
        """
        env, taken = self.env.env, self._taken
        end = step + (self.np_random.geometric(1 - self._gamma) if self._gamma < 1 else len(taken))
        returns = []
        for action in actions.tolist():
            # One that was taken later trades places with the one that was taken now.
            later = [taken[step] if each == action else each for each in taken[step + 1 : end]]
            returns.append(return_of(env, env.reward, before, taken[:step], [action, *later]))
        return np.array(returns)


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
